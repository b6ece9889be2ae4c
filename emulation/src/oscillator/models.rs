//! The oscillator models. Each gives its phase as a polynomial over a piece of true time.
//! The pieces are fixed by the model, so a reading does not depend on which were taken before it.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use rand::Rng;
use rand_distr::StandardNormal;

use crate::{ClockModel, ClockSpec, Seed, TemperatureSpec};

const PPM: f64 = 1e-6;
const SECOND: f64 = 1e9;

/// The angle that one polynomial of a sinusoid spans. The series then errs by 1e-11 of the phase's amplitude.
const SINUSOID_PIECE: f64 = 1.0 / 64.0;

/// Seconds of a random walk that are kept, since the meter reads a little into the past.
const WALK_MEMORY: usize = 16;

/// From `start` to `end`, the phase in ns is the polynomial `terms` in the nanoseconds since `start`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PhasePolynomial {
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) terms: [f64; 5],
}

impl PhasePolynomial {
    #[inline]
    pub(super) fn holds(&self, at: f64) -> bool {
        self.start <= at && at < self.end
    }
    #[inline]
    pub(super) fn phase(&self, at: f64) -> f64 {
        let ([a, b, c, d, e], t) = (self.terms, at - self.start);
        let square = t * t;
        (a + b * t) + square * ((c + d * t) + square * e)
    }

    #[inline]
    pub(super) fn frequency(&self, at: f64) -> f64 {
        let ([_, b, c, d, e], t) = (self.terms, at - self.start);
        b + t * (2.0 * c + t * (3.0 * d + t * 4.0 * e))
    }
}

#[derive(Clone, Debug)]
pub(super) enum FrequencyModel {
    Linear { offset: f64, drift_per_ns: f64 },
    Sinusoid { amplitude: f64, radians_per_ns: f64, angle: f64 },
    Temperature(Box<Cycle>),
    RandomWalk(Box<Walk>),
}

impl FrequencyModel {
    pub(super) fn new(spec: &ClockSpec, seed: Seed) -> Self {
        let (offset, drift_per_ns) = (spec.offset_ppm * PPM, spec.drift_ppm_per_s * PPM / SECOND);
        match spec.model {
            ClockModel::Constant => Self::Linear { offset, drift_per_ns: 0.0 },
            ClockModel::Linear => Self::Linear { offset, drift_per_ns },
            ClockModel::Sinusoidal if offset != 0.0 => Self::Sinusoid {
                amplitude: offset,
                radians_per_ns: (drift_per_ns / offset).abs(),
                angle: TAU * seed.unit(),
            },
            ClockModel::Ideal | ClockModel::Sinusoidal => Self::Linear { offset: 0.0, drift_per_ns: 0.0 },
            ClockModel::Temperature => {
                Self::Temperature(Box::new(Cycle::new(&spec.temperature, spec.offset_ppm, seed)))
            }
            ClockModel::RandomWalk => {
                let walk = Walk {
                    seed,
                    offset,
                    sigma: spec.drift_ppm_per_s * PPM,
                    limit: spec.limit_ppm * PPM,
                    recent: VecDeque::new(),
                };
                Self::RandomWalk(Box::new(walk))
            }
        }
    }

    /// The polynomial for the instant `at`, in nanoseconds.
    pub(super) fn polynomial(&mut self, at: f64) -> PhasePolynomial {
        match self {
            Self::Linear { offset, drift_per_ns } => {
                PhasePolynomial { start: 0.0, end: f64::INFINITY, terms: [0.0, *offset, *drift_per_ns / 2.0, 0.0, 0.0] }
            }
            &mut Self::Sinusoid { amplitude, radians_per_ns: w, angle } => {
                let length = (SINUSOID_PIECE / w).floor().clamp(1.0, SECOND);
                let start = (at / length).floor() * length;
                // The integral of the frequency, in a form that stays exact as w goes to zero.
                let half = w * start / 2.0;
                let phase = amplitude
                    * start
                    * libm::sin(half + angle)
                    * if half == 0.0 { 1.0 } else { libm::sin(half) / half };
                let (sin, cos) = libm::sincos(w * start + angle);
                let (sin, cos) = (amplitude * sin, amplitude * cos);
                PhasePolynomial {
                    start,
                    end: start + length,
                    terms: [phase, sin, cos * w / 2.0, -sin * w * w / 6.0, -cos * w * w * w / 24.0],
                }
            }
            Self::Temperature(cycle) => cycle.polynomial(at),
            Self::RandomWalk(walk) => walk.polynomial(at),
        }
    }
}

