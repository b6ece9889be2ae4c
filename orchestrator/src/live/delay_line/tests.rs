//! The corrections, on frames that the protocol's own encoder writes and its parser reads back.

use emulation::TrueTime;
use gptp::wire::{Body, ETHERNET_HEADER, FollowUp, Header, Message, PdelayResponse};
use gptp::{ClockIdentity, PortIdentity, Span};

use super::correction::Corrector;
use super::message::{DELAY_REQ, DELAY_RESP, FOLLOW_UP, PDELAY_REQ, PDELAY_RESP, PDELAY_RESP_FOLLOW_UP, SYNC};

const FORWARD: usize = 0;
const BACKWARD: usize = 1;

/// By how much the line underestimates each frame's lateness.
const MISJUDGED_NS: i64 = 7;

/// Just after a whole second, so that moving it back borrows from the seconds.
const T2_NS: i64 = 5_000_000_100;
const T3_NS: i64 = 5_999_999_900;

fn port(clock: u64) -> PortIdentity {
    PortIdentity { clock: ClockIdentity(clock), number: 1 }
}

/// A two-step message of port 1's exchange. Every type gets a response's body, which the others have room for.
fn frame(kind: u8, timestamp_ns: i64, change: impl FnOnce(&mut Header)) -> Vec<u8> {
    let is_response = matches!(kind, PDELAY_RESP | PDELAY_RESP_FOLLOW_UP | DELAY_RESP);
    let mut header = Header::new(0, port(if is_response { 2 } else { 1 }), 9);
    header.flags = Header::TWO_STEP;
    change(&mut header);
    let body = Body::PdelayResp(PdelayResponse { timestamp: Span::from_nanos(timestamp_ns), requester: port(1) });
    let mut frame = Vec::new();
    Message { header, body }.encode_frame([2; 6], &mut frame);
    frame[ETHERNET_HEADER] = frame[ETHERNET_HEADER] & 0xf0 | kind;
    frame
}

fn plain(kind: u8, timestamp_ns: i64) -> Vec<u8> {
    frame(kind, timestamp_ns, |_| {})
}

fn one_step(kind: u8, timestamp_ns: i64) -> Vec<u8> {
    frame(kind, timestamp_ns, |header| header.flags = 0)
}

#[derive(Default)]
struct Line {
    corrector: Corrector,
    now: TrueTime,
}

impl Line {
    fn pass_frame(&mut self, direction: usize, mut frame: Vec<u8>, late_ns: i64) -> Vec<u8> {
        if let Some(leaving) = self.corrector.correct(direction, &mut frame, late_ns - MISJUDGED_NS) {
            self.corrector.sent(leaving, self.now, self.now + Span::from_nanos(late_ns));
        }
        frame
    }

    /// The timestamp and the correction with which a message arrives.
    fn pass(&mut self, direction: usize, frame: Vec<u8>, late_ns: i64) -> (i64, i64) {
        let mut frame = self.pass_frame(direction, frame, late_ns);
        frame[ETHERNET_HEADER] = frame[ETHERNET_HEADER] & 0xf0 | PDELAY_RESP;
        let Ok(Message { header, body: Body::PdelayResp(body) }) = Message::parse_frame(&frame) else { panic!() };
        (body.timestamp.whole_nanos(), header.correction.whole_nanos())
    }

    fn wait(&mut self, millis: i64) {
        self.now = self.now + Span::from_millis(millis);
    }
}

#[test]
fn a_follow_up_takes_the_lateness_of_its_sync_and_not_its_own() {
    let mut line = Line::default();
    assert_eq!(line.pass(FORWARD, plain(SYNC, 0), 300), (0, 0));
    let follow_up = frame(FOLLOW_UP, T3_NS, |header| header.correction = Span::from_nanos(-50));
    assert_eq!(line.pass(FORWARD, follow_up, 9000), (T3_NS, 250));
}

#[test]
fn syncs_of_other_domains_ports_numbers_and_links_are_kept_apart() {
    type Change = fn(&mut Header);
    let variants: [(usize, Change); 7] = [
        (FORWARD, |_| {}),
        (FORWARD, |header| header.domain = 1),
        (FORWARD, |header| header.major_sdo_id = 0),
        (FORWARD, |header| header.source.number = 2),
        (FORWARD, |header| header.sequence = 10),
        (BACKWARD, |_| {}),
        (2, |_| {}),
    ];
    let mut line = Line::default();
    for (late_ns, (direction, change)) in (100..).zip(variants) {
        line.pass(direction, frame(SYNC, 0, change), late_ns);
    }
    for (late_ns, (direction, change)) in (100..).zip(variants) {
        assert_eq!(line.pass(direction, frame(FOLLOW_UP, 0, change), 0).1, late_ns);
    }
}

#[test]
fn a_one_step_sync_carries_the_estimate_and_a_follow_up_would_mend_it() {
    let mut line = Line::default();
    assert_eq!(line.pass(FORWARD, one_step(SYNC, T3_NS), 300), (T3_NS, 300 - MISJUDGED_NS));
    assert_eq!(line.pass(FORWARD, plain(FOLLOW_UP, T3_NS), 0), (T3_NS, MISJUDGED_NS));
}

#[test]
fn a_one_step_sync_of_802_1as_keeps_its_body() {
    let mut body = FollowUp::default();
    body.information = Some(Default::default());
    let (mut sync, mut frame) =
        (Message { header: Header::new(0, port(1), 9), body: Body::OneStepSync(body) }, Vec::new());
    sync.encode_frame([2; 6], &mut frame);
    sync.header.correction = Span::from_nanos(300 - MISJUDGED_NS);
    assert_eq!(Message::parse_frame(&Line::default().pass_frame(FORWARD, frame, 300)), Ok(sync));
}

