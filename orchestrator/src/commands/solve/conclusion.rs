//! Puts a search into the summary: the answer, how sure it is, and what speaks against it.

use report::wording::error_text;
use report::{Engine, Search, SearchPoint, Solution, Solve, Summary};

use super::range::Range;
use super::search::{Bisection, Goal, Trial};
use crate::commands::simulate::table::{align, figure};

/// One less the confidence of each statement.
const RISK: f64 = 0.05;
/// The fewest replications at which `failure_bound` is under 5%.
const REPLICATIONS_FOR_5_PERCENT: u64 = 59;

/// A search that has ended, with at least one point.
pub(super) struct Findings<'a> {
    pub(super) range: &'a Range,
    pub(super) bisection: &'a Bisection,
    pub(super) points: &'a [SearchPoint],
    /// The result at the best value.
    pub(super) best: &'a Summary,
    pub(super) is_complete: bool,
}

/// With no failure in `trials`, the upper confidence bound of the chance of one (Clopper and Pearson). It also holds for
/// the furthest such value, if each trial fails from some value on: that is Wilks's tolerance limit.
fn failure_bound(trials: u64) -> f64 {
    -(RISK.ln() / trials as f64).exp_m1()
}

/// A probability to two digits, rounded up since it is an upper bound.
fn percent(probability: f64) -> String {
    let decimals = (1.0 - (probability * 100.0).log10().floor()).max(0.0);
    let scale = 10_f64.powf(decimals);
    format!("{:.*}%", decimals as usize, (probability * 100.0 * scale - 1e-9).ceil() / scale)
}

