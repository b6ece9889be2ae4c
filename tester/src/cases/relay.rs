//! What a bridge does to the time that it passes on.

use gptp::Span;

use super::EXACT;
use crate::bench::{Bench, START_LIMIT};
use crate::case::{Case, Need};
use crate::field::*;
use crate::frame::Kind;
use crate::outcome::{Check, Record, Verdict, show};
use crate::setup::Role;

const RELAY: Case = Case { roles: &[Role::Bridge], ..Case::ANY };

const RATE_RATIO: Case = Case {
    needs: &[Need::Responder, Need::Restart],
    limits: "The stated ratio is the rate of the relayed time over that of the bridge's Pdelay timestamps, within 0.5 ppm \
             (ours). That holds for a bridge that steers its clock too.",
    ..RELAY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "relay.correction",
        title: "Adds the link delay and its residence time, in the grandmaster's time",
        seconds: 15,
        limits: EXACT,
        run: |b| {
            b.neighbors[0].correction = Span::from_millis(30);
            b.start_sending()?;
            b.step("Sync with a correction of 30 ms from earlier bridges");
            b.expect_exact_time()
        },
        ..RELAY
    },
    Case {
        id: "relay.rate-ratio",
        title: "Multiplies the rate ratio by its neighbor rate ratio",
        seconds: 25,
        run: |b| passes_ratio_on(b, 95.0, 15.0),
        ..RATE_RATIO
    },
    Case {
        id: "relay.negative-rate-ratio",
        title: "Does so for a ratio under one too",
        seconds: 25,
        run: |b| passes_ratio_on(b, -95.0, -10.0),
        ..RATE_RATIO
    },
    Case {
        id: "relay.origin-timestamp",
        title: "Passes the preciseOriginTimestamp on unchanged",
        seconds: 8,
        limits: "A relay of 802.1AS changes only the correction field. A boundary clock of IEEE 1588 sends its own \
                 clock's time instead, so that each servo adds to the error of the next.",
        run: |b| {
            let relayed = relayed_syncs(b)?;
            match relayed.iter().find(|(_, _, origin)| origin.is_none()) {
                Some((_, follow_up, _)) => Err(b.failure_in(
                    follow_up,
                    "the preciseOriginTimestamp of a Follow_Up from upstream",
                    "another timestamp",
                )),
                None => Ok(()),
            }
        },
        ..RELAY
    },
    Case {
        id: "relay.residence-time",
        title: "Passes each Sync on within 10 ms",
        seconds: 15,
        limits: "10 ms is the residence time limit of 802.1AS, for a bridge whose ports have the same Sync interval.",
        run: |b| {
            let relayed = relayed_syncs(b)?;
            if relayed.iter().all(|(_, _, origin)| origin.is_none()) {
                return Err(Verdict::Skip(
                    "the bridge sends its own timestamps, so its Syncs have no residence time".into(),
                ));
            }
            for (sync, origin) in relayed.iter().filter_map(|(sync, _, origin)| Some((sync, origin.as_ref()?))) {
                // A bridge may wait for the Follow_Up, so the time counts from that.
                let residence = sync.at - origin.at - b.rig.link_delay * 2;
                if residence > b.widened(Span::from_micros(10_010)) {
                    return Err(b.failure_in(
                        sync,
                        "each Sync to be passed on within 10 ms",
                        format!("one after {}", show(residence)),
                    ));
                }
            }
            Ok(())
        },
        ..RELAY
    },
    Case {
        id: "relay.time-base",
        title: "Passes on the time base indicator, and the last phase and frequency change",
        seconds: 6,
        limits: "A relay copies these three fields of the Follow_Up information TLV (802.1AS, as in GenAVB).",
        run: |b| {
            let port = b.start_sending()?;
            for (indicator, sign) in [(0x1234_i128, 1), (0xfedc, -1)] {
                b.step(format!("Follow_Ups with gmTimeBaseIndicator {indicator}, and a phase and a frequency change"));
                let fields = [
                    (TIME_BASE, indicator),
                    (PHASE_CHANGE, sign * 0x1_2345_6789_abcd_ef01),
                    (FREQUENCY_CHANGE, sign * 0x12_3456),
                ];
                fields.into_iter().for_each(|(field, value)| b.neighbors[0].time_base.set(field, value));
                b.wait(b.neighbors[0].sync.interval() * 2)?;
                let since = b.now();
                b.expect_several(port, Kind::Sync, 3, START_LIMIT)?;
                let Some(pair) = b.syncs_since(port, since).pop() else { return Err(b.failure("a Follow_Up", "none")) };
                fields.into_iter().try_for_each(|(field, value)| b.expect_field(&pair.follow_up, field, value))?;
            }
            Ok(())
        },
        ..RELAY
    },
];

fn passes_ratio_on(b: &mut Bench<'_>, grandmaster_ppm: f64, neighbor_ppm: f64) -> Check {
    let now = b.now();
    b.neighbors[0].time.set_ppm(now, grandmaster_ppm);
    b.neighbors[0].clock.set_ppm(now, neighbor_ppm);
    let port = b.start_sending()?;
    b.step(format!("the time of a grandmaster at {grandmaster_ppm:+} ppm, from a neighbor at {neighbor_ppm:+} ppm"));
    b.wait(b.setup.settings().pdelay_interval * 8)?;
    b.expect_true_rate_ratio(port)
}

/// Some relayed Syncs, each with its Follow_Up, and with the upstream Follow_Up that had the same timestamp.
fn relayed_syncs(b: &mut Bench<'_>) -> Check<Vec<(Record, Record, Option<Record>)>> {
    let start = b.now();
    b.neighbors[0].correction = Span::from_millis(30);
    let port = b.start_sending()?;
    let since = b.step("Sync with a correction of 30 ms from earlier bridges");
    b.expect_several(port, Kind::Sync, 24, START_LIMIT)?;
    let upstream: Vec<_> =
        b.records_since(start).iter().filter(|it| !it.from_device && it.frame.is(Kind::FollowUp)).collect();
    let origin = |follow_up: &Record| {
        upstream.iter().rfind(|it| it.frame.timestamp() == follow_up.frame.timestamp()).copied().cloned()
    };
    let relayed: Vec<_> = b
        .syncs_since(port, since)
        .into_iter()
        .map(|it| (it.sync, it.follow_up.clone(), origin(&it.follow_up)))
        .collect();
    b.require(!relayed.is_empty(), "Sync with Follow_Up", "no Follow_Up").map(|()| relayed)
}
