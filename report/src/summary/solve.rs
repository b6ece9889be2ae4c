//! What `solve` tried and found.

use serde::{Deserialize, Serialize};

/// The part of a summary that `solve` adds. The rest is the result at [`Search::shown`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solve {
    /// The furthest value at which every expectation held; `None` if they held at none.
    pub solution: Option<Solution>,
    /// How it was found.
    pub search: Search,
}

/// A key and its value, in the form that `--set` takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Solution {
    /// The scenario key. Several that took the same value are joined by `+`.
    pub key: String,
    /// The value.
    pub value: String,
}

/// The values that were tried, and what they say of the solution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Search {
    /// The scenario key, as in [`Solution`].
    pub key: String,
    /// `max` or `min`.
    pub goal: String,
    /// The low end of the range.
    pub low: String,
    /// The high end of the range.
    pub high: String,
    /// The value that the rest of the summary describes: the solution, or else the one that came closest to holding.
    pub shown: String,
    /// The nearest value beyond the solution that was tried. It failed.
    pub next_failing: Option<String>,
    /// Whether the solution is the end of the range, so that the true limit may lie beyond it.
    pub at_range_end: bool,
    /// False if a value did clearly better than one before it, so that bisection may have missed a further solution.
    pub monotonic: bool,
    /// With 95% confidence, at most this share of further replications fails at the solution. For a budget it is the
    /// share of runs over a `max_abs_error`.
    pub failure_probability_bound: Option<f64>,
    /// The answer and how sure it is, in sentences.
    pub conclusion: Vec<String>,
    /// In the order in which they were tried.
    pub points: Vec<SearchPoint>,
}

/// One value that was tried.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SearchPoint {
    /// The value, in the form that `--set` takes.
    pub value: String,
    /// The same as a number. Times are in ns, frequency offsets in ppm and drifts in ppm/s.
    pub number: f64,
    /// Whether every expectation held.
    pub passed: bool,
    /// The limit with the least margin. `None` if there is no limit, or if the value failed within all of them.
    pub margin: Option<Margin>,
    /// How many replications were simulated, or a budget's runs.
    pub replications: u64,
    /// In how many of them the expectation failed that failed most often. `None` for a budget.
    pub failed_replications: Option<u64>,
    /// The messages of the expectations that failed.
    pub failures: Vec<String>,
}

/// A limit of an expectation, beside the worst figure that was judged against it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Margin {
    /// The key of the limit, such as `max_abs_error`.
    pub check: String,
    /// The limit.
    pub limit_ns: f64,
    /// The magnitude of the worst figure.
    pub worst_ns: f64,
    /// The limit less the worst figure: negative if it was exceeded.
    pub margin_ns: f64,
    /// Half the width of the figure's 95% confidence interval. Only a budget's rms has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncertainty_ns: Option<f64>,
}

impl Margin {
    /// The margin of a figure against the limit `check`.
    pub fn new(check: &str, limit_ns: f64, worst_ns: f64) -> Self {
        Self { check: check.into(), limit_ns, worst_ns, margin_ns: limit_ns - worst_ns, uncertainty_ns: None }
    }

    /// The margin as a share of the limit. It is minus infinity if a limit of zero was exceeded.
    pub fn share(&self) -> f64 {
        if self.margin_ns == 0.0 { 0.0 } else { self.margin_ns / self.limit_ns }
    }

    /// The one with the least share.
    pub fn least(margins: impl IntoIterator<Item = Self>) -> Option<Self> {
        margins.into_iter().min_by(|a, b| a.share().total_cmp(&b.share()))
    }
}

impl std::fmt::Display for Margin {
    /// Such as "40.0 ns (4.0%)".
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&crate::wording::error_text(self.margin_ns))?;
        if self.limit_ns > 0.0 { write!(formatter, " ({:.1}%)", self.share() * 100.0) } else { Ok(()) }
    }
}

impl Search {
    /// The points from the lowest value to the highest, each with its place in the order of trying, from 1.
    pub fn by_value(&self) -> Vec<(usize, &SearchPoint)> {
        let mut points: Vec<_> = (1..).zip(&self.points).collect();
        points.sort_by(|a, b| a.1.number.total_cmp(&b.1.number));
        points
    }
}

impl SearchPoint {
    /// Such as "held" or "failed in 3 of 20".
    pub fn outcome(&self) -> String {
        match self.failed_replications.filter(|_| self.replications > 1) {
            _ if self.passed => "held".into(),
            Some(failed) => format!("failed in {failed} of {}", self.replications),
            None => "failed".into(),
        }
    }
}
