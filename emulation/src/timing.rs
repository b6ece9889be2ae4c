//! A device's imperfect timing: the errors of its timestamps, and the delays of its transmissions.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use std::num::NonZeroI64;

use gptp::{LocalTime, Span};
use rand::Rng;
use rand_distr::StandardNormal;

use crate::noise::Noise;
use crate::{DelaySpec, Distribution, TimestampSpec};

/// Takes the timestamps of one direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timestamper {
    /// In ticks, as are the next two; none is near 64 bits.
    error: i64,
    step: i64,
    /// The latency, and the half step that rounds.
    offset: i64,
    /// Clears the ticks below the step, if that is a power of two. A 128-bit division is slow, and the usual steps do without.
    mask: Option<NonZeroI64>,
    distribution: Distribution,
}

impl Timestamper {
    /// For frames that arrive.
    pub(crate) fn of_rx(spec: &TimestampSpec) -> Self {
        Self::new(spec, spec.latency)
    }

    /// For frames that leave.
    pub(crate) fn of_tx(spec: &TimestampSpec) -> Self {
        Self::new(spec, -spec.latency)
    }

    fn new(spec: &TimestampSpec, latency: Span) -> Self {
        let step = (spec.granularity.ticks() as i64).max(1);
        Self {
            error: spec.error.ticks() as i64,
            step,
            offset: latency.ticks() as i64 + (step >> 1),
            mask: NonZeroI64::new(-step).filter(|_| step.count_ones() == 1),
            distribution: spec.distribution,
        }
    }

    /// The timestamp of a frame that is on the wire at `exact`.
    #[inline(always)]
    pub(crate) fn stamp(&self, exact: LocalTime, mut noise: Noise) -> LocalTime {
        let size = Span::from_ticks(self.error.into());
        let error = match self.distribution {
            Distribution::TwoPoint => self.error * (noise.random::<i64>() >> 63 | 1),
            Distribution::Uniform => within(size, &mut noise).ticks() as i64,
            Distribution::Normal => normal(size, noise).ticks() as i64,
        };
        let raised = exact.since_epoch().ticks() + i128::from(self.offset + error);
        let rounded = match self.mask {
            Some(mask) => raised & (-1 << 64 | i128::from(mask.get() as u64)),
            None => raised - raised.rem_euclid(self.step.into()),
        };
        LocalTime::after_epoch(Span::from_ticks(rounded))
    }
}

impl DelaySpec {
    /// The longest delay that can be drawn.
    pub fn longest(&self) -> Span {
        match self {
            Self::Fixed(delay) | Self::Normal { max: delay, .. } => *delay,
            Self::Choice(delays) => delays.iter().copied().max().unwrap_or_default(),
        }
    }

    /// The shortest delay that can be drawn.
    pub fn shortest(&self) -> Span {
        match self {
            Self::Fixed(delay) | Self::Normal { min: delay, .. } => *delay,
            Self::Choice(delays) => delays.iter().copied().min().unwrap_or_default(),
        }
    }

    #[inline(always)]
    pub(crate) fn draw(&self, noise: impl FnOnce() -> Noise) -> Span {
        match self {
            Self::Fixed(delay) => *delay,
            Self::Choice(delays) if delays.is_empty() => Span::ZERO,
            Self::Choice(delays) => delays[noise().random_range(0..delays.len() as u32) as usize],
            Self::Normal { mean, sigma, min, max } => (*mean + normal(*sigma, noise())).min(*max).max(*min),
        }
    }
}

/// Uniform within plus or minus `bound`.
#[inline]
pub(crate) fn within(bound: Span, noise: &mut Noise) -> Span {
    Span::from_nanos_f64(bound.nanos() * (2.0 * noise.random::<f64>() - 1.0))
}

#[inline(never)]
fn normal(sigma: Span, mut noise: Noise) -> Span {
    Span::from_nanos_f64(sigma.nanos() * noise.sample::<f64, _>(StandardNormal))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Seed, TrueTime};

    /// The mean, the standard deviation and the largest magnitude.
    fn moments(values: impl Iterator<Item = Span>) -> [f64; 3] {
        let values: Vec<f64> = values.map(Span::nanos).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
        [mean, variance.sqrt(), values.iter().fold(0.0, |max, value| value.abs().max(max))]
    }

    #[test]
    fn timestamp_errors_have_no_bias_and_the_stated_size() {
        let root_3 = 3f64.sqrt();
        let cases = [
            (0, 8, Distribution::TwoPoint, 8.0, 8.0),
            (0, 6, Distribution::Uniform, 6.0 / root_3, 6.0),
            (0, 5, Distribution::Normal, 5.0, 30.0),
            (8, 0, Distribution::TwoPoint, 4.0 / root_3, 4.0),
            (10, 0, Distribution::TwoPoint, 5.0 / root_3, 5.0),
        ];
        for (granularity, error, distribution, sigma, bound) in cases {
            let spec = TimestampSpec {
                granularity: Span::from_nanos(granularity),
                error: Span::from_nanos(error),
                distribution,
                latency: Span::ZERO,
            };
            let noise = |exact: LocalTime| Seed::new(1, 0).noise_at(TrueTime::after_epoch(exact.since_epoch()), &[]);
            let instants = (0..100_000)
                .map(|index| LocalTime::after_epoch(Span::from_secs(1_700_000_000) + Span::from_ticks(index * 40_503)));
            let [mean, deviation, max] =
                moments(instants.map(|exact| Timestamper::of_rx(&spec).stamp(exact, noise(exact)) - exact));
            assert!(
                mean.abs() < 0.08 && (deviation / sigma - 1.0).abs() < 0.01 && max <= bound,
                "{spec:?}: {mean} {deviation} {max}"
            );
        }
    }

    #[test]
    fn delays_are_drawn_as_specified() {
        let (noise, ns) = (|index| Seed::new(1, index).noise(), Span::from_nanos);
        let choice = DelaySpec::Choice(vec![ns(1), ns(4), ns(10)]);
        let [mean, _, max] = moments((0..30_000).map(|index| choice.draw(|| noise(index))));
        assert!((mean - 5.0).abs() < 0.1 && max == 10.0);
        let bounded = DelaySpec::Normal { mean: ns(50), sigma: ns(10), min: ns(20), max: ns(80) };
        let [mean, deviation, max] = moments((0..30_000).map(|index| bounded.draw(|| noise(index)) - ns(50)));
        assert!(mean.abs() < 0.3 && (deviation - 10.0).abs() < 0.2 && max == 30.0);
    }
}
