//! The contents of `summary.json`. It holds no wall-clock time, so equal runs give equal files.

mod live;
mod node;
mod outcome;
mod solve;
mod study;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub use self::live::{HostLateness, LiveFacts};
pub use self::node::{CurvePoint, NodeEntry, PortEntry, PortRoleEntry, Quantile, Stability, Statistics};
pub use self::outcome::{ExpectationOutcome, FaultOutcome, Peak};
pub use self::solve::{Margin, Search, SearchPoint, Solution, Solve};
pub use self::study::{BudgetFindings, BudgetHop, EndStation, HopFigures, Sweep, SweepPoint};
use crate::FileError;

/// The version of the layout. Adding a field does not change it.
const FORMAT: u32 = 1;

/// What produced a result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// `run`.
    Live,
    /// `simulate`.
    #[default]
    Simulate,
    /// `budget`.
    Budget,
}

impl Engine {
    /// The name in `summary.json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Simulate => "simulate",
            Self::Budget => "budget",
        }
    }
}

/// Everything that a run found: the content of `summary.json`.
///
/// [`open`](Self::open) reads it from a result folder. [`passed`](Self::passed) is the verdict, and
/// [`notices`](Self::notices) says what to know before trusting the figures. A run or a simulation fills
/// [`nodes`](Self::nodes), a budget [`hops`](Self::hops), and a sweep [`sweep`](Self::sweep).
///
/// ```
/// use report::Summary;
///
/// # let folder = tempfile::tempdir()?;
/// # let folder = folder.path();
/// # std::fs::write(folder.join(Summary::FILE), r#"{"format": 1, "complete": true, "passed": true, "nodes": [
/// #     {"name": "n1", "hop": 1, "time_error_ns": {"mean": 0.0, "rms": 20.0, "max_abs": 60.0}},
/// #     {"name": "n2", "hop": 2, "time_error_ns": {"mean": 0.0, "rms": 30.0, "max_abs": 90.0}}]}"#)?;
/// let summary = Summary::open(folder)?;
/// for failed in summary.expectations.iter().filter(|expectation| !expectation.passed) {
///     println!("{}: {}", failed.name, failed.message);
/// }
///
/// // A node that never had a synchronized time has no statistics, so check for one before taking the worst error.
/// assert!(!summary.nodes.iter().any(|node| node.never_had_time()));
/// let peaks = summary.nodes.iter().filter_map(|node| Some(node.time_error_ns?.max_abs));
/// assert_eq!(peaks.reduce(f64::max), Some(90.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this layout.
    pub format: u32,
    /// What produced it.
    pub engine: Engine,
    /// The scenario's seed.
    pub seed: u64,
    /// False if the run was interrupted, or stopped by an error.
    pub complete: bool,
    /// The run is complete, every expectation held, and no node died unless a fault killed it. It is also true if there
    /// was no expectation.
    pub passed: bool,
    /// The version of gptp-lab.
    pub version: String,
    /// The scenario's name.
    pub scenario: String,
    /// The scenario's description.
    pub description: String,
    /// The scenario's duration.
    pub duration_s: f64,
    /// How much of it was run.
    pub measured_s: f64,
    /// The time at the start that is left out of the statistics.
    pub warmup_s: f64,
    /// Finished replications; for a budget, its runs.
    pub replications: u64,
    /// The number of the first of them.
    pub first_replication: u64,
    /// The width of the time bins of `samples.csv`, which keeps each node's lowest and highest sample in each bin. One
    /// bin starts at the end of the warm-up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_bin_s: Option<f64>,
    /// One entry per node and domain.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<NodeEntry>,
    /// The time that hot standby gives each node's application.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub application: Vec<NodeEntry>,
    /// A budget's hops.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hops: Vec<BudgetHop>,
    /// What a budget finds about the chain as a whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<BudgetFindings>,
    /// A sweep's table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sweep: Option<Sweep>,
    /// What `solve` found: the file's `solution` and `search`.
    #[serde(flatten)]
    pub solve: Option<Solve>,
    /// How each expectation came out, in the scenario's order.
    pub expectations: Vec<ExpectationOutcome>,
    /// What each fault did, in the scenario's order.
    pub faults: Vec<FaultOutcome>,
    /// MTIE and TDEV of the chosen nodes.
    pub stability: Vec<Stability>,
    /// Every port at the end of the run, or of the first replication.
    pub ports: Vec<PortEntry>,
    /// The facts that only a live run has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live: Option<LiveFacts>,
    /// What a reader should know before trusting the figures.
    pub notices: Vec<String>,
    /// Events that did not fit in `events.jsonl`.
    pub events_left_out: u64,
}

impl Summary {
    /// The file's name in a result folder.
    pub const FILE: &str = "summary.json";

    /// An empty summary, not yet complete.
    pub fn new(engine: Engine, seed: u64) -> Self {
        Self { format: FORMAT, engine, seed, version: env!("CARGO_PKG_VERSION").into(), ..Self::default() }
    }

    /// Reads the summary of a result folder. Unknown fields are ignored, and missing ones are empty.
    pub fn open(folder: &Path) -> Result<Self, FileError> {
        #[derive(Deserialize)]
        struct Header {
            format: u64,
        }

        let path = folder.join(Self::FILE);
        let text = std::fs::read(&path).map_err(|cause| FileError::read(&path, cause))?;
        let Header { format } = serde_json::from_slice(&text).map_err(|cause| FileError::read(&path, cause))?;
        if format > u64::from(FORMAT) {
            let cause = format!("it has format {format}, and this gptp-lab reads up to {FORMAT}; use a newer one");
            return Err(FileError::read(&path, cause));
        }
        serde_json::from_slice(&text).map_err(|cause| FileError::read(&path, cause))
    }

    /// The text of the file.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every key of a summary is a string")
    }

    /// Why the run cannot pass whatever it measured: it was cut short, or a node died.
    pub fn run_failure(&self) -> Option<String> {
        match self.live.as_ref().filter(|live| !live.died.is_empty()) {
            Some(live) => Some(format!("{} died during the run", crate::wording::some_of(&live.died))),
            None if self.complete => None,
            None => {
                // The command that wrote the summary notes its failure in these words.
                let broke = self.notices.iter().find(|notice| notice.starts_with("the run broke: "));
                Some(
                    broke.map_or("the run was interrupted, and its result is marked incomplete", String::as_str).into(),
                )
            }
        }
    }

    /// Sets `passed` from the other fields.
    pub fn judge(&mut self) {
        self.passed = self.run_failure().is_none()
            && self.expectations.iter().all(|expectation| expectation.passed)
            && self.sweep.iter().flat_map(|sweep| &sweep.points).all(|point| point.passed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn open(text: &str) -> Result<Summary, FileError> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(Summary::FILE), text).unwrap();
        Summary::open(folder.path())
    }

    #[test]
    fn unknown_and_missing_fields_are_tolerated() {
        let summary =
            open(r#"{"format": 1, "engine": "live", "later": 1, "nodes": [{"name": "n1", "x": 2}]}"#).unwrap();
        assert_eq!((summary.engine, summary.nodes[0].time_error_ns), (Engine::Live, None));
        assert_eq!(open(&summary.to_json()).unwrap(), summary);
    }

    #[test]
    fn a_newer_format_and_a_foreign_file_are_refused() {
        assert!(open(r#"{"format": 2, "nodes": 7}"#).unwrap_err().to_string().contains("use a newer one"));
        assert!(open("{}").unwrap_err().to_string().contains("format"));
    }
}
