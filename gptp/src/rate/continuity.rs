//! Tells clock steps and lone spikes from noise, and takes them out before they reach a window or an average.

use super::{MAX_OFFSET, Point};
use crate::{LocalTime, Span, Uptime};

/// Readings needed before the size of their noise is trusted.
const LEARNING: u32 = 8;

/// The noise is the mean magnitude of about this many prediction errors.
const NOISE_MEMORY: u32 = 16;

/// Times the noise. For normal noise it is 9.6 sigma, which leaves room for the estimate's own scatter.
const NOISE_MARGIN: f64 = 12.0;

/// The drift that two oscillators may have between them, per nanosecond: 10 ppm/s.
const MAX_DRIFT: f64 = 1e-14;

/// The other clock's offset at one reading of ours.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offset {
    pub(crate) at: LocalTime,
    /// The other clock less ours.
    pub(crate) ahead: Span,
}

impl Offset {
    #[inline]
    fn since(self, earlier: Self) -> Point {
        Point { x: (self.at - earlier.at).nanos(), y: (self.ahead - earlier.ahead).nanos() }
    }
}

pub(super) enum Verdict {
    Continues(Point),
    Suspect,
    /// There was a step, and the point is where the reading would be without it.
    Bridged(Point),
    /// The point has nothing to do with any before.
    Restarts(Point),
}

#[derive(Clone, Debug)]
pub(super) struct Continuity {
    floor_ns: f64,
    noise_bound_ns: f64,
    last: Option<(Uptime, Offset)>,
    point: Point,
    /// Between the last two readings.
    slope: f64,
    spacing_ns: f64,
    noise_ns: f64,
    accepted: u32,
    suspect: Option<Offset>,
    suspects_in_a_row: u32,
    pub(super) last_step_ns: f64,
}

impl Continuity {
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
            suspect: None,
            suspects_in_a_row: 0,
            last_step_ns: 0.0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.last = None;
    }

    #[inline(always)]
    pub(super) fn take(&mut self, now: Uptime, reading: Offset) -> Verdict {
        let Some((then, last)) = self.last else {
            return self.restart(now, reading);
        };
        let change = reading.since(last);
        if !self.fits(change) {
            return self.take_misfit(now, then, reading, change);
        }
        if self.accepted > 0 {
            let weight = 1.0 / f64::from(self.accepted.min(NOISE_MEMORY));
            self.noise_ns += weight * ((change.y - self.slope * change.x).abs() - self.noise_ns);
        }
        self.accepted = self.accepted.saturating_add(1);
        (self.slope, self.spacing_ns) = (change.y / change.x, change.x);
        Verdict::Continues(self.move_on(now, reading, change))
    }

    #[inline(always)]
    fn fits(&self, change: Point) -> bool {
        // After a gap, the slope's own noise has had longer to act.
        let gaps = (change.x / self.spacing_ns).max(1.0);
        let drift = MAX_DRIFT * change.x * change.x;
        let tolerance = match self.accepted {
            0 => self.noise_bound_ns + 2.0 * MAX_OFFSET * change.x,
            1..LEARNING => self.noise_bound_ns * (1.0 + gaps) + drift,
            _ => self.floor_ns + NOISE_MARGIN * self.noise_ns * gaps + drift,
        };
        change.x > 0.0 && (change.y - self.slope * change.x).abs() <= tolerance
    }

    #[cold]
    fn take_misfit(&mut self, now: Uptime, then: Uptime, reading: Offset, change: Point) -> Verdict {
        let stepped = self.suspect.is_some_and(|suspect| self.fits(reading.since(suspect)));
        // A step within an exchange gives two odd readings. A third means that the frequency or the noise has changed.
        if !stepped && self.suspects_in_a_row < 2 {
            self.suspect = Some(reading);
            self.suspects_in_a_row += 1;
            return Verdict::Suspect;
        }
        // Our own clock may be the one that stepped, so the gap is measured by the timers' counter.
        let gap = (now - then).nanos();
        // A lone slope that nothing fits had the step in it.
        if self.accepted <= u32::from(!stepped) || gap <= 0.0 {
            return self.restart(now, reading);
        }
        let point = self.move_on(now, reading, Point { x: gap, y: self.slope * gap });
        if stepped {
            self.last_step_ns = change.y - self.slope * gap;
            return Verdict::Bridged(point);
        }
        self.accepted = 0;
        Verdict::Continues(point)
    }

    fn restart(&mut self, now: Uptime, reading: Offset) -> Verdict {
        (self.point, self.slope, self.accepted) = (Point::default(), 0.0, 0);
        Verdict::Restarts(self.move_on(now, reading, Point::default()))
    }

    #[inline(always)]
    fn move_on(&mut self, now: Uptime, reading: Offset, change: Point) -> Point {
        (self.last, self.suspect, self.suspects_in_a_row) = (Some((now, reading)), None, 0);
        self.point = Point { x: self.point.x + change.x, y: self.point.y + change.y };
        self.point
    }
}
