//! Chooses the values to try. It scans the range coarsely, then bisects beyond the furthest value that holds.
//!
//! The scan costs about one point more than plain bisection, and finds results that are not monotonic.

/// The scan halves the range this many times, which gives five values.
const SCAN_DEPTH: u32 = 2;
/// While no value holds, the search ends after this many points.
const MOST_POINTS_WITHOUT_A_PASS: usize = 13;
/// A stretch whose ends differ by more than this factor is halved on a logarithmic scale.
const MAX_LINEAR_RATIO: f64 = 100.0;
/// The margin must grow by this share of the limit, or of the figure if that is more, to count as a reversal.
/// Neighboring values differ by a little even with the same draws, since the instants of their samples differ.
const CLEAR_GAIN: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    Max,
    Min,
}

impl Goal {
    pub(super) fn name(self) -> &'static str {
        if self == Self::Max { "max" } else { "min" }
    }
}

/// The values that may be tried, besides the ends of the range.
#[derive(Clone, Copy, Debug)]
pub(super) enum Spacing {
    Multiples(f64),
    /// Three significant digits, in steps that are powers of ten within these bounds.
    ThreeDigits {
        finest: f64,
        coarsest: f64,
    },
}

impl Spacing {
    /// A narrow range still gets a hundred steps. A search that can close in on zero ends at a millionth of the range.
    pub(super) fn three_digits(low: f64, high: f64) -> Self {
        let finest = if (low..=high).contains(&0.0) { power_of_ten((high - low) / 1e6) } else { 0.0 };
        Self::ThreeDigits { finest, coarsest: power_of_ten((high - low) / 100.0) }
    }

    fn nearest(self, number: f64) -> f64 {
        let step = match self {
            Self::Multiples(step) => step,
            Self::ThreeDigits { finest, coarsest } => power_of_ten(number.abs() / 100.0).min(coarsest).max(finest),
        };
        // Going through decimal digits turns 0.30000000000000004 into 0.3.
        format!("{:.14e}", (number / step).round() * step).parse().unwrap_or(number)
    }

    /// A value near the middle of two others, unless none lies between them.
    fn between(self, a: f64, b: f64) -> Option<f64> {
        let (low, high) = (a.min(b), a.max(b));
        let logarithmic = (low > 0.0 && high > low * MAX_LINEAR_RATIO).then(|| (low * high).sqrt());
        let middles = logarithmic.into_iter().chain([low.midpoint(high)]);
        middles.map(|middle| self.nearest(middle)).find(|&value| low < value && value < high)
    }
}

/// The largest power of ten that is at most `number`.
fn power_of_ten(number: f64) -> f64 {
    10_f64.powf(number.log10().floor())
}

/// How a value came out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    pub(super) number: f64,
    pub(super) passed: bool,
    /// As a share of the limit.
    pub(super) margin: Option<f64>,
}

impl Trial {
    fn margin_or_least(&self) -> f64 {
        self.margin.unwrap_or(f64::NEG_INFINITY)
    }
}

pub(super) struct Bisection {
    goal: Goal,
    spacing: Spacing,
    /// From the near end to the far end, which is the one that the goal aims for.
    scan: Vec<f64>,
    /// In the same order.
    trials: Vec<Trial>,
}

impl Bisection {
    pub(super) fn new(goal: Goal, low: f64, high: f64, spacing: Spacing) -> Self {
        let mut scan = if goal == Goal::Max { vec![low, high] } else { vec![high, low] };
        scan.dedup();
        for _ in 0..SCAN_DEPTH {
            let halves =
                scan.windows(2).flat_map(|pair| spacing.between(pair[0], pair[1]).into_iter().chain([pair[1]]));
            scan = std::iter::once(scan[0]).chain(halves).collect();
        }
        Self { goal, spacing, scan, trials: Vec::new() }
    }

    /// The value to try next, or `None` when the search is over.
    pub(super) fn next(&self) -> Option<f64> {
        if let Some(&number) = self.scan.get(self.trials.len()) {
            return Some(number);
        }
        match self.solution() {
            Some(solution) => self.spacing.between(solution.number, self.next_failing()?.number),
            None => self.near_the_best_margin().filter(|_| self.trials.len() < MOST_POINTS_WITHOUT_A_PASS),
        }
    }

