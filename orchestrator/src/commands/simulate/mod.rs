//! The `simulate` command.

pub(crate) mod finish;
pub(crate) mod pool;
mod progress;
pub(crate) mod replay;
pub(crate) mod table;

use std::sync::Mutex;

use emulation::{Network, Timestamping};
use report::wording::ranges_text;
use report::{Engine, ReplicationStats, ResultFolder, SavedReplications};
use topologies::Scenario;

use self::pool::Pool;
use crate::capture::Captures;
use crate::exit::{Failure, Outcome};
use crate::memory::{Footprint, Simulations};
use crate::options::{OutputOptions, ScenarioOptions};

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
    #[command(flatten)]
    output: OutputOptions,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let mut pool = Pool::new(args.jobs)?;
    let count = args.replication.map(|_| 1).or(args.replications).map(|count| format!("--replications={count}"));
    let first = args.replication.or(args.first_replication).map(|first| format!("first_replication={first}"));
    let scenario = args.scenario.load_with(&count.into_iter().chain(first).collect::<Vec<_>>())?;
    let network = scenario.network(scenario.first_replication());
    refuse_programs(&network)?;
    let links = Captures::select(&network, &args.capture)?;
    let footprint = Footprint::of(&scenario, &network);
    let job = Simulations { footprint, replications: scenario.replications(), has_report: true };
    pool.jobs = job.fit(pool.jobs, args.jobs.is_some())?;
    let folder = finish::claim(&args.output, &scenario)?;
    let mut captures = Captures::create(folder.path(), &network, &links, None)?;
    kernel_notice(&network).into_iter().for_each(|notice| finish::announce(&mut Vec::new(), notice));
    drop(network);

    let kept = Mutex::new(None);
    let keep = |_, tally| *pool::lock(&kept) = Some(tally);
    pool.run(std::slice::from_ref(&scenario), (!links.is_empty()).then_some(&mut captures), &keep)?;
    let tally = pool::lock(&kept).take().ok_or_else(|| Failure::host("interrupted before anything was measured"))?;
    let captured = captures.finish();
    let outcome = conclude(&folder, &args.output, &scenario, &tally);
    captured.and(outcome)
}

pub(crate) fn refuse_programs(network: &Network) -> Result<(), Failure> {
    match network.nodes.iter().position(|node| node.command.is_some()) {
        Some(node) => Err(Failure::usage(format!(
            "n{node} is another program, which cannot run in virtual time; use `gptp-lab run`, or remove nodes.n{node}.command"
        ))),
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
    tally: &ReplicationStats,
) -> Outcome {
    let finished = tally.ran_to_the_end(scenario);
    let mut summary = tally.summary(scenario, Engine::Simulate, finished && tally.count() == scenario.replications());
    summary.notices.extend(kernel_notice(&scenario.network(0)));
    if !finished {
        let number = summary.first_replication;
        summary.notices.push(format!(
            "no replication finished; the figures are those of the part of replication {number} that ran"
        ));
    } else if !summary.complete {
        let (count, asked, numbers) = (tally.count(), scenario.replications(), ranges_text(&tally.replications()));
        summary.notices.push(format!("{count} of {asked} replications finished and are kept: {numbers}"));
    }
    let save = || folder.write_with(SavedReplications::FILE, |file| SavedReplications::write(file, scenario, tally));
    let saved = if finished { save().map_err(Failure::host) } else { Ok(()) };
    let outcome = finish::finish(folder, output, scenario, summary, Some(tally));
    saved.and(outcome)
}
