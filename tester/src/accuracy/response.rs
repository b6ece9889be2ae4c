//! A device's response to a step, and the frequency response that follows from it.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::series::{deviation, mean, phasor, transform};

/// A sample this many standard deviations from the final value is signal. Noise gets there once in 500 million samples.
const NOISE_BOUND: f64 = 6.0;
/// Rounding to whole nanoseconds leaves this share of a step, even where the samples before it show no noise.
const RESOLUTION: f64 = 1.5e-3;
/// The share of a record, at its end, that gives the final value.
const TAIL: usize = 8;
/// The frequencies at which the gain is computed, for each decade.
const POINTS_PER_DECADE: f64 = 100.0;
const HALF_POWER_DB: f64 = -3.010_299_956_639_812;

/// What one quantity does after a step of size 1, sampled once in each Sync interval.
#[derive(Clone, Debug, Default)]
pub(super) struct StepResponse {
    /// Where it ends.
    pub(super) end: f64,
    /// How far each sample is from `end`, up to the last that noise cannot explain.
    transient: Vec<f64>,
}

impl StepResponse {
    /// From the samples before and after a step of `size`.
    ///
    /// A chain raises a response to the power of its hops, so noise must not pass for gain. What is within the noise
    /// is therefore taken to be exact: the end of the transient, and a final value of 0 or 1.
    pub(super) fn new(before: &[f64], after: &[f64], size: f64) -> Self {
        let start = mean(before);
        let samples: Vec<_> = after.iter().map(|value| (value - start) / size).collect();
        let tail = &samples[samples.len() - samples.len().div_ceil(TAIL)..];
        let noise = (NOISE_BOUND * deviation(before) / size).max(RESOLUTION);
        let measured_end = mean(tail);
        let end = [0.0, 1.0].into_iter().find(|exact| (measured_end - exact).abs() <= noise).unwrap_or(measured_end);
        // A slow tail still has weight after it has sunk into the noise, so as much again is kept.
        let visible = samples.iter().rposition(|value| (value - end).abs() > noise).map_or(0, |last| last + 1);
        Self { end, transient: samples.iter().take(2 * visible).map(|value| value - end).collect() }
    }

    /// The gain for an input that turns by `angle` radians from one Sync to the next.
    pub(super) fn gain(&self, angle: f64) -> Complex64 {
        self.end + (1.0 - phasor(-angle)) * transform(&self.transient, angle)
    }
}

/// How a clock follows a step, read at evenly spaced instants within each Sync interval.
#[derive(Clone, Debug)]
pub(super) struct ClockResponse {
    pub(super) interval_s: f64,
    /// One for each of those instants, which are the middles of equal parts of the interval.
    pub(super) phases: Vec<StepResponse>,
}

/// The figures of a frequency response.
#[derive(Clone, Debug)]
pub(super) struct Bode {
    /// Frequencies in Hz, with their gains in dB.
    pub(super) gains: Vec<(f64, f64)>,
    /// The highest gain, and where it is. It is never under 0 dB, the gain for a constant.
    pub(super) peak: (f64, f64),
    /// Where the gain first falls to half power. `None` if it does not below half the Sync rate.
    pub(super) bandwidth_hz: Option<f64>,
}

impl ClockResponse {
    /// From readings of which each `per_interval` make one Sync interval.
    pub(super) fn new(before: &[f64], after: &[f64], size: f64, per_interval: usize, interval_s: f64) -> Self {
        let phase = |phase: usize| {
            let pick =
                |readings: &[f64]| readings.iter().skip(phase).step_by(per_interval).copied().collect::<Vec<_>>();
            StepResponse::new(&pick(before), &pick(after), size)
        };
        Self { interval_s, phases: (0..per_interval).map(phase).collect() }
    }

    /// How much of a sinusoidal wander of the upstream time the clock follows. This includes the loss that comes from
    /// learning of it only once in each Sync interval.
    pub(super) fn gain(&self, frequency_hz: f64) -> f64 {
        let (angle, count) = (TAU * frequency_hz * self.interval_s, self.phases.len() as f64);
        let delayed =
            |(index, phase): (usize, &StepResponse)| phase.gain(angle) * phasor(-angle * (index as f64 + 0.5) / count);
        libm::sqrt(self.phases.iter().enumerate().map(delayed).sum::<Complex64>().norm_sqr()) / count
    }

    /// The gains from `lowest_hz` to half the Sync rate.
    pub(super) fn bode(&self, lowest_hz: f64) -> Bode {
        let decades = libm::log10(0.5 / self.interval_s / lowest_hz);
        let steps = (decades * POINTS_PER_DECADE).ceil();
        let frequencies = (0..=steps as u32).map(|step| lowest_hz * libm::exp10(decades * f64::from(step) / steps));
        let gains: Vec<_> = frequencies.map(|hz| (hz, 20.0 * libm::log10(self.gain(hz).max(1e-6)))).collect();
        let peak = gains.iter().copied().fold((0.0, 0.0), |best, point| if point.1 > best.1 { point } else { best });
        let bandwidth_hz = gains.iter().position(|&(_, db)| db < HALF_POWER_DB).map(|index| {
            let ((above_hz, above_db), (below_hz, below_db)) = (gains[index.saturating_sub(1)], gains[index]);
            if index == 0 {
                below_hz
            } else {
                above_hz + (below_hz - above_hz) * (above_db - HALF_POWER_DB) / (above_db - below_db)
            }
        });
        Bode { gains, peak, bandwidth_hz }
    }
}
