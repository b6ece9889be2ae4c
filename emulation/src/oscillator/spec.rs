//! The description of one oscillator. The `Default` values are the product's defaults.

use gptp::Span;
use serde::{Deserialize, Serialize};

use super::FrequencyTrace;

/// How an oscillator's frequency moves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ClockModel {
    /// No offset.
    #[default]
    Ideal,
    /// `offset_ppm`.
    Constant,
    /// `offset_ppm` + `drift_ppm_per_s` t.
    Linear,
    /// Amplitude `offset_ppm`, steepest slope `drift_ppm_per_s`, and a seeded phase.
    Sinusoidal,
    /// `offset_ppm` plus a cubic in temperature, from a seeded point of the cycle.
    Temperature,
    /// Starts at `offset_ppm`. Each second has its own normal slope, with sigma `drift_ppm_per_s`.
    /// It turns back at `limit_ppm` either side of zero.
    RandomWalk,
    /// `offset_ppm` plus the measured `trace`.
    Trace,
}

/// One oscillator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClockSpec {
    /// How its frequency moves.
    pub model: ClockModel,
    /// See [`ClockModel`].
    pub offset_ppm: f64,
    /// See [`ClockModel`].
    pub drift_ppm_per_s: f64,
    /// See [`ClockModel::RandomWalk`]; above zero.
    pub limit_ppm: f64,
    /// See [`ClockModel::Temperature`].
    pub temperature: TemperatureSpec,
    /// See [`ClockModel::Trace`].
    #[serde(default)]
    pub trace: Option<FrequencyTrace>,
    /// The trace's time at the start of the run.
    #[serde(default)]
    pub trace_start: Span,
    /// Noise, which is added to any model.
    #[serde(default)]
    pub allan_deviation: AllanDeviation,
    /// Start at the host's wall-clock time instead of a seeded epoch, as a peer that reads the host's clock needs.
    pub host_epoch: bool,
}

impl Default for ClockSpec {
    fn default() -> Self {
        Self {
            model: ClockModel::Ideal,
            offset_ppm: 0.0,
            drift_ppm_per_s: 0.0,
            limit_ppm: 100.0,
            temperature: TemperatureSpec::default(),
            trace: None,
            trace_start: Span::ZERO,
            allan_deviation: AllanDeviation::default(),
            host_epoch: false,
        }
    }
}

/// A cycle of ramp up, hold, ramp down, hold, and the crystal's answer to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TemperatureSpec {
    /// The lowest temperature.
    pub min_celsius: f64,
    /// The highest temperature.
    pub max_celsius: f64,
    /// The length of each ramp, above zero.
    pub ramp: Span,
    /// How the temperature moves in a ramp.
    #[serde(default)]
    pub shape: RampShape,
    /// The length of each hold.
    pub hold: Span,
    /// The offset in ppm is `c[0] + c[1] T + c[2] T^2 + c[3] T^3`, with T in degrees Celsius.
    pub coefficients: [f64; 4],
}

impl Default for TemperatureSpec {
    fn default() -> Self {
        Self {
            min_celsius: -40.0,
            max_celsius: 85.0,
            ramp: Span::from_secs(125),
            shape: RampShape::Linear,
            hold: Span::from_secs(30),
            coefficients: [5.73845, -0.0305, -0.01005, 0.00012],
        }
    }
}

/// How the temperature moves from one hold to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RampShape {
    /// At a constant rate.
    #[default]
    Linear,
    /// As the first quarter of a sine wave: it starts at its steepest, and ends flat.
    QuarterSine,
}

/// Power-law frequency noise. Each field is the Allan deviation of one kind alone, at an averaging time of 1 s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AllanDeviation {
    /// White frequency noise, which falls with the square root of the averaging time.
    pub white: f64,
    /// Flicker frequency noise, which is the same at any averaging time.
    pub flicker: f64,
    /// Random-walk frequency noise, which grows with the square root of the averaging time.
    pub random_walk: f64,
}

impl AllanDeviation {
    /// The Allan deviation of all three together, at an averaging time of `seconds`.
    pub fn at(&self, seconds: f64) -> f64 {
        let [white, flicker, random_walk] = self.variances();
        (white / seconds + flicker + random_walk * seconds).sqrt()
    }

    pub(super) fn variances(&self) -> [f64; 3] {
        [self.white, self.flicker, self.random_walk].map(|deviation| deviation * deviation)
    }
}
