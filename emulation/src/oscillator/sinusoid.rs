//! A frequency offset that is a sinusoid in time.

use super::SECOND;
use super::polynomial::PhasePolynomial;

/// The angle that one polynomial spans. The series then errs by 1e-11 of the phase's amplitude.
const PIECE_RADIANS: f64 = 1.0 / 64.0;

/// The offset is `amplitude` sin(`radians_per_ns` t + `angle`), and the phase is zero at t = 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sinusoid {
    pub(super) amplitude: f64,
    pub(super) radians_per_ns: f64,
    pub(super) angle: f64,
}

impl Sinusoid {
    pub(super) fn polynomial(&self, at: f64) -> PhasePolynomial {
        let Self { amplitude, radians_per_ns: w, angle } = *self;
        let length = (PIECE_RADIANS / w).floor().clamp(1.0, SECOND);
        let start = (at / length).floor() * length;
        let (sin, cos) = libm::sincos(w * start + angle);
        let (sin, cos) = (amplitude * sin, amplitude * cos);
        PhasePolynomial {
            start,
            end: start + length,
            terms: [self.phase(start), sin, cos * w / 2.0, -sin * w * w / 6.0, -cos * w * w * w / 24.0],
        }
    }

    /// The integral of the frequency, in a form that stays exact as `radians_per_ns` goes to zero.
    pub(super) fn phase(&self, at: f64) -> f64 {
        let half = self.radians_per_ns * at / 2.0;
        self.amplitude * at * libm::sin(half + self.angle) * if half == 0.0 { 1.0 } else { libm::sin(half) / half }
    }
}
