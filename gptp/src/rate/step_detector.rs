//! Detects clock steps and single outliers, and removes them before they reach a rate estimator.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::{MAX_OFFSET, Point};
use crate::{LocalTime, Span, Uptime};

/// Readings needed before the noise estimate is used.
const MIN_NOISE_READINGS: u32 = 8;

/// The noise is the mean magnitude of about this many prediction errors.
const NOISE_MEMORY: u32 = 16;

/// The tolerance, as a multiple of the noise. For Gaussian noise that is 9.6 sigma, which leaves room for the noise
/// estimate's own error.
const NOISE_MARGIN: f64 = 12.0;

/// The largest frequency drift between two oscillators, per nanosecond: 10 ppm/s.
const MAX_DRIFT: f64 = 1e-14;

/// A step during a Pdelay exchange gives two outliers. More in a row mean that the frequency or the noise has changed.
const MAX_OUTLIERS_IN_A_ROW: u32 = 2;

/// The other clock's offset at one reading of ours.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OffsetReading {
    pub(crate) at: LocalTime,
    /// The other clock minus ours.
    pub(crate) offset: Span,
}

impl OffsetReading {
    #[inline]
    fn since(self, earlier: Self) -> Point {
        Point { x: (self.at - earlier.at).nanos(), y: (self.offset - earlier.offset).nanos() }
    }
}

pub(super) enum Verdict {
    /// The reading fits the earlier ones.
    Continues(Point),
    /// It does not fit. The next reading will show whether a clock stepped.
    Outlier,
    /// There was a step, and the point is where the reading would be without it.
    AfterStep(Point),
    /// The earlier readings no longer apply, and this point starts a new series.
    Restarts(Point),
}

#[derive(Clone, Debug)]
pub(super) struct StepDetector {
    floor_ns: f64,
    noise_bound_ns: f64,
    last: Option<(Uptime, OffsetReading)>,
    /// The last accepted reading, with all steps removed.
    point: Point,
    /// The slope between the last two accepted readings.
    slope: f64,
    spacing_ns: f64,
    noise_ns: f64,
    accepted: u32,
    outlier: Option<OffsetReading>,
    outliers_in_a_row: u32,
    pub(super) last_step_ns: f64,
}

impl StepDetector {
    pub(super) fn new(floor: Span, noise_bound: Span) -> Self {
        Self {
            floor_ns: floor.nanos(),
            noise_bound_ns: noise_bound.nanos(),
            last: None,
            point: Point::default(),
            slope: 0.0,
            spacing_ns: 0.0,
            noise_ns: 0.0,
            accepted: 0,
            outlier: None,
            outliers_in_a_row: 0,
            last_step_ns: 0.0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.last = None;
    }

    #[inline(always)]
    pub(super) fn take(&mut self, now: Uptime, reading: OffsetReading) -> Verdict {
        let Some((then, last)) = self.last else {
            return self.restart(now, reading);
        };
        let change = reading.since(last);
        if !self.fits(change) {
            return self.take_outlier(now, then, reading, change);
        }
        if self.accepted > 0 {
            let weight = 1.0 / f64::from(self.accepted.min(NOISE_MEMORY));
            self.noise_ns += weight * ((change.y - self.slope * change.x).abs() - self.noise_ns);
        }
        self.accepted = self.accepted.saturating_add(1);
        (self.slope, self.spacing_ns) = (change.y / change.x, change.x);
        Verdict::Continues(self.accept(now, reading, change))
    }

    #[inline]
    fn fits(&self, change: Point) -> bool {
        // After missed readings the slope is extrapolated further, so its error counts for more.
        let gaps = (change.x / self.spacing_ns).max(1.0);
        let drift = MAX_DRIFT * change.x * change.x;
        let tolerance = match self.accepted {
            0 => self.noise_bound_ns + 2.0 * MAX_OFFSET * change.x,
            1..MIN_NOISE_READINGS => self.noise_bound_ns * (1.0 + gaps) + drift,
            _ => self.floor_ns + NOISE_MARGIN * self.noise_ns * gaps + drift,
        };
        change.x > 0.0 && (change.y - self.slope * change.x).abs() <= tolerance
    }

    #[cold]
    fn take_outlier(&mut self, now: Uptime, then: Uptime, reading: OffsetReading, change: Point) -> Verdict {
        let stepped = self.outlier.is_some_and(|outlier| self.fits(reading.since(outlier)));
        if !stepped && self.outliers_in_a_row < MAX_OUTLIERS_IN_A_ROW {
            self.outlier = Some(reading);
            self.outliers_in_a_row += 1;
            return Verdict::Outlier;
        }
        // Our own clock may be the one that stepped, so the gap is measured by the timers' counter.
        let gap = (now - then).nanos();
        // If the only slope measured fits no later reading, it spanned a clock step, so restart.
        if self.accepted <= u32::from(!stepped) || gap <= 0.0 {
            return self.restart(now, reading);
        }
        let point = self.accept(now, reading, Point { x: gap, y: self.slope * gap });
        if stepped {
            self.last_step_ns = change.y - self.slope * gap;
            return Verdict::AfterStep(point);
        }
        self.accepted = 0;
        Verdict::Continues(point)
    }

    fn restart(&mut self, now: Uptime, reading: OffsetReading) -> Verdict {
        (self.point, self.slope, self.accepted) = (Point::default(), 0.0, 0);
        Verdict::Restarts(self.accept(now, reading, Point::default()))
    }

    #[inline]
    fn accept(&mut self, now: Uptime, reading: OffsetReading, change: Point) -> Point {
        (self.last, self.outlier, self.outliers_in_a_row) = (Some((now, reading)), None, 0);
        self.point = Point { x: self.point.x + change.x, y: self.point.y + change.y };
        self.point
    }
}
