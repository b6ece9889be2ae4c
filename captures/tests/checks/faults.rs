//! Each fault gives its findings, and no others.

use captures::{Profile, Rule};

use crate::traffic::*;

/// Checks every case, and reports all that differ.
#[track_caller]
fn expect(cases: impl IntoIterator<Item = (Vec<Frame>, &'static str)>) {
    let found = cases.into_iter().map(|(frames, expected)| (brief(&judge(&frames)), expected));
    let wrong: Vec<_> = found.filter(|(found, expected)| found != expected).collect();
    assert!(wrong.is_empty(), "found, and expected: {wrong:#?}");
}

/// The link, with bytes of the fifth message of a type overwritten.
fn set(kind: u8, offset: usize, bytes: &[u8]) -> Vec<Frame> {
    changed(|frame| frame.is(kind, 5), |frame| frame.set(offset, bytes))
}

fn delayed(kind: u8, by: i64) -> Vec<Frame> {
    changed(|frame| frame.is(kind, 5), |frame| frame.time += by)
}

#[test]
fn a_bad_field_is_found_and_its_message_is_not_missing() {
    expect([
        (changed(|frame| frame.is(SYNC, 5), |frame| frame.bytes[..6].fill(0xff)), "wrong-address 1"),
        (set(FOLLOW_UP, 1, &[1]), "wrong-version 1"),
        (set(FOLLOW_UP, 2, &[0, 90]), "bad-length 1"),
        (set(RESPONSE, 2, &[0, 44]), "bad-length 1"),
        (set(FOLLOW_UP, 46, &[0, 20]), "bad-length 1"),
        (set(FOLLOW_UP, 40, &[0xff]), "bad-timestamp 1"),
        (set(RESPONSE, 34, &timestamp(99 * SECOND)), "bad-timestamp 1"),
        (set(SYNC, 33, &[99]), "bad-interval 1"),
        (set(SYNC, 6, &[6]), "wrong-flag? 1"),
        (set(SYNC, 6, &[0]), "two-step-flag? 1"),
        (changed(|frame| frame.is(FOLLOW_UP, 5), |frame| frame.cut(44)), "missing-tlv 1"),
        (changed(|frame| frame.is(ANNOUNCE, 5), |frame| frame.cut(64)), "missing-tlv? 1"),
        (set(ANNOUNCE, 83, &[9]), "path-loop 1"),
        (set(ANNOUNCE, 62, &[255]), "steps-removed 1"),
        (changed(|frame| frame.kind() == ANNOUNCE, |frame| frame.set(0, &[ANNOUNCE])), "wrong-sdo-id 12"),
        (changed(|frame| frame.kind() == ANNOUNCE, |frame| frame.set(4, &[128])), "wrong-domain 12"),
        (changed(|frame| frame.kind() == ANNOUNCE, |frame| frame.set(0, &[0x11])), "not-gptp? 12"),
        (Vec::new(), "no-gptp 1"),
    ]);
}

#[test]
fn faults_of_pdelay() {
    let is_answer = |frame: &Frame| matches!(frame.kind(), RESPONSE | RESPONSE_FOLLOW_UP);
    let turnaround = |ns| set(RESPONSE_FOLLOW_UP, 34, &timestamp(12 * SECOND + 50 * MS + ns));
    expect([
        (without(is_answer), "unanswered-pdelay 11"),
        (without(|frame| frame.is(RESPONSE, 5)), "unanswered-pdelay 1, orphaned-follow-up 1"),
        (without(|frame| frame.is(RESPONSE_FOLLOW_UP, 5)), "missing-follow-up 1"),
        (without(|frame| frame.is(REQUEST, 5)), "orphaned-response 1, sequence-gap 1"),
        (with(|frame| is_answer(frame).then(|| frame.sent_by(3))), "multiple-responders 12"),
        (with(|frame| frame.is(RESPONSE, 5).then(|| frame.clone())), "duplicate-message 1"),
        (delayed(RESPONSE_FOLLOW_UP, 2 * SECOND), "late-follow-up 1"),
        (
            changed(|frame| is_answer(frame) && frame.sequence() == 5, |frame| frame.time += 3 * SECOND),
            "late-response 1",
        ),
        (turnaround(10 * MS), ""),
        (turnaround(12 * MS), "long-turnaround? 1"),
        (turnaround(30 * MS), "long-turnaround 1"),
    ]);
}

#[test]
fn faults_of_sync_and_announce() {
    let lost =
        |range: std::ops::Range<u16>| without(move |frame| frame.carries_time() && range.contains(&frame.sequence()));
    let restart = |frame: &mut Frame| frame.set(30, &(frame.sequence() - 20).to_be_bytes());
    let mut bare_syncs = without(|frame| frame.kind() == FOLLOW_UP);
    bare_syncs.iter_mut().filter(|frame| frame.kind() == SYNC).for_each(|frame| frame.set(6, &[0]));
    expect([
        (without(|frame| frame.is(FOLLOW_UP, 5)), "missing-follow-up 1"),
        (without(|frame| frame.is(SYNC, 5)), "orphaned-follow-up 1, sequence-gap 1"),
        (delayed(FOLLOW_UP, 130 * MS), "late-follow-up 1"),
        (delayed(FOLLOW_UP, -2 * MS), "early-follow-up? 1"),
        (delayed(ANNOUNCE, 1100 * MS), "sequence-gap 1, sequence-order 1"),
        (with(|frame| frame.is(SYNC, 5).then(|| frame.clone())), "duplicate-message 1"),
        (changed(|frame| frame.carries_time() && frame.sequence() >= 20, restart), "sequence-restart? 1"),
        (bare_syncs, "missing-tlv 95"),
        (lost(20..22), "sequence-gap 1"),
        (lost(20..23), "sync-timeout 1, sequence-gap 1"),
        (lost(20..96), "sync-timeout 1"),
        (without(|frame| frame.kind() == ANNOUNCE && frame.sequence() > 3), "announce-timeout 1"),
        (changed(|frame| frame.kind() == SYNC, |frame| frame.set(33, &[0xfe])), "wrong-interval 95"),
        (changed(|frame| frame.kind() == REQUEST, |frame| frame.set(33, &[0xff])), "wrong-interval 11"),
        (with(|frame| frame.carries_time().then(|| frame.sent_by(2))), "two-transmitters 95, two-transmitters 95"),
        (
            changed(|frame| frame.kind() == ANNOUNCE && frame.sequence() > 5, |frame| frame.set(60, &[8])),
            "grandmaster-change? 1",
        ),
    ]);
}

#[test]
fn faults_of_time_and_rate() {
    let jump = |range: std::ops::Range<u16>, by: i64, time_base: u8| {
        changed(
            |frame| frame.kind() == FOLLOW_UP && range.contains(&frame.sequence()),
            |frame| {
                frame.set(34, &timestamp(grandmaster_time(frame.time - MS) + by));
                frame.set(59, &[time_base]);
            },
        )
    };
    let stated = |ppm| changed(|frame| frame.kind() == FOLLOW_UP, |frame| frame.set(54, &scaled(ppm)));
    let only_time = |frames: Vec<Frame>| frames.into_iter().filter(Frame::carries_time).collect();
    expect([
        (jump(40..96, 100_000, 0), "time-jump 1"),
        (jump(63..96, -SECOND, 0), "time-jump 1"),
        (jump(95..96, SECOND, 0), "time-jump 1"),
        (jump(40..41, SECOND, 0), "time-jump 2"),
        (jump(40..41, 5 * MS, 0), "time-jump? 2"),
        (jump(3..96, MS, 0)[..16].to_vec(), "time-jump 1"),
        (jump(40..96, 20_000, 0), "time-jump? 1"),
        (jump(40..96, SECOND, 1), ""),
        (stated(50), ""),
        (stated(0), "wrong-rate-ratio 9"),
        (stated(-60), "wrong-rate-ratio 9"),
        (only_time(stated(-60)), ""),
        (only_time(stated(500)), "wrong-rate-ratio 2"),
    ]);
}

#[test]
fn marks_are_judged_as_the_receiver_saw_the_frame() {
    let marked = |kind, mark: &str| {
        changed(|frame| frame.is(kind, 5), |frame| frame.comment = Some(format!("gptp-lab: {mark}")))
    };
    expect([
        (marked(REQUEST, "lost: link loss"), "sequence-gap 1, lost-frame? 1"),
        (marked(FOLLOW_UP, "dropped by a drop fault"), "missing-follow-up 1, lost-frame? 1"),
        (marked(FOLLOW_UP, "possibly dropped by a drop fault"), ""),
        (marked(FOLLOW_UP, "duplicated by a duplicate fault"), "duplicate-message 1"),
        (marked(FOLLOW_UP, "delayed 300000000 ns by a delay fault"), "late-follow-up 1, delayed-frame? 1"),
        (marked(SYNC, "delayed 300 ns by a delay fault"), "delayed-frame? 1"),
        (marked(SYNC, "held back behind the next frame by a reorder fault"), "delayed-frame 1, early-follow-up? 1"),
        (marked(SYNC, "corrupted by a corrupt fault, after this copy was taken"), "corrupted-frame 1"),
    ]);
}

#[test]
fn the_automotive_profile_forbids_announce_and_allows_unanswered_pdelay() {
    let automotive = |frames: &[Frame]| brief(&judge_as(Profile::Automotive, frames));
    assert_eq!(automotive(&link()), "forbidden-by-profile 12");
    assert_eq!(automotive(&without(|frame| !frame.carries_time() && frame.kind() != REQUEST)), "unanswered-pdelay? 11");
}

#[test]
fn a_finding_names_its_first_hundred_frames_and_its_values() {
    let frames = changed(|_| true, |frame| frame.bytes[5] = 0);
    let frames: Vec<_> = frames.iter().chain(&frames).filter(|frame| frame.kind() == SYNC).cloned().collect();
    let finding = &judge(&frames).findings[0];
    assert_eq!((finding.rule, finding.count, &finding.frames), (Rule::WrongAddress, 192, &(1..=100).collect()));
    for part in ["01:80:c2:00:00:00", "01:80:c2:00:00:0e", "020000.fffe.000001-1", Rule::WrongAddress.effect()] {
        assert!(finding.message.contains(part), "{}", finding.message);
    }
}

#[test]
fn more_streams_than_can_be_followed_are_no_pass() {
    let sync = |port: u16| {
        let mut frame = Frame::new(0, 1, SYNC, 0, -3, &[0; 10]);
        frame.set(28, &port.to_be_bytes());
        frame
    };
    assert_eq!(brief(&judge(&(0..514).map(sync).collect::<Vec<_>>())), "not-judged 2");
}
