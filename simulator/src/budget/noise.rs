//! Random numbers for a whole block of runs at once, and the distributions that the model draws from.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};
use std::sync::Arc;

use emulation::Distribution;
use rand::{RngCore, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::lanes::{BLOCK, Lanes};

/// 2^31, the magnitude of `i32::MIN`.
const HALF_RANGE: f32 = 2_147_483_648.0;
const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// One xoshiro128++ generator for each run of a block. `rand_xoshiro` has the algorithm, but not in vector form.
#[derive(Debug, Default)]
pub(super) struct Generator([Lanes<u32>; 4]);

impl Generator {
    /// Starts the streams of one chunk of runs.
    pub(super) fn seed(&mut self, seed: u64, chunk: u64) {
        let root = SplitMix64::seed_from_u64(seed).next_u64();
        let mut source = SplitMix64::seed_from_u64(SplitMix64::seed_from_u64(root ^ chunk).next_u64());
        self.0.iter_mut().flat_map(|words| words.iter_mut()).for_each(|word| *word = source.next_u32());
    }

    /// Gives each run the value that `shape` makes of its next `N` random words.
    #[inline(always)]
    pub(super) fn fill<const N: usize>(&mut self, out: &mut Lanes, shape: impl Fn(f32, [u32; N]) -> f32) {
        let [s0, s1, s2, s3] = &mut self.0;
        for run in 0..BLOCK {
            let (mut a, mut b, mut c, mut d) = (s0[run], s1[run], s2[run], s3[run]);
            let mut words = [0; N];
            for word in &mut words {
                *word = a.wrapping_add(d).rotate_left(7).wrapping_add(a);
                (a, b, c, d) = (a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 9), (d ^ b).rotate_left(11));
            }
            (s0[run], s1[run], s2[run], s3[run]) = (a, b, c, d);
            out[run] = shape(out[run], words);
        }
    }
}

/// Uniform within plus or minus one.
#[inline]
pub(super) fn uniform(word: u32) -> f32 {
    within(1.0, word)
}

/// Uniform within plus or minus `bound`.
#[inline]
fn within(bound: f32, word: u32) -> f32 {
    word as i32 as f32 * (bound / HALF_RANGE)
}

/// The sine of a uniform phase. The series is good to 4e-6, and unlike a library call it vectorizes.
#[inline(always)]
fn sine(word: u32) -> f32 {
    let x = uniform(word) * FRAC_PI_2;
    let x2 = x * x;
    x * (1.0 + x2 * (-1.0 / 6.0 + x2 * (1.0 / 120.0 + x2 * (-1.0 / 5040.0 + x2 * (1.0 / 362_880.0)))))
}

/// Standard normal by Box and Muller's method, out to 6.6 sigma.
#[inline(always)]
fn normal([radius, phase]: [u32; 2]) -> f32 {
    let unit = ((radius >> 1) as i32 as f32 + 0.5) * (1.0 / HALF_RANGE);
    // unit = mantissa x 2^exponent with the mantissa near one, where the series of its logarithm is short.
    let exponent = (unit.to_bits() as i32 - FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    let mantissa = f32::from_bits((unit.to_bits() as i32 - (exponent << MANTISSA_BITS)) as u32);
    let x = (mantissa - 1.0) / (mantissa + 1.0);
    let x2 = x * x;
    let logarithm = exponent as f32 * LN_2 + 2.0 * x * (1.0 + x2 * (1.0 / 3.0 + x2 * (1.0 / 5.0 + x2 * (1.0 / 7.0))));
    (-2.0 * logarithm).abs().sqrt() * sine(phase)
}

/// The distribution of a quantity that each run draws once.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum RandomValue {
    /// Uniform between the two, which may be equal.
    Between(f32, f32),
    /// A magnitude between the two, times the sine of a uniform phase.
    Sine(f32, f32),
    /// Normal around zero, with a sigma between the two.
    Normal(f32, f32),
    /// Normal, and held within bounds.
    Bounded { mean: f32, sigma: f32, min: f32, max: f32 },
    /// One of these, each as likely.
    Choice(Arc<[f32]>),
}

impl RandomValue {
    pub(super) const ZERO: Self = Self::Between(0.0, 0.0);

    #[inline(always)]
    pub(super) fn draw(&self, generator: &mut Generator, out: &mut Lanes) {
        let between = |low: f32, high: f32, word| (low + high) * 0.5 + (high - low) * 0.5 * uniform(word);
        match *self {
            Self::Between(low, high) if low == high => out.fill(low),
            Self::Between(low, high) => generator.fill(out, |_, [word]| between(low, high, word)),
            Self::Sine(low, high) => generator.fill(out, |_, [size, phase]| between(low, high, size) * sine(phase)),
            Self::Normal(low, high) => generator.fill(out, |_, [size, a, b]| between(low, high, size) * normal([a, b])),
            Self::Bounded { mean, sigma, min, max } => {
                generator.fill(out, |_, words| (mean + sigma * normal(words)).max(min).min(max));
            }
            Self::Choice(ref values) => {
                generator.fill(out, |_, [word]| values[((u64::from(word) * values.len() as u64) >> 32) as usize]);
            }
        }
    }
}

/// The error of one timestamp, in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct TimestampNoise {
    /// Half the granularity: rounding is uniform within plus or minus this.
    pub(super) rounding: f32,
    pub(super) error: f32,
    pub(super) distribution: Distribution,
}

