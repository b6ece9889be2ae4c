//! What a summary says about each node and port.

use std::collections::BTreeMap;

use gptp::{PortRole, StandbyState};
use serde::{Deserialize, Serialize};

/// The size of an error, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// The mean.
    pub mean: f64,
    /// The root of the mean square, about zero.
    pub rms: f64,
    /// The largest magnitude.
    pub max_abs: f64,
}

/// The 0.95 quantile of the replications' maxima, with its 99% confidence interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quantile {
    /// The estimate.
    pub value: f64,
    /// The lower end of the interval.
    pub low: f64,
    /// The upper end; `None` with fewer than 104 replications.
    pub high: Option<f64>,
}

/// One node's results in one domain, or for its application under hot standby. Statistics leave out the warm-up, and are `None` without samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NodeEntry {
    /// The node.
    pub name: String,
    /// The domain whose time this is; for an application's time, the primary.
    pub domain: u8,
    /// The domain that carries it, if it comes over a time bridge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<u8>,
    /// Hops from the grandmaster at the end; the planned ones if the node could not tell.
    pub hop: Option<u32>,
    /// Its grandmaster at the end.
    pub grandmaster: Option<String>,
    /// isSynced at the end of every replication: the node's own belief.
    pub synced: bool,
    /// Whether it also followed the domain's reference. Results of the first release do not have it; see
    /// [`is_synchronized`](Self::is_synchronized).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub synchronized: Option<bool>,
    /// Whether the node was dead at the end.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dead: bool,
    /// The samples in the statistics.
    pub samples: u64,
    /// After the endpoint filter.
    pub time_error_ns: Option<Statistics>,
    /// Before the endpoint filter.
    pub unfiltered_error_ns: Option<Statistics>,
    /// The size of the largest jump of its time, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_step_ns: Option<f64>,
    /// The measured delay of the link towards the grandmaster, at the end.
    pub link_delay_ns: Option<f64>,
    /// The unfiltered error at the last instant before each Sync took effect.
    pub before_sync_error_ns: Option<Statistics>,
    /// The constant time error: statistics of the replications' mean errors.
    pub constant_error_ns: Option<Statistics>,
    /// The dynamic time error: the error less its replication's mean.
    pub dynamic_error_ns: Option<Statistics>,
    /// The 0.95 quantile of the replications' largest errors; `None` with fewer than 20 replications.
    pub max_abs_p95_ns: Option<Quantile>,
    /// The replication that holds `time_error_ns.max_abs`.
    pub worst_replication: Option<u64>,
    /// Readings at which isSynced was false.
    pub unsynced_samples: u64,
    /// Readings at which the node had no synchronized time at all. They are not among `samples`.
    pub samples_without_time: u64,
    /// For an application's time, the state of hot standby at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standby: Option<StandbyState>,
    /// For an application's time, the domain in use at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active_domain: Option<u8>,
}

impl NodeEntry {
    /// Whether the node ended synchronized to its domain's reference.
    pub fn is_synchronized(&self) -> bool {
        self.synchronized.unwrap_or(self.synced)
    }

    /// Whether the node was sampled, but never had a synchronized time. The other nodes' figures are then no bound on the
    /// network's error.
    pub fn never_had_time(&self) -> bool {
        self.samples == 0 && self.samples_without_time > 0
    }
}

/// One point of an MTIE or TDEV curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The observation interval.
    pub tau_s: f64,
    /// The value.
    pub ns: f64,
}

/// MTIE and TDEV of one node's filtered error.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stability {
    /// The node.
    pub name: String,
    /// The domain.
    pub domain: u8,
    /// Whether it is the time that hot standby gives the application.
    pub application: bool,
    /// The largest over the replications.
    pub mtie: Vec<CurvePoint>,
    /// Pooled over the replications.
    pub tdev: Vec<CurvePoint>,
}

/// A port's role in one domain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PortRoleEntry {
    /// The domain.
    pub domain: u8,
    /// The role.
    pub role: PortRole,
}

/// One port of a living node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PortEntry {
    /// The node.
    pub node: String,
    /// The port, counted from 0.
    pub port: usize,
    /// The node at the other end.
    pub peer: String,
    /// asCapable.
    pub as_capable: bool,
    /// Why it is not asCapable.
    pub reason: Option<String>,
    /// The measured mean link delay.
    pub link_delay_ns: Option<f64>,
    /// The neighbor's frequency over the node's.
    pub neighbor_rate_ratio: Option<f64>,
    /// Its roles.
    pub roles: Vec<PortRoleEntry>,
    /// Messages sent, by type; zeros are left out.
    pub sent: BTreeMap<String, u64>,
    /// Messages received, likewise.
    pub received: BTreeMap<String, u64>,
    /// Frames discarded, by reason.
    pub discarded: BTreeMap<String, u64>,
}
