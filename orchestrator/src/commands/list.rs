//! The `list` command.

use topologies::Scenario;

use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

/// List the shipped scenarios
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab list")]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    let width = topologies::shipped().map(|shipped| shipped.name.len()).max().unwrap_or_default();
    for shipped in topologies::shipped() {
        let scenario = Scenario::load(shipped.name, &[]).map_err(Failure::host)?;
        output::print(format_args!("{:width$}  {}", shipped.name, scenario.description()))?;
    }
    Ok(Verdict::Passed)
}
