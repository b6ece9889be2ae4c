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

    /// As [`load`](Self::load), with the changes of further options, which come last.
    pub(crate) fn load_with(&self, more: &[KeyOption]) -> Result<Scenario, Failure> {
        let options = [&self.key_options(), more].concat();
        let overrides: Vec<_> = self.set.iter().cloned().chain(options.iter().filter_map(KeyOption::change)).collect();
        let scenario = Scenario::load(&self.scenario, &overrides).map_err(|error| {
            let error = error.to_string();
            Failure::Usage(options.iter().find_map(|option| option.reword(&error)).unwrap_or(error))
        })?;
        for notice in scenario.notices() {
            output::notice(format_args!("note: {notice}"));
        }
        Ok(scenario)
    }

    pub(crate) fn key_options(&self) -> [KeyOption; 2] {
        [KeyOption::new("--seed", "seed", self.seed), KeyOption::new("--duration", "duration", self.duration.as_ref())]
    }
}

/// An option that stands for a scenario key.
#[derive(Clone, Debug)]
pub(crate) struct KeyOption {
    pub(crate) name: &'static str,
    pub(crate) key: &'static str,
    value: Option<String>,
}

impl KeyOption {
    pub(crate) fn new(name: &'static str, key: &'static str, value: Option<impl ToString>) -> Self {
        Self { name, key, value: value.map(|value| value.to_string()) }
    }

    pub(crate) fn replications(count: Option<u64>) -> Self {
        Self::new("--replications", "replications", count)
    }

    pub(crate) fn first_replication(number: Option<u64>) -> Self {
        Self::new("--first-replication", "first_replication", number)
    }

    pub(crate) fn runs(count: Option<u64>) -> Self {
        Self::new("--runs", "budget.runs", count)
    }

    pub(crate) fn is_given(&self) -> bool {
        self.value.is_some()
    }

    /// The leading hyphens keep an error from naming it as `--set`.
    fn change(&self) -> Option<String> {
        Some(format!("--{}={}", self.key, self.value.as_ref()?))
    }

    /// An error about this option's change, with the option's name in place of the key.
    fn reword(&self, error: &str) -> Option<String> {
        let rest = error.strip_prefix(&format!("--{}=", self.key)).filter(|_| self.is_given())?;
        Some(format!("{}={rest}", self.name))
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
