//! The two Pdelay conventions, against bytes worked out from their formulas.

use gptp::wire::{Body, Header, Message};
use gptp::{MessageType, PdelayConvention, Span};

use crate::bench::{Bench, NEIGHBOR, encode};

/// `majorSdoId`, the correction field and the timestamp of a frame, in hex.
fn fields(frame: &[u8]) -> String {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    format!("{} {} {}", frame[14] >> 4, hex(&frame[22..30]), hex(&frame[48..58]))
}

#[test]
fn a_request_is_answered_in_its_own_convention() {
    // t2 is 1000 s + 16.25 ns and t3 is 1000 s + 32.75 ns. The request carries -100 ns of asymmetry.
    let cases = [
        // c1 = +0.25 ns, c2 = +0.75 ns.
        (Header::GPTP, ["1 0000000000004000 0000000003e800000010", "1 000000000000c000 0000000003e800000020"]),
        // c1 = -0.25 ns, c2 = -100 + 0.75 ns.
        (Header::CMLDS, ["2 ffffffffffffc000 0000000003e800000010", "2 ffffffffff9cc000 0000000003e800000020"]),
    ];
    for own in [PdelayConvention::Instance, PdelayConvention::Cmlds] {
        for (major_sdo_id, expected) in cases {
            let mut bench = Bench::new(|settings| settings.pdelay = own);
            let mut header = Header::new(0, NEIGHBOR, 7);
            (header.major_sdo_id, header.correction) = (major_sdo_id, Span::from_nanos(-100));
            bench.now = Span::from_nanos_f64(16.25);
            bench.deliver_frame(0, &encode(&Message { header, body: Body::PdelayReq }));
            let response = bench.take_sent(0, MessageType::PdelayResp).remove(0);
            bench.now = Span::from_nanos_f64(32.75);
            bench.timestamp(response.token, Some(bench.local()));
            let follow_up = bench.take_sent(0, MessageType::PdelayRespFollowUp).remove(0);
            assert_eq!([fields(&response.frame), fields(&follow_up.frame)], expected);
        }
    }
}

#[test]
fn only_a_cmlds_request_carries_the_asymmetry() {
    for (convention, expected) in
        [(PdelayConvention::Instance, "1 0000000000000000"), (PdelayConvention::Cmlds, "2 ffffffffff9c0000")]
    {
        let mut bench =
            Bench::new(|settings| (settings.pdelay, settings.delay_asymmetry) = (convention, Span::from_nanos(100)));
        assert!(fields(&bench.next_request().frame).starts_with(expected));
    }
}

#[test]
fn both_conventions_measure_the_same_delay_and_misreading_shifts_it_by_c1() {
    for (convention, c1_ns) in [(PdelayConvention::Instance, 0.25), (PdelayConvention::Cmlds, -0.25)] {
        for misread in [false, true] {
            let mut bench = Bench::new(|settings| (settings.pdelay, settings.pdelay_misread) = (convention, misread));
            for _ in 0..20 {
                // The request takes 500.25 ns, the turnaround is 0.5 ns longer than the whole nanoseconds say, and the
                // response takes 500.25 ns.
                let mut answer = bench.begin();
                answer.response.header.correction = Span::from_nanos_f64(c1_ns);
                answer.follow_up.header.correction = Span::from_nanos_f64(0.75);
                answer.arrival += Span::from_nanos(1);
                bench.finish(0, &answer);
            }
            let expected = if misread { 500.25 - c1_ns.abs() } else { 500.25 };
            assert!(
                (bench.port().mean_link_delay_ns.unwrap() - expected).abs() < 0.01,
                "{convention:?}, misread {misread}"
            );
        }
    }
}
