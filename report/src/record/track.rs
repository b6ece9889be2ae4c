//! Accumulates the samples of one track in one replication.

use emulation::{Sample, Step};

use super::recovery::MIN_DISTURBANCE_NS;
use super::segment::Segment;
use super::stability::StabilityMeter;
use crate::stats::{ErrorSums, Series, TrackStats};

/// Sums of the differences from the first value. Plain sums would round away a small variation on a large constant error.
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

    fn whole(&self) -> ErrorSums {
        let sum = self.mean() * self.count as f64;
        ErrorSums::new(self.count, sum, self.squares_about_mean() + sum * self.mean(), self.max_abs())
    }

    /// The constant time error: the mean, as a single value.
    fn constant(&self) -> ErrorSums {
        ErrorSums::new(self.count.min(1), self.mean(), self.mean() * self.mean(), self.mean().abs())
    }

    /// The dynamic time error: the values less their mean.
    fn dynamic(&self) -> ErrorSums {
        ErrorSums::new(
            self.count,
            0.0,
            self.squares_about_mean(),
            (self.high - self.mean()).max(self.mean() - self.low),
        )
    }
}

/// Whose time a track had at its last sample so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Latest {
    pub(super) grandmaster: Option<u32>,
    pub(super) reference: Option<u32>,
    is_off_reference: bool,
}

#[derive(Debug)]
pub(super) struct TrackRecorder {
    node: u32,
    pub(super) latest: Latest,
    pub(super) segment: Segment,
    pub(super) series: Series,
    /// Whether the segment lies after the warm-up.
    pub(super) counted: bool,
    /// A larger error counts as a disturbance, for a fault's recovery time.
    pub(super) limit_ns: f64,
    filtered: Moments,
    unfiltered: Moments,
    before_sync: Moments,
    unsynced: u64,
    without_time: u64,
    first_synchronized_ns: Option<i64>,
    largest_step_ns: f64,
    stability: Option<StabilityMeter>,
}

impl TrackRecorder {
    pub(super) fn new(node: usize, series: Series, stability: Option<StabilityMeter>) -> Self {
        Self {
            node: node as u32,
            latest: Latest::default(),
            segment: Segment::default(),
            series,
            counted: false,
            limit_ns: MIN_DISTURBANCE_NS,
            filtered: Moments::default(),
            unfiltered: Moments::default(),
            before_sync: Moments::default(),
            unsynced: 0,
            without_time: 0,
            first_synchronized_ns: None,
            largest_step_ns: 0.0,
            stability,
        }
    }

    /// Adds a sample that lies in the open segment.
    #[inline(always)]
    pub(super) fn add(&mut self, sample: &Sample, replication: u32) {
        self.segment.add(sample, self.node, replication);
        self.latest = Latest {
            grandmaster: sample.grandmaster,
            reference: sample.reference,
            is_off_reference: !sample.follows_reference,
        };
        self.unsynced += u64::from(self.counted && !sample.synced);
        let Some(error) = sample.error else {
            self.without_time += u64::from(self.counted);
            return;
        };
        if error.filtered_ns.abs() > self.limit_ns {
            self.segment.last_disturbed_ns = Some(sample.at_ns);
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

    /// Adds a jump of the node's time that came after the warm-up.
    pub(super) fn add_step(&mut self, step: &Step) {
        self.largest_step_ns = self.largest_step_ns.max(step.by_ns.abs());
    }

    pub(super) fn never_synchronized(&self) -> bool {
        self.first_synchronized_ns.is_none()
    }

    /// The largest error since the warm-up.
    pub(super) fn peak_ns(&self) -> f64 {
        self.filtered.max_abs()
    }

    /// Ends the open segment and returns it, unless it is empty.
    pub(super) fn close(&mut self) -> Option<Segment> {
        let segment = Some(std::mem::take(&mut self.segment)).filter(|segment| segment.samples > 0)?;
        self.series.add(segment.start_ns, &segment.extremes);
        self.first_synchronized_ns = self.first_synchronized_ns.or(segment.first_synchronized.map(|first| first.at_ns));
        Some(segment)
    }

    pub(super) fn finish(self, replication: u32, ended_synced: bool) -> TrackStats {
        TrackStats {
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
            ended_off_reference: self.latest.is_off_reference,
            largest_step_ns: self.largest_step_ns,
            synced_by_ns: self.first_synchronized_ns,
            series: self.series,
            stability: self.stability.map(StabilityMeter::finish),
        }
    }
}
