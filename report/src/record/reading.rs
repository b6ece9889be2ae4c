//! A sample kept for later, and the few that stand for a stretch of samples.

use std::cmp::Ordering;

use emulation::Sample;
use serde::{Deserialize, Serialize};

/// One sample of a known track. Tens of thousands are kept, so NaN stands for "no synchronized time".
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub(crate) at_ns: i64,
    pub(crate) filtered_ns: f64,
    pub(crate) unfiltered_ns: f64,
    pub(crate) replication: u32,
    pub(crate) synced: bool,
}

impl Reading {
    pub(crate) fn new(sample: &Sample, replication: u32) -> Self {
        let (filtered_ns, unfiltered_ns) =
            sample.error.map_or((f64::NAN, f64::NAN), |error| (error.filtered_ns, error.unfiltered_ns));
        Self { at_ns: sample.at_ns, filtered_ns, unfiltered_ns, replication, synced: sample.synced }
    }

    /// Breaks ties, so that no choice depends on the order in which replications finish.
    pub(crate) fn order(&self) -> (u32, i64) {
        (self.replication, self.at_ns)
    }
}

/// Keeps in `kept` whichever of the two comes first by `compare`.
pub(crate) fn keep_first<T>(kept: &mut Option<T>, other: Option<T>, compare: impl Fn(&T, &T) -> Ordering) {
    if let Some(other) = other
        && kept.as_ref().is_none_or(|kept| compare(&other, kept).is_lt())
    {
        *kept = Some(other);
    }
}

/// What thinning keeps of a stretch of one track.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Extremes {
    pub(crate) low: Option<Reading>,
    pub(crate) high: Option<Reading>,
    /// The first that was not synchronized.
    pub(crate) unsynced: Option<Reading>,
}

impl Extremes {
    pub(crate) fn absorb(&mut self, other: &Self) {
        let earlier = |a: &Reading, b: &Reading| a.order().cmp(&b.order());
        keep_first(&mut self.low, other.low, |a, b| a.filtered_ns.total_cmp(&b.filtered_ns).then(earlier(a, b)));
        keep_first(&mut self.high, other.high, |a, b| b.filtered_ns.total_cmp(&a.filtered_ns).then(earlier(a, b)));
        keep_first(&mut self.unsynced, other.unsynced, earlier);
    }

    /// Each reading once, in order of time.
    pub(crate) fn readings(&self) -> Vec<Reading> {
        let mut readings: Vec<_> = [self.low, self.high, self.unsynced].into_iter().flatten().collect();
        readings.sort_by_key(|reading| (reading.at_ns, reading.replication));
        readings.dedup_by_key(|reading| reading.order());
        readings
    }
}

/// A reading together with its track.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Sighting {
    pub(crate) track: usize,
    pub(crate) reading: Reading,
}

impl Sighting {
    pub(crate) fn of(track: usize, reading: Option<Reading>) -> Option<Self> {
        reading.map(|reading| Self { track, reading })
    }

    pub(crate) fn earlier(&self, other: &Self) -> Ordering {
        (self.reading.order(), self.track).cmp(&(other.reading.order(), other.track))
    }

    pub(crate) fn larger(&self, other: &Self) -> Ordering {
        other.reading.filtered_ns.abs().total_cmp(&self.reading.filtered_ns.abs()).then(self.earlier(other))
    }
}

/// One track's samples between two instants at which something changes: a bin, a window or a fault.
/// Everything but the sums is worked out once per segment, which is what keeps a sample cheap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Segment {
    pub(crate) start_ns: i64,
    pub(crate) end_ns: i64,
    pub(crate) samples: u64,
    /// The sum of the squared errors.
    pub(crate) squares: f64,
    pub(crate) extremes: Extremes,
    pub(crate) first_synced: Option<Reading>,
    pub(crate) first_without_time: Option<Reading>,
    /// The last instant without synchronization, or outside the track's recovery limit.
    pub(crate) last_disturbed_ns: Option<i64>,
}

impl Segment {
    /// Keeps the larger of `peak` and this segment's own.
    pub(crate) fn raise(&self, peak: &mut Option<Sighting>, track: usize) {
        for reading in [self.extremes.low, self.extremes.high] {
            keep_first(peak, Sighting::of(track, reading), Sighting::larger);
        }
    }
}
