//! The options that the engines share.

use std::path::PathBuf;

use topologies::Scenario;

use crate::exit::Failure;
use crate::output;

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

impl ScenarioOptions {
    /// Loads the scenario with the changes of these options, and shows its notices.
    pub(crate) fn load(&self) -> Result<Scenario, Failure> {
        self.load_with(&[])
    }

    /// As [`load`](Self::load), with further `KEY=VALUE` changes that come last.
    pub(crate) fn load_with(&self, more: &[String]) -> Result<Scenario, Failure> {
        let mut overrides = self.set.clone();
        overrides.extend(self.seed.map(|seed| format!("seed={seed}")));
        overrides.extend(self.duration.as_ref().map(|duration| format!("--duration={duration}")));
        overrides.extend_from_slice(more);
        let scenario = Scenario::load(&self.scenario, &overrides).map_err(Failure::usage)?;
        for notice in scenario.notices() {
            output::notice(format_args!("note: {notice}"));
        }
        Ok(scenario)
    }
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
