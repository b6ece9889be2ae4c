//! The `show` command.

use crate::exit::{Outcome, Verdict};
use crate::options::ScenarioOptions;
use crate::output;

/// Print a scenario with every default spelled out
///
/// The output is a scenario file that runs as it is, and a good start for one of your own.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab show chain-100 --set topology.nodes=20 > mine.toml")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    /// Print it as it was written, with its comments
    #[arg(long, conflicts_with_all = ["set", "seed", "duration"])]
    source: bool,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let scenario = args.scenario.load()?;
    let text = if args.source { scenario.source().to_owned() } else { scenario.resolved_toml() };
    output::print(text.trim_end())?;
    Ok(Verdict::Passed)
}
