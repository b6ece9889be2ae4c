//! Estimates another clock's rate from readings of its offset to ours.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

mod step_detector;
mod sync_window;
mod tracker;
mod window;

pub(crate) use self::step_detector::OffsetReading;
use self::step_detector::{StepDetector, Verdict};
use self::sync_window::SyncWindow;
pub use self::tracker::TRACKER_MIN_EXCHANGES;
use self::tracker::Tracker;
pub(crate) use self::window::SlopeWindow;
use crate::wire::RATE_SCALE;
use crate::{Span, Uptime};

/// Twice the largest rate offset that a Follow_Up can carry. No oscillator is this far off, so a larger one is
/// discarded.
const MAX_OFFSET: f64 = 2e-3;

/// A rate ratio that may drift.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rate {
    /// The ratio minus one, which is more precise in floating point.
    pub(crate) offset: f64,
    /// Its change per second.
    pub(crate) drift: f64,
}

impl Rate {
    pub(crate) fn steady(offset: f64) -> Self {
        Self { offset, drift: 0.0 }
    }

    pub(crate) fn from_scaled(offset: i32, drift: i32) -> Self {
        Self { offset: f64::from(offset) / RATE_SCALE, drift: f64::from(drift) / RATE_SCALE }
    }

    /// The rate `seconds` later.
    #[inline]
    pub(crate) fn after(self, seconds: f64) -> Self {
        Self { offset: self.offset + self.drift * seconds, ..self }
    }

    /// The product of two ratios.
    pub(crate) fn times(self, other: Self) -> Self {
        Self { offset: self.offset + other.offset + self.offset * other.offset, drift: self.drift + other.drift }
    }

    /// The quotient of two ratios.
    pub(crate) fn over(self, other: Self) -> Self {
        Self { offset: (self.offset - other.offset) / (1.0 + other.offset), drift: self.drift - other.drift }
    }

    /// How long the `span` that starts now lasts on the other clock.
    pub(crate) fn scale(self, span: Span) -> Span {
        span + Span::from_nanos_f64(span.nanos() * self.after(span.secs() / 2.0).offset)
    }

    /// Whether the ratio fits in cumulativeScaledRateOffset.
    pub(crate) fn fits_wire(self) -> bool {
        (self.offset * RATE_SCALE).abs() <= f64::from(i32::MAX)
    }
}

/// A rate offset or a drift in units of 2^-41, saturated to 32 bits.
pub(crate) fn scaled(value: f64) -> i32 {
    (value * RATE_SCALE).round() as i32
}

#[derive(Clone, Debug)]
enum Method {
    Window(SlopeWindow),
    Tracked(Box<Tracker>),
    Syncs(SyncWindow),
}

/// What the estimator did with a reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ReadingOutcome {
    Used,
    /// It does not fit the earlier ones, and was not used. The next reading will show whether a clock stepped.
    Outlier,
    /// It confirmed a step, and was used with the step removed.
    AfterStep,
}

/// A rate estimator that steps of either clock do not disturb.
#[derive(Clone, Debug)]
pub(crate) struct RateEstimator {
    step_detector: StepDetector,
    method: Method,
    rate: Option<Rate>,
}

impl RateEstimator {
    /// The median of the last `median` ratios, each measured across `window` readings.
    ///
    /// A jump below `floor` never counts as a step. Until the noise has been measured, `noise_bound` is the limit.
    pub(crate) fn windowed(window: u32, median: u32, floor: Span, noise_bound: Span) -> Self {
        let method = Method::Window(SlopeWindow::new(window, median));
        Self { step_detector: StepDetector::new(floor, noise_bound), method, rate: None }
    }

    /// The ratio and its drift, from about the last `memory` of readings.
    pub(crate) fn tracked(memory: Span, floor: Span, noise_bound: Span) -> Self {
        let method = Method::Tracked(Box::new(Tracker::new(memory)));
        Self { step_detector: StepDetector::new(floor, noise_bound), method, rate: None }
    }

    /// Changes the memory of a [`tracked`](Self::tracked) estimator, and keeps its estimate.
    pub(crate) fn set_memory(&mut self, memory: Span) {
        if let Method::Tracked(tracker) = &mut self.method {
            tracker.set_memory(memory);
        }
    }

    /// The ratio and its drift, from the last 32 readings.
    pub(crate) fn of_syncs(floor: Span, noise_bound: Span) -> Self {
        let method = Method::Syncs(SyncWindow::default());
        Self { step_detector: StepDetector::new(floor, noise_bound), method, rate: None }
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, now: Uptime, reading: OffsetReading) -> ReadingOutcome {
        let (point, outcome) = match self.step_detector.take(now, reading) {
            Verdict::Outlier => return ReadingOutcome::Outlier,
            Verdict::Continues(point) => (point, ReadingOutcome::Used),
            Verdict::AfterStep(point) => (point, ReadingOutcome::AfterStep),
            Verdict::Restarts(point) => {
                self.clear_history();
                (point, ReadingOutcome::Used)
            }
        };
        let rate = match &mut self.method {
            Method::Window(window) => window.take(point).map(Rate::steady),
            Method::Tracked(tracker) => tracker.take(point),
            Method::Syncs(window) => window.take(point),
        };
        if let Some(rate) = rate.filter(|rate| rate.offset.abs() <= MAX_OFFSET) {
            self.rate = Some(rate);
        }
        outcome
    }

    /// The rate at the last reading that was used.
    #[inline]
    pub(crate) fn rate(&self) -> Option<Rate> {
        self.rate
    }

    /// The size of the last step that was removed from the readings.
    pub(crate) fn last_step_ns(&self) -> f64 {
        self.step_detector.last_step_ns
    }

    /// Whether it has the readings that its method needs, such as a full window and median.
    pub(crate) fn is_full(&self) -> bool {
        match &self.method {
            Method::Window(window) => window.is_full(),
            Method::Tracked(_) => self.rate.is_some(),
            Method::Syncs(window) => window.has_enough(),
        }
    }

    /// Drops all readings and the estimate.
    pub(crate) fn reset(&mut self) {
        self.step_detector.reset();
        self.clear_history();
        self.rate = None;
    }

    fn clear_history(&mut self) {
        match &mut self.method {
            Method::Window(window) => window.clear(),
            Method::Tracked(tracker) => tracker.clear(),
            Method::Syncs(window) => window.clear(),
        }
    }
}

/// A reading from which clock steps have been removed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    /// Local time in nanoseconds.
    pub(crate) x: f64,
    /// What is measured.
    pub(crate) y: f64,
}
