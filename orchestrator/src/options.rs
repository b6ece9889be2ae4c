//! The options that the engines share.

use std::path::PathBuf;

/// Names a scenario and changes it.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct ScenarioOptions {
    /// A scenario file, or the name of a shipped one (see `list`)
    pub(crate) scenario: String,
    /// Change any scenario key, such as gptp.residence=4ms
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    /// The seed of all randomness
    #[arg(long)]
    pub(crate) seed: Option<u64>,
    /// How long to run, such as 30s
    #[arg(long, allow_hyphen_values = true)]
    pub(crate) duration: Option<String>,
}

/// Says where results go.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct OutputOptions {
    /// The result folder [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Print the summary as JSON on standard output, and nothing else there
    #[arg(long)]
    pub(crate) json: bool,
}
