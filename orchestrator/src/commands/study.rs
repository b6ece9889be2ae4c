//! What `sweep` and `solve` share: each computes one scenario at many points, with either engine.

use report::{Engine, ReplicationStats, Summary};
use topologies::Scenario;
use topologies::internal::split_assignment;

use super::budget;
use super::simulate::{check_programs, kernel_notice};
use crate::exit::Failure;
use crate::memory::Footprint;
use crate::options::{KeyOption, ScenarioOptions};

/// How each point is computed.
#[derive(Debug, clap::Args)]
pub(crate) struct StudyOptions {
    /// What computes each point [default: simulate, or budget with --runs]
    #[arg(long)]
    engine: Option<PointEngine>,
    /// Replications of each simulation [default: the scenario's, or 1]
    #[arg(long, value_name = "N", conflicts_with = "runs")]
    replications: Option<u64>,
    /// Monte Carlo runs of each budget [default: the scenario's]
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// How many cores to use; it changes no result [default: all]
    #[arg(long, value_name = "N")]
    pub(crate) jobs: Option<usize>,
    /// Let a scenario that is not shipped, or a varied command, run as hosted nodes
    #[arg(long)]
    allow_commands: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum PointEngine {
    Simulate,
    Budget,
}

impl StudyOptions {
    pub(crate) fn engine(&self) -> Result<Engine, Failure> {
        match (self.engine, self.replications, self.runs) {
            (Some(PointEngine::Budget), Some(_), _) => Err(Failure::usage("a budget takes --runs, not --replications")),
            (Some(PointEngine::Simulate), _, Some(_)) => {
                Err(Failure::usage("a simulation takes --replications, not --runs"))
            }
            (Some(PointEngine::Budget), ..) | (.., Some(_)) => Ok(Engine::Budget),
            _ => Ok(Engine::Simulate),
        }
    }

    /// Loads the scenario that every point changes. `varying` is the option that changes the keys `varied`, and `more`
    /// are the command's own options.
    pub(crate) fn load(
        &self,
        scenario: &ScenarioOptions,
        more: &[KeyOption],
        varying: &str,
        varied: &[String],
    ) -> Result<Scenario, Failure> {
        let options = [&[KeyOption::replications(self.replications), KeyOption::runs(self.runs)], more].concat();
        let mut given = scenario.key_options().into_iter().chain(options.clone()).filter(KeyOption::is_given);
        if let Some(KeyOption { name, key, .. }) = given.find(|option| varied.iter().any(|key| key == option.key)) {
            return Err(Failure::usage(format!("{name} and {varying} {key} contradict each other; give one")));
        }
        scenario.load_with(&options)
    }

    /// A point's checked scenario, and its memory if it is simulated.
    pub(crate) fn point(&self, base: &Scenario, changes: &[String]) -> Result<(Scenario, Option<Footprint>), Failure> {
        let check = || {
            let scenario = base.with_overrides(changes).map_err(|error| without_set(&error.to_string(), changes))?;
            if self.engine()? == Engine::Budget {
                return budget::check(&scenario).map(|()| (scenario, None));
            }
            let network = scenario.network(0);
            check_programs(&network, self.allow_commands || scenario.is_shipped())?;
            let footprint = Footprint::of(&scenario, &network);
            Ok((scenario, Some(footprint)))
        };
        check().map_err(|failure| at_point(changes, failure))
    }
}

/// Splits `KEY+KEY=TEXT`. A `+` within the quotes around a node's name belongs to the name.
pub(crate) fn keys_and_text(option: &str) -> Option<(Vec<String>, &str)> {
    let (keys, text) = split_assignment(option)?;
    let mut quote = None;
    let is_separator = move |letter| {
        if quote == Some(letter) {
            quote = None;
        } else if quote.is_none() && matches!(letter, '"' | '\'') {
            quote = Some(letter);
        }
        letter == '+' && quote.is_none()
    };
    let keys: Vec<_> = keys.split(is_separator).map(|key| key.trim().to_owned()).collect();
    (!keys.iter().any(String::is_empty)).then_some((keys, text))
}

/// A scenario's error names every override as `--set`, which the user did not type for a point's own changes.
fn without_set(error: &str, changes: &[String]) -> Failure {
    let stripped = changes.iter().find_map(|change| error.strip_prefix(&format!("--set {change}: ")));
    Failure::usage(stripped.unwrap_or(error))
}

pub(crate) fn at_point(changes: &[String], failure: Failure) -> Failure {
    let text = format!("at the point {}: {failure}", changes.join(" "));
    if matches!(failure, Failure::Usage(_)) { Failure::Usage(text) } else { Failure::Host(text) }
}

/// The summary of a simulated point, if all of its replications finished.
pub(crate) fn simulated(scenario: &Scenario, stats: &ReplicationStats) -> Option<Summary> {
    (stats.ran_to_the_end(scenario) && stats.count() == scenario.replications()).then(|| {
        let mut summary = stats.summary(scenario, Engine::Simulate, true);
        summary.notices.extend(kernel_notice(&scenario.network(0)));
        summary
    })
}
