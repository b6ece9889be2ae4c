//! The `merge` command.

use crate::exit::{Failure, Outcome};

/// Not built yet
#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    Err(Failure::usage("merge is not built yet"))
}
