//! A crystal in a temperature cycle: ramp up, hold, ramp down, hold.

use std::f64::consts::FRAC_PI_2;

use super::PPM;
use super::polynomial::PhasePolynomial;
use super::sinusoid::Sinusoid;
use crate::{RampShape, Seed, TemperatureSpec};

/// A ramp or a hold.
#[derive(Clone, Debug)]
struct Leg {
    polynomial: PhasePolynomial,
    /// What a quarter-sine ramp adds to the polynomial. Their time counts from the start of the leg.
    harmonics: Vec<Sinusoid>,
}

impl Leg {
    /// The temperature goes in a straight line from `t`, by `slope` degrees per nanosecond.
    fn straight(length: f64, t: f64, slope: f64, [c0, c1, c2, c3]: [f64; 4]) -> Self {
        let terms = [
            0.0,
            c0 + t * (c1 + t * (c2 + t * c3)),
            (c1 + t * (2.0 * c2 + 3.0 * c3 * t)) * slope / 2.0,
            (c2 + 3.0 * c3 * t) * slope * slope / 3.0,
            c3 * slope * slope * slope / 4.0,
        ];
        Self { polynomial: PhasePolynomial { start: 0.0, end: length, terms }, harmonics: Vec::new() }
    }

    /// The temperature is `t` + `change` sin(x), as x goes from 0 to a right angle.
    fn quarter_sine(length: f64, t: f64, change: f64, cubic: [f64; 4]) -> Self {
        // The frequency is p0 + p1 sin(x) + p2 sin(x)^2 + p3 sin(x)^3, which is a constant and three harmonics.
        let [_, p0, integrals @ ..] = Self::straight(1.0, t, change, cubic).polynomial.terms;
        let [p1, p2, p3] = [2.0 * integrals[0], 3.0 * integrals[1], 4.0 * integrals[2]];
        let harmonic =
            |order: f64, amplitude, angle| Sinusoid { amplitude, radians_per_ns: order * FRAC_PI_2 / length, angle };
        Self {
            polynomial: PhasePolynomial { start: 0.0, end: length, terms: [0.0, p0 + p2 / 2.0, 0.0, 0.0, 0.0] },
            harmonics: vec![
                harmonic(1.0, p1 + 0.75 * p3, 0.0),
                harmonic(2.0, -p2 / 2.0, FRAC_PI_2),
                harmonic(3.0, -p3 / 4.0, 0.0),
            ],
        }
    }

    fn final_phase(&self) -> f64 {
        let PhasePolynomial { start, end, .. } = self.polynomial;
        self.harmonics.iter().fold(self.polynomial.phase(end), |sum, harmonic| sum + harmonic.phase(end - start))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Cycle {
    legs: [Leg; 4],
    /// How far into the cycle the run starts.
    lead: f64,
}

impl Cycle {
    pub(super) fn new(spec: &TemperatureSpec, offset_ppm: f64, seed: Seed) -> Self {
        let (ramp, hold) = (spec.ramp.nanos().floor().max(1.0), spec.hold.nanos().floor());
        let (low, high) = (spec.min_celsius, spec.max_celsius);
        let mut cubic = spec.coefficients.map(|coefficient| coefficient * PPM);
        cubic[0] += offset_ppm * PPM;
        let ramp = |from: f64, to: f64| match spec.shape {
            RampShape::Linear => Leg::straight(ramp, from, (to - from) / ramp, cubic),
            RampShape::QuarterSine => Leg::quarter_sine(ramp, from, to - from, cubic),
        };
        let hold = |celsius| Leg::straight(hold, celsius, 0.0, cubic);
        let mut legs = [ramp(low, high), hold(high), ramp(high, low), hold(low)];
        let (mut start, mut phase) = (0.0, 0.0);
        for leg in &mut legs {
            let polynomial = &mut leg.polynomial;
            (polynomial.start, polynomial.end, polynomial.terms[0]) = (start, start + polynomial.end, phase);
            (start, phase) = (leg.polynomial.end, leg.final_phase());
        }
        Self { legs, lead: (seed.unit() * start).floor() }
    }

    pub(super) fn polynomial(&self, at: f64) -> PhasePolynomial {
        let last = &self.legs[3];
        let cycles = ((at + self.lead) / last.polynomial.end).floor();
        let shift = cycles * last.polynomial.end - self.lead;
        let leg = self.legs.iter().find(|leg| at < leg.polynomial.end + shift).unwrap_or(last);
        let mut whole = leg.polynomial.later(shift);
        whole.terms[0] += cycles * last.final_phase();
        let piece = |harmonic: &Sinusoid| harmonic.polynomial(at - whole.start).later(whole.start);
        leg.harmonics.iter().fold(whole, |sum, harmonic| sum.plus(&piece(harmonic)))
    }
}
