//! The result of `gptp-lab test`. It holds no wall-clock time, so equal runs give equal files.

mod evidence;

use std::io::{self, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::evidence::{CaseChart, Evidence, LadderFrame, LadderRow};
use crate::junit::{Case, write_cases};
use crate::{FileError, Summary};

const ENGINE: &str = "test";
const FORMAT: u32 = 1;

/// How a case came out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CaseVerdict {
    /// The device did what was expected.
    Pass,
    /// It did not, or it crashed or hung.
    Fail,
    /// The case does not apply.
    #[default]
    Skip,
}

impl CaseVerdict {
    /// The word in `summary.json`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Skip => "skip",
        }
    }
}

/// One finished case.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CaseEntry {
    /// Its stable name.
    pub id: String,
    /// What it checks, in a line.
    pub title: String,
    /// How it came out.
    pub verdict: CaseVerdict,
    /// Why it failed or was skipped, or what it measured.
    pub reason: String,
    /// The file in the result folder that has its frames.
    pub capture: Option<String>,
    /// The file that has the program's output.
    pub log: Option<String>,
    /// Where its limit comes from.
    pub source: String,
    /// The parts of `reason`, if it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<CaseFailure>,
    /// What it measured. Each name ends in its unit.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub figures: Map<String, Value>,
}

/// What went wrong in a case.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CaseFailure {
    /// When, after the case's start.
    pub at_s: f64,
    /// What the tester did.
    pub sent: String,
    /// What the device should have done.
    pub expected: String,
    /// What it did.
    pub came: String,
}

/// The content of a test's `summary.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SuiteSummary {
    /// The version of this layout.
    pub format: u32,
    /// Always `test`.
    pub engine: String,
    /// The seed.
    pub seed: u64,
    /// Every chosen case has a verdict.
    pub complete: bool,
    /// The run is complete, no case failed, and at least one passed.
    pub passed: bool,
    /// The version of gptp-lab.
    pub version: String,
    /// What was tested.
    pub device: String,
    /// As `--role` names it.
    pub role: String,
    /// As `--profile` names it.
    pub profile: String,
    /// Each `--set`.
    pub set: Vec<String>,
    /// The finished cases, in the order of the list.
    pub cases: Vec<CaseEntry>,
    /// The chosen cases that did not finish.
    pub not_run: Vec<String>,
    /// Why they did not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// What a reader should know before trusting the verdicts.
    pub notices: Vec<String>,
}

impl SuiteSummary {
    /// An empty summary, not yet complete.
    pub fn new(seed: u64) -> Self {
        let version = env!("CARGO_PKG_VERSION").into();
        Self { format: FORMAT, engine: ENGINE.into(), seed, version, ..Self::default() }
    }

    /// Whether a folder holds the result of a test.
    pub(crate) fn is_in(folder: &Path) -> bool {
        #[derive(Deserialize)]
        struct Header {
            engine: String,
        }
        read_json(&folder.join(Summary::FILE)).is_ok_and(|header: Header| header.engine == ENGINE)
    }

    pub(crate) fn open(folder: &Path) -> Result<Self, FileError> {
        let path = folder.join(Summary::FILE);
        match read_json::<Self>(&path)? {
            summary if summary.format <= FORMAT => Ok(summary),
            Self { format, .. } => Err(FileError::read(&path, format!("it has format {format}; use a newer gptp-lab"))),
        }
    }

    /// The text of the file.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("every key of a summary is a string")
    }

    /// How many cases have this verdict.
    pub fn count(&self, verdict: CaseVerdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    /// Sets `complete` and `passed` from the other fields.
    pub fn judge(&mut self) {
        self.complete = self.not_run.is_empty() && self.error.is_none();
        self.passed = self.run_failure().is_none() && self.count(CaseVerdict::Fail) == 0;
    }

    /// Why the run cannot pass, whatever its cases found.
    pub fn run_failure(&self) -> Option<&str> {
        if !self.complete {
            Some(self.error.as_deref().unwrap_or("the run was interrupted"))
        } else if self.count(CaseVerdict::Skip) == self.cases.len() {
            Some("nothing was judged, because no chosen case applies")
        } else {
            None
        }
    }

    /// Such as "40 passed, 2 failed, 5 skipped".
    pub fn counts_text(&self) -> String {
        let [passed, failed, skipped] =
            [CaseVerdict::Pass, CaseVerdict::Fail, CaseVerdict::Skip].map(|it| self.count(it));
        let not_run = if self.not_run.is_empty() { String::new() } else { format!(", {} not run", self.not_run.len()) };
        format!("{passed} passed, {failed} failed, {skipped} skipped{not_run}")
    }

    /// Writes JUnit XML: one case for the run itself, and one for each case that was chosen.
    pub fn write_junit(&self, file: &mut dyn Write) -> io::Result<()> {
        let (failure, notices) = (self.run_failure(), self.notices.join("; "));
        let run = Case::new("the run completes", failure.map(|_| "error"), failure.unwrap_or(&notices));
        let finished = self.cases.iter().map(|case| match case.verdict {
            CaseVerdict::Pass => Case::new(&case.id, None, &case.reason),
            CaseVerdict::Skip => Case::new(&case.id, Some("skipped"), &case.reason),
            CaseVerdict::Fail => {
                let files: Vec<_> = case.capture.iter().chain(&case.log).map(String::as_str).collect();
                Case::new(&case.id, Some("failure"), &format!("{}: {} [{}]", case.title, case.reason, files.join(", ")))
            }
        });
        let not_run = self.not_run.iter().map(|id| Case::new(id, Some("skipped"), "not run"));
        let cases: Vec<_> = [run].into_iter().chain(finished).chain(not_run).collect();
        write_cases(file, &format!("test.{}.{}", self.role, self.profile), &cases)
    }
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, FileError> {
    let text = std::fs::read(path).map_err(|cause| FileError::read(path, cause))?;
    serde_json::from_slice(&text).map_err(|cause| FileError::read(path, cause))
}
