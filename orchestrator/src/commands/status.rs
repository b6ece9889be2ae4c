//! The `status` command.

use crate::exit::{Failure, Outcome};

/// Not built yet
#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    Err(Failure::usage("status is not built yet"))
}
