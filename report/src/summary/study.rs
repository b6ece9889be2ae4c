//! The tables of a budget and of a sweep.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Quantile;

/// The error at one hop of a budget.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BudgetHop {
    /// The hop, from 1.
    pub hop: u32,
    /// The node there. It is empty in a result of an earlier release.
    pub node: String,
    /// The standard deviation over the runs.
    pub sigma_ns: f64,
    /// Seven times that. It bounds the error only if `normal`, and counts from `mean_ns`.
    pub seven_sigma_ns: f64,
    /// The mean: near zero unless drift or asymmetry is one-sided.
    pub mean_ns: f64,
    /// The largest magnitude.
    pub max_abs_ns: f64,
    /// Quantiles of the magnitude, by probability, such as `0.999`. One is left out if too few runs exceed it.
    pub quantiles_ns: BTreeMap<String, f64>,
    /// Whether the distribution is near enough to normal for `seven_sigma_ns` to mean anything.
    pub normal: bool,
    /// `normal`, `light-tailed`, `heavy-tailed`, `skewed`, `constant`, or `unknown` for too few runs.
    pub shape: String,
    /// The skewness; 0 for a normal distribution.
    pub skewness: f64,
    /// The excess kurtosis; 0 for a normal distribution and -1.2 for a uniform one.
    pub excess_kurtosis: f64,
    /// The standard deviation of the error of this hop's neighbor rate ratio.
    pub nrr_sigma_ppm: f64,
    /// Its largest magnitude.
    pub nrr_max_abs_ppm: f64,
    /// The rms in nanoseconds of each part of the error. Dots make a tree: `residence.timestamps` is a part of
    /// `residence`. Parts add up run by run, so their rms values do not.
    pub components: BTreeMap<String, f64>,
    /// Each part's share of the mean square error. Children add up to their parent, and the names without a dot to 1.
    /// A part that cancels others has a negative share.
    pub shares: BTreeMap<String, f64>,
}

/// What a budget finds about the chain as a whole.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct BudgetFindings {
    /// The undivided component with the largest share at the last hop; `None` if there is no error.
    pub largest_source: Option<String>,
    /// The same in words.
    pub description: String,
    /// The scenario keys that govern it, the most direct first.
    pub settings: Vec<String>,
    /// The share of the last hop's mean square error by root cause, such as `timestamps` and `drift`.
    pub causes: BTreeMap<String, f64>,
    /// In a tree, every end station, from the largest rms error down. The summary's hops lead to the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub end_stations: Vec<EndStation>,
}

/// A budget's error at the end of one path of a tree.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EndStation {
    /// The node.
    pub node: String,
    /// Its hops from the grandmaster.
    pub hop: u32,
    /// The rms error, about zero.
    pub rms_ns: f64,
    /// The largest magnitude.
    pub max_abs_ns: f64,
}

/// The error at one hop: the worst of the nodes there. For a budget, `rms_ns` is sigma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct HopFigures {
    /// The hop.
    pub hop: u32,
    /// The rms error.
    pub rms_ns: f64,
    /// The largest magnitude.
    pub max_abs_ns: f64,
}

/// One point of a sweep's grid.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The value of each key, as typed.
    pub values: Vec<String>,
    /// Whether every expectation held.
    pub passed: bool,
    /// The messages of those that did not.
    pub failures: Vec<String>,
    /// Whether there was any expectation to judge. `None` in a result that does not say.
    pub judged: Option<bool>,
    /// Whether every node ended with isSynced true; `None` for a budget.
    pub synced: Option<bool>,
    /// Whether every node also followed its domain's reference.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub synchronized: Option<bool>,
    /// The hop with the largest rms error, or a budget's last. The next three describe it. All four are `None` if a
    /// node never had a time.
    pub hop: Option<u32>,
    /// Its rms error; for a budget, sigma.
    pub rms_ns: Option<f64>,
    /// Its largest magnitude.
    pub max_abs_ns: Option<f64>,
    /// The 0.95 quantile of its replications' maxima.
    pub max_abs_p95_ns: Option<Quantile>,
    /// For a budget, sigma of the neighbor rate ratio's error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nrr_sigma_ppm: Option<f64>,
    /// Error against hop, at up to about 200 hops.
    pub by_hop: Vec<HopFigures>,
}

impl SweepPoint {
    /// Whether it passed only because there was no expectation.
    pub fn is_unjudged(&self) -> bool {
        self.passed && self.judged == Some(false)
    }
}

/// A grid of simulations or budgets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sweep {
    /// The scenario keys that vary.
    pub keys: Vec<String>,
    /// The finished points. The last key varies fastest.
    pub points: Vec<SweepPoint>,
}

impl Sweep {
    /// Names a point, such as "gptp.residence=4ms filter.ki=65".
    pub fn name(&self, point: &SweepPoint) -> String {
        let settings: Vec<_> =
            self.keys.iter().zip(&point.values).map(|(key, value)| format!("{key}={value}")).collect();
        settings.join(" ")
    }
}
