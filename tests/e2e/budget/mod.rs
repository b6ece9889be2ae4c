//! `budget`: the paper's figures, agreement with the simulator, and what the command tells its user.

mod command;
mod figures;
mod trees;

use serde_json::Value;

use crate::support::Lab;

/// The last hop of `mccall` with these options.
fn last_hop(options: &str) -> Value {
    let summary = Lab::new().summary(&format!("budget mccall {options}"));
    summary["hops"].as_array().unwrap().last().unwrap().clone()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
fn assert_within(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
