//! The statistics of one track, which is one time of one node.

use serde::{Deserialize, Serialize};

use super::series::Series;
use super::stability::StabilityStats;
use super::sum::ErrorSums;

/// One track over any number of replications.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrackStats {
    pub(crate) filtered: ErrorSums,
    pub(crate) unfiltered: ErrorSums,
    pub(crate) before_sync: ErrorSums,
    pub(crate) constant: ErrorSums,
    pub(crate) dynamic: ErrorSums,
    /// Each replication's largest error, for exact quantiles. No other field grows with the number of replications.
    pub(crate) maxima: Vec<f64>,
    pub(crate) worst_replication: Option<u32>,
    pub(crate) unsynced: u64,
    pub(crate) without_time: u64,
    /// Whether isSynced was true at the end of every replication.
    pub(crate) ended_synced: bool,
    /// Whether any replication ended with the node not following its domain's reference.
    #[serde(default, rename = "ended_elsewhere")]
    pub(crate) ended_off_reference: bool,
    /// The largest jump of its time after the warm-up.
    #[serde(default)]
    pub(crate) largest_step_ns: f64,
    /// When the slowest replication first synchronized; `None` if one never did.
    pub(crate) synced_by_ns: Option<i64>,
    pub(crate) series: Series,
    pub(crate) stability: Option<StabilityStats>,
}

impl TrackStats {
    pub(super) fn merge(&mut self, other: &Self) {
        let worst =
            [&*self, other].into_iter().filter_map(|side| Some((side.filtered.max_abs, side.worst_replication?)));
        self.worst_replication = worst.min_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))).map(|worst| worst.1);
        self.filtered.merge(&other.filtered);
        self.unfiltered.merge(&other.unfiltered);
        self.before_sync.merge(&other.before_sync);
        self.constant.merge(&other.constant);
        self.dynamic.merge(&other.dynamic);
        self.maxima.extend(&other.maxima);
        self.unsynced += other.unsynced;
        self.without_time += other.without_time;
        self.ended_synced &= other.ended_synced;
        self.ended_off_reference |= other.ended_off_reference;
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
        self.synced_by_ns = self.synced_by_ns.zip(other.synced_by_ns).map(|(ours, theirs)| ours.max(theirs));
        self.series.merge(&other.series);
        if let (Some(ours), Some(theirs)) = (&mut self.stability, &other.stability) {
            ours.merge(theirs);
        }
    }
}
