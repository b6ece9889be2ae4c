//! Seeded properties of the wire format, and one frame worked out by hand.

use gptp::wire::{
    AlternateGrandmaster, AlternateTime, Announce, Body, DriftTracking, FollowUp, FollowUpInformation, Header,
    IntervalRequest, Message, ParseError, PdelayResponse, Signaling, SystemIdentity, TimeBase,
};
use gptp::{ClockIdentity, GrandmasterTime, PortIdentity, Span};
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SOURCE: [u8; 6] = [2, 0, 0, 0, 7, 1];

/// The end of the wire's 48 bits of seconds.
const LAST_NANOSECOND: i128 = (1 << 48) * 1_000_000_000 - 1;

fn encode(message: &Message) -> Vec<u8> {
    let mut frame = vec![0xee; 9];
    message.encode_frame(SOURCE, &mut frame);
    frame
}

fn whole_nanos() -> impl Strategy<Value = Span> {
    prop_oneof![0..2_000_000_000_000_000_000i128, 0..=LAST_NANOSECOND].prop_map(|nanos| Span::from_ticks(nanos << 16))
}

fn extended() -> impl Strategy<Value = Span> {
    (whole_nanos(), any::<u16>()).prop_map(|(time, fraction)| time + Span::from_ticks(fraction.into()))
}

fn clock() -> impl Strategy<Value = ClockIdentity> {
    any::<u64>().prop_map(ClockIdentity)
}

prop_compose! {
    fn port()(clock in clock(), number: u16) -> PortIdentity {
        PortIdentity { clock, number }
    }
}

prop_compose! {
    fn header()(source in port(), nibbles in (0..16u8, 0..16u8), domain: u8, sequence: u16, flags: u16, correction: i64, log: i8) -> Header {
        let mut header = Header::new(domain, source, sequence);
        (header.major_sdo_id, header.minor_version) = nibbles;
        (header.flags, header.correction, header.log_interval) = (flags, Span::from_ticks(correction.into()), log);
        header
    }
}

prop_compose! {
    fn information()(scaled_rate_offset: i32, indicator: u16, phase in -(1i128 << 95)..1 << 95, scaled_frequency_change: i32) -> FollowUpInformation {
        FollowUpInformation { scaled_rate_offset, time_base: TimeBase { indicator, phase_change: Span::from_ticks(phase), scaled_frequency_change } }
    }
}

prop_compose! {
    fn drift()(sync_egress in extended(), grandmaster in clock(), steps_removed: u16, scaled_drift: i32) -> DriftTracking {
        DriftTracking { sync_egress, grandmaster, steps_removed, scaled_drift }
    }
}

prop_compose! {
    fn alternate_time()(time in extended(), grandmaster in clock(), numbers: (u8, u16, i32, u16)) -> AlternateTime {
        let mut tlv = AlternateTime::default();
        (tlv.domain, tlv.time_base_indicator, tlv.scaled_rate_offset, tlv.steps_removed) = numbers;
        (tlv.time, tlv.grandmaster) = (GrandmasterTime::after_epoch(time), grandmaster);
        tlv
    }
}

prop_compose! {
    fn follow_up()(origin in whole_nanos(), tlvs in (option::of(information()), option::of(drift()), prop::collection::vec(alternate_time(), 0..3)), autosar: Option<Vec<u8>>) -> FollowUp {
        let mut body = FollowUp::default();
        body.origin = GrandmasterTime::after_epoch(origin);
        (body.information, body.drift_tracking, body.alternates) = tlvs;
        body.autosar = autosar;
        body
    }
}

prop_compose! {
    fn system()(priority1: u8, clock_class: u8, clock_accuracy: u8, variance: u16, priority2: u8, clock in clock()) -> SystemIdentity {
        SystemIdentity { priority1, clock_class, clock_accuracy, variance, priority2, clock }
    }
}

prop_compose! {
    fn alternate_grandmaster()(fields in (any::<u8>(), any::<u8>(), system())) -> AlternateGrandmaster {
        let mut tlv = AlternateGrandmaster::default();
        (tlv.domain, tlv.time_source, tlv.grandmaster) = fields;
        tlv
    }
}

prop_compose! {
    fn announce()(
        numbers: (i16, u16, u8),
        rest in (system(), option::of(prop::collection::vec(clock(), 0..181)), prop::collection::vec(alternate_grandmaster(), 0..3)),
    ) -> Body {
        let mut body = Announce::default();
        (body.utc_offset, body.steps_removed, body.time_source) = numbers;
        (body.grandmaster, body.path_trace, body.alternates) = rest;
        Body::Announce(body)
    }
}

prop_compose! {
    fn signaling()(target in port(), request: Option<(i8, i8, i8, u8)>, capable: Option<i8>) -> Body {
        let mut body = Signaling::default();
        (body.target, body.gptp_capable) = (target, capable);
        body.interval_request = request.map(|(pdelay, sync, announce, flags)| IntervalRequest { pdelay, sync, announce, flags });
        Body::Signaling(body)
    }
}

