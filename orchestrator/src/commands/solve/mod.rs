//! The `solve` command.

mod conclusion;
mod range;
mod search;

use std::path::Path;
use std::sync::Mutex;

use report::{Engine, Margin, ReplicationStats, SearchPoint, Summary};
use topologies::{Expectation, Scenario};

use self::conclusion::Findings;
use self::range::Range;
use self::search::{Bisection, Goal, Trial};
use super::budget;
use super::simulate::finish;
use super::simulate::pool::Pool;
use super::study::{self, StudyOptions, at_point};
use crate::exit::{Failure, Outcome};
use crate::memory::Simulations;
use crate::options::{OutputOptions, ScenarioOptions};
use crate::output;
use crate::sync::lock;

/// Find the furthest value of a key at which the scenario's expectations hold
///
/// It tries five values across the range, then bisects. Exit status 1 means that no value held.
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("goal").required(true), after_help = "Example:
  gptp-lab solve chain-5 --max topology.nodes=2..400 --replications 20
  gptp-lab solve chain-5 --max gptp.residence=1ms..500ms
  gptp-lab solve mccall --engine budget --set 'expect=[{max_abs_error=1us}]' --max clock.drift=+-0..1.5ppm/s")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    /// Find the greatest value; KEY+KEY=... moves two keys together, and KEY=+-LOW..HIGH tries pairs [-V, V]
    #[arg(long, group = "goal", value_name = "KEY=LOW..HIGH")]
    max: Option<String>,
    /// Find the least value
    #[arg(long, group = "goal", value_name = "KEY=LOW..HIGH")]
    min: Option<String>,
    /// Try only the ends and multiples of this, such as 1ms [default: 1 for a count, else three significant digits]
    #[arg(long, allow_hyphen_values = true)]
    step: Option<String>,
    #[command(flatten)]
    study: StudyOptions,
    #[command(flatten)]
    output: OutputOptions,
}

/// All that was computed at one value.
struct Computed {
    scenario: Scenario,
    summary: Summary,
    stats: Option<ReplicationStats>,
}

struct Solver<'a> {
    study: &'a StudyOptions,
    range: &'a Range,
    base: &'a Scenario,
    pool: Pool,
    points: Vec<SearchPoint>,
    best: Option<Computed>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let range = match (&args.max, &args.min) {
        (Some(text), _) => Range::parse(Goal::Max, text)?,
        (_, text) => Range::parse(Goal::Min, text.as_deref().unwrap_or_default())?,
    };
    let pool = Pool::new(args.study.jobs)?;
    let base = args.study.load(&args.scenario, &[], &format!("--{}", range.goal.name()), &range.keys)?;
    let mut solver = Solver { study: &args.study, range: &range, base: &base, pool, points: Vec::new(), best: None };
    let (low, high) = (range.interval.low, range.interval.high);
    solver.check(low)?;
    solver.check(high)?;
    let mut bisection = Bisection::new(range.goal, low, high, range.spacing(&base, args.step.as_deref())?);
    let folder = finish::claim(&args.output, &base)?;
    let mut notices = Vec::new();
    range.pair_notices(&base).into_iter().for_each(|notice| finish::announce(&mut notices, notice));

    let failure = solver.search(&mut bisection, folder.path()).err();
    let Some(Computed { scenario, mut summary, stats }) = solver.best else {
        return Err(failure.unwrap_or_else(|| Failure::host("interrupted before any value was judged")));
    };
    let is_complete = bisection.next().is_none();
    let findings =
        Findings { range: &range, bisection: &bisection, points: &solver.points, best: &summary, is_complete };
    let solve = findings.to_summary();
    notices.extend(findings.warnings());
    notices.extend(failure.as_ref().map(finish::failure_notice));
    // `finish` takes a scenario's notices as shown already, and only the base's are.
    for notice in scenario.notices().iter().filter(|notice| !base.notices().contains(notice)) {
        output::notice(format_args!("note: {notice}"));
    }
    let shown = if args.output.json { Ok(()) } else { output::print(conclusion::text(&solve.search)) };
    summary.notices.splice(0..0, notices);
    (summary.complete, summary.solve) = (is_complete, Some(solve));
    let outcome = finish::finish(&folder, &args.output, &scenario, summary, stats.as_ref());
    failure.map_or(shown, Err).and(outcome)
}