#[test]
fn an_event_message_that_its_follow_up_overtook_carries_the_estimate() {
    let mut line = Line::default();
    assert_eq!(line.pass(FORWARD, plain(FOLLOW_UP, T3_NS), 100), (T3_NS, 0));
    assert_eq!(line.pass(FORWARD, plain(SYNC, 0), 300), (0, 300 - MISJUDGED_NS));

    line.pass(FORWARD, plain(PDELAY_REQ, 0), 300);
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP_FOLLOW_UP, T3_NS), 100), (T3_NS, 0));
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP, T2_NS), 500), (T2_NS - 800 + MISJUDGED_NS, 0));
}

#[test]
fn duplicates_go_by_the_first_copy_and_a_restarted_sender_starts_afresh() {
    let mut line = Line::default();
    line.pass(FORWARD, plain(SYNC, 0), 300);
    line.pass(FORWARD, plain(SYNC, 0), 400);
    assert_eq!([(); 2].map(|()| line.pass(FORWARD, plain(FOLLOW_UP, 0), 0).1), [300; 2]);
    line.wait(125);
    line.pass(FORWARD, plain(SYNC, 0), 500);
    assert_eq!(line.pass(FORWARD, plain(FOLLOW_UP, 0), 0).1, 500);
}

#[test]
fn a_record_waits_five_seconds_for_its_follow_up_and_is_then_dropped() {
    let mut line = Line::default();
    let follow_up_after = |line: &mut Line, seconds| {
        for _ in 0..seconds {
            line.wait(1000);
            line.pass(FORWARD, plain(PDELAY_REQ, 0), 0);
        }
        line.pass(FORWARD, plain(FOLLOW_UP, 0), 0).1
    };
    line.wait(4900);
    line.pass(FORWARD, plain(SYNC, 0), 300);
    assert_eq!([5, 7].map(|seconds| follow_up_after(&mut line, seconds)), [300, 0]);
}

#[test]
fn pdelay_is_corrected_in_t2_and_t3() {
    let mut line = Line::default();
    assert_eq!(line.pass(FORWARD, plain(PDELAY_REQ, 0), 300), (0, 0));
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP, T2_NS), 500), (T2_NS - 300, 0));
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP_FOLLOW_UP, T3_NS), 9000), (T3_NS + 500, 0));
}

#[test]
fn a_responder_without_timestamps_gets_a_longer_turnaround() {
    let mut line = Line::default();
    line.pass(FORWARD, plain(PDELAY_REQ, 0), 300);
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP, 0), 500), (0, 0));
    assert_eq!(line.pass(BACKWARD, plain(PDELAY_RESP_FOLLOW_UP, 0), 0), (0, 800));

    let mut line = Line::default();
    line.pass(FORWARD, plain(PDELAY_REQ, 0), 300);
    assert_eq!(line.pass(BACKWARD, one_step(PDELAY_RESP, 0), 500), (0, 800 - MISJUDGED_NS));
}

#[test]
fn a_delay_response_takes_the_lateness_of_its_request() {
    let mut line = Line::default();
    line.pass(FORWARD, plain(DELAY_REQ, 0), 300);
    assert_eq!(line.pass(BACKWARD, plain(DELAY_RESP, T2_NS), 500), (T2_NS, 300));
}

#[test]
fn messages_behind_vlan_tags_are_corrected() {
    for tags in [&[0x81, 0x00, 0xe0, 0x05][..], &[0x88, 0xa8, 0x00, 0x07, 0x81, 0x00, 0x00, 0x05]] {
        let tagged = |frame: Vec<u8>| [&frame[..12], tags, &frame[12..]].concat();
        let mut line = Line::default();
        line.pass_frame(FORWARD, tagged(plain(SYNC, 0)), 300);
        let corrected = frame(FOLLOW_UP, 0, |header| header.correction = Span::from_nanos(300));
        assert_eq!(line.pass_frame(FORWARD, tagged(plain(FOLLOW_UP, 0)), 0), tagged(corrected));
    }
}

#[test]
fn what_cannot_be_corrected_passes_unchanged() {
    let with = |mut frame: Vec<u8>, at: usize, bytes: &[u8]| {
        frame[at..][..bytes.len()].copy_from_slice(bytes);
        frame
    };
    let (sync, response) = (one_step(SYNC, T3_NS), plain(PDELAY_RESP, T2_NS));
    let ipv4 = with(sync.clone(), 12, &[0x08, 0x00]);
    let version_1 = with(sync.clone(), ETHERNET_HEADER + 1, &[1]);
    let correction_too_large = with(sync.clone(), ETHERNET_HEADER + 8, &i64::MAX.to_be_bytes());
    let impossible_nanoseconds = with(response.clone(), ETHERNET_HEADER + 40, &[0xff; 4]);
    let announce = plain(0xb, T3_NS);
    let only_tags = [0x81, 0x00].repeat(40);
    let short_syncs = (0..ETHERNET_HEADER + 44).map(|length| sync[..length].to_vec());
    let short_responses = (0..response.len()).map(|length| response[..length].to_vec());

    let mut line = Line::default();
    line.pass(FORWARD, plain(PDELAY_REQ, 0), 300);
    let whole = [ipv4, version_1, correction_too_large, impossible_nanoseconds, announce, only_tags];
    for frame in whole.into_iter().chain(short_syncs).chain(short_responses) {
        assert_eq!(line.pass_frame(BACKWARD, frame.clone(), 500), frame);
    }
}
