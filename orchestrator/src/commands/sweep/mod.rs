//! The `sweep` command.

mod grid;
pub(crate) mod merge;
mod point;
mod saved;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};
use report::wording::ranges_text;
use report::{Engine, ResultFolder, Summary, Sweep};
use topologies::Scenario;

use self::grid::Grid;
use self::saved::FinishedPoint;
pub(crate) use self::saved::SavedSweep;
use super::budget;
use super::simulate::finish;
use super::simulate::pool::{Broken, Pool};
use super::study::{self, StudyOptions, at_point};
use crate::exit::{Failure, Outcome};
use crate::memory::Simulations;
use crate::options::{KeyOption, OutputOptions, ScenarioOptions};
use crate::output;
use crate::sync::lock;

/// A sweep with more tracks than this over all its points keeps their statistics only if it is given
/// `--first-replication`. Each takes about 1 kB on disk.
const MOST_TRACKS_KEPT_UNASKED: u64 = 50_000;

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
    /// The number of each point's first replication, to split the sweep over machines (see `merge`) [default: 0]
    #[arg(long, value_name = "N")]
    first_replication: Option<u64>,
    /// The first point to compute, counted from 0 in the order of the table, to split the sweep by points instead
    #[arg(long, value_name = "N", default_value_t = 0)]
    first_point: usize,
    /// How many points to compute at most [default: the rest]
    #[arg(long, value_name = "N")]
    points: Option<NonZeroUsize>,
    #[command(flatten)]
    output: OutputOptions,
}

impl Args {
    /// The places in the grid of the points to compute.
    fn part(&self, grid: &Grid) -> Result<Range<usize>, Failure> {
        let has_replications = self.study.engine()? == Engine::Simulate && !grid.varies("replications");
        if self.first_replication.is_some() && !has_replications {
            return Err(Failure::usage(
                "--first-replication cannot split budgets, or points that vary in replications; \
                 use --first-point and --points",
            ));
        }
        let (first, last) = (self.first_point, grid.len() - 1);
        if first > last {
            return Err(Failure::usage(format!("--first-point {first}: the points are 0 to {last}")));
        }
        Ok(first..first.saturating_add(self.points.map_or(usize::MAX, NonZeroUsize::get)).min(grid.len()))
    }
}

/// The finished points by their place among those that were computed.
type Finished = BTreeMap<usize, FinishedPoint>;

pub(crate) fn execute(args: Args) -> Outcome {
    let (engine, mut pool, grid) = (args.study.engine()?, Pool::new(args.study.jobs)?, Grid::parse(&args.vary)?);
    let (part, first_replication) = (args.part(&grid)?, KeyOption::first_replication(args.first_replication));
    let base = args.study.load(&args.scenario, &[first_replication], "--vary", &grid.varied())?;
    // Every point is checked before the first one runs.
    let (mut scenarios, mut job, mut tracks) = (Vec::new(), Simulations::default(), 0);
    for index in part.clone() {
        let (scenario, footprint) = args.study.point(&base, &grid.overrides(index))?;
        if let Some(footprint) = footprint {
            job.add_point(footprint, scenario.replications())?;
            tracks += footprint.tracks;
        }
        scenarios.push(scenario);
    }
    let keeps_stats = args.first_replication.is_some() || tracks <= MOST_TRACKS_KEPT_UNASKED;
    if engine == Engine::Simulate {
        job.keep_tracks(if keeps_stats { tracks } else { 0 });
        pool.jobs = job.fit(pool.jobs, args.study.jobs.is_some())?;
    }
    let folder = finish::claim(&args.output, &base)?;
    let (finished, broken) = match engine {
        Engine::Budget => (run_budgets(&pool, &scenarios)?, None),
        _ => run_simulations(&pool, &scenarios, folder.path(), part.start, keeps_stats),
    };
    let failure = broken.map(|broken| at_point(&grid.overrides(part.start + broken.scenario), broken.failure));
    let points = finished.into_iter().map(|(index, point)| (part.start + index, point)).collect();
    let saved =
        SavedSweep { name: base.name().into(), scenario: base.resolved_toml(), engine, vary: args.vary, points };
    conclude(&folder, &args.output, &base, &saved, part, failure)
}

/// Writes and shows the result of a sweep that was asked for the points `part`, whether it was just run or was merged.
fn conclude(
    folder: &ResultFolder,
    options: &OutputOptions,
    base: &Scenario,
    saved: &SavedSweep,
    part: Range<usize>,
    failure: Option<Failure>,
) -> Outcome {
    let (engine, grid) = (saved.engine, Grid::parse(&saved.vary)?);
    let mut summary = Summary::new(engine, base.seed());
    summary.complete = saved.points.len() == part.len();
    (summary.first_replication, summary.replications) =
        if engine == Engine::Budget { (0, base.runs()) } else { (base.first_replication(), base.replications()) };
    let mut sweep = Sweep::default();
    sweep.keys = grid.keys();
    let mut notices = Vec::new();
    for (&index, finished) in &saved.points {
        let mut point = finished.row.clone();
        point.values = grid.values(index);
        notices.push((sweep.name(&point), finished.notices.clone()));
        sweep.points.push(point);
    }
    summary.notices = gather(&notices);
    summary.notices.extend(failure.as_ref().map(finish::failure_notice));
    if part.len() < grid.len() {
        let own = ranges_text(&Vec::from_iter(part.start as u64..part.end as u64));
        summary
            .notices
            .push(format!("this part holds the points {own} of 0 to {}; `merge` joins the parts", grid.len() - 1));
    }
    if !summary.complete {
        summary.notices.push(format!("{} of {} points finished and are kept", sweep.points.len(), part.len()));
    }
    let shown = if options.json { Ok(()) } else { output::print(point::table(&sweep, engine)) };
    for point in &sweep.points {
        point
            .failures
            .iter()
            .for_each(|failure| output::notice(format_args!("FAILED at {}: {failure}", sweep.name(point))));
    }
    let table = folder.write_with("sweep.csv", |file| point::write_csv(file, &sweep, engine)).map_err(Failure::host);
    let written = table.and(saved.write(folder));
    summary.sweep = Some(sweep);
    let outcome = finish::finish(folder, options, base, summary, None);
    failure.map_or(written, Err).and(shown).and(outcome)
}

/// Hosted programs write their logs to point-1, point-2 and so on in `folder`, in the order of the whole table, of
/// which `skipped` points come before these.
fn run_simulations(
    pool: &Pool,
    scenarios: &[Scenario],
    folder: &Path,
    skipped: usize,
    keeps_stats: bool,
) -> (Finished, Option<Broken>) {
    let finished = Mutex::new(Finished::new());
    let logs = |index| folder.join(format!("point-{}", skipped + index + 1));
    let outcome = pool.run(scenarios, None, &logs, &|index, stats| {
        if let Some(summary) = study::simulated(&scenarios[index], &stats) {
            let point = FinishedPoint::new(&scenarios[index], summary, keeps_stats.then_some(stats));
            lock(&finished).insert(index, point);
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
        finished.insert(index, FinishedPoint::new(scenario, summary, None));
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