/// A temperature cycle: ramp up, hold, ramp down, hold.
#[derive(Clone, Debug)]
pub(super) struct Cycle {
    legs: [PhasePolynomial; 4],
    /// How far into the cycle the run starts.
    lead: f64,
}

impl Cycle {
    fn new(spec: &TemperatureSpec, offset_ppm: f64, seed: Seed) -> Self {
        let (ramp, hold) = (spec.ramp.nanos().floor().max(1.0), spec.hold.nanos().floor());
        let (low, high) = (spec.min_celsius, spec.max_celsius);
        let [c0, c1, c2, c3] = spec.coefficients.map(|coefficient| coefficient * PPM);
        let (mut start, mut phase) = (0.0, 0.0);
        let legs =
            [(ramp, low, (high - low) / ramp), (hold, high, 0.0), (ramp, high, (low - high) / ramp), (hold, low, 0.0)];
        let legs = legs.map(|(length, t, slope)| {
            let terms = [
                phase,
                offset_ppm * PPM + c0 + t * (c1 + t * (c2 + t * c3)),
                (c1 + t * (2.0 * c2 + 3.0 * c3 * t)) * slope / 2.0,
                (c2 + 3.0 * c3 * t) * slope * slope / 3.0,
                c3 * slope * slope * slope / 4.0,
            ];
            let leg = PhasePolynomial { start, end: start + length, terms };
            (start, phase) = (leg.end, leg.phase(leg.end));
            leg
        });
        Self { legs, lead: (seed.unit() * start).floor() }
    }

    fn polynomial(&self, at: f64) -> PhasePolynomial {
        let last = self.legs[3];
        let cycles = ((at + self.lead) / last.end).floor();
        let shift = cycles * last.end - self.lead;
        let mut leg = *self.legs.iter().find(|leg| at < leg.end + shift).unwrap_or(&last);
        leg.terms[0] += cycles * last.phase(last.end);
        PhasePolynomial { start: leg.start + shift, end: leg.end + shift, ..leg }
    }
}

/// A frequency that takes a new slope each second.
#[derive(Clone, Debug)]
pub(super) struct Walk {
    seed: Seed,
    offset: f64,
    sigma: f64,
    limit: f64,
    recent: VecDeque<PhasePolynomial>,
}

impl Walk {
    fn polynomial(&mut self, at: f64) -> PhasePolynomial {
        let at = at.max(0.0);
        if self.recent.front().is_some_and(|oldest| at < oldest.start) {
            self.recent.clear();
        }
        loop {
            if let Some(stretch) =
                self.recent.iter().rfind(|stretch| stretch.start <= at).filter(|stretch| at < stretch.end)
            {
                return *stretch;
            }
            let following = |last: &PhasePolynomial| (last.end, last.phase(last.end), last.frequency(last.end));
            let (start, phase, frequency) = self.recent.back().map_or((0.0, 0.0, self.offset), following);
            let change = self.sigma * self.seed.index((start / SECOND) as u64).noise().sample::<f64, _>(StandardNormal);
            let turned = if (frequency + change).abs() > self.limit {
                frequency - change.abs().copysign(frequency)
            } else {
                frequency + change
            };
            let bound = self.limit.max(frequency.abs());
            let slope = (turned.clamp(-bound, bound) - frequency) / SECOND;
            if self.recent.len() == WALK_MEMORY {
                self.recent.pop_front();
            }
            self.recent.push_back(PhasePolynomial {
                start,
                end: start + SECOND,
                terms: [phase, frequency, slope / 2.0, 0.0, 0.0],
            });
        }
    }
}
