//! Judges one expectation.

use std::collections::BTreeMap;

use emulation::{Action, Fault, Network, Track, TrackStatus};
use gptp::{Roles, Span};
use serde::{Deserialize, Serialize};
use topologies::{Expectation, format_time};

use super::reading::{Segment, Sighting, keep_first};
use super::{nanos, seconds};
use crate::tally::EndState;
use crate::wording::{error_text, instant_text};

/// The ways in which an expectation fails, in the order in which its message gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Shortfall {
    Error,
    Rms,
    NoTime,
    Synced,
    Dead,
    NoSamples,
    Grandmaster,
    Hop,
}

/// The case of one shortfall that gets reported: the most severe, and of equals the first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Breach {
    severity: f64,
    pub(crate) replication: u32,
    pub(crate) text: String,
}

/// One expectation over any number of replications.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExpectationTally {
    pub(crate) samples: u64,
    pub(crate) peak: Option<Sighting>,
    pub(crate) failed_replications: u64,
    breaches: BTreeMap<Shortfall, Breach>,
}

impl ExpectationTally {
    fn note(&mut self, shortfall: Shortfall, breach: Breach) {
        let yields = |kept: &Breach| {
            kept.severity.total_cmp(&breach.severity).then(breach.replication.cmp(&kept.replication)).is_lt()
        };
        if self.breaches.get(&shortfall).is_none_or(yields) {
            self.breaches.insert(shortfall, breach);
        }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.samples += other.samples;
        self.failed_replications += other.failed_replications;
        keep_first(&mut self.peak, other.peak, Sighting::larger);
        other.breaches.into_iter().for_each(|(shortfall, breach)| self.note(shortfall, breach));
    }

    pub(crate) fn breaches(&self) -> impl Iterator<Item = &Breach> {
        self.breaches.values()
    }
}

/// How a replication ended.
pub(super) struct Ending<'a> {
    pub(super) replication: u32,
    pub(super) end_ns: i64,
    pub(super) network: &'a Network,
    pub(super) state: &'a EndState,
    pub(super) faults: &'a [Fault],
    pub(super) deaths: &'a [(usize, i64)],
}

impl Ending<'_> {
    /// The stretches for which faults killed a node, in order of their start.
    fn kills(&self, node: usize) -> Vec<(i64, i64)> {
        let kills = self.faults.iter().filter(|fault| fault.action == Action::NodeKill { node });
        let mut kills: Vec<_> = kills.map(|fault| (nanos(fault.at), fault.until.map_or(i64::MAX, nanos))).collect();
        kills.sort_unstable();
        kills
    }
}

/// What one track gave in the window.
#[derive(Debug)]
struct Judged {
    track: usize,
    samples: u64,
    squares: f64,
}

/// Watches one expectation in one replication.
#[derive(Debug)]
pub(super) struct ExpectationWatch {
    wanted: Expectation,
    from_ns: i64,
    until_ns: i64,
    /// In order of track.
    judged: Vec<Judged>,
    peak: Option<Sighting>,
    without_time: Option<Sighting>,
    wrong_sync: Option<Sighting>,
}

impl ExpectationWatch {
    pub(super) fn new(wanted: &Expectation, tracks: &[Track], duration_ns: i64) -> Self {
        let covered = tracks.iter().enumerate().filter(|(_, track)| wanted.covers(track));
        Self {
            wanted: wanted.clone(),
            from_ns: wanted.from.whole_nanos(),
            until_ns: wanted.until.map_or(duration_ns, Span::whole_nanos),
            judged: covered.map(|(track, _)| Judged { track, samples: 0, squares: 0.0 }).collect(),
            peak: None,
            without_time: None,
            wrong_sync: None,
        }
    }

    pub(super) fn edges(&self) -> [i64; 2] {
        [self.from_ns, self.until_ns]
    }

    pub(super) fn take(&mut self, track: usize, segment: &Segment) {
        if !(self.from_ns..self.until_ns).contains(&segment.start_ns) {
            return;
        }
        let Ok(index) = self.judged.binary_search_by_key(&track, |judged| judged.track) else { return };
        self.judged[index].samples += segment.samples;
        self.judged[index].squares += segment.squares;
        segment.raise(&mut self.peak, track);
        if self.wanted.max_abs_error.or(self.wanted.max_rms_error).is_some() {
            keep_first(&mut self.without_time, Sighting::of(track, segment.first_without_time), Sighting::earlier);
        }
        if let Some(synced) = self.wanted.synced {
            let wrong = if synced { segment.extremes.unsynced } else { segment.first_synced };
            keep_first(&mut self.wrong_sync, Sighting::of(track, wrong), Sighting::earlier);
        }
    }

    pub(super) fn finish(self, ending: &Ending<'_>) -> ExpectationTally {
        let samples = self.judged.iter().map(|judged| judged.samples).sum();
        let mut tally = ExpectationTally { samples, peak: self.peak, ..ExpectationTally::default() };
        let mut fail = |shortfall, severity, text| {
            tally.note(shortfall, Breach { severity, replication: ending.replication, text })
        };
        let window =
            format!("between {} and {}", instant_text(seconds(self.from_ns)), instant_text(seconds(self.until_ns)));
        if self.from_ns >= ending.end_ns {
            let [end, from] = [ending.end_ns, self.from_ns].map(|at_ns| instant_text(seconds(at_ns)));
            fail(
                Shortfall::NoSamples,
                0.0,
                format!("no samples to judge: it starts at {from}, and the run ended at {end}"),
            );
        } else {
            self.judge_samples(ending.state, &window, &mut fail);
            for judged in &self.judged {
                self.judge_presence(judged, ending, &window, &mut fail);
                self.judge_end(judged.track, ending, &mut fail);
            }
            if samples == 0 {
                fail(Shortfall::NoSamples, 0.0, format!("no samples to judge {window}"));
            }
        }
        tally.failed_replications = u64::from(!tally.breaches.is_empty());
        tally
    }

