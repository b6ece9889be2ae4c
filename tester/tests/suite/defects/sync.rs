//! Defects in taking, giving and relaying time.

use gptp::Span;
use tester::internal::Frame;
use tester::internal::Kind::*;
use tester::internal::Role::{Bridge, Grandmaster};
use tester::internal::field::*;

use super::{Defect, defect, drop_if, on, set};
use crate::defective::Memory;

const DISTURBED: &str = "to stay within";

pub(super) fn taking() -> Vec<Defect> {
    vec![
        defect("sync.rate-ratio", "inverts the ratio that it gets", "ns on average").role(Bridge).hears(invert_ratio),
        defect("sync.correction", "keeps 32 bits of the correction", DISTURBED).hears(|_, it| {
            let low = it.get(CORRECTION) & 0xffff_ffff;
            set(FollowUp, it, CORRECTION, low)
        }),
        defect("sync.correction-in-sync", "ignores it", DISTURBED).hears(|_, it| set(Sync, it, CORRECTION, 0)),
        defect("sync.large-time", "keeps 32 bits of the seconds", "an error of -4294967296 s").hears(|_, it| {
            let low = it.get(SECONDS) & 0xffff_ffff;
            set(FollowUp, it, SECONDS, low)
        }),
        defect("sync.missing-follow-up", "uses a Follow_Up without its Sync", "no Sync for every other")
            .hears(pair_with_last_sync),
        defect("sync.wrong-sequence", "does not compare the sequenceId", DISTURBED).hears(pair_with_last_sync),
        defect("sync.wrong-source", "does not check the source", DISTURBED).hears(|memory, it| {
            let parent = memory.heard(Announce).map_or(it.get(SOURCE), |(_, announce)| announce.get(SOURCE));
            Some(it.with(SOURCE, parent))
        }),
        defect("sync.early-follow-up", "pairs it with the Sync before", DISTURBED).hears(pair_with_last_sync),
        defect("sync.doubled-follow-up", "uses each", DISTURBED).hears(|memory, it| {
            let is_second = memory.heard(FollowUp).is_some_and(|(_, last)| last.get(SEQUENCE) == it.get(SEQUENCE));
            if it.is(FollowUp) && is_second { memory.pair(it) } else { Some(it) }
        }),
        defect("sync.late-follow-up", "waits for ever", DISTURBED).hears(|memory, it| {
            let is_late = memory.heard(Sync).is_some_and(|(at, _)| memory.now - at > Span::from_millis(125));
            if it.is(FollowUp) && is_late { memory.pair(it) } else { Some(it) }
        }),
        defect("sync.sequence-wrap", "takes a lower number for an old Sync", "wrap from 65535 to 0").hears(
            |memory, it| {
                let highest = memory.all_heard(Sync).map(|sync| sync.get(SEQUENCE)).max();
                drop_if(Sync, it, |it| Some(it.get(SEQUENCE)) < highest)
            },
        ),
        defect("sync.two-step-flag", "drops such a Sync", "still to take time")
            .automotive()
            .hears(|_, it| drop_if(Sync, it, |it| it.get(TWO_STEP) == 0)),
        defect("sync.other-interval", "goes by its own interval", "every 500 ms")
            .hears(|_, it| set(Sync, it, LOG_INTERVAL, -3)),
        defect("sync.wild-interval", "hangs on a shift by 128", "still to take time")
            .automotive()
            .hears(|memory, it| memory.hang_if(it.is(Sync) && it.get(LOG_INTERVAL) == -128, it)),
        defect("sync.clock-step", "only slews", "a step of 10 s").hears(|memory, it| {
            let has_stepped = it.get(TIME_BASE) != 0 && it.is(FollowUp);
            memory.hang_if(has_stepped, it)
        }),
        defect("sync.loss-and-return", "stays in holdover", "still to take time").automotive().hears(|memory, it| {
            let was_away = memory.heard(Sync).is_some_and(|(at, _)| memory.now - at > Span::from_secs(2));
            memory.hang_if(was_away, it)
        }),
    ]
}

