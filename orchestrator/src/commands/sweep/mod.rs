//! The `sweep` command.

mod grid;
mod point;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};
use report::{Engine, Summary, Sweep, SweepPoint};
use topologies::Scenario;

use self::grid::Grid;
use super::budget;
use super::simulate::finish;
use super::simulate::pool::{Broken, Pool};
use super::study::{self, StudyOptions, at_point};
use crate::exit::{Failure, Outcome};
use crate::memory::Simulations;
use crate::options::{OutputOptions, ScenarioOptions};
use crate::output;
use crate::sync::lock;

/// Run a grid of simulations or budgets, and compare them in one table
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  gptp-lab sweep chain-100 --vary gptp.residence=1ms,4ms,10ms --vary filter.ki=65,249
  gptp-lab sweep mccall --engine budget --vary gptp.nrr_window=1,3,5,7")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    /// A scenario key and its values; several make a grid, and KEY+KEY=... varies two keys together
    #[arg(long, required = true, value_name = "KEY=V1,V2,...")]
    vary: Vec<String>,
    #[command(flatten)]
    study: StudyOptions,
    #[command(flatten)]
    output: OutputOptions,
}

/// The finished points by their place in the grid, each with its notices.
type Finished = BTreeMap<usize, (SweepPoint, Vec<String>)>;

pub(crate) fn execute(args: Args) -> Outcome {
    let (engine, mut pool, grid) = (args.study.engine()?, Pool::new(args.study.jobs)?, Grid::parse(&args.vary)?);
    let base = args.study.load(&args.scenario, &[], "--vary", &grid.varied())?;
    // Every point is checked before the first one runs.
    let (mut scenarios, mut job) = (Vec::new(), Simulations::default());
    for index in 0..grid.len() {
        let (scenario, footprint) = args.study.point(&base, &grid.overrides(index))?;
        if let Some(footprint) = footprint {
            job.add_point(footprint, scenario.replications())?;
        }
        scenarios.push(scenario);
    }
    if engine == Engine::Simulate {
        pool.jobs = job.fit(pool.jobs, args.study.jobs.is_some())?;
    }
    let folder = finish::claim(&args.output, &base)?;
    let (finished, broken) = match engine {
        Engine::Budget => (run_budgets(&pool, &scenarios)?, None),
        _ => run_simulations(&pool, &scenarios, folder.path()),
    };
    let failure = broken.map(|broken| at_point(&grid.overrides(broken.scenario), broken.failure));

    let mut summary = Summary::new(engine, base.seed());
    summary.complete = finished.len() == grid.len();
    summary.replications = if engine == Engine::Budget { base.runs() } else { base.replications() };
    let mut sweep = Sweep::default();
    sweep.keys = grid.keys();
    let mut notices = Vec::new();
    for (index, (mut point, own_notices)) in finished {
        point.values = grid.values(index);
        notices.push((sweep.name(&point), own_notices));
        sweep.points.push(point);
    }
    summary.notices = gather(&notices);
    summary.notices.extend(failure.as_ref().map(finish::failure_notice));
    if !summary.complete {
        summary.notices.push(format!("{} of {} points finished and are kept", sweep.points.len(), grid.len()));
    }
    let shown = if args.output.json { Ok(()) } else { output::print(point::table(&sweep, engine)) };
    for point in &sweep.points {
        point
            .failures
            .iter()
            .for_each(|failure| output::notice(format_args!("FAILED at {}: {failure}", sweep.name(point))));
    }
    let written = folder.write_with("sweep.csv", |file| point::write_csv(file, &sweep, engine)).map_err(Failure::host);
    summary.sweep = Some(sweep);
    let outcome = finish::finish(&folder, &args.output, &base, summary, None);
    failure.map_or(written, Err).and(shown).and(outcome)
}

/// Hosted programs write their logs to point-1, point-2 and so on in `folder`, in the order of the table.
fn run_simulations(pool: &Pool, scenarios: &[Scenario], folder: &Path) -> (Finished, Option<Broken>) {
    let finished = Mutex::new(Finished::new());
    let outcome = pool.run(scenarios, None, &|index| folder.join(format!("point-{}", index + 1)), &|index, stats| {
        if let Some(summary) = study::simulated(&scenarios[index], &stats) {
            lock(&finished).insert(index, (point::of(&summary), summary.notices));
        }
    });
    (std::mem::take(&mut lock(&finished)), outcome.err())
}

fn run_budgets(pool: &Pool, scenarios: &[Scenario]) -> Result<Finished, Failure> {
    let style =
        ProgressStyle::with_template("{wide_bar} {pos} of {len} points, {eta} left").expect("the template is valid");
    let bar = ProgressBar::new(scenarios.len() as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    let mut finished = Finished::new();
    for (index, scenario) in scenarios.iter().enumerate().progress_with(bar) {
        let summary = budget::summarize(scenario, pool.jobs, &pool.stop)?;
        if !summary.complete {
            break;
        }
        finished.insert(index, (point::of(&summary), summary.notices));
    }
    Ok(finished)
}

/// Gives a notice once if every point has it, and otherwise with its point's name.
fn gather(notices: &[(String, Vec<String>)]) -> Vec<String> {
    let mut common = notices.first().map(|(_, own)| own.clone()).unwrap_or_default();
    common.retain(|notice| notices.iter().all(|(_, own)| own.contains(notice)));
    let named = notices.iter().flat_map(|(name, own)| {
        own.iter().filter(|notice| !common.contains(notice)).map(move |notice| format!("at {name}: {notice}"))
    });
    common.iter().cloned().chain(named).collect()
}
