//! The `check` command.

use topologies::format_time;

use crate::exit::{Outcome, Verdict};
use crate::options::ScenarioOptions;
use crate::output;

/// Check a scenario without running it
///
/// A wrong scenario gets exit status 2, and a message with its file, line and key.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab check mine.toml --set gptp.residence=4ms")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let scenario = args.scenario.load()?;
    let network = scenario.network(0);
    let counts = [
        (network.nodes.len(), "node"),
        (network.links.len(), "link"),
        (network.domains.len(), "domain"),
        (network.faults.len(), "fault"),
        (scenario.expectations().len(), "expectation"),
    ];
    let counts = counts.map(|(count, thing)| format!("{count} {thing}{}", if count == 1 { "" } else { "s" }));
    let (name, duration) = (&args.scenario.scenario, format_time(scenario.duration()));
    output::print(format_args!("{name} is valid: {duration}, {}", counts.join(", ")))?;
    Ok(Verdict::Passed)
}
