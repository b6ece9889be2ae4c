//! Takes the samples of one track in one replication.

use emulation::Sample;

use super::reading::{Reading, Segment};
use super::recovery::LEAST_LIMIT_NS;
use super::series::Series;
use super::stability::StabilityMeter;
use crate::tally::{Pool, TrackTally};

/// Sums about the first value, so that a small wander on a large constant error keeps its digits.
#[derive(Clone, Copy, Debug, Default)]
struct Moments {
    count: u64,
    origin: f64,
    sum: f64,
    squares: f64,
    low: f64,
    high: f64,
}

impl Moments {
    #[inline]
    fn add(&mut self, value: f64) {
        if self.count == 0 {
            (self.origin, self.low, self.high) = (value, value, value);
        }
        let offset = value - self.origin;
        self.count += 1;
        self.sum += offset;
        self.squares += offset * offset;
        // Unlike `min` and `max`, these are one instruction each.
        self.low = if value < self.low { value } else { self.low };
        self.high = if value > self.high { value } else { self.high };
    }

    fn max_abs(&self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    fn mean(&self) -> f64 {
        self.origin + self.sum / self.count.max(1) as f64
    }

    fn squares_about_mean(&self) -> f64 {
        (self.squares - self.sum * self.sum / self.count.max(1) as f64).max(0.0)
    }

    fn whole(&self) -> Pool {
        let sum = self.mean() * self.count as f64;
        Pool::new(self.count, sum, self.squares_about_mean() + sum * self.mean(), self.max_abs())
    }

    fn constant(&self) -> Pool {
        Pool::new(self.count.min(1), self.mean(), self.mean() * self.mean(), self.mean().abs())
    }

    fn dynamic(&self) -> Pool {
        Pool::new(self.count, 0.0, self.squares_about_mean(), (self.high - self.mean()).max(self.mean() - self.low))
    }
}

#[derive(Debug)]
pub(super) struct TrackRecorder {
    pub(super) segment: Segment,
    pub(super) series: Series,
    /// Whether the segment lies after the warm-up.
    pub(super) counted: bool,
    /// An error beyond this is a disturbance, in judging recovery.
    pub(super) limit_ns: f64,
    filtered: Moments,
    unfiltered: Moments,
    before_sync: Moments,
    unsynced: u64,
    without_time: u64,
    first_synced_ns: Option<i64>,
    stability: Option<StabilityMeter>,
}

impl TrackRecorder {
    pub(super) fn new(series: Series, stability: Option<StabilityMeter>) -> Self {
        Self {
            segment: Segment::default(),
            series,
            counted: false,
            limit_ns: LEAST_LIMIT_NS,
            filtered: Moments::default(),
            unfiltered: Moments::default(),
            before_sync: Moments::default(),
            unsynced: 0,
            without_time: 0,
            first_synced_ns: None,
            stability,
        }
    }

    /// Takes a sample that lies in the open segment.
    #[inline]
    pub(super) fn add(&mut self, sample: &Sample, replication: u32) {
        let segment = &mut self.segment;
        let reading = || Reading::new(sample, replication);
        segment.samples += 1;
        if sample.synced {
            segment.first_synced.get_or_insert_with(reading);
        } else {
            segment.extremes.unsynced.get_or_insert_with(reading);
            segment.last_disturbed_ns = Some(sample.at_ns);
            self.unsynced += u64::from(self.counted);
        }
        let Some(error) = sample.error else {
            segment.first_without_time.get_or_insert_with(reading);
            segment.last_disturbed_ns = Some(sample.at_ns);
            self.without_time += u64::from(self.counted);
            return;
        };
        if segment.extremes.low.as_ref().is_none_or(|low| error.filtered_ns < low.filtered_ns) {
            segment.extremes.low = Some(reading());
        }
        if segment.extremes.high.as_ref().is_none_or(|high| error.filtered_ns > high.filtered_ns) {
            segment.extremes.high = Some(reading());
        }
        segment.squares += error.filtered_ns * error.filtered_ns;
        if error.filtered_ns.abs() > self.limit_ns {
            segment.last_disturbed_ns = Some(sample.at_ns);
        }
        if self.counted {
            self.filtered.add(error.filtered_ns);
            self.unfiltered.add(error.unfiltered_ns);
            if let Some(meter) = &mut self.stability {
                meter.add(sample.at_ns, error.filtered_ns);
            }
        }
    }

    pub(super) fn add_before_sync(&mut self, unfiltered_ns: f64) {
        self.before_sync.add(unfiltered_ns);
    }

    /// The largest error since the warm-up.
    pub(super) fn peak_ns(&self) -> f64 {
        self.filtered.max_abs()
    }

    /// Ends the open segment and returns it, unless it is empty.
    pub(super) fn close(&mut self) -> Option<Segment> {
        let segment = Some(std::mem::take(&mut self.segment)).filter(|segment| segment.samples > 0)?;
        self.series.add(segment.start_ns, &segment.extremes);
        self.first_synced_ns = self.first_synced_ns.or(segment.first_synced.map(|reading| reading.at_ns));
        Some(segment)
    }

    pub(super) fn finish(self, replication: u32, ended_synced: bool) -> TrackTally {
        TrackTally {
            filtered: self.filtered.whole(),
            unfiltered: self.unfiltered.whole(),
            before_sync: self.before_sync.whole(),
            constant: self.filtered.constant(),
            dynamic: self.filtered.dynamic(),
            maxima: if self.filtered.count > 0 { vec![self.peak_ns()] } else { Vec::new() },
            worst_replication: (self.filtered.count > 0).then_some(replication),
            unsynced: self.unsynced,
            without_time: self.without_time,
            ended_synced,
            synced_by_ns: self.first_synced_ns,
            series: self.series,
            stability: self.stability.map(StabilityMeter::finish),
        }
    }
}
