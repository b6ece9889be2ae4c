//! The `completions` command.

use crate::exit::{Failure, Outcome};

/// Not built yet
#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    Err(Failure::usage("completions is not built yet"))
}