    /// Looks for values that hold between two that fail, as a window that is best at a middle length has them.
    fn near_the_best_margin(&self) -> Option<f64> {
        let gaps = self.trials.windows(2).filter_map(|pair| {
            let margin = pair[0].margin_or_least().max(pair[1].margin_or_least());
            let (a, b) = (pair[0].number, pair[1].number);
            Some((margin, (a - b).abs(), self.spacing.between(a, b)?))
        });
        gaps.max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., number)| number)
    }

    pub(super) fn record(&mut self, trial: Trial) {
        let is_nearer = |other: &Trial| (other.number < trial.number) == (self.goal == Goal::Max);
        self.trials.insert(self.trials.partition_point(is_nearer), trial);
    }

    /// The furthest value that held.
    pub(super) fn solution(&self) -> Option<Trial> {
        self.trials.iter().rfind(|trial| trial.passed).copied()
    }

    /// The nearest value beyond the solution.
    pub(super) fn next_failing(&self) -> Option<Trial> {
        self.trials.get(self.trials.iter().rposition(|trial| trial.passed)? + 1).copied()
    }

    /// The solution, or else the nearest value with the best margin.
    pub(super) fn best(&self) -> Option<Trial> {
        let closest = self.trials.iter().rev().max_by(|a, b| a.margin_or_least().total_cmp(&b.margin_or_least()));
        self.solution().or(closest.copied())
    }

    pub(super) fn is_at_range_end(&self) -> bool {
        self.solution().is_some_and(|solution| Some(&solution.number) == self.scan.last())
    }

    /// A value, and a further one that did better: it held where the first failed, or else has clearly more margin.
    pub(super) fn reversal(&self) -> Option<[Trial; 2]> {
        let pairs = || {
            let with_further = |(index, &near)| self.trials[index + 1..].iter().map(move |&far| [near, far]);
            self.trials.iter().enumerate().flat_map(with_further)
        };
        let gains = |[near, far]: &[Trial; 2]| {
            near.margin.zip(far.margin).is_some_and(|(near, far)| far - near > CLEAR_GAIN * (1.0 - near).max(1.0))
        };
        pairs().rfind(|[near, far]| !near.passed && far.passed).or_else(|| pairs().find(gains))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches for the furthest value at which `figure` is at most 1.
    fn solve(goal: Goal, low: f64, high: f64, spacing: Spacing, figure: impl Fn(f64) -> f64) -> Bisection {
        let mut search = Bisection::new(goal, low, high, spacing);
        while let Some(number) = search.next() {
            assert!((low..=high).contains(&number) && search.trials.iter().all(|trial| trial.number != number));
            search.record(Trial { number, passed: figure(number) <= 1.0, margin: Some(1.0 - figure(number)) });
        }
        search
    }

    fn answer(search: &Bisection) -> Option<f64> {
        search.solution().map(|trial| trial.number)
    }

    #[test]
    fn every_limit_of_a_count_is_found_in_logarithmic_time() {
        for high in [2_u32, 3, 4, 7, 200, 1000] {
            for limit in (2..=high).map(f64::from) {
                let most = solve(Goal::Max, 2.0, high.into(), Spacing::Multiples(1.0), |count| count / limit);
                let least = solve(Goal::Min, 2.0, high.into(), Spacing::Multiples(1.0), |count| limit / count);
                assert_eq!([most.is_at_range_end(), least.is_at_range_end()], [limit == f64::from(high), limit == 2.0]);
                for search in [most, least] {
                    assert_eq!((answer(&search), search.reversal()), (Some(limit), None));
                    assert!(search.trials.len() as u32 <= high.ilog2() + 6, "{} for {high}", search.trials.len());
                }
            }
        }
    }

    #[test]
    fn a_quantity_is_found_to_three_digits_wherever_it_lies() {
        let most = |low, high, limit: f64| {
            let search = solve(Goal::Max, low, high, Spacing::three_digits(low, high), |number| 1.0 + (number - limit));
            assert!(search.trials.len() <= 25);
            (answer(&search).unwrap(), search.next_failing().unwrap().number)
        };
        assert_eq!(most(0.0, 1e9, 4_237_000.0), (4.23e6, 4.24e6));
        assert_eq!(most(0.0, 1.0, 0.30001), (0.3, 0.301));
        assert_eq!(most(1.0, 1e9, 99.97), (99.9, 100.0));
        assert_eq!(most(-50.0, 50.0, -7.777), (-7.78, -7.77));
        assert_eq!(most(1000.0, 1005.0, 1002.345), (1002.34, 1002.35));
        assert_eq!(most(0.0, 1000.0, 0.0), (0.0, 0.001));
    }

    #[test]
    fn values_that_hold_between_failing_ones_are_found_and_reported() {
        let search =
            solve(Goal::Max, 1.0, 100.0, Spacing::Multiples(1.0), |window| (5.0 / window + window / 5.0) / 2.1);
        assert_eq!(answer(&search), Some(6.0));
        assert!(search.reversal().is_some_and(|[near, far]| !near.passed && far.passed));
    }

    #[test]
    fn a_search_in_which_nothing_holds_ends_at_the_closest_value() {
        let search = solve(Goal::Max, 1.0, 1e6, Spacing::three_digits(1.0, 1e6), |number| 1.0 + number);
        assert_eq!((answer(&search), search.best().unwrap().number), (None, 1.0));
        assert_eq!((search.trials.len(), search.reversal()), (MOST_POINTS_WITHOUT_A_PASS, None));
    }

    #[test]
    fn a_margin_that_grows_is_a_reversal_unless_it_is_slight() {
        let with_dip = |depth: f64| {
            solve(Goal::Max, 0.0, 4.0, Spacing::Multiples(1.0), |number| if number == 2.0 { 0.5 - depth } else { 0.5 })
        };
        assert!(with_dip(0.1).reversal().is_some() && with_dip(0.01).reversal().is_none());
    }
}
