//! The neighbor rate ratio's error when the node takes the median of its last few measurements.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use super::lanes::{BLOCK, Lanes};

/// Working space for a median over a block of runs.
#[derive(Debug, Default)]
pub(super) struct Median {
    sorted: Vec<Lanes>,
}

/// The measurements that a median chooses from, the latest first.
pub(super) struct Candidates<'a> {
    /// The timestamp errors of the Pdelay responses that end each measurement.
    pub(super) ends: &'a [Lanes],
    /// The same for the responses that start them.
    pub(super) starts: &'a [Lanes],
    /// From nanoseconds over the window to ppm.
    pub(super) per_window: f32,
    /// The error that drift adds for each Pdelay interval of a measurement's age.
    pub(super) drift_per_interval: &'a Lanes,
    /// The age of the middle of the latest measurement's window, in Pdelay intervals.
    pub(super) first_age: f32,
}

impl Candidates<'_> {
    /// The timestamp and drift parts of measurement `index`, by run.
    #[inline]
    fn parts(&self, index: usize) -> impl Fn(usize) -> (f32, f32) {
        let (end, start, drift) = (&self.ends[index], &self.starts[index], self.drift_per_interval);
        let (per_window, age) = (self.per_window, self.first_age + index as f32);
        move |run| ((end[run] - start[run]) * per_window, drift[run] * age)
    }
}

impl Median {
    /// Picks each run's measurement with the median total error, and gives its two parts.
    #[inline(always)]
    pub(super) fn choose(&mut self, candidates: &Candidates<'_>, timestamps: &mut Lanes, drift: &mut Lanes) {
        let count = candidates.ends.len();
        let latest = candidates.parts(0);
        timestamps.set(|run| latest(run).0);
        drift.set(|run| latest(run).1);
        if count == 1 {
            return;
        }
        self.sorted.resize_with(count, Lanes::default);
        for (index, totals) in self.sorted.iter_mut().enumerate() {
            let parts = candidates.parts(index);
            totals.set(|run| parts(run).0 + parts(run).1);
        }
        sort(&mut self.sorted);
        let median = &self.sorted[count / 2];
        for index in 1..count {
            let parts = candidates.parts(index);
            for run in 0..BLOCK {
                let (held, offered) = ((timestamps[run], drift[run]), parts(run));
                (timestamps[run], drift[run]) = if held.0 + held.1 == median[run] { held } else { offered };
            }
        }
    }
}

/// Sorts every run's values at once by Batcher's merge exchange, whose comparisons do not depend on the values.
#[inline(always)]
fn sort(rows: &mut [Lanes]) {
    let top = rows.len().next_power_of_two() / 2;
    let mut bit = top;
    while bit > 0 {
        let (mut span, mut wanted, mut distance) = (top, 0, bit);
        loop {
            for low in 0..rows.len() - distance {
                if low & bit == wanted {
                    let (below, above) = rows.split_at_mut(low + distance);
                    for (a, b) in below[low].iter_mut().zip(above[0].iter_mut()) {
                        (*a, *b) = (if *a < *b { *a } else { *b }, if *a < *b { *b } else { *a });
                    }
                }
            }
            if span == bit {
                break;
            }
            (distance, span, wanted) = (span - bit, span / 2, bit);
        }
        bit /= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::super::noise::{Generator, RandomValue};
    use super::*;

    #[test]
    fn the_median_of_any_count_is_the_upper_middle_total() {
        let mut generator = Generator::default();
        generator.seed(1, 0);
        for count in 1..=40 {
            let mut rows = vec![Lanes::default(); 2 * count + 1];
            rows.iter_mut().for_each(|row| RandomValue::Between(-1.0, 1.0).draw(&mut generator, row));
            let (ends, starts) = (&rows[1..=count], &rows[count + 1..]);
            let candidates = Candidates { ends, starts, per_window: 9.0, drift_per_interval: &rows[0], first_age: 0.5 };
            let (mut timestamps, mut drift) = (Lanes::default(), Lanes::default());
            Median::default().choose(&candidates, &mut timestamps, &mut drift);
            for run in 0..BLOCK {
                let mut all: Vec<_> = (0..count).map(|index| candidates.parts(index)(run)).collect();
                all.sort_by(|a, b| (a.0 + a.1).total_cmp(&(b.0 + b.1)));
                assert_eq!(timestamps[run] + drift[run], all[count / 2].0 + all[count / 2].1);
                assert!(all.contains(&(timestamps[run], drift[run])));
            }
        }
    }
}
