//! The time in Sync and Follow_Up, as the device takes it.

use gptp::Span;

use super::{EXACT, FALSE_TIME};
use crate::bench::{Bench, LOCK_LIMIT, START_LIMIT, Sends};
use crate::case::{ALL_ROLES, Case, Need, RECEIVERS, STANDARD};
use crate::field::*;
use crate::frame::{Frame, Kind};
use crate::outcome::{Check, show};
use crate::setup::Role;

pub(super) const TAKING: Case = Case {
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
        seconds: 25,
        run: |b| {
            with_change(b, "Follow_Ups with 70 us to 990 ms of their time in the correction field", |it| {
                let part = [1_500, 990_000, 70][it.get(SEQUENCE) as usize % 3];
                with_correction(it, Span::from_micros(part))
            })?;
            with_change(b, "Follow_Ups with a correction field of -40 ns", |it| {
                with_correction(it, Span::from_nanos(-40))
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
        limits: "A timestamp has 48 bits of seconds. The device is within 20 us after 90 s (ours).",
        run: |b| {
            b.neighbors[0].time.step(Span::from_secs(3 << 30));
            b.serve_time();
            b.step("the time of a grandmaster in the year 2125");
            b.expect_following(LOCK_LIMIT)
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

/// Moves a part of a Follow_Up's time from its timestamp to its correction field.
fn with_correction(frame: Frame, part: Span) -> Frame {
    if frame.is(Kind::FollowUp) { frame.later_by(-part).plus(CORRECTION, part.ticks()) } else { frame }
}

/// Lets the device lock, changes the upstream neighbor's frames, and fails unless the device works on as before.
pub(super) fn with_change<S: Into<Sends> + 'static>(b: &mut Bench<'_>, sent: &str, change: fn(Frame) -> S) -> Check {
    b.wait_past_sync()?;
    b.behave(0);
    b.lock()?;
    b.wait_past_sync()?;
    b.step(sent);
    b.tamper(0, change);
    b.expect_unaffected()
}
