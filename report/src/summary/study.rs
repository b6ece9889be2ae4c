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
    /// The standard deviation over the runs.
    pub sigma_ns: f64,
    /// The largest magnitude.
    pub max_abs_ns: f64,
    /// The standard deviation in nanoseconds of each part of the error.
    pub components: BTreeMap<String, f64>,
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
    /// Whether every node ended synchronized; `None` for a budget.
    pub synced: Option<bool>,
    /// The hop with the largest rms error, which the next three describe.
    pub hop: Option<u32>,
    /// Its rms error; for a budget, sigma.
    pub rms_ns: Option<f64>,
    /// Its largest magnitude.
    pub max_abs_ns: Option<f64>,
    /// The 0.95 quantile of its replications' maxima.
    pub max_abs_p95_ns: Option<Quantile>,
    /// Error against hop, at up to about 200 hops.
    pub by_hop: Vec<HopFigures>,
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
