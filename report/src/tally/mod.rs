//! What any number of replications measured. Tallies add up to the same digits in any order and any grouping.

mod format_1;
mod notices;
mod outcomes;
mod quantile;
mod saved;
mod state;
mod sum;
mod summarize;

use serde::{Deserialize, Serialize};

pub use self::saved::SavedTally;
pub(crate) use self::state::EndState;
pub(crate) use self::sum::{ExactSum, Pool};
use crate::EventRow;
use crate::record::diagnosis::Diagnoses;
use crate::record::events::EventLog;
use crate::record::expectation::ExpectationTally;
use crate::record::recovery::FaultTally;
use crate::record::series::Series;
use crate::record::stability::StabilityTally;

/// One track over any number of replications.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrackTally {
    pub(crate) filtered: Pool,
    pub(crate) unfiltered: Pool,
    pub(crate) before_sync: Pool,
    pub(crate) constant: Pool,
    pub(crate) dynamic: Pool,
    /// Each replication's largest error: the one thing that grows with their number, as exact quantiles need.
    pub(crate) maxima: Vec<f64>,
    pub(crate) worst_replication: Option<u32>,
    pub(crate) unsynced: u64,
    pub(crate) without_time: u64,
    /// Whether isSynced was true at the end of every replication.
    pub(crate) ended_synced: bool,
    /// Whether any replication ended with it not following the reference.
    #[serde(default)]
    pub(crate) ended_elsewhere: bool,
    /// The largest jump of its time after the warm-up.
    #[serde(default)]
    pub(crate) largest_step_ns: f64,
    /// When the slowest replication first synchronized; `None` if one never did.
    pub(crate) synced_by_ns: Option<i64>,
    pub(crate) series: Series,
    pub(crate) stability: Option<StabilityTally>,
}

impl TrackTally {
    fn absorb(&mut self, other: &Self) {
        let worst =
            [&*self, other].into_iter().filter_map(|side| Some((side.filtered.max_abs, side.worst_replication?)));
        self.worst_replication = worst.min_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))).map(|worst| worst.1);
        self.filtered.absorb(&other.filtered);
        self.unfiltered.absorb(&other.unfiltered);
        self.before_sync.absorb(&other.before_sync);
        self.constant.absorb(&other.constant);
        self.dynamic.absorb(&other.dynamic);
        self.maxima.extend(&other.maxima);
        self.unsynced += other.unsynced;
        self.without_time += other.without_time;
        self.ended_synced &= other.ended_synced;
        self.ended_elsewhere |= other.ended_elsewhere;
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
        self.synced_by_ns = self.synced_by_ns.zip(other.synced_by_ns).map(|(ours, theirs)| ours.max(theirs));
        self.series.absorb(&other.series);
        if let (Some(ours), Some(theirs)) = (&mut self.stability, &other.stability) {
            ours.absorb(theirs);
        }
    }
}

/// The measurements of one or more replications of a scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    /// In no order but that the lowest is first.
    pub(crate) replications: Vec<u32>,
    pub(crate) end_ns: i64,
    pub(crate) period_ns: i64,
    pub(crate) tracks: Vec<TrackTally>,
    pub(crate) expectations: Vec<ExpectationTally>,
    pub(crate) faults: Vec<FaultTally>,
    pub(crate) events: EventLog,
    /// The scenario's own.
    pub(crate) notices: Vec<String>,
    #[serde(default)]
    pub(crate) diagnoses: Diagnoses,
    /// Of the lowest replication.
    pub(crate) state: EndState,
}

impl Tally {
    /// Adds other replications of the same scenario. Both sides must have run to its end.
    pub fn absorb(&mut self, mut other: Self) {
        if other.replications[0] < self.replications[0] {
            std::mem::swap(self, &mut other);
        }
        self.replications.extend(other.replications);
        self.tracks.iter_mut().zip(&other.tracks).for_each(|(ours, theirs)| ours.absorb(theirs));
        self.expectations.iter_mut().zip(other.expectations).for_each(|(ours, theirs)| ours.absorb(theirs));
        self.faults.iter_mut().zip(&other.faults).for_each(|(ours, theirs)| ours.absorb(theirs));
        self.events.absorb(other.events);
        for (subject, theirs) in other.diagnoses {
            let ours = self.diagnoses.entry(subject).or_insert_with(|| theirs.clone());
            *ours = theirs.min(ours.clone());
        }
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
