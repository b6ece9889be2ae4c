//! How late the host ran a node, and whether that mattered.

use gptp::Span;
use serde::{Deserialize, Serialize};

const BOUNDS_S: [f64; 16] =
    [25e-6, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, f64::INFINITY];

/// A histogram of how long after their deadlines timers were served.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lateness {
    counts: [u64; BOUNDS_S.len()],
    /// The sum over all wake-ups.
    pub sum_s: f64,
    /// The worst wake-up.
    pub max_s: f64,
    /// Stalls that were too long to catch up on, so that the protocol's timers were postponed.
    pub stalls: u64,
    /// Messages that the host delivered after the node had stopped waiting for them.
    pub missed: u64,
}

impl Lateness {
    pub(crate) fn record(&mut self, late: Span) {
        let late_s = late.secs();
        self.counts[BOUNDS_S.partition_point(|&bound| bound < late_s)] += 1;
        self.sum_s += late_s;
        self.max_s = self.max_s.max(late_s);
    }

    /// Adds another histogram to this one.
    pub fn merge(&mut self, other: &Self) {
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.sum_s += other.sum_s;
        self.max_s = self.max_s.max(other.max_s);
        self.stalls += other.stalls;
        self.missed += other.missed;
    }

    /// The number of wake-ups.
    pub fn wakeups(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Each bucket's upper bound in seconds, with the wake-ups in that bucket alone.
    pub fn buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        BOUNDS_S.into_iter().zip(self.counts)
    }

    /// The lateness that this share of the wake-ups stayed under, interpolated within its bucket.
    pub fn quantile_s(&self, share: f64) -> f64 {
        let (mut rank, mut lower) = (share * self.wakeups() as f64, 0.0);
        for (bound, count) in self.buckets() {
            let (upper, count) = (bound.min(self.max_s), count as f64);
            if count > 0.0 && rank <= count {
                return lower + (upper - lower) * rank / count;
            }
            (rank, lower) = (rank - count, upper);
        }
        self.max_s
    }
}

/// Adds a wake-up that came `late` after its deadline.
pub fn record_lateness(lateness: &mut Lateness, late: Span) {
    lateness.record(late);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_follow_an_even_spread() {
        let mut halves = [Lateness::default(), Lateness::default()];
        (1..=2000).for_each(|millis| halves[millis as usize % 2].record(Span::from_millis(millis)));
        let [mut all, odd] = halves;
        all.merge(&odd);
        assert_eq!((all.wakeups(), all.max_s), (2000, 2.0));
        assert!((all.quantile_s(0.2) - 0.4).abs() < 1e-3);
        assert!((all.quantile_s(0.99) - 1.98).abs() < 1e-3);
    }
}
