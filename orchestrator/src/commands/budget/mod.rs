//! The `budget` command.

mod summary;
mod text;

use std::sync::atomic::AtomicBool;

use report::Summary;
use simulator::budget::Budget;
use topologies::Scenario;

use crate::exit::{Failure, Outcome};

/// Not built yet
#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    Err(Failure::usage("budget is not built yet"))
}

/// Refuses a scenario that the model cannot express.
pub(crate) fn check(scenario: &Scenario) -> Result<(), Failure> {
    Budget::new(scenario).map(drop).map_err(Failure::usage)
}

/// Computes a budget and prints nothing. `runs` replaces the scenario's `budget.runs`.
pub(crate) fn summarize(
    scenario: &Scenario,
    runs: Option<u64>,
    jobs: usize,
    stop: &AtomicBool,
) -> Result<Summary, Failure> {
    let scenario = scenario.with_overrides(&runs_override(runs)).map_err(Failure::usage)?;
    let budget = Budget::new(&scenario).map_err(Failure::usage)?;
    Ok(summary::build(&scenario, &budget, &budget.run(jobs, stop, &|_| {})))
}

fn runs_override(runs: Option<u64>) -> Vec<String> {
    runs.map(|runs| format!("budget.runs={runs}")).into_iter().collect()
}
