//! The oscillator models. Each gives its phase as a polynomial over a piece of true time.
//! The pieces are fixed by the model, so a reading does not depend on which were taken before it.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use rand::Rng;
use rand_distr::StandardNormal;

use super::polynomial::PhasePolynomial;
use super::power_law::PowerLawNoise;
use super::sinusoid::Sinusoid;
use super::temperature::Cycle;
use super::trace::Replay;
use super::{PPM, SECOND};
use crate::{AllanDeviation, ClockModel, ClockSpec, Seed};

/// Seconds of a random walk that are kept, since the meter reads a little into the past.
const WALK_MEMORY: usize = 16;

#[derive(Clone, Debug)]
pub(super) enum FrequencyModel {
    Linear { offset: f64, drift_per_ns: f64 },
    Sinusoid(Sinusoid),
    Temperature(Box<Cycle>),
    RandomWalk(Box<Walk>),
    Trace(Box<Replay>),
    Noisy(Box<Noisy>),
}

impl FrequencyModel {
    pub(super) fn new(spec: &ClockSpec, seed: Seed) -> Self {
        let model = Self::without_noise(spec, seed);
        if spec.allan_deviation == AllanDeviation::default() {
            return model;
        }
        let noise = PowerLawNoise::new(&spec.allan_deviation, seed.named("power-law noise"));
        Self::Noisy(Box::new(Noisy { model, piece: PhasePolynomial::default(), noise }))
    }

    fn without_noise(spec: &ClockSpec, seed: Seed) -> Self {
        let (offset, drift_per_ns) = (spec.offset_ppm * PPM, spec.drift_ppm_per_s * PPM / SECOND);
        match (spec.model, &spec.trace) {
            (ClockModel::Constant, _) | (ClockModel::Trace, None) => Self::Linear { offset, drift_per_ns: 0.0 },
            (ClockModel::Linear, _) => Self::Linear { offset, drift_per_ns },
            (ClockModel::Sinusoidal, _) if offset != 0.0 => Self::Sinusoid(Sinusoid {
                amplitude: offset,
                radians_per_ns: (drift_per_ns / offset).abs(),
                angle: TAU * seed.unit(),
            }),
            (ClockModel::Ideal | ClockModel::Sinusoidal, _) => Self::Linear { offset: 0.0, drift_per_ns: 0.0 },
            (ClockModel::Temperature, _) => {
                Self::Temperature(Box::new(Cycle::new(&spec.temperature, spec.offset_ppm, seed)))
            }
            (ClockModel::RandomWalk, _) => Self::RandomWalk(Box::new(Walk {
                seed,
                offset,
                sigma: spec.drift_ppm_per_s * PPM,
                limit: spec.limit_ppm * PPM,
                recent: VecDeque::new(),
            })),
            (ClockModel::Trace, Some(trace)) => {
                Self::Trace(Box::new(Replay::new(trace.clone(), spec.trace_start, offset)))
            }
        }
    }

    /// The polynomial for the instant `at`, in nanoseconds.
    pub(super) fn polynomial(&mut self, at: f64) -> PhasePolynomial {
        match self {
            Self::Linear { offset, drift_per_ns } => {
                PhasePolynomial { start: 0.0, end: f64::INFINITY, terms: [0.0, *offset, *drift_per_ns / 2.0, 0.0, 0.0] }
            }
            Self::Sinusoid(sinusoid) => sinusoid.polynomial(at),
            Self::Temperature(cycle) => cycle.polynomial(at),
            Self::RandomWalk(walk) => walk.polynomial(at),
            Self::Trace(replay) => replay.polynomial(at),
            Self::Noisy(noisy) => noisy.polynomial(at),
        }
    }
}

/// Another model, with noise added.
#[derive(Clone, Debug)]
pub(super) struct Noisy {
    model: FrequencyModel,
    /// The model's last polynomial, which outlasts many of the noise's.
    piece: PhasePolynomial,
    noise: PowerLawNoise,
}

impl Noisy {
    fn polynomial(&mut self, at: f64) -> PhasePolynomial {
        if !self.piece.holds(at) {
            self.piece = self.model.polynomial(at);
        }
        self.piece.plus(&self.noise.polynomial(at))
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
