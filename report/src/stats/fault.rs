//! What one fault did, in a form that can be merged over replications.

use serde::{Deserialize, Serialize};

use super::reading::{TrackReading, keep_first};

/// One fault over any number of replications.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FaultStats {
    pub(crate) action: String,
    pub(crate) target: String,
    pub(crate) description: String,
    pub(crate) at_ns: i64,
    pub(crate) until_ns: Option<i64>,
    pub(crate) peak: Option<TrackReading>,
    /// The instant after which no node was disturbed; `None` if some replication did not recover.
    #[serde(rename = "calm_ns")]
    pub(crate) recovered_ns: Option<i64>,
    pub(crate) nodes_disturbed: u64,
    pub(crate) nodes_stepped: u64,
    #[serde(default)]
    pub(crate) largest_step_ns: f64,
}

impl FaultStats {
    pub(crate) fn merge(&mut self, other: &Self) {
        keep_first(&mut self.peak, other.peak, TrackReading::larger);
        self.recovered_ns = self.recovered_ns.zip(other.recovered_ns).map(|(ours, theirs)| ours.max(theirs));
        self.nodes_disturbed = self.nodes_disturbed.max(other.nodes_disturbed);
        self.nodes_stepped = self.nodes_stepped.max(other.nodes_stepped);
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
    }
}
