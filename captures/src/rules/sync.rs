//! Pairs each Sync with its Follow_Up.

use gptp::Span;

use super::findings::{Breach, Subject, duration};
use super::roles::{Rivalry, Silence};
use super::seen::{Seen, Stamp, StreamKey};
use super::time::{SyncTime, TimeTrack};
use super::window::{Window, lateness, report_copy};
use super::{Context, Profile, Rule};
use crate::message::Kind;
use crate::message::tlv::Information;
use crate::table::Table;

/// The interval that is assumed where a Sync states none.
const DEFAULT_INTERVAL_NS: f64 = 125e6;
/// Two ports that transmit for less than this may be about to hear each other's Announce.
const MAX_RIVALRY_NS: f64 = 1e9;

#[derive(Clone, Copy, Debug)]
struct SyncPart {
    at: Stamp,
    interval: f64,
    is_two_step: bool,
    is_delayed: bool,
    has_whole_tlvs: bool,
    silence: Option<Silence>,
    rivalry: Option<Rivalry>,
}

#[derive(Debug, Default)]
struct Pair {
    sync: Option<SyncPart>,
    /// Also whether it came before its Sync.
    follow_up: Option<(Stamp, bool)>,
    origin: Option<Span>,
    correction: Span,
    information: Option<Information>,
}

#[derive(Debug, Default)]
struct Transmitter {
    window: Window<Pair>,
    /// Its last whole pair had a Follow_Up, whatever the flag said.
    sends_follow_ups: bool,
    track: TimeTrack,
}

#[derive(Debug, Default)]
pub(super) struct Transmitters {
    table: Table<StreamKey, Transmitter>,
    cut_pairs: u64,
}

impl Transmitters {
    pub(super) fn take(&mut self, seen: &Seen, context: &mut Context) -> Option<()> {
        let transmitter = self.table.entry(seen.stream)?;
        let is_sync = seen.header.kind == Kind::SYNC;
        for _ in 0..transmitter.window.due(seen, |pair| is_sync && pair.sync.is_some()) {
            self.cut_pairs += u64::from(transmitter.close(&seen.stream, context));
        }
        let pair = transmitter.window.exchange(seen.header.sequence);
        if is_sync {
            let (silence, rivalry) = context.roles.entry(&context.links, &seen.stream)?.take_sync(seen);
            if pair.sync.is_some() {
                return Some(());
            }
            pair.sync = Some(SyncPart {
                at: seen.at,
                interval: seen.header.interval().unwrap_or(DEFAULT_INTERVAL_NS),
                is_two_step: seen.header.is_two_step(),
                is_delayed: seen.is_delayed,
                has_whole_tlvs: seen.has_whole_tlvs,
                silence,
                rivalry,
            });
        } else if pair.follow_up.is_some() {
            report_copy(seen.stream.tap, seen, &mut context.findings);
            return Some(());
        } else {
            pair.follow_up = Some((seen.at, pair.sync.is_none()));
        }
        pair.correction += seen.header.correction();
        if !is_sync || (pair.follow_up.is_none() && seen.information.is_some()) {
            (pair.origin, pair.information) = (seen.timestamp, seen.information);
        }
        Some(())
    }

    /// Returns how many pairs the capture's start or end may have cut.
    pub(super) fn finish(&mut self, context: &mut Context) -> u64 {
        for (ref stream, transmitter) in self.table.sorted() {
            while !transmitter.window.open.is_empty() {
                self.cut_pairs += u64::from(transmitter.close(stream, context));
            }
            transmitter.track.end(stream, context);
            judge_grandmaster_pdelay(stream, transmitter, context);
        }
        self.cut_pairs
    }
}

/// Only a grandmaster's Syncs have no correction, apart from those of a boundary clock, which this profile lacks.
fn judge_grandmaster_pdelay(stream: &StreamKey, transmitter: &Transmitter, context: &mut Context) {
    let is_grandmaster = context.profile == Profile::Automotive && transmitter.track.has_no_correction();
    if let Some(at) = context.local_clocks.first_request(stream.source).filter(|_| is_grandmaster) {
        let subject = Subject { source: stream.source, domain: stream.domain, kind: Kind::PDELAY_REQ };
        context.findings.add(Breach::new(Rule::ForbiddenByProfile, subject, at).warning(), || {
            ("the grandmaster sends it, from this frame on".into(), "none from an automotive grandmaster".into())
        });
    }
}

