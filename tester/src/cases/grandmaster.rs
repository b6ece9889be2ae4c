//! Sync and Follow_Up, as the device sends them with a time of its own.

use gptp::{Span, Takeover};

use super::FALSE_TIME;
use super::signaling::request;
use crate::bench::START_LIMIT;
use crate::case::{Case, Need, RECEIVERS, STANDARD};
use crate::field::{LOG_INTERVAL, PHASE_CHANGE, SEQUENCE, TIME_BASE};
use crate::frame::Kind;
use crate::outcome::{Verdict, show};
use crate::setup::Role;

pub(super) const CASES: &[Case] = &[
    Case {
        id: "sync.follow-up-sent",
        title: "Sends one Follow_Up for each Sync, before the next",
        needs: &[Need::Transmitter],
        seconds: 15,
        limits: "A receiver waits one Sync interval for it (802.1AS's followUpReceiptTimeout).",
        run: |b| {
            let port = b.start_sending()?;
            b.step("Pdelay only");
            let syncs = b.expect_several(port, Kind::Sync, 40, START_LIMIT)?;
            let follow_ups = b.messages_since(port, Kind::FollowUp, syncs[0].at);
            for pair in syncs.windows(2) {
                let between: Vec<_> =
                    follow_ups.iter().filter(|it| (pair[0].at..pair[1].at).contains(&it.at)).collect();
                let wanted = usize::from(!b.setup.settings().one_step);
                if between.len() != wanted {
                    let expected = format!("{wanted} Follow_Up between {} and the next", pair[0].frame.describe());
                    return Err(b.failure_in(&pair[0], expected, between.len().to_string()));
                }
                between.iter().try_for_each(|it| b.expect_field(it, SEQUENCE, pair[0].frame.get(SEQUENCE)))?;
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "sync.own-sequence-wrap",
        title: "Its own Syncs and Follow_Ups count on across the wrap of the sequenceId",
        roles: &[Role::Grandmaster],
        needs: &[Need::GroundTruth, Need::Restart],
        seconds: 515,
        limits: "65535 is followed by 0. To get there the tester asks for 128 Syncs a second, and skips the case if the \
                 device does not grant that.",
        run: |b| {
            b.become_grandmaster()?;
            b.step("a request for 128 Syncs a second");
            request(b, 0, &[(Kind::Sync, -7)], b.setup.settings().sync_interval)?;
            let mut last = b.expect(0, Kind::Sync, START_LIMIT)?;
            if last.frame.get(LOG_INTERVAL) != -7 {
                return Err(Verdict::Skip("the device does not grant 128 Syncs a second".into()));
            }
            for _ in 0..SEQUENCE.max() - last.frame.get(SEQUENCE) + 4 {
                let sync = b.expect(0, Kind::Sync, Span::from_secs(1))?;
                b.expect_field(&sync, SEQUENCE, (last.frame.get(SEQUENCE) + 1) & SEQUENCE.max())?;
                if b.syncs_since(0, last.at).is_empty() {
                    return Err(b.failure_in(&last, format!("the Follow_Up of {}", last.frame.describe()), "none"));
                }
                last = sync;
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "sync.steady-time",
        title: "As grandmaster it sends a time that runs steadily, in one time base",
        needs: &[Need::Grandmaster],
        seconds: 8,
        limits: "Its rate is within 200 ppm of the tester's, since 802.1AS allows each clock 100. Each Sync is within 250 ns \
                 of the line between its neighbors (ours).",
        run: |b| {
            b.become_grandmaster()?;
            let since = b.step("Pdelay only");
            b.expect_several(0, Kind::Sync, 40, START_LIMIT)?;
            let syncs = b.syncs_since(0, since);
            let [first, _, .., last] = &syncs[..] else { return Err(b.failure("Sync with Follow_Up", "too few")) };
            syncs.iter().try_for_each(|pair| {
                b.expect_field(&pair.follow_up, TIME_BASE, first.follow_up.frame.get(TIME_BASE))
            })?;
            let limit = b.widened(Span::from_nanos(250));
            for [before, middle, after] in syncs.array_windows() {
                let share = (middle.sync.at - before.sync.at).nanos() / (after.sync.at - before.sync.at).nanos();
                let off = middle.time()
                    - before.time()
                    - Span::from_nanos_f64((after.time() - before.time()).nanos() * share);
                if off.abs() > limit {
                    let expected = format!("a time within {} of the line between the Syncs around it", show(limit));
                    return Err(b.failure_in(&middle.follow_up, expected, format!("one that is {} off", show(off))));
                }
            }
            let length = last.sync.at - first.sync.at;
            let gained = last.time() - first.time() - length;
            let is_steady = gained.abs() <= b.widened(Span::from_nanos_f64(length.nanos() * 200e-6));
            b.require(
                is_steady,
                "a rate within 200 ppm of true time",
                format!("{:+.0} ppm", gained.nanos() / length.nanos() * 1e6),
            )
        },
        ..Case::ANY
    },
    Case {
        id: "sync.origin-time",
        title: "As grandmaster it sends the time at which the Sync left",
        needs: &[Need::Grandmaster, Need::TrueClock],
        seconds: 6,
        limits: "The timestamp plus the correction is the device's true clock at departure, within 50 ns (ours).",
        run: |b| {
            b.become_grandmaster()?;
            b.step("Pdelay only");
            // A hosted program's clock counts as a grandmaster's once it has announced that.
            b.wait(b.setup.settings().announce_interval)?;
            for _ in 0..16 {
                let sync = b.expect(0, Kind::Sync, START_LIMIT)?;
                let left = b.read_clock().map(|reading| reading - b.rig.link_delay);
                b.wait_until(START_LIMIT, |b| !b.syncs_since(0, sync.at).is_empty())?;
                let pair = b.syncs_since(0, sync.at).into_iter().find(|pair| pair.sync == sync);
                let (Some(pair), Some(left)) = (pair, left) else {
                    return Err(b.failure_in(&sync, "its Follow_Up", "none"));
                };
                let limit = b.widened(Span::from_nanos(50));
                if (pair.time() - left).abs() > limit {
                    let expected = format!("the reading of its clock when the Sync left, within {}", show(limit));
                    return Err(b.failure_in(
                        &pair.follow_up,
                        expected,
                        format!("a time that is {} off", show(pair.time() - left)),
                    ));
                }
            }
            Ok(())
        },
        ..Case::ANY
    },
    Case {
        id: "sync.own-rate-ratio",
        title: "As grandmaster it states the rate of its time over that of its Pdelay timestamps",
        needs: &[Need::Grandmaster, Need::Responder],
        seconds: 9,
        limits: "That is what a neighbor takes the ratio for. It is right within 0.5 ppm (ours).",
        run: |b| {
            b.become_grandmaster()?;
            b.step("Pdelay only");
            b.expect_true_rate_ratio(0)
        },
        ..Case::ANY
    },
    Case {
        id: "sync.from-downstream",
        title: "Takes no time on a port that gives time",
        roles: &[Role::Bridge, Role::Grandmaster],
        seconds: 20,
        limits: "Only a time receiver port takes Sync (802.1AS, as in every open stack). The device's time may move by 1 us \
                 (ours), and a grandmaster's by 1 ppm more.",
        run: |b| {
            b.start_working()?;
            let (port, before) = (b.sending_port(), b.now());
            b.wait(b.setup.settings().sync_interval * 16)?;
            let since = b.step("Sync with a false time, and no Announce, to the port that gives time");
            b.neighbors[port].time.step(FALSE_TIME);
            b.neighbors[port].sync.is_on = true;
            b.expect_unaffected()?;
            if b.setup.role == Role::Bridge {
                return Ok(());
            }
            let syncs = b.syncs_since(0, before);
            let (earlier, later) = syncs.split_at(syncs.partition_point(|pair| pair.sync.at < since));
            let ([first, .., last], [.., end]) = (earlier, later) else {
                return Err(b.failure("Sync with Follow_Up", "too few"));
            };
            let (rate, run) = (
                (last.time() - first.time()).nanos() / (last.sync.at - first.sync.at).nanos(),
                end.sync.at - last.sync.at,
            );
            let moved = end.time() - last.time() - Span::from_nanos_f64(run.nanos() * rate);
            let limit = b.widened(Span::from_nanos(250)) * 4 + Span::from_nanos_f64(run.nanos() * 1e-6);
            b.require(moved.abs() <= limit, "its time to run on as before", format!("a move of {}", show(moved)))
        },
        ..Case::ANY
    },
    Case {
        id: "election.takeover-time",
        title: "When it takes over, its time goes on without a jump, or it states the jump",
        roles: RECEIVERS,
        profiles: STANDARD,
        needs: &[Need::Election, Need::Grandmaster, Need::DeviceTime, Need::Restart],
        seconds: 25,
        limits: "A new grandmaster gives its jump in lastGmPhaseChange (802.1AS). With `gptp.takeover=continue` there may \
                 be none. It may be off by 1 us (ours), and by what its new rate explains.",
        run: |b| {
            b.become_grandmaster()?;
            b.lock()?;
            // A servo that is still settling would leave a frequency error behind.
            b.wait(Span::from_secs(10))?;
            let since = b.step("no more Announce or Sync");
            (b.neighbors[0].announce.is_on, b.neighbors[0].sync.is_on) = (false, false);
            b.expect_several(0, Kind::Sync, 9, START_LIMIT)?;
            let (syncs, may_jump) = (b.syncs_since(0, since), b.setup.settings().takeover != Takeover::Continue);
            let [first, .., last] = &syncs[..] else { return Err(b.failure("Sync with Follow_Up", "too few")) };
            let rate = (last.time() - first.time()).nanos() / (last.sync.at - first.sync.at).nanos();
            for pair in &syncs {
                let jump = pair.time() - b.neighbors[0].time.read(pair.sync.at - b.rig.link_delay);
                let stated = Span::from_ticks(pair.follow_up.frame.get(PHASE_CHANGE));
                let drift = Span::from_nanos_f64((pair.sync.at - since).nanos() * (rate - 1.0).abs().min(200e-6));
                let is_small =
                    |span: Span| span.abs() <= b.error_before(since) + b.widened(Span::from_micros(1)) + drift;
                if !(is_small(jump) || may_jump && is_small(jump - stated)) {
                    let or_stated = if may_jump { ", or the jump in lastGmPhaseChange" } else { "" };
                    let came = format!("a jump of {}, stated as {}", show(jump), show(stated));
                    return Err(b.failure_in(
                        &pair.follow_up,
                        format!("the time that it was following{or_stated}"),
                        came,
                    ));
                }
            }
            Ok(())
        },
    },
];
