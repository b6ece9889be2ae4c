//! A poor capture of a healthy link gives no error.

use captures::{Checker, Packet};

use crate::traffic::*;

#[test]
fn a_capture_may_start_and_end_anywhere() {
    let frames = link();
    for start in 0..30 {
        for end in (start + 1..70).chain(frames.len() - 30..=frames.len()) {
            assert_eq!(brief(&judge(&frames[start..end])), "", "frames {start} to {end}");
        }
    }
}

#[test]
fn one_direction_gives_no_error_and_is_named() {
    for (node, findings) in [(1, ""), (2, "unanswered-pdelay? 11")] {
        let judgement = judge(&without(|frame| frame.node() != node));
        assert_eq!(brief(&judgement), findings);
        assert!(judgement.limits.iter().any(|limit| limit.contains("one direction")));
    }
}

#[test]
fn the_two_directions_may_be_on_two_interfaces() {
    let mut frames = changed(|_| true, |frame| frame.interface = frame.node().into());
    let judgement = judge(&frames);
    assert!(judgement.findings.is_empty() && judgement.limits.is_empty(), "{judgement:?}");
    frames.retain(|frame| !frame.is(RESPONSE, 5) && !frame.is(RESPONSE_FOLLOW_UP, 5));
    assert_eq!(brief(&judge(&frames)), "unanswered-pdelay 1");
}

#[test]
fn a_coarse_or_jittery_clock_gives_no_finding_and_is_named() {
    for (tick, jitter) in [(MS, 0), (1000, MS), (10 * MS, 3 * MS), (15_625_000, 40 * MS), (SECOND, 0)] {
        for seed in 1..20_i64 {
            let (mut frames, mut state, mut last) = (link(), seed, 0);
            for frame in &mut frames {
                state = state * 48271 % 0x7fff_ffff;
                last = ((frame.time + seed * 7_654_321 + state % (jitter + 1)) / tick * tick).max(last);
                frame.time = last;
            }
            let judgement = judge(&frames);
            assert_eq!(brief(&judgement), "", "tick {tick}, jitter {jitter}, seed {seed}");
            assert!(tick <= MS || judgement.limits.iter().any(|limit| limit.contains("coarse")));
        }
    }
}

#[test]
fn a_step_of_the_captures_clock_is_no_jump_and_no_timeout() {
    let judgement = judge(&changed(|frame| frame.time > 5500 * MS - 10 * MS, |frame| frame.time += 900 * MS));
    assert_eq!(brief(&judgement), "");
    assert!(judgement.limits.iter().any(|limit| limit.contains("capture's own clock")));
}

#[test]
fn a_short_snapshot_length_is_no_fault() {
    for length in 48..100 {
        let mut checker = Checker::default();
        for frame in link() {
            let mut packet = Packet::ethernet(frame.time.into(), &frame.bytes[..length.min(frame.bytes.len())]);
            packet.snapped = length < frame.bytes.len();
            checker.take(&packet);
        }
        assert_eq!(brief(&checker.finish()), "", "{length} bytes");
    }
}

#[test]
fn syncs_may_stop_on_request() {
    let mut frames = without(|frame| frame.carries_time() && frame.sequence() > 20);
    let request = [&[0xff; 10][..], &[0, 3, 0, 12, 0, 0x80, 0xc2, 0, 0, 2, 0x80, 127, 0x80, 3, 0, 0]].concat();
    frames.push(Frame::new(2400 * MS, 2, SIGNALING, 0, 127, &request));
    frames.sort_by_key(|frame| frame.time);
    assert_eq!(brief(&judge(&frames)), "");
}
