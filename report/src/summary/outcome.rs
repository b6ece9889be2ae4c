//! How expectations and faults came out.

use serde::{Deserialize, Serialize};

use crate::Margin;

/// The largest error of some stretch, with where and when.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Peak {
    /// The node.
    pub node: String,
    /// The domain.
    pub domain: u8,
    /// The replication.
    pub replication: u64,
    /// Time since the start of the run.
    pub at_s: f64,
    /// The filtered error, with its sign.
    pub error_ns: f64,
}

/// How one expectation came out, over all replications.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ExpectationOutcome {
    /// What was expected, in words.
    pub name: String,
    /// Whether it held.
    pub passed: bool,
    /// Why it failed, with node, time, value and limit; or how close it came.
    pub message: String,
    /// The start of its window.
    pub from_s: f64,
    /// The end of its window.
    pub until_s: f64,
    /// Its limit on the error's magnitude.
    pub max_abs_error_ns: Option<f64>,
    /// The samples judged.
    pub samples: u64,
    /// The largest error among them.
    pub peak: Option<Peak>,
    /// The largest jump of a judged node's time, with its size as `error_ns`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub largest_step: Option<Peak>,
    /// The nodes that it covers and could not judge.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_judged: Vec<String>,
    /// The limit that it came closest to, for `solve`. It is not stored.
    #[doc(hidden)]
    #[serde(skip)]
    pub margin: Option<Margin>,
    /// In how many replications it failed, likewise.
    #[doc(hidden)]
    #[serde(skip)]
    pub failed_replications: Option<u64>,
}

/// What one fault did, from its start until the first fault after its end. Each figure is the worst replication's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FaultOutcome {
    /// The scenario's `action`.
    pub action: String,
    /// The link or node.
    pub target: String,
    /// The action with all its parameters, in words.
    pub description: String,
    /// When it started.
    pub at_s: f64,
    /// When it ended, if ever.
    pub until_s: Option<f64>,
    /// The largest error of any node.
    pub peak: Option<Peak>,
    /// The time from its end (or its start, if it has no end) until every living node was synchronized and stayed within
    /// its limit. The limit is 1 us, or twice the node's peak before the first fault if that is more. `None` if the
    /// network did not recover in the time observed.
    pub recovery_s: Option<f64>,
    /// The same from its start: zero if no node was disturbed.
    pub outage_s: Option<f64>,
    /// Nodes that lost synchronization or left their limit.
    pub nodes_disturbed: u64,
    /// Nodes whose time jumped.
    pub nodes_stepped: u64,
    /// The size of the largest jump of any node's time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub largest_step_ns: Option<f64>,
}
