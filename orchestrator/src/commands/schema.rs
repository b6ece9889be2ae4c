//! The `schema` command.

use crate::exit::{Outcome, Verdict};
use crate::output;

/// Print the scenario format as a JSON Schema, for editors
///
/// An editor that uses Taplo takes it from a scenario's first line: #:schema ./scenario.schema.json
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab schema > scenario.schema.json")]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    output::print(format_args!("{:#}", topologies::json_schema()))?;
    Ok(Verdict::Passed)
}
