//! Reduces a track to a fixed number of time bins for `samples.csv`, keeping the extremes of each.

use serde::{Deserialize, Serialize};

use super::reading::Extremes;

/// Bins over all tracks together, which bounds both memory and `samples.csv`.
const TOTAL_BINS: usize = 24_000;
const MIN_BINS_PER_TRACK: usize = 12;
const MAX_BINS_PER_TRACK: usize = 1000;
/// Bins start no narrower than this many sample periods, unless their final width is.
const MIN_PERIODS_PER_BIN: i64 = 8;

/// A track's bins. They start narrow and double in width as the run goes on, so a run that is cut short keeps detail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Series {
    origin_ns: i64,
    width_ns: i64,
    bins: Vec<Extremes>,
}

impl Series {
    pub(crate) fn new(tracks: usize, duration_ns: i64, warmup_ns: i64, period_ns: i64) -> Self {
        let count = (TOTAL_BINS / tracks.max(1)).clamp(MIN_BINS_PER_TRACK, MAX_BINS_PER_TRACK);
        let widest = (duration_ns / count as i64 + 1).max(period_ns);
        let doublings = (widest / period_ns / MIN_PERIODS_PER_BIN).clamp(1, count as i64).ilog2();
        let width_ns = (widest >> doublings) + 1;
        let widest = width_ns << doublings;
        // Put the end of the warm-up on a bin's edge at every width. Otherwise a start-up peak could hide a later one.
        let origin_ns = warmup_ns % widest - widest;
        Self { origin_ns, width_ns, bins: vec![Extremes::default(); count + 2] }
    }

    pub(crate) fn width_ns(&self) -> i64 {
        self.width_ns
    }

    pub(crate) fn bins(&self) -> &[Extremes] {
        &self.bins
    }

    pub(crate) fn drop_bins(&mut self) {
        self.bins = Vec::new();
    }

    fn index(&self, at_ns: i64) -> usize {
        ((at_ns.max(0) - self.origin_ns) / self.width_ns) as usize
    }

    /// Widens the bins until they reach `at_ns`, and returns the end of its bin.
    pub(crate) fn extend_to(&mut self, at_ns: i64) -> i64 {
        while self.index(at_ns) >= self.bins.len() {
            for index in 1..self.bins.len() {
                let bin = std::mem::take(&mut self.bins[index]);
                self.bins[index / 2].merge(&bin);
            }
            self.width_ns *= 2;
        }
        self.origin_ns + (self.index(at_ns) as i64 + 1) * self.width_ns
    }

    /// Adds a stretch that lies within one bin. Call [`extend_to`](Self::extend_to) first.
    pub(crate) fn add(&mut self, at_ns: i64, extremes: &Extremes) {
        let index = self.index(at_ns);
        self.bins[index].merge(extremes);
    }

    /// Adds the same track of another replication of the same length.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.bins.iter_mut().zip(&other.bins).for_each(|(bin, other)| bin.merge(other));
    }
}
