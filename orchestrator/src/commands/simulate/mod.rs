//! The `simulate` command.

pub(crate) mod finish;
pub(crate) mod pool;
mod progress;
pub(crate) mod replay;
mod replication;
pub(crate) mod table;

use std::sync::Mutex;

use emulation::{Network, NodeKind, Plan, Timestamping};
use report::wording::ranges_text;
use report::{Engine, ReplicationStats, ResultFolder, SavedReplications};
use simulator::SimulationError;
use topologies::Scenario;

use self::pool::Pool;
use crate::capture::Captures;
use crate::exit::{Failure, Outcome};
use crate::memory::{Footprint, Simulations};
use crate::options::{KeyOption, OutputOptions, ScenarioOptions};
use crate::programs;
use crate::sync::lock;

/// Run a scenario in virtual time, once or in many replications
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab simulate garner-1 --replications 30 --set gptp.residence=4ms")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    /// How many replications, each with its own draws and noise [default: the scenario's, or 1]
    #[arg(long, value_name = "N")]
    replications: Option<u64>,
    /// The number of the first, to split a study over machines (see `merge`) [default: 0]
    #[arg(long, value_name = "N")]
    first_replication: Option<u64>,
    /// Run this one replication alone
    #[arg(long, value_name = "N", conflicts_with_all = ["replications", "first_replication"])]
    replication: Option<u64>,
    /// How many replications run at once; it changes no result [default: all cores]
    #[arg(long, value_name = "N")]
    jobs: Option<usize>,
    /// Write the first replication's frames on a link, such as n0-n1, to a pcapng file
    #[arg(long, value_name = "LINK")]
    capture: Vec<String>,
    /// Let a scenario that is not shipped run its commands as hosted nodes
    #[arg(long)]
    allow_commands: bool,
    #[command(flatten)]
    output: OutputOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let mut pool = Pool::new(args.jobs)?;
    let range = match args.replication {
        Some(number) => {
            [KeyOption::replications(Some(1)), KeyOption::new("--replication", "first_replication", Some(number))]
        }
        None => [KeyOption::replications(args.replications), KeyOption::first_replication(args.first_replication)],
    };
    let scenario = args.scenario.load_with(&range)?;
    let network = scenario.network(scenario.first_replication());
    check_programs(&network, args.allow_commands || scenario.is_shipped())?;
    let links = Captures::select(&scenario, &args.capture)?;
    let footprint = Footprint::of(&scenario, &network);
    let job = Simulations { footprint, replications: scenario.replications(), has_report: true };
    pool.jobs = job.fit(pool.jobs, args.jobs.is_some())?;
    let folder = finish::claim(&args.output, &scenario)?;
    let mut captures = Captures::create(folder.path(), &network, &links, None)?;
    kernel_notice(&network).into_iter().for_each(|notice| finish::announce(&mut Vec::new(), notice));
    drop(network);

    let kept = Mutex::new(None);
    let keep = |_, stats| *lock(&kept) = Some(stats);
    let (scenarios, tapped) = (std::slice::from_ref(&scenario), (!links.is_empty()).then_some(&mut captures));
    let failure = pool.run(scenarios, tapped, &|_| folder.path().into(), &keep).err().map(|broken| broken.failure);
    let Some(stats) = lock(&kept).take() else {
        return Err(failure.unwrap_or_else(|| Failure::host("interrupted before anything was measured")));
    };
    let captured = captures.finish();
    let outcome = conclude(&folder, &args.output, &scenario, &stats, failure.as_ref());
    failure.map_or(captured, Err).and(outcome)
}

/// Refuses programs that cannot be simulated, or may not run.
pub(crate) fn check_programs(network: &Network, is_allowed: bool) -> Result<(), Failure> {
    if let Some(node) = network.first_node_of(NodeKind::External) {
        return Err(Failure::usage(SimulationError::External(node).describe(&network.names)));
    }
    // Planning a large network takes time and memory, and the check of memory is still to come.
    match network.first_node_of(NodeKind::Hosted) {
        Some(_) => programs::check(&Plan::new(network.clone()), is_allowed),
        None => Ok(()),
    }
}

pub(crate) fn kernel_notice(network: &Network) -> Option<String> {
    network.links.iter().any(|link| link.timestamping == Timestamping::Kernel).then(|| {
        "kernel links cannot be simulated exactly: they are treated as modelled, with the same delay, jitter and loss \
         but without the host's timestamp noise"
            .into()
    })
}

/// Writes and shows the result of simulated replications, whether they were just run or were merged.
pub(crate) fn conclude(
    folder: &ResultFolder,
    output: &OutputOptions,
    scenario: &Scenario,
    stats: &ReplicationStats,
    failure: Option<&Failure>,
) -> Outcome {
    let finished = stats.ran_to_the_end(scenario);
    let mut summary = stats.summary(scenario, Engine::Simulate, finished && stats.count() == scenario.replications());
    summary.notices.extend(kernel_notice(&scenario.network(0)));
    summary.notices.extend(failure.map(finish::failure_notice));
    if !finished {
        let number = summary.first_replication;
        summary.notices.push(format!(
            "no replication finished; the figures are those of the part of replication {number} that ran"
        ));
    } else if !summary.complete {
        let (count, asked, numbers) = (stats.count(), scenario.replications(), ranges_text(&stats.replications()));
        summary.notices.push(format!("{count} of {asked} replications finished and are kept: {numbers}"));
    }
    let save = || folder.write_with(SavedReplications::FILE, |file| SavedReplications::write(file, scenario, stats));
    let saved = if finished { save().map_err(Failure::host) } else { Ok(()) };
    let outcome = finish::finish(folder, output, scenario, summary, Some(stats));
    saved.and(outcome)
}