impl Transmitter {
    /// Judges the oldest pair. Returns whether the capture's start or end may have cut it.
    fn close(&mut self, stream: &StreamKey, context: &mut Context) -> bool {
        let Some((sequence, pair)) = self.window.open.pop_front() else { return false };
        let is_first = std::mem::take(&mut self.window.is_at_start);
        let breach =
            |rule, kind, at| Breach::new(rule, Subject { source: stream.source, domain: stream.domain, kind }, at);
        let Some(sync) = pair.sync else {
            if let Some((at, _)) = pair.follow_up.filter(|_| !is_first) {
                let orphan =
                    breach(Rule::OrphanedFollowUp, Kind::FOLLOW_UP, at).error_if(!context.is_electing(stream, at.time));
                context
                    .findings
                    .add(orphan, || (format!("no Sync has its sequenceId {sequence}"), "one before it".into()));
            }
            return is_first;
        };
        let time = pair.origin.filter(|_| !sync.is_delayed && sync.at.time.is_finite()).map(|origin| SyncTime {
            at: sync.at,
            sequence,
            interval: sync.interval,
            time: origin + pair.correction,
            is_corrected: pair.correction >= Span::from_nanos(1),
            information: pair.information,
        });
        let advance = time.and_then(|time| self.track.take(time, stream, context));
        judge_roles(&sync, advance, breach(Rule::SyncTimeout, Kind::SYNC, sync.at), stream, context);

        let next = self.window.open.iter().find_map(|(_, pair)| pair.sync.as_ref()).map(|next| next.at);
        if let Some((at, is_early)) = pair.follow_up {
            self.sends_follow_ups = true;
            if !sync.is_two_step {
                let values = || ("twoStepFlag is clear, yet a Follow_Up comes".into(), "the flag to be set".into());
                context.findings.add(breach(Rule::TwoStepFlag, Kind::SYNC, sync.at).warning(), values);
            }
            if is_early {
                let values = || (format!("it comes before its Sync in frame {}", sync.at.frame), "it after".into());
                context.findings.add(breach(Rule::EarlyFollowUp, Kind::FOLLOW_UP, at).warning(), values);
            } else if let (margin @ 1.0.., values) = lateness(at, sync.at, sync.interval, next) {
                context.findings.add(breach(Rule::LateFollowUp, Kind::FOLLOW_UP, at).with_margin(margin), values);
            }
            return false;
        }
        let is_one_step = !sync.is_two_step && (pair.information.is_some() || !sync.has_whole_tlvs);
        if is_one_step {
            return false;
        }
        let waited = context.links.at(stream.tap).map_or(0.0, |link| link.end - sync.at.time);
        let margin = if next.is_some() { f64::INFINITY } else { waited - sync.interval };
        let (rule, measured, allowed) = if sync.is_two_step || self.sends_follow_ups {
            (Rule::MissingFollowUp, "has no Follow_Up", format!("one within {}", duration(sync.interval)))
        } else {
            (Rule::MissingTlv, "is one-step and has no Follow_Up information TLV", "the TLV, or a Follow_Up".into())
        };
        let missing = breach(rule, Kind::SYNC, sync.at).error_if(!context.is_electing(stream, sync.at.time));
        context.findings.add(missing.with_margin(margin), || (format!("sequenceId {sequence} {measured}"), allowed));
        margin <= 0.0
    }
}

/// Judges the silence before a Sync, and its rival. `advance` is the grandmaster's time since the Sync before it.
fn judge_roles(sync: &SyncPart, advance: Option<f64>, breach: Breach, stream: &StreamKey, context: &mut Context) {
    // If the sender's own timestamps show no silence, it was the capture that stalled.
    if let Some(silence) =
        sync.silence.filter(|it| !advance.is_some_and(|advance| (0.0..it.timeout).contains(&advance)))
    {
        let timeout = breach.error_if(!context.is_electing(stream, sync.at.time)).with_margin(silence.margin());
        context.findings.add(timeout, || silence.values("before this one"));
    }
    if let Some(rivalry) = sync.rivalry {
        let latest = context.domain(stream).and_then(|domain| domain.rivalry).filter(|it| it.start == rivalry.start);
        let length = latest.unwrap_or(rivalry).end - rivalry.start;
        let is_error = length > MAX_RIVALRY_NS && !stream.tap.mixes_links && !context.is_electing(stream, sync.at.time);
        context.findings.add(Breach { rule: Rule::TwoTransmitters, ..breach }.error_if(is_error), || {
            (format!("{} sends Sync on the same link", rivalry.rival), "one time transmitter".into())
        });
    }
}
