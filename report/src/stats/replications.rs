//! All that a set of replications measured.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::diagnosis::Diagnoses;
use super::end_state::EndState;
use super::events::EventLog;
use super::expectation::ExpectationStats;
use super::fault::FaultStats;
use super::track::TrackStats;
use crate::EventRow;

/// The measurements of one or more replications of a scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReplicationStats {
    /// Their numbers. The lowest is first, and the rest are in any order.
    pub(crate) replications: Vec<u32>,
    pub(crate) end_ns: i64,
    pub(crate) period_ns: i64,
    pub(crate) tracks: Vec<TrackStats>,
    pub(crate) expectations: Vec<ExpectationStats>,
    pub(crate) faults: Vec<FaultStats>,
    pub(crate) events: EventLog,
    /// The scenario's notices.
    pub(crate) notices: Vec<String>,
    /// Those that a driver added.
    #[serde(default)]
    pub(crate) added_notices: BTreeSet<String>,
    #[serde(default)]
    pub(crate) diagnoses: Diagnoses,
    /// That of the lowest-numbered replication.
    pub(crate) state: EndState,
}

impl ReplicationStats {
    /// Adds other replications of the same scenario. All must have run to the end of the scenario.
    pub fn merge(&mut self, mut other: Self) {
        if other.replications[0] < self.replications[0] {
            std::mem::swap(self, &mut other);
        }
        self.replications.extend(other.replications);
        self.tracks.iter_mut().zip(&other.tracks).for_each(|(ours, theirs)| ours.merge(theirs));
        self.expectations.iter_mut().zip(other.expectations).for_each(|(ours, theirs)| ours.merge(theirs));
        self.faults.iter_mut().zip(&other.faults).for_each(|(ours, theirs)| ours.merge(theirs));
        self.events.merge(other.events);
        self.added_notices.extend(other.added_notices);
        for (kind, theirs) in other.diagnoses {
            let ours = self.diagnoses.entry(kind).or_insert_with(|| theirs.clone());
            *ours = theirs.min(ours.clone());
        }
    }

    /// Drops the samples, events, ports and stability curves, which take most of the room and which a sweep does not show.
    #[doc(hidden)]
    pub fn without_history(mut self) -> Self {
        for track in &mut self.tracks {
            track.series.drop_bins();
            track.stability = None;
        }
        self.events.rows = Vec::new();
        self.state.drop_ports();
        self
    }

    /// How many replications it holds.
    pub fn count(&self) -> u64 {
        self.replications.len() as u64
    }

    /// Their numbers, in order.
    pub fn replications(&self) -> Vec<u64> {
        let mut numbers: Vec<_> = self.replications.iter().map(|&number| u64::from(number)).collect();
        numbers.sort_unstable();
        numbers
    }

    /// The rows of `events.jsonl`.
    pub fn events(&self) -> &[EventRow] {
        &self.events.rows
    }
}
