//! The samples that are kept: peaks, and the extremes of each bin of `samples.csv`.

use std::cmp::Ordering;

use emulation::{Sample, Step};
use serde::{Deserialize, Serialize};

/// One sample, without its track. Tens of thousands are kept, so it is compact: an error of NaN means "no synchronized
/// time", and it is stored as a tuple.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "StoredReading", into = "StoredReading")]
pub(crate) struct Reading {
    pub(crate) at_ns: i64,
    pub(crate) filtered_ns: f64,
    pub(crate) unfiltered_ns: f64,
    pub(crate) replication: u32,
    pub(crate) synced: bool,
}

type StoredReading = (i64, f64, f64, u32, bool);

impl From<StoredReading> for Reading {
    fn from((at_ns, filtered_ns, unfiltered_ns, replication, synced): StoredReading) -> Self {
        Self { at_ns, filtered_ns, unfiltered_ns, replication, synced }
    }
}

impl From<Reading> for StoredReading {
    fn from(Reading { at_ns, filtered_ns, unfiltered_ns, replication, synced }: Reading) -> Self {
        (at_ns, filtered_ns, unfiltered_ns, replication, synced)
    }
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

/// The samples that are kept of a stretch of one track.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Extremes {
    pub(crate) low: Option<Reading>,
    pub(crate) high: Option<Reading>,
    /// The first at which isSynced was false. Few bins have one.
    pub(crate) unsynced: Option<Box<Reading>>,
}

impl Extremes {
    pub(crate) fn merge(&mut self, other: &Self) {
        let earlier = |a: &Reading, b: &Reading| a.order().cmp(&b.order());
        keep_first(&mut self.low, other.low, |a, b| a.filtered_ns.total_cmp(&b.filtered_ns).then(earlier(a, b)));
        keep_first(&mut self.high, other.high, |a, b| b.filtered_ns.total_cmp(&a.filtered_ns).then(earlier(a, b)));
        keep_first(&mut self.unsynced, other.unsynced.clone(), |a, b| earlier(a, b));
    }

    /// Each reading once, in order of time.
    pub(crate) fn readings(&self) -> Vec<Reading> {
        let mut readings: Vec<_> =
            [self.low, self.high, self.unsynced.as_deref().copied()].into_iter().flatten().collect();
        readings.sort_by_key(|reading| (reading.at_ns, reading.replication));
        readings.dedup_by_key(|reading| reading.order());
        readings
    }
}

/// A reading together with its track.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct TrackReading {
    pub(crate) track: usize,
    pub(crate) reading: Reading,
}

impl TrackReading {
    pub(crate) fn of(track: usize, reading: Option<Reading>) -> Option<Self> {
        reading.map(|reading| Self { track, reading })
    }

    /// A jump of a track's time, with its size in place of the error.
    pub(crate) fn of_step(step: &Step, replication: u32) -> Self {
        let (filtered_ns, unfiltered_ns) = (step.by_ns, step.by_ns);
        let reading = Reading { at_ns: step.at_ns, filtered_ns, unfiltered_ns, replication, synced: true };
        Self { track: step.track as usize, reading }
    }

    /// Orders the earlier reading first.
    pub(crate) fn earlier(&self, other: &Self) -> Ordering {
        (self.reading.order(), self.track).cmp(&(other.reading.order(), other.track))
    }

    /// Orders the larger magnitude first.
    pub(crate) fn larger(&self, other: &Self) -> Ordering {
        other.reading.filtered_ns.abs().total_cmp(&self.reading.filtered_ns.abs()).then(self.earlier(other))
    }
}
