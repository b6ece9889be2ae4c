//! The result of one expectation, in a form that can be merged over replications.

use std::collections::BTreeMap;

use emulation::Names;
use serde::{Deserialize, Serialize};

use super::reading::{TrackReading, keep_first};
use crate::wording::some_of;

/// The ways in which an expectation fails, in the order in which its message gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum FailureKind {
    Error,
    Rms,
    NoTime,
    Synced,
    Dead,
    NoSamples,
    Grandmaster,
    Hop,
    Step,
    OnlyGrandmaster,
}

/// The failure that is reported for one [`FailureKind`]: the most severe, or among equals the first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub(crate) severity: f64,
    pub(crate) replication: u32,
    pub(crate) text: String,
}

/// Why a node could not be judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum NotJudged {
    Unmeasured,
    Killed,
}

/// One expectation over any number of replications.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExpectationStats {
    pub(crate) samples: u64,
    pub(crate) peak: Option<TrackReading>,
    pub(crate) failed_replications: u64,
    #[serde(rename = "breaches")]
    pub(crate) failures: BTreeMap<FailureKind, Failure>,
    /// The largest jump of a node's time, with its size in place of an error.
    #[serde(default)]
    pub(crate) largest_step: Option<TrackReading>,
    /// The largest rms error of any node in any replication.
    #[serde(default)]
    pub(crate) largest_rms_ns: Option<f64>,
    /// The nodes that it covers and could not judge.
    #[serde(default)]
    pub(crate) not_judged: BTreeMap<usize, NotJudged>,
}

impl ExpectationStats {
    pub(crate) fn add_failure(&mut self, kind: FailureKind, failure: Failure) {
        let replaces = |kept: &Failure| {
            kept.severity.total_cmp(&failure.severity).then(failure.replication.cmp(&kept.replication)).is_lt()
        };
        if self.failures.get(&kind).is_none_or(replaces) {
            self.failures.insert(kind, failure);
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.samples += other.samples;
        self.failed_replications += other.failed_replications;
        keep_first(&mut self.peak, other.peak, TrackReading::larger);
        keep_first(&mut self.largest_step, other.largest_step, TrackReading::larger);
        self.largest_rms_ns = self.largest_rms_ns.into_iter().chain(other.largest_rms_ns).reduce(f64::max);
        self.not_judged.extend(other.not_judged);
        other.failures.into_iter().for_each(|(kind, failure)| self.add_failure(kind, failure));
    }

    /// Says which nodes could not be judged and why, if there are any.
    pub(crate) fn not_judged_text(&self, names: &Names) -> Option<String> {
        let reasons = [
            (NotJudged::Unmeasured, "another program, whose time is not measured"),
            (NotJudged::Killed, "dead for the whole window"),
        ];
        let part = |(reason, words): (NotJudged, &str)| {
            let nodes = self.not_judged.iter().filter(|(_, why)| **why == reason).map(|(&node, _)| names.node(node));
            let nodes: Vec<_> = nodes.collect();
            (!nodes.is_empty()).then(|| format!("{} ({words})", some_of(&nodes)))
        };
        let parts: Vec<_> = reasons.into_iter().filter_map(part).collect();
        (!parts.is_empty()).then(|| format!("could not judge {}", parts.join(" or ")))
    }

    pub(crate) fn failures(&self) -> impl Iterator<Item = &Failure> {
        self.failures.values()
    }
}
