//! How one expectation came out, in a form that adds up over replications.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::record::reading::{Sighting, keep_first};
use crate::wording::some_of;

/// The ways in which an expectation fails, in the order in which its message gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Shortfall {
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

/// The case of one shortfall that gets reported: the most severe, and of equals the first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Breach {
    pub(super) severity: f64,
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
pub(crate) struct ExpectationTally {
    pub(crate) samples: u64,
    pub(crate) peak: Option<Sighting>,
    pub(crate) failed_replications: u64,
    pub(super) breaches: BTreeMap<Shortfall, Breach>,
    /// The largest jump of a node's time, with its size in place of an error.
    #[serde(default)]
    pub(crate) largest_step: Option<Sighting>,
    /// The nodes that it covers and could not judge.
    #[serde(default)]
    pub(crate) not_judged: BTreeMap<usize, NotJudged>,
}

impl ExpectationTally {
    pub(super) fn note(&mut self, shortfall: Shortfall, breach: Breach) {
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
        keep_first(&mut self.largest_step, other.largest_step, Sighting::larger);
        self.not_judged.extend(other.not_judged);
        other.breaches.into_iter().for_each(|(shortfall, breach)| self.note(shortfall, breach));
    }

    /// Says which nodes could not be judged and why, if there are any.
    pub(crate) fn not_judged_text(&self) -> Option<String> {
        let reasons = [
            (NotJudged::Unmeasured, "another program, whose time is not measured"),
            (NotJudged::Killed, "dead for the whole window"),
        ];
        let part = |(reason, words): (NotJudged, &str)| {
            let nodes = self.not_judged.iter().filter(|(_, why)| **why == reason).map(|(node, _)| format!("n{node}"));
            let nodes: Vec<_> = nodes.collect();
            (!nodes.is_empty()).then(|| format!("{} ({words})", some_of(&nodes)))
        };
        let parts: Vec<_> = reasons.into_iter().filter_map(part).collect();
        (!parts.is_empty()).then(|| format!("could not judge {}", parts.join(" or ")))
    }

    pub(crate) fn breaches(&self) -> impl Iterator<Item = &Breach> {
        self.breaches.values()
    }
}
