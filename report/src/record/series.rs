//! Thins a track to a fixed number of bins, keeping the extremes of each.

use serde::{Deserialize, Serialize};

use super::reading::Extremes;

/// Bins over all tracks together, which bounds both memory and `samples.csv`.
const TOTAL_BINS: usize = 24_000;
const BINS_PER_TRACK: (usize, usize) = (12, 1000);

/// A track's bins. They start narrow and double in width as the run goes on, so a run that is cut short keeps detail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Series {
    origin_ns: i64,
    width_ns: i64,
    bins: Vec<Extremes>,
}

impl Series {
    pub(crate) fn new(tracks: usize, duration_ns: i64, warmup_ns: i64, period_ns: i64) -> Self {
        let count = (TOTAL_BINS / tracks.max(1)).clamp(BINS_PER_TRACK.0, BINS_PER_TRACK.1);
        let widest = (duration_ns / count as i64 + 1).max(period_ns);
        let doublings = (widest / period_ns / 8).clamp(1, count as i64).ilog2();
        let width_ns = (widest >> doublings) + 1;
        let widest = width_ns << doublings;
        // The warm-up ends on an edge at every width, or its peaks would hide those that count.
        let origin_ns = warmup_ns % widest - widest;
        Self { origin_ns, width_ns, bins: vec![Extremes::default(); count + 2] }
    }

    pub(crate) fn width_ns(&self) -> i64 {
        self.width_ns
    }

    pub(crate) fn bins(&self) -> &[Extremes] {
        &self.bins
    }

    fn index(&self, at_ns: i64) -> usize {
        ((at_ns.max(0) - self.origin_ns) / self.width_ns) as usize
    }

    /// Widens the bins until they reach `at_ns`, and returns the end of its bin.
    pub(crate) fn reach(&mut self, at_ns: i64) -> i64 {
        while self.index(at_ns) >= self.bins.len() {
            for index in 1..self.bins.len() {
                let bin = std::mem::take(&mut self.bins[index]);
                self.bins[index / 2].absorb(&bin);
            }
            self.width_ns *= 2;
        }
        self.origin_ns + (self.index(at_ns) as i64 + 1) * self.width_ns
    }

    /// Adds a stretch that lies within one bin, which has been reached.
    pub(crate) fn add(&mut self, at_ns: i64, extremes: &Extremes) {
        let index = self.index(at_ns);
        self.bins[index].absorb(extremes);
    }

    /// Adds the same track of another replication of the same length.
    pub(crate) fn absorb(&mut self, other: &Self) {
        self.bins.iter_mut().zip(&other.bins).for_each(|(bin, other)| bin.absorb(other));
    }
}