impl TimestampNoise {
    /// The variance, in square nanoseconds.
    pub(super) fn variance(&self) -> f32 {
        let dynamic = if self.distribution == Distribution::Uniform { 1.0 / 3.0 } else { 1.0 };
        self.rounding.powi(2) / 3.0 + self.error.powi(2) * dynamic
    }

    /// Draws both errors from one random word: the rounding from its high half and the dynamic error from its low half.
    /// Each half affects only the last digits of the other's error.
    #[inline]
    fn of_word(&self, word: u32, two_point: bool) -> f32 {
        let swapped = word.rotate_left(16);
        let error = if two_point { self.error.copysign(f32::from_bits(swapped)) } else { within(self.error, swapped) };
        within(self.rounding, word) + error
    }

    #[inline(always)]
    fn add_to(&self, sign: f32, generator: &mut Generator, out: &mut Lanes) {
        match self.distribution {
            Distribution::Normal => generator.fill(out, |sum, [rounding, a, b]| {
                sum + sign * (self.rounding * uniform(rounding) + self.error * normal([a, b]))
            }),
            Distribution::Uniform => generator.fill(out, |sum, [word]| sum + sign * self.of_word(word, false)),
            _ => generator.fill(out, |sum, [word]| sum + sign * self.of_word(word, true)),
        }
    }
}

/// The error of an interval between a transmit and a receive timestamp. The model uses timestamps only in such pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct IntervalNoise {
    pub(super) tx: TimestampNoise,
    pub(super) rx: TimestampNoise,
    /// The interval itself varies uniformly within plus or minus this.
    pub(super) jitter: f32,
}

impl IntervalNoise {
    #[inline(always)]
    pub(super) fn draw(&self, generator: &mut Generator, out: &mut Lanes) {
        let Self { tx, rx, jitter } = *self;
        // Both timestamps in one pass over the generators' state where they are alike, as they nearly always are.
        match (tx.distribution, rx.distribution) {
            (Distribution::Uniform, Distribution::Uniform) => {
                generator.fill(out, |_, [a, b]| rx.of_word(a, false) - tx.of_word(b, false));
            }
            (Distribution::TwoPoint, Distribution::TwoPoint) => {
                generator.fill(out, |_, [a, b]| rx.of_word(a, true) - tx.of_word(b, true));
            }
            _ => {
                out.fill(0.0);
                rx.add_to(1.0, generator, out);
                tx.add_to(-1.0, generator, out);
            }
        }
        if jitter > 0.0 {
            generator.fill(out, |sum, [word]| sum + jitter * uniform(word));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro128PlusPlus;

    use super::*;

    /// The mean, variance and kurtosis of half a million draws.
    fn moments(draw: impl Fn(&mut Generator, &mut Lanes)) -> [f64; 3] {
        let (mut generator, mut out, mut values) = (Generator::default(), Lanes::default(), Vec::new());
        generator.seed(1, 0);
        for _ in 0..2000 {
            draw(&mut generator, &mut out);
            values.extend(out.iter().map(|&value| f64::from(value)));
        }
        let moment = |about: f64, n| values.iter().map(|x| (x - about).powi(n)).sum::<f64>() / values.len() as f64;
        let mean = moment(0.0, 1);
        [mean, moment(mean, 2), moment(mean, 4) / moment(mean, 2).powi(2)]
    }

    #[track_caller]
    fn assert_near(found: [f64; 3], expected: [f64; 3]) {
        let near = |(a, b): (&f64, f64)| (a - b).abs() < 0.01 * b.abs().max(1.0);
        assert!(found.iter().zip(expected).all(near), "{found:?} is not {expected:?}");
    }

    #[test]
    fn each_lane_is_xoshiro() {
        let (mut generator, mut out) = (Generator::default(), Lanes::default());
        generator.seed(7, 3);
        let state: Vec<u8> = generator.0.iter().flat_map(|words| words[77].to_le_bytes()).collect();
        let mut reference = Xoshiro128PlusPlus::from_seed(state.try_into().unwrap());
        for _ in 0..100 {
            generator.fill(&mut out, |_, [word]| f32::from_bits(word));
            assert_eq!(out[77].to_bits(), reference.next_u32());
        }
    }

    #[test]
    fn random_values_have_their_moments() {
        for (value, expected) in [
            (RandomValue::Between(1.0, 7.0), [4.0, 3.0, 1.8]),
            (RandomValue::Sine(2.0, 2.0), [0.0, 2.0, 1.5]),
            (RandomValue::Normal(2.0, 2.0), [0.0, 4.0, 3.0]),
            (RandomValue::Bounded { mean: 5.0, sigma: 1e6, min: 4.0, max: 6.0 }, [5.0, 1.0, 1.0]),
            (RandomValue::Choice([1.0, 2.0, 3.0].into()), [2.0, 2.0 / 3.0, 1.5]),
        ] {
            assert_near(moments(|generator, out| value.draw(generator, out)), expected);
        }
    }

    #[test]
    fn an_interval_has_the_variance_of_its_timestamps_and_jitter() {
        let all = [Distribution::Uniform, Distribution::TwoPoint, Distribution::Normal];
        for (sent, received) in all.into_iter().flat_map(|sent| all.map(|received| (sent, received))) {
            let tx = TimestampNoise { rounding: 0.6, error: 1.0, distribution: sent };
            let rx = TimestampNoise { rounding: 1.0, error: 0.5, distribution: received };
            let [mean, variance, _] =
                moments(|generator, out| IntervalNoise { tx, rx, jitter: 1.5 }.draw(generator, out));
            assert_near([mean, variance, 0.0], [0.0, f64::from(tx.variance() + rx.variance()) + 0.75, 0.0]);
        }
    }
}
