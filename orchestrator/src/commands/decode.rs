//! The `decode` command.

use crate::exit::{Failure, Outcome};

/// Not built yet
#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) fn execute(_: Args) -> Outcome {
    Err(Failure::usage("decode is not built yet"))
}
