//! Defects of the election, and of Signaling.

use tester::internal::Frame;
use tester::internal::Kind::*;
use tester::internal::Role::{Bridge, Grandmaster};
use tester::internal::field::*;

use super::{Defect, defect, drop_if, on, set};

const YIELDED: &str = "Sync and Follow_Up to go on";
const STAYED: &str = "Sync and Announce to stop";

pub(super) fn defects() -> Vec<Defect> {
    vec![
        defect("election.alone", "counts itself as a step", "stepsRemoved 0")
            .says(|_, it| set(Announce, it, STEPS_REMOVED, 1)),
        defect("election.alone", "has another priority", "priority1 100")
            .told(&["gptp.priority1=100"])
            .sets(&["gptp.priority1=99"]),
        defect("election.timescale", "announces none", "ptpTimescale 1").sets(&["gptp.timescale=arbitrary"]),
        defect("election.better-clock", "does not compare the variance", "Variance 17257 against")
            .hears(|_, it| set(Announce, it, VARIANCE, 0x436a)),
        defect("election.worse-clock", "does not compare clockClass", "clockClass 249 against")
            .role(Grandmaster)
            .hears(|_, it| set(Announce, it, CLOCK_CLASS, 248)),
        defect("election.grandmaster-worsens", "takes only better Announces", "Announce on port 0 within").hears(
            |memory, it| {
                let first = memory.all_heard(Announce).next().cloned();
                on(Announce, it, |it| first.unwrap_or(it))
            },
        ),
        defect("election.announce-timeout", "waits five intervals", "the first after 5")
            .sets(&["gptp.announce_receipt_timeout=5"]),
        defect("election.announce-timeout", "waits two intervals", "the first after 2")
            .sets(&["gptp.announce_receipt_timeout=2"]),
        defect("election.sync-timeout", "waits four intervals", "the first after 500")
            .sets(&["gptp.sync_receipt_timeout=4"]),
        defect("election.slow-announce", "goes by its own interval", "no Sync or Announce")
            .hears(|_, it| set(Announce, it, LOG_INTERVAL, 0)),
        defect("election.steps-removed", "holds the steps in a byte", "stepsRemoved 256. Expected: Sync").hears(
            |_, it| {
                let low = it.get(STEPS_REMOVED) & 0xff;
                set(Announce, it, STEPS_REMOVED, low)
            },
        ),
        defect("election.path-loop", "looks at 16 entries", "entry 21 of 21").hears(|_, it| {
            let first: Vec<_> = it.path().unwrap_or_default().into_iter().take(16).collect();
            on(Announce, it, |it| it.with_path(&first))
        }),
        defect("election.own-announce", "does not know its own identity", YIELDED)
            .hears(|_, it| set(Announce, it, SOURCE_CLOCK, 1)),
        defect("election.longest-path", "drops a path of over 16 entries", STAYED)
            .hears(|_, it| drop_if(Announce, it, |it| it.path().is_some_and(|path| path.len() > 16))),
        defect("election.never-grandmaster", "sends Sync anyway", "Expected: no Sync")
            .told(&["gptp.priority1=255"])
            .sets(&["gptp.priority1=254"]),
        defect("election.fixed-roles", "holds elections", YIELDED)
            .role(Grandmaster)
            .automotive()
            .sets(&["gptp.roles=elected"]),
        defect("election.passes-announce-on", "sends its own offset to UTC", "currentUtcOffset 38")
            .role(Bridge)
            .says(|_, it| set(Announce, it, UTC_OFFSET, 37)),
        defect("election.full-path", "sends no Announce once the path is full", "179 entries. Expected: Announce")
            .role(Bridge)
            .says(|_, it| drop_if(Announce, it, |it| it.path().is_none())),
        defect("election.better-port", "elects only on port 0", STAYED)
            .role(Bridge)
            .hears(|memory, it| drop_if(Announce, it, |_| memory.port == 1)),
        defect("election.shorter-path", "does not compare the steps", "Announce on port 0")
            .role(Bridge)
            .hears(|_, it| set(Announce, it, STEPS_REMOVED, 5)),
        defect(
            "election.tie-break",
            "takes every neighbor's identity for higher",
            "lower clock identity. Expected: Sync and",
        )
        .role(Bridge)
        .hears(|memory, it| Some(if memory.port == 1 { it.with(SOURCE_CLOCK, u64::MAX - 1) } else { it })),
        defect("election.passive-port", "has no passive role", STAYED)
            .role(Bridge)
            .hears(|memory, it| drop_if(Announce, it, |_| memory.port == 1)),
    ]
}

const KEEP: i128 = -128;
const INITIAL: i128 = 126;
const STOP: i128 = 127;

pub(super) fn signaling() -> Vec<Defect> {
    vec![
        defect("signaling.sync-interval", "ignores the request", "logMessageInterval -1")
            .role(Grandmaster)
            .automotive()
            .hears(|_, it| set(Signaling, it, SYNC_INTERVAL, KEEP)),
        defect("signaling.announce-interval", "ignores the request", "logMessageInterval 1")
            .hears(|_, it| set(Signaling, it, ANNOUNCE_INTERVAL, KEEP)),
        defect("signaling.pdelay-interval", "ignores the request", "logMessageInterval 1 or 127")
            .role(Bridge)
            .hears(|_, it| set(Signaling, it, PDELAY_INTERVAL, KEEP)),
        defect("signaling.keep", "reads keep as initial", "keep every interval")
            .hears(|_, it| misread(it, KEEP, INITIAL)),
        defect("signaling.initial", "reads initial as keep", "initial Sync interval")
            .hears(|_, it| misread(it, INITIAL, KEEP)),
        defect("signaling.stop", "reads stop as keep", "no more Sync").hears(|_, it| misread(it, STOP, KEEP)),
        defect("signaling.resume", "stops for good", "initial interval. Expected: Sync on port 0").hears(
            |memory, it| {
                let has_stopped = memory.all_heard(Signaling).any(|request| request.get(SYNC_INTERVAL) == STOP);
                drop_if(Signaling, it, |_| has_stopped)
            },
        ),
        defect("signaling.other-tlvs", "does not look at the subtype", "logMessageInterval -3")
            .hears(|_, it| set(Signaling, it, SUBTYPE, 2)),
        defect("signaling.wild-request", "hangs on a reserved value", "timeSyncInterval -127")
            .hears(|memory, it| memory.hang_if(it.is(Signaling) && it.get(SYNC_INTERVAL) == -127, it)),
    ]
}

fn misread(frame: Frame, code: i128, as_code: i128) -> Option<Frame> {
    if frame.get(SYNC_INTERVAL) == code { set(Signaling, frame, SYNC_INTERVAL, as_code) } else { Some(frame) }
}