fn message() -> impl Strategy<Value = Message> {
    let response =
        || (whole_nanos(), port()).prop_map(|(timestamp, requester)| PdelayResponse { timestamp, requester });
    let body = prop_oneof![
        Just(Body::Sync),
        Just(Body::PdelayReq),
        response().prop_map(Body::PdelayResp),
        response().prop_map(Body::PdelayRespFollowUp),
        follow_up().prop_map(Body::FollowUp),
        follow_up().prop_filter("it is two-step", |body| body.information.is_some()).prop_map(Body::OneStepSync),
        announce(),
        signaling(),
    ];
    (header(), body).prop_map(|(mut header, body)| {
        if matches!(body, Body::OneStepSync(_)) {
            header.flags &= !Header::TWO_STEP;
        }
        Message { header, body }
    })
}

/// Adds a TLV and makes `messageLength` cover it.
fn with_tlv(mut frame: Vec<u8>, kind: u16, stated_length: u16, value: &[u8]) -> Vec<u8> {
    frame.extend([&kind.to_be_bytes(), &stated_length.to_be_bytes(), value].concat());
    let length = frame.len() as u16 - 14;
    frame[16..18].copy_from_slice(&length.to_be_bytes());
    frame
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(8021), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_message_survives_the_wire_and_any_padding(message in message(), padding: Vec<u8>) {
        let frame = encode(&message);
        prop_assert_eq!(gptp::wire::message_length(&frame), Some(frame.len() - 14));
        prop_assert_eq!(Message::parse_frame(&frame), Ok(message.clone()));
        prop_assert_eq!(Message::parse_frame(&[frame, padding].concat()), Ok(message));
    }

    #[test]
    fn a_frame_cut_at_any_byte_is_truncated(message in message()) {
        let frame = encode(&message);
        for length in 0..frame.len() {
            prop_assert_eq!(Message::parse_frame(&frame[..length]), Err(ParseError::Truncated));
        }
    }

    #[test]
    fn an_unknown_tlv_is_passed_over(message in message(), kind in 0x10..0x7000u16, value: Vec<u8>) {
        prop_assert_eq!(Message::parse_frame(&with_tlv(encode(&message), kind, value.len() as u16, &value)), Ok(message));
    }

    #[test]
    fn a_tlv_longer_than_its_message_is_malformed(header in header(), body in prop_oneof![follow_up().prop_map(Body::FollowUp), announce(), signaling()], excess in 1..60_000u16) {
        let frame = with_tlv(encode(&Message { header, body }), 0x0123, 4 + excess, &[0; 4]);
        prop_assert_eq!(Message::parse_frame(&[frame, vec![0; 100]].concat()), Err(ParseError::Malformed));
    }

    #[test]
    fn whatever_damage_leaves_readable_encodes_to_the_same_message(message in message(), damage: [(prop::sample::Index, u8); 3]) {
        let mut frame = encode(&message);
        for (index, byte) in damage {
            *index.get_mut(&mut frame) = byte;
        }
        if let Ok(parsed) = Message::parse_frame(&frame) {
            prop_assert_eq!(Message::parse_frame(&encode(&parsed)), Ok(parsed));
        }
    }
}

#[test]
fn a_follow_up_has_the_bytes_worked_out_by_hand() {
    let mut header = Header::new(3, PortIdentity { clock: ClockIdentity::from_mac(SOURCE), number: 2 }, 0x1234);
    (header.correction, header.log_interval) = (Span::from_nanos_f64(1000.25), -3);
    let mut body = FollowUp::default();
    body.origin = GrandmasterTime::after_epoch(Span::from_secs(0x1_0000_0002) + Span::from_nanos(999_999_999));
    let time_base = TimeBase { indicator: 5, phase_change: Span::from_nanos(-1), scaled_frequency_change: 7 };
    body.information = Some(FollowUpInformation { scaled_rate_offset: -2, time_base });
    let sync_egress = Span::from_secs(9) + Span::from_nanos_f64(16.5);
    body.drift_tracking =
        Some(DriftTracking { sync_egress, grandmaster: ClockIdentity(0xa1), steps_removed: 4, scaled_drift: 0x66 });
    let expected = "0180c200000e 020000000701 88f7
        18 12 0070 03 00 0000 0000000003e84000 00000000 020000fffe000701 0002 1234 02 fd
        000100000002 3b9ac9ff
        0003 001c 0080c2 000001 fffffffe 0005 ffffffffffffffffffff0000 00000007
        0003 0020 0080c2 000006 000000000009 000000108000 00000000000000a1 0004 00000066";
    let actual: String =
        encode(&Message { header, body: Body::FollowUp(body) }).iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(actual, expected.split_whitespace().collect::<String>());
}
