//! Which Follow_Up the device pairs with which Sync.

use gptp::Span;

use super::FALSE_TIME;
use super::sync::{TAKING, with_change};
use crate::bench::START_LIMIT;
use crate::case::{Case, Need, STANDARD};
use crate::field::{SEQUENCE, SOURCE_CLOCK, SOURCE_PORT, TWO_STEP};
use crate::frame::{Frame, Kind};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "sync.missing-follow-up",
        title: "Passes over a Sync whose Follow_Up is lost, and a Follow_Up whose Sync is",
        seconds: 30,
        run: |b| {
            with_change(b, "no Follow_Up for every other Sync", |it| (!is_odd(&it, Kind::FollowUp)).then_some(it))?;
            with_change(b, "no Sync for every other Follow_Up", |it| (!is_odd(&it, Kind::Sync)).then_some(it))
        },
        ..TAKING
    },
    Case {
        id: "sync.wrong-sequence",
        title: "Does not pair a Sync with a Follow_Up of another sequenceId",
        seconds: 20,
        run: |b| {
            with_change(
                b,
                "for every other Sync, a Follow_Up with a false time and a sequenceId 100 or 256 higher",
                |it| {
                    let off = if it.get(SEQUENCE) % 4 == 1 { 100 } else { 256 };
                    if is_odd(&it, Kind::FollowUp) { it.later_by(FALSE_TIME).plus(SEQUENCE, off) } else { it }
                },
            )
        },
        ..TAKING
    },
    Case {
        id: "sync.wrong-source",
        title: "Takes Sync and Follow_Up only from the port that it elected",
        profiles: STANDARD,
        needs: &[Need::Election, Need::DeviceTime],
        seconds: 30,
        run: |b| {
            with_change(b, "after each pair, one with a false time from another clock or another port number", |it| {
                let other = if it.get(SEQUENCE) % 2 == 0 { SOURCE_CLOCK } else { SOURCE_PORT };
                let is_paired = it.is(Kind::Sync) || it.is(Kind::FollowUp);
                let decoy =
                    is_paired.then(|| (Span::from_millis(5), it.clone().plus(other, 0x100).plus(SEQUENCE, 0x4000)));
                [(Span::ZERO, it)].into_iter().chain(decoy).collect::<Vec<_>>()
            })?;
            with_change(b, "for every other Sync, a Follow_Up with a false time from another clock", |it| {
                if is_odd(&it, Kind::FollowUp) { it.later_by(FALSE_TIME).plus(SOURCE_CLOCK, 0x100) } else { it }
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.early-follow-up",
        title: "Keeps its time when a Follow_Up comes before its Sync",
        needs: &[Need::DeviceTime, Need::GroundTruth],
        seconds: 20,
        limits: "It may use such a pair or drop it. Its error may grow by 1 us (ours), and it must go on taking time.",
        run: |b| {
            with_change(b, "every other Follow_Up 1 ms before its Sync", |it| {
                let held = Span::from_micros(1200);
                match it {
                    _ if is_odd(&it, Kind::Sync) => vec![(held, it)],
                    _ if is_odd(&it, Kind::FollowUp) => vec![(Span::ZERO, it.later_by(held))],
                    _ => vec![(Span::ZERO, it)],
                }
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.doubled-follow-up",
        title: "Uses only the first Follow_Up of a Sync",
        seconds: 20,
        run: |b| {
            with_change(b, "each Follow_Up twice, the second with a false time", |it| {
                let second = it.is(Kind::FollowUp).then(|| (Span::from_millis(2), it.clone().later_by(FALSE_TIME)));
                [(Span::ZERO, it)].into_iter().chain(second).collect::<Vec<_>>()
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.late-follow-up",
        title: "Drops a Follow_Up that comes more than a Sync interval late",
        seconds: 7,
        limits: "followUpReceiptTimeout is one Sync interval (802.1AS; a conformance failure reported against Avnu's \
                 stack). The device's error may grow by 1 us (ours).",
        run: |b| {
            b.lock()?;
            let since = b.step("three times, a Sync whose Follow_Up comes 1.4 intervals later, with a false time");
            for sequence in 0x4000..0x4003 {
                // One right Sync is left out, so that only the timeout can end the wait for the Follow_Up.
                b.wait_past_sync()?;
                let interval = b.neighbors[0].sync.interval();
                b.neighbors[0].sync.next = b.neighbors[0].sync.next + interval;
                let sync = b.neighbors[0].periodic(Kind::Sync, sequence);
                let left = b.send(0, sync)?;
                b.wait(Span::from_secs_f64(interval.secs() * 1.4))?;
                b.send(0, b.neighbors[0].follow_up(sequence, left).later_by(FALSE_TIME))?;
                b.wait(interval * 3)?;
            }
            b.expect_unaffected_since(since)
        },
        ..TAKING
    },
    Case {
        id: "sync.sequence-wrap",
        title: "Goes on across the wrap of the sequenceId of Sync and Announce, and after a jump",
        seconds: 30,
        run: |b| {
            (b.neighbors[0].sync.sequence, b.neighbors[0].announce.sequence) = (0x7ff0, 0x7ffc);
            b.lock()?;
            let since = b.step("sequence numbers that wrap from 65535 to 0");
            (b.neighbors[0].sync.sequence, b.neighbors[0].announce.sequence) = (0xfffd, 0xfffd);
            b.wait(b.setup.settings().announce_interval * 10)?;
            b.expect_unaffected_since(since)?;
            b.step("sequence numbers that go back, as after a restart of the neighbor");
            (b.neighbors[0].sync.sequence, b.neighbors[0].announce.sequence) = (0xc000, 0xc000);
            b.wait(b.setup.settings().announce_interval * 6)?;
            b.expect_following(START_LIMIT)?;
            b.expect_to_take_time()
        },
        ..TAKING
    },
    Case {
        id: "sync.two-step-flag",
        title: "Takes a short Sync whose twoStepFlag is clear, with its Follow_Up",
        seconds: 20,
        limits: "The 2011 edition ignores the flag, and some switches leave it clear (linuxptp's assume_two_step, GenAVB). \
                 The device's error may grow by 1 us (ours).",
        run: |b| {
            with_change(
                b,
                "Syncs with twoStepFlag clear",
                |it| if it.is(Kind::Sync) { it.with(TWO_STEP, 0) } else { it },
            )
        },
        ..TAKING
    },
];

/// Whether it is one of every other message of a kind.
fn is_odd(frame: &Frame, kind: Kind) -> bool {
    frame.is(kind) && frame.get(SEQUENCE) % 2 == 1
}
