//! A clock of the tester's.

use emulation::TrueTime;
use gptp::Span;

/// A time that runs at a steady rate against true time, until it is changed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    anchor: TrueTime,
    /// The reading at `anchor`.
    reading: Span,
    ppm: f64,
}

impl Clock {
    /// A clock that runs as true time does, and reads `epoch` at its zero.
    pub(crate) fn new(epoch: Span) -> Self {
        Self { anchor: TrueTime::EPOCH, reading: epoch, ppm: 0.0 }
    }

    pub(crate) fn read(&self, at: TrueTime) -> Span {
        let run = at - self.anchor;
        self.reading + run + Span::from_nanos_f64(run.nanos() * self.ppm * 1e-6)
    }

    pub(crate) fn step(&mut self, by: Span) {
        self.reading += by;
    }

    /// Makes it run `ppm` faster than true time from `now` on, without a jump.
    pub(crate) fn set_ppm(&mut self, now: TrueTime, ppm: f64) {
        *self = Self { anchor: now, reading: self.read(now), ppm };
    }

    /// Its rate over that of `other`, less one, in ppm.
    pub(crate) fn ppm_over(&self, other: &Self) -> f64 {
        (self.ppm - other.ppm) / (1.0 + other.ppm * 1e-6)
    }
}
