//! The `budget` command.

mod summary;
mod text;

use std::sync::atomic::AtomicBool;

use indicatif::{ProgressBar, ProgressStyle};
use report::Summary;
use simulator::budget::Budget;
use topologies::Scenario;

use super::simulate::finish;
use super::simulate::pool::Pool;
use crate::exit::{Failure, Outcome};
use crate::options::{KeyOption, OutputOptions, ScenarioOptions};
use crate::output;

/// Break the time error of a chain or a tree down by source, with a Monte Carlo model
///
/// Each run follows the errors of one Sync down the chain, as in McCall and Stanton's model. No protocol runs, so
/// millions of runs take seconds. The figures are those before the endpoint filter. In a tree it shows the worst path.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab budget mccall --runs 1000000 --set gptp.pdelay_interval=250ms")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    /// How many runs [default: the scenario's budget.runs, or 100000]
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// Show the path to this node, as an end station [default: the scenario's budget.node, or the worst]
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// How many threads; it changes no result [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    #[command(flatten)]
    output: OutputOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let pool = Pool::new(args.jobs)?;
    // The quotes keep a name such as 1e3 from being read as a number.
    let node = KeyOption::new("--node", "budget.node", args.node.as_deref().map(serde_json::Value::from));
    let scenario = args.scenario.load_with(&[KeyOption::runs(args.runs), node])?;
    let budget = Budget::new(&scenario).map_err(Failure::usage)?;
    let folder = finish::claim(&args.output, &scenario)?;
    budget.notices().iter().for_each(|notice| finish::announce(&mut Vec::new(), notice));
    if args.scenario.duration.is_some() {
        output::notice("note: a budget has no duration; --runs sets its length");
    }

    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left").expect("the template is valid");
    let bar = ProgressBar::new(scenario.runs()).with_style(style);
    let estimate = budget.run(pool.jobs, &pool.stop, &|done| bar.set_position(done));
    bar.finish_and_clear();

    let summary = summary::build(&scenario, &budget, &estimate);
    let shown = text::render(&summary, &estimate).filter(|_| !args.output.json).map_or(Ok(()), output::print);
    let outcome = finish::finish(&folder, &args.output, &scenario, summary, None);
    shown.and(outcome)
}

/// Refuses a scenario that the model cannot express.
pub(crate) fn check(scenario: &Scenario) -> Result<(), Failure> {
    Budget::new(scenario).map(drop).map_err(Failure::usage)
}

/// Computes a budget and prints nothing.
pub(crate) fn summarize(scenario: &Scenario, jobs: usize, stop: &AtomicBool) -> Result<Summary, Failure> {
    let budget = Budget::new(scenario).map_err(Failure::usage)?;
    Ok(summary::build(scenario, &budget, &budget.run(jobs, stop, &|_| {})))
}
