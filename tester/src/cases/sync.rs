//! Sync and Follow_Up, as the device takes them.

use gptp::Span;

use super::{EXACT, FALSE_TIME};
use crate::bench::{Bench, START_LIMIT, Sends};
use crate::case::{ALL_ROLES, Case, Need, RECEIVERS, STANDARD};
use crate::field::*;
use crate::frame::{Frame, Kind};
use crate::outcome::{Check, show};
use crate::setup::Role;

const TAKING: Case = Case {
    roles: RECEIVERS,
    needs: &[Need::DeviceTime],
    limits: "The device's error may grow by 1 us (ours), and it must go on taking time.",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "sync.rate-ratio",
        title: "Keeps the time of a grandmaster that is faster or slower than its neighbor",
        needs: &[Need::DeviceTime, Need::Restart],
        seconds: 25,
        limits: EXACT,
        run: |b| {
            for ppm in [90.0, -90.0] {
                b.restart(|_| ())?;
                let now = b.now();
                b.neighbors[0].time.set_ppm(now, ppm);
                b.serve_time();
                b.step(format!("Follow_Ups with a rate ratio of {ppm:+} ppm"));
                b.expect_exact_time()?;
            }
            Ok(())
        },
        ..TAKING
    },
    Case {
        id: "sync.correction",
        title: "Adds the Follow_Up's correction field, small or large and of either sign",
        seconds: 20,
        run: |b| {
            with_change(b, "Follow_Ups with -40 ns to 990 ms of their time in the correction field", |frame| {
                let part = Span::from_nanos([1_500_000, -40, 990_000_000, 70_000][frame.get(SEQUENCE) as usize % 4]);
                if frame.is(Kind::FollowUp) { frame.later_by(-part).plus(CORRECTION, part.ticks()) } else { frame }
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.correction-in-sync",
        title: "Adds the correction field of the Sync too",
        seconds: 20,
        limits: "A transparent clock may put its residence time there (IEEE 1588, as in linuxptp). The device's error may \
                 grow by 1 us (ours).",
        run: |b| {
            with_change(b, "Syncs with 500 us of their time in their own correction field", |frame| {
                match frame.kind() {
                    Some(Kind::Sync) => frame.with(CORRECTION, FALSE_TIME.ticks()),
                    Some(Kind::FollowUp) => frame.later_by(-FALSE_TIME),
                    _ => frame,
                }
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.large-time",
        title: "Follows a time whose seconds need more than 32 bits",
        needs: &[Need::DeviceTime, Need::Restart],
        seconds: 9,
        limits: "A timestamp has 48 bits of seconds. The device is within 20 us after 30 s (ours).",
        run: |b| {
            b.neighbors[0].time.step(Span::from_secs(3 << 30));
            b.serve_time();
            b.step("the time of a grandmaster in the year 2125");
            b.expect_following(START_LIMIT)
        },
        ..TAKING
    },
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
                "for every other Sync, a Follow_Up with a false time and a sequenceId 2 or 256 higher",
                |it| {
                    let off = if it.get(SEQUENCE) % 4 == 1 { 2 } else { 256 };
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
    Case {
        id: "sync.other-interval",
        title: "Takes Sync at a shorter or a longer interval than its own",
        profiles: STANDARD,
        seconds: 25,
        limits: "syncReceiptTimeoutTimeInterval comes from the received logMessageInterval (802.1AS, as in GenAVB). The \
                 device's error may grow by 1 us (ours).",
        run: |b| {
            let own = b.neighbors[0].sync.log;
            for log in [own - 2, own + 2] {
                b.lock()?;
                b.neighbors[0].sync.log = log;
                b.step(format!("Sync every {}, which it states", show(b.neighbors[0].sync.interval())));
                b.expect_unaffected()?;
            }
            Ok(())
        },
        ..TAKING
    },
    Case {
        id: "sync.wild-interval",
        title: "Gets over messages that state an absurd logMessageInterval",
        roles: ALL_ROLES,
        needs: &[Need::DeviceTime, Need::Restart],
        seconds: 20,
        limits: "It may drop such messages, or time out. It sends no flood, and works again 30 s after the last (ours).",
        run: |b| {
            b.start_working()?;
            for log in [127, -128, 100, -100, 64, 31, -31, -20] {
                b.step(format!("messages of every type with logMessageInterval {log}"));
                (0..b.setup.ports()).for_each(|port| b.tamper(port, move |it| it.with(LOG_INTERVAL, log)));
                b.wait(b.setup.settings().announce_interval)?;
            }
            (0..b.setup.ports()).for_each(|port| b.behave(port));
            b.step("right messages again, after some with a logMessageInterval from -128 to 127");
            if b.setup.role == Role::Grandmaster {
                return b.expect(0, Kind::Sync, START_LIMIT).and_then(|_| b.expect_unaffected());
            }
            b.expect_following(START_LIMIT)?;
            b.expect_to_take_time()
        },
        ..TAKING
    },
    Case {
        id: "sync.clock-step",
        title: "Follows a step of the clock upstream, forward and back",
        needs: &[Need::DeviceTime, Need::Restart],
        seconds: 15,
        limits: "The synchronized time of 802.1AS is that of the last Sync. The device is within 20 us after 20 s (ours).",
        run: |b| {
            b.lock()?;
            [10, -25].map(Span::from_secs).into_iter().try_for_each(|by| {
                b.step(format!("a step of {} in Sync and Pdelay, with a new gmTimeBaseIndicator", show(by)));
                b.neighbors[0].step_time(by);
                b.neighbors[0].clock.step(by);
                b.expect_following(Span::from_secs(20))
            })
        },
        ..TAKING
    },
    Case {
        id: "sync.loss-and-return",
        title: "Takes time again after Sync has been away",
        seconds: 20,
        limits: "It is within 20 us after 15 s (ours).",
        run: |b| {
            b.lock()?;
            b.step("no Sync for 5 s, and then Sync again");
            b.neighbors[0].sync.is_on = false;
            b.wait(Span::from_secs(5))?;
            b.neighbors[0].sync.is_on = true;
            b.expect_following(Span::from_secs(15))?;
            b.expect_to_take_time()
        },
        ..TAKING
    },
];

/// Whether it is one of every other message of a kind.
fn is_odd(frame: &Frame, kind: Kind) -> bool {
    frame.is(kind) && frame.get(SEQUENCE) % 2 == 1
}

/// Lets the device lock, changes the upstream neighbor's frames, and fails unless the device works on as before.
fn with_change<S: Into<Sends> + 'static>(b: &mut Bench<'_>, sent: &str, change: fn(Frame) -> S) -> Check {
    b.wait_past_sync()?;
    b.behave(0);
    b.lock()?;
    b.wait_past_sync()?;
    b.step(sent);
    b.tamper(0, change);
    b.expect_unaffected()
}