impl Findings<'_> {
    fn point(&self, trial: Trial) -> &SearchPoint {
        self.points.iter().find(|point| point.number == trial.number).expect("each trial has its point")
    }

    pub(super) fn to_summary(&self) -> Solve {
        let (range, bisection) = (self.range, self.bisection);
        let value = |trial: Trial| self.point(trial).value.clone();
        let mut search = Search::default();
        (search.key, search.goal) = (range.key(), range.goal.name().into());
        (search.low, search.high) = (range.value(range.interval.low), range.value(range.interval.high));
        search.shown = bisection.best().map(value).unwrap_or_default();
        search.next_failing = bisection.next_failing().map(value);
        search.at_range_end = bisection.is_at_range_end();
        search.monotonic = bisection.reversal().is_none();
        search.failure_probability_bound = self.failure_probability_bound();
        search.conclusion = match bisection.solution() {
            Some(solution) => self.answer(self.point(solution)),
            None => self.no_answer(&search),
        };
        search.points = self.points.to_vec();
        let mut solve = Solve::default();
        solve.solution = bisection.solution().map(|trial| {
            let mut solution = Solution::default();
            (solution.key, solution.value) = (range.key(), value(trial));
            solution
        });
        solve.search = search;
        solve
    }

    fn failure_probability_bound(&self) -> Option<f64> {
        // A budget's rms is one figure of all runs, so no single run passes or fails it.
        let judges_each = self.best.engine != Engine::Budget
            || self.best.expectations.iter().any(|expectation| expectation.max_abs_error_ns.is_some());
        self.bisection.solution().filter(|_| judges_each).map(|_| failure_bound(self.best.replications))
    }

    fn answer(&self, point: &SearchPoint) -> Vec<String> {
        let furthest = if self.range.goal == Goal::Max { "greatest" } else { "least" };
        let so_far = if self.is_complete { "" } else { " so far; the search did not finish" };
        let answer = format!(
            "{}={} is the {furthest} value at which the expectations held{so_far}.",
            self.range.key(),
            point.value
        );
        let beyond = match self.bisection.next_failing().map(|trial| self.point(trial)) {
            Some(next) => Some(format!("The next that was tried, {}, {}.", next.value, next.outcome())),
            None if self.bisection.is_at_range_end() => {
                Some("It is the end of the range, so the limit may lie beyond it: widen the range.".into())
            }
            None => None,
        };
        let margin = point.margin.as_ref().map(|margin| {
            let (worst, limit) = (error_text(margin.worst_ns), error_text(margin.limit_ns));
            format!("The margin is {margin}: {worst} against a {} of {limit}.", margin.check)
        });
        [Some(answer), beyond, margin, self.chance_of_failure(), self.sampling_error(point)]
            .into_iter()
            .flatten()
            .collect()
    }

    fn chance_of_failure(&self) -> Option<String> {
        let (bound, count) = (percent(self.failure_probability_bound()?), self.best.replications);
        if self.best.engine == Engine::Budget {
            return Some(format!(
                "None of {count} runs exceeded max_abs_error there, so with 95% confidence at most {bound} of all Syncs \
                 do. A maximum grows with the runs, so more of them give a stricter answer."
            ));
        }
        let evidence = match count {
            1 => "It rests on one replication, which says little about other draws".into(),
            _ => format!("It held in all {count} replications"),
        };
        let advice = match count {
            ..REPLICATIONS_FOR_5_PERCENT => format!(" --replications {REPLICATIONS_FOR_5_PERCENT} brings that to 5%."),
            _ => String::new(),
        };
        Some(format!("{evidence}: with 95% confidence, at most {bound} of further replications fail there.{advice}"))
    }

    /// For a budget's rms, says whether the margin is more than the sampling error, and if not, where it is.
    fn sampling_error(&self, point: &SearchPoint) -> Option<String> {
        let is_clear = |point: &&SearchPoint| {
            point.passed && point.margin.as_ref().is_some_and(|it| it.margin_ns >= it.uncertainty_ns.unwrap_or(0.0))
        };
        let known = format!("That rms is known within {} (95%)", error_text(point.margin.as_ref()?.uncertainty_ns?));
        if is_clear(&point) {
            return Some(format!("{known}, which the margin covers."));
        }
        let distance = |other: &SearchPoint| (other.number - point.number).abs();
        let nearest = self.points.iter().filter(is_clear).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let safer = nearest
            .map(|safer| format!(" Of the values tried, {} is the nearest whose margin covers that.", safer.value));
        Some(format!("{known}, so other draws may fail there; more --runs narrow it.{}", safer.unwrap_or_default()))
    }

    fn no_answer(&self, search: &Search) -> Vec<String> {
        let (count, so_far) = (self.points.len(), if self.is_complete { "" } else { " so far" });
        let none = format!(
            "The expectations held at no value of {} from {} to {}, of {count} tried{so_far}.",
            search.key, search.low, search.high
        );
        let margin = self.bisection.best().and_then(|trial| self.point(trial).margin.as_ref());
        let closest = margin.map(|margin| format!("The closest was {}, with a margin of {margin}.", search.shown));
        std::iter::once(none).chain(closest).collect()
    }

    /// What makes the answer doubtful.
    pub(super) fn warnings(&self) -> Vec<String> {
        let reversal = self.bisection.reversal().map(|pair| {
            let [near, far] = pair.map(|trial| self.point(trial));
            let evidence = match (&near.margin, &far.margin) {
                (Some(less), Some(more)) if near.passed == far.passed => {
                    format!("the margin grows from {less} at {} to {more} at {}", near.value, far.value)
                }
                _ => format!("{} failed although {} held", near.value, far.value),
            };
            format!(
                "the results are not monotonic: {evidence}. Values short of the answer may fail, and untried ones \
                 beyond it may hold; `gptp-lab sweep` shows the whole curve"
            )
        });
        let first = &self.points[0];
        let is_flat = self.points.iter().all(|point| (point.passed, &point.margin) == (first.passed, &first.margin));
        let no_effect = (is_flat && first.margin.is_some() && self.points.len() > 1).then(|| {
            format!("every value gave the same margin, so {} may have no effect on what is judged", self.range.key())
        });
        reversal.into_iter().chain(no_effect).collect()
    }
}

/// The table of points and the conclusion, for the terminal.
pub(super) fn text(search: &Search) -> String {
    let row = |(order, point): (usize, &SearchPoint)| {
        let of_margin = |cell: fn(&report::Margin) -> String| point.margin.as_ref().map(cell).unwrap_or_default();
        vec![
            point.value.clone(),
            order.to_string(),
            of_margin(|margin| margin.check.clone()),
            of_margin(|margin| figure(Some(margin.limit_ns))),
            of_margin(|margin| figure(Some(margin.worst_ns))),
            of_margin(ToString::to_string),
            point.outcome(),
        ]
    };
    let headings = [&search.key, "order", "closest limit", "limit ns", "worst ns", "margin", "expectations"];
    let rows: Vec<_> = search.by_value().into_iter().map(row).collect();
    format!("{}\n{}", align(&headings, &rows, 1), search.conclusion.join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_the_known_one_and_is_never_rounded_down() {
        assert!(
            failure_bound(REPLICATIONS_FOR_5_PERCENT) < 0.05 && failure_bound(REPLICATIONS_FOR_5_PERCENT - 1) > 0.05
        );
        assert_eq!(
            [1, 20, 299, 100_000].map(|trials| percent(failure_bound(trials))),
            ["95%", "14%", "1.00%", "0.0030%"]
        );
    }
}