    fn judge_samples(&self, state: &EndState, window: &str, fail: &mut impl FnMut(Shortfall, f64, String)) {
        let place = |seen: Sighting| (state.label(seen.track), instant_text(seconds(seen.reading.at_ns)));
        if let (Some(limit), Some(peak)) = (self.wanted.max_abs_error, self.peak)
            && peak.reading.filtered_ns.abs() > limit.nanos()
        {
            let ((node, at), error) = (place(peak), peak.reading.filtered_ns);
            let text = format!(
                "{node} had an error of {} at {at}, over the limit of {}",
                error_text(error),
                format_time(limit)
            );
            fail(Shortfall::Error, error.abs(), text);
        }
        for judged in self.judged.iter().filter(|judged| judged.samples > 0) {
            let rms = (judged.squares / judged.samples as f64).sqrt();
            if let Some(limit) = self.wanted.max_rms_error.filter(|limit| rms > limit.nanos()) {
                let (node, limit) = (state.label(judged.track), format_time(limit));
                fail(
                    Shortfall::Rms,
                    rms,
                    format!("{node} had an rms error of {} {window}, over the limit of {limit}", error_text(rms)),
                );
            }
        }
        if let (Some((node, at)), Some(limit)) =
            (self.without_time.map(place), self.wanted.max_abs_error.or(self.wanted.max_rms_error))
        {
            let limit = format_time(limit);
            fail(
                Shortfall::NoTime,
                0.0,
                format!("{node} had no synchronized time at {at}, so it was not within the limit of {limit}"),
            );
        }
        if let (Some((node, at)), Some(wanted)) = (self.wrong_sync.map(place), self.wanted.synced) {
            fail(Shortfall::Synced, 0.0, format!("{node} had synced = {} at {at}, expected {wanted}", !wanted));
        }
    }

    /// Whether a killed node is passed over. One that the scenario names is not.
    fn spares_the_killed(&self) -> bool {
        self.wanted.nodes.is_none()
    }

    /// A node that gives no samples must not pass for that reason.
    fn judge_presence(
        &self,
        judged: &Judged,
        ending: &Ending<'_>,
        window: &str,
        fail: &mut impl FnMut(Shortfall, f64, String),
    ) {
        let node = ending.state.tracks[judged.track].node;
        let (kills, until_ns) = (ending.kills(node), self.until_ns.min(ending.end_ns));
        let alive_from_ns =
            kills.iter().fold(self.from_ns, |from, &(at, until)| if at <= from { from.max(until) } else { from });
        if judged.samples == 0 && !(self.spares_the_killed() && alive_from_ns >= until_ns) {
            fail(
                Shortfall::NoSamples,
                0.0,
                format!("{} gave no samples to judge {window}", ending.state.label(judged.track)),
            );
        }
        let needs_life =
            self.wanted.synced == Some(true) || self.wanted.max_abs_error.or(self.wanted.max_rms_error).is_some();
        let unasked = ending.deaths.iter().filter(|death| death.0 == node).map(|death| (death.1, i64::MAX));
        let mut dead = kills.into_iter().filter(|_| needs_life && !self.spares_the_killed()).chain(unasked);
        if let Some((at_ns, _)) = dead.find(|&(at, until)| at < until_ns && until > self.from_ns) {
            fail(
                Shortfall::Dead,
                0.0,
                format!("n{node} was dead at {}", instant_text(seconds(at_ns.max(self.from_ns)))),
            );
        }
    }

    fn judge_end(&self, track: usize, ending: &Ending<'_>, fail: &mut impl FnMut(Shortfall, f64, String)) {
        let node = ending.state.tracks[track].node;
        if self.spares_the_killed() && ending.state.dead.contains(&node) {
            return;
        }
        // With fixed roles a node is told its place, and names it even if no Sync reaches it.
        let is_cut_off =
            |status: &&TrackStatus| !status.synced && ending.network.nodes[node].settings.roles == Roles::Fixed;
        let status = ending.state.statuses[track].as_ref().filter(|status| !is_cut_off(status));
        let mut compare = |shortfall, what: &str, prefix: &str, wanted: Option<usize>, found: Option<usize>| {
            if let Some(wanted) = wanted.filter(|&wanted| Some(wanted) != found) {
                let found = found.map_or(format!("no {what}"), |found| format!("{what} {prefix}{found}"));
                let (node, at) = (ending.state.label(track), instant_text(seconds(ending.end_ns)));
                fail(shortfall, 0.0, format!("{node} had {found} at {at}, expected {prefix}{wanted}"));
            }
        };
        let hop = |hop: Option<u32>| hop.map(|hop| hop as usize);
        compare(
            Shortfall::Grandmaster,
            "grandmaster",
            "n",
            self.wanted.grandmaster,
            status.and_then(|status| status.grandmaster),
        );
        compare(Shortfall::Hop, "hop", "", hop(self.wanted.hop), hop(status.and_then(|status| status.hop)));
    }
}
