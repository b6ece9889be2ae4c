//! `sweep.bin`: a sweep's finished points, from which the `merge` command works.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use report::internal::Container;
use report::{Engine, ReplicationStats, ResultFolder, Summary, SweepPoint};
use serde::{Deserialize, Serialize};
use topologies::Scenario;

use super::point;
use crate::commands::merge::replications;
use crate::exit::Failure;

const CONTAINER: Container = Container { kind: "sweep", format: 1 };

/// The content of the file. The names of its fields are stored.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedSweep {
    /// The scenario's name.
    pub(super) name: String,
    /// The resolved scenario that the points change.
    pub(super) scenario: String,
    pub(super) engine: Engine,
    /// Each `--vary`.
    pub(super) vary: Vec<String>,
    /// By their place in the grid.
    pub(super) points: BTreeMap<usize, FinishedPoint>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct FinishedPoint {
    pub(super) row: SweepPoint,
    pub(super) notices: Vec<String>,
    pub(super) replications: Range<u64>,
    /// The point's resolved scenario and its statistics, to which other replications can be added.
    pub(super) measured: Option<(String, ReplicationStats)>,
}

impl FinishedPoint {
    pub(super) fn new(scenario: &Scenario, summary: Summary, stats: Option<ReplicationStats>) -> Self {
        Self {
            row: point::of(&summary),
            notices: summary.notices,
            replications: replications(scenario),
            measured: stats.map(|stats| (scenario.resolved_toml(), stats.without_history())),
        }
    }
}

impl SavedSweep {
    pub(crate) const FILE: &str = "sweep.bin";

    pub(super) fn write(&self, folder: &ResultFolder) -> Result<(), Failure> {
        folder.write_with(Self::FILE, |file| CONTAINER.write(file, self)).map_err(Failure::host)
    }

    pub(super) fn open(folder: &Path) -> Result<Self, Failure> {
        let path = folder.join(Self::FILE);
        let unreadable = |cause: String| Failure::usage(format!("cannot read {}: {cause}", path.display()));
        let bytes = std::fs::read(&path).map_err(|cause| {
            unreadable(format!("{cause}; other parts are results of sweep, so this must be one too"))
        })?;
        CONTAINER.read(&bytes).map_err(|cause| unreadable(cause.to_string()))
    }

    /// Reads the sweep's resolved scenario, or a point's.
    pub(super) fn parse(&self, text: &str) -> Result<Scenario, Failure> {
        Scenario::parse(&format!("{}.toml", self.name), text.as_bytes(), &[]).map_err(Failure::usage)
    }
}
