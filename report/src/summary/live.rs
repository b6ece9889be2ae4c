//! The part of a summary that only a live run has.

use serde::{Deserialize, Serialize};

/// How late the host ran the nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct HostLateness {
    /// The wake-ups measured.
    pub wakeups: u64,
    /// The median.
    pub median_s: f64,
    /// The 99th percentile.
    pub p99_s: f64,
    /// The worst.
    pub max_s: f64,
    /// The lateness from which the protocol behaves differently. Zero in lockstep, where there is none.
    pub limit_s: f64,
    /// Whether it was large enough to change behaviour.
    pub changed_behaviour: bool,
}

/// The facts of a live run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LiveFacts {
    /// Whether it ran on the scheduler of `simulate`, paced to the wall clock, instead of a process for each node.
    pub lockstep: bool,
    /// What delayed the frames of kernel links: `netem` or `user-space`. `None` if no link needed one.
    pub delay_mechanism: Option<String>,
    /// How late the host ran the nodes.
    pub host_lateness: Option<HostLateness>,
    /// The nodes that died without a fault killing them.
    pub died: Vec<String>,
    /// How long it took until every node had started.
    pub startup_s: Option<f64>,
    /// Whether a simulation of the run gives the same samples. `None` if that is not known. A lockstep run is such a
    /// simulation; any other run is compared with one at its end.
    pub replays_exactly: Option<bool>,
    /// Why it did not, or why it is not known.
    pub replay_reason: Option<String>,
}

impl LiveFacts {
    /// Whether the run replays exactly, as a sentence. `None` for a result that does not say.
    pub fn replay_text(&self) -> Option<String> {
        Some(match (self.replays_exactly, &self.replay_reason) {
            (Some(true), _) if self.lockstep => "Replays exactly: it ran in lockstep, as a simulation does.".into(),
            (Some(true), _) => "Replays exactly: a simulation of this run gave the same samples.".into(),
            (Some(false), reason) => format!("Does not replay exactly in a simulation: {}.", reason.as_ref()?),
            (None, reason) => format!("Whether it replays exactly is not known: {}.", reason.as_ref()?),
        })
    }
}