impl Solver<'_> {
    /// The checked scenario at a value, and how many jobs fit in memory there.
    fn check(&self, number: f64) -> Result<(Scenario, usize), Failure> {
        let changes = self.range.changes(number);
        let (scenario, footprint) = self.study.point(self.base, &changes)?;
        check_expectations(&scenario, self.study.engine()?).map_err(|failure| {
            if self.base.expectations() == scenario.expectations() { failure } else { at_point(&changes, failure) }
        })?;
        let Some(footprint) = footprint else { return Ok((scenario, self.pool.jobs)) };
        let job = Simulations { footprint, replications: scenario.replications(), has_report: true };
        let jobs = job.fit(self.pool.jobs, self.study.jobs.is_some()).map_err(|failure| at_point(&changes, failure))?;
        Ok((scenario, jobs))
    }

    /// Tries values until the search is over or interrupted.
    fn search(&mut self, bisection: &mut Bisection, folder: &Path) -> Result<(), Failure> {
        while let Some(number) = bisection.next() {
            let Some(computed) = self.compute(number, folder)? else { break };
            let point = point_of(&computed.summary, number, self.range.value(number));
            let margin = point.margin.as_ref().map(|margin| format!(", with a margin of {margin}")).unwrap_or_default();
            output::notice(format_args!("{}={}: {}{margin}", self.range.key(), point.value, point.outcome()));
            bisection.record(Trial { number, passed: point.passed, margin: point.margin.as_ref().map(Margin::share) });
            self.points.push(point);
            if bisection.best().is_some_and(|best| best.number == number) {
                self.best = Some(computed);
            }
        }
        Ok(())
    }

    /// `None` if it was interrupted. Hosted programs write their logs to point-1, point-2 and so on in `folder`.
    fn compute(&self, number: f64, folder: &Path) -> Result<Option<Computed>, Failure> {
        let (scenario, jobs) = self.check(number)?;
        if self.study.engine()? == Engine::Budget {
            let summary = budget::summarize(&scenario, jobs, &self.pool.stop)?;
            return Ok(summary.complete.then_some(Computed { scenario, summary, stats: None }));
        }
        let (pool, kept) = (Pool { jobs, stop: self.pool.stop.clone() }, Mutex::new(None));
        let logs = |_| folder.join(format!("point-{}", self.points.len() + 1));
        pool.run(std::slice::from_ref(&scenario), None, &logs, &|_, stats| *lock(&kept) = Some(stats))
            .map_err(|broken| at_point(&self.range.changes(number), broken.failure))?;
        let stats = lock(&kept).take();
        let summary = stats.as_ref().and_then(|stats| study::simulated(&scenario, stats));
        Ok(summary.map(|summary| Computed { scenario, summary, stats }))
    }
}

/// Refuses a scenario in which every value would hold because nothing is judged.
fn check_expectations(scenario: &Scenario, engine: Engine) -> Result<(), Failure> {
    let limits_error = |expected: &Expectation| expected.max_abs_error.or(expected.max_rms_error).is_some();
    let cause = match scenario.expectations() {
        [] => "the scenario has no expectation",
        all if engine == Engine::Budget && !all.iter().any(limits_error) => {
            "a budget judges only max_abs_error and max_rms_error, and no expectation has either"
        }
        _ => return Ok(()),
    };
    Err(Failure::usage(format!(
        "{cause}, so every value would hold; add an [[expect]] table, or --set 'expect=[{{max_abs_error=1us}}]'"
    )))
}

fn point_of(summary: &Summary, number: f64, value: String) -> SearchPoint {
    let outcomes = || summary.expectations.iter();
    let mut point = SearchPoint::default();
    (point.value, point.number, point.passed, point.replications) =
        (value, number, summary.passed, summary.replications);
    // A value that failed within its limits, say for a node without a time, has no margin to speak of.
    point.margin = Margin::least(outcomes().filter_map(|outcome| outcome.margin.clone()))
        .filter(|margin| summary.passed || margin.margin_ns < 0.0);
    point.failed_replications = outcomes().filter_map(|outcome| outcome.failed_replications).max();
    point.failures = outcomes().filter(|outcome| !outcome.passed).map(|outcome| outcome.message.clone()).collect();
    point
}
