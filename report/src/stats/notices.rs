//! Finds what a reader should know before trusting the figures.

use topologies::Scenario;

use super::diagnosis::DiagnosisKind;
use super::replications::ReplicationStats;
use super::track::TrackStats;
use crate::time::seconds;
use crate::wording::{instant_text, some_of};

impl ReplicationStats {
    pub(super) fn all_notices(&self, scenario: &Scenario) -> Vec<String> {
        let mut notices: Vec<_> = self.notices.iter().chain(&self.added_notices).cloned().collect();
        let limits = self.events.limits.values();
        notices.extend(limits.map(|(node, detail)| {
            format!("{} is past a limit of the protocol: {detail}", self.state.names.node(*node))
        }));
        let warmup_ns = scenario.warmup().whole_nanos();
        if self.end_ns <= warmup_ns {
            notices.push(format!(
                "the run ended within its warm-up of {}, so it has no statistics",
                instant_text(seconds(warmup_ns))
            ));
            return notices;
        }
        if self.faults.iter().any(|fault| fault.at_ns <= warmup_ns) {
            notices.push(
                "a fault starts before the warm-up is over, so there is no undisturbed error to compare with: \
                 any error over 1 us counts as a disturbance, and so does start-up"
                    .into(),
            );
        }
        if let Some(names) = self.labels(|track| track.synced_by_ns.is_none()) {
            let scope = if self.count() > 1 { " in at least one replication" } else { "" };
            let why =
                self.diagnosis(DiagnosisKind::NeverSynchronized).map(|why| format!("; {why}")).unwrap_or_default();
            notices.push(format!("{names} never synchronized{scope}{why}"));
        }
        let others = self.diagnoses.keys().filter(|kind| **kind != DiagnosisKind::NeverSynchronized);
        notices.extend(others.filter_map(|&kind| self.diagnosis(kind)));
        let is_late = |track: &TrackStats| track.synced_by_ns.is_some_and(|at_ns| at_ns >= warmup_ns + self.period_ns);
        if let Some(names) = self.labels(is_late) {
            let last =
                instant_text(seconds(self.tracks.iter().filter_map(|track| track.synced_by_ns).max().unwrap_or(0)));
            notices.push(format!(
                "{names} synchronized only after the warm-up, the last at {last}, so the statistics include start-up; \
                 a longer warmup leaves that out"
            ));
        }
        notices
    }

    fn diagnosis(&self, kind: DiagnosisKind) -> Option<String> {
        let (replication, text) = self.diagnoses.get(&kind)?;
        Some(if self.count() > 1 { format!("{text} (replication {replication})") } else { text.clone() })
    }

    /// Names the tracks for which `holds` is true, if there are any.
    fn labels(&self, holds: impl Fn(&TrackStats) -> bool) -> Option<String> {
        let tracks = (0..self.tracks.len()).filter(|&track| holds(&self.tracks[track]));
        let labels: Vec<_> = tracks.map(|track| self.state.label(track)).collect();
        (!labels.is_empty()).then(|| some_of(&labels))
    }
}