pub(super) fn giving() -> Vec<Defect> {
    vec![
        defect("sync.follow-up-sent", "loses one timestamp in 32", "1 Follow_Up between")
            .says(|_, it| drop_if(FollowUp, it, |it| it.get(SEQUENCE) % 32 == 0)),
        defect("sync.own-sequence-wrap", "sends no Follow_Up for the last number", "the Follow_Up of Sync 65535")
            .role(Grandmaster)
            .says(|_, it| drop_if(FollowUp, it, |it| it.get(SEQUENCE) == 0xffff)),
        defect("sync.steady-time", "stamps one Sync in 32 late", "of the line between").role(Grandmaster).says(
            |_, it| {
                let late = Span::from_micros(i64::from(it.get(SEQUENCE) % 32 == 0));
                on(FollowUp, it, |it| it.later_by(late))
            },
        ),
        defect("sync.origin-time", "stamps each Sync 200 ns late", "the reading of its clock")
            .says(|_, it| on(FollowUp, it, |it| it.later_by(Span::from_nanos(200)))),
        defect("sync.own-rate-ratio", "states 2 ppm", "Came: +2.00 ppm")
            .says(|_, it| set(FollowUp, it, RATE_OFFSET, 4_398_046)),
        defect("sync.from-downstream", "takes Sync on any port", DISTURBED).role(Bridge).automotive().hears(
            |memory, it| {
                if it.is(Sync) || it.is(FollowUp) {
                    memory.port = 0;
                }
                Some(it)
            },
        ),
        defect("election.takeover-time", "jumps, and does not say so", "stated as 0 ns")
            .says(|_, it| set(FollowUp, it, PHASE_CHANGE, 0)),
        defect("election.takeover-time", "jumps, and is to continue", "following. Came: a jump of")
            .told(&["gptp.takeover=continue"])
            .sets(&["gptp.takeover=own-clock"]),
        defect("relay.correction", "adds no residence time", "-4.2 ms on average").role(Bridge).says(|memory, it| {
            memory.port = 0;
            let received = memory.heard(FollowUp).map_or(0, |(_, follow_up)| follow_up.get(CORRECTION));
            set(FollowUp, it, CORRECTION, received + Span::from_nanos(500).ticks())
        }),
        defect("relay.rate-ratio", "inverts the ratio that it sends", "Came: -55.0").role(Bridge).says(invert_ratio),
        defect("relay.negative-rate-ratio", "reads the ratio as unsigned", "Came: +9").role(Bridge).hears(|_, it| {
            // The nearest that the wire can hold.
            if it.get(RATE_OFFSET) < 0 { set(FollowUp, it, RATE_OFFSET, i32::MAX) } else { Some(it) }
        }),
        defect("relay.origin-timestamp", "adds the correction to it", "another timestamp").role(Bridge).says(
            |_, it| {
                let time = it.time();
                on(FollowUp, it, |it| it.with_timestamp(time).with(CORRECTION, 0))
            },
        ),
        defect("relay.residence-time", "takes 11 ms", "one after 11 ms").role(Bridge).sets(&["gptp.residence=11ms"]),
        defect("relay.time-base", "drops the frequency change", "scaledLastGmFreqChange")
            .role(Bridge)
            .says(|_, it| set(FollowUp, it, FREQUENCY_CHANGE, 0)),
    ]
}

fn invert_ratio(_: &mut Memory, frame: Frame) -> Option<Frame> {
    let inverted = -frame.get(RATE_OFFSET);
    set(FollowUp, frame, RATE_OFFSET, inverted)
}

/// Uses each Follow_Up, whichever Sync came last.
fn pair_with_last_sync(memory: &mut Memory, frame: Frame) -> Option<Frame> {
    match memory.heard(Sync) {
        Some((at, sync)) if frame.is(FollowUp) && sync.get(SEQUENCE) != frame.get(SEQUENCE) => {
            let since_sync = memory.now - at;
            memory.pair(frame.later_by(since_sync))
        }
        _ => Some(frame),
    }
}
