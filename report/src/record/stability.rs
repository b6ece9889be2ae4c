//! MTIE and TDEV (ITU-T G.810) of a stream, at observation intervals of 1, 2, 4, ... sample periods.
//!
//! Each doubling of the interval is an *octave*. Its windows are made by joining two windows of the octave below, so
//! the cost of a sample does not depend on the longest interval. Up to `OVERLAP` periods, a window starts at every
//! sample. Longer windows start `OVERLAP` times per interval, which keeps memory logarithmic in the duration.

use crate::stats::{ExactSum, OVERLAP, OctaveStats, StabilityStats};

/// A run of `n` sample periods: the extremes of its `n + 1` samples, and the sum of the last `n`.
#[derive(Clone, Copy, Debug, Default)]
struct Window {
    low: f64,
    high: f64,
    sum: f64,
}

#[derive(Debug)]
struct Octave {
    /// The windows of the last two intervals; its length is a power of two.
    recent: Vec<Window>,
    /// Windows since the last gap.
    run: usize,
    mtie_ns: f64,
    squares: f64,
    terms: u64,
}

/// Computes MTIE and TDEV from one track's evenly spaced samples.
#[derive(Debug)]
pub(crate) struct StabilityMeter {
    period_ns: i64,
    previous: Option<(i64, f64)>,
    octaves: Vec<Octave>,
}

impl StabilityMeter {
    pub(crate) fn new(period_ns: i64) -> Self {
        Self { period_ns, previous: None, octaves: Vec::new() }
    }

    pub(crate) fn add(&mut self, at_ns: i64, error_ns: f64) {
        match self.previous.replace((at_ns, error_ns)) {
            Some((then_ns, before)) if at_ns - then_ns == self.period_ns => {
                self.add_window(Window { low: before.min(error_ns), high: before.max(error_ns), sum: error_ns });
            }
            // No window spans a gap.
            _ => self.octaves.iter_mut().for_each(|octave| octave.run = 0),
        }
    }

    /// Adds a window of one period to the lowest octave, and each window that it completes to the octave above.
    fn add_window(&mut self, mut window: Window) {
        for level in 0.. {
            let lag = (1 << level).min(OVERLAP);
            if level == self.octaves.len() {
                let recent = vec![Window::default(); 2 * lag];
                self.octaves.push(Octave { recent, run: 0, mtie_ns: 0.0, squares: 0.0, terms: 0 });
            }
            let octave = &mut self.octaves[level];
            let (run, mask) = (octave.run, 2 * lag - 1);
            let last = octave.recent[(run + lag) & mask];
            let before_last = std::mem::replace(&mut octave.recent[run & mask], window);
            octave.run += 1;
            octave.mtie_ns = octave.mtie_ns.max(window.high - window.low);
            if run >= 2 * lag {
                let difference = (window.sum - last.sum) - (last.sum - before_last.sum);
                octave.squares += difference * difference;
                octave.terms += 1;
            }
            if run < lag || (lag == OVERLAP && run % 2 == 1) {
                return;
            }
            window =
                Window { low: last.low.min(window.low), high: last.high.max(window.high), sum: last.sum + window.sum };
        }
    }

    pub(crate) fn finish(self) -> StabilityStats {
        let stats = |octave: Octave| OctaveStats {
            mtie_ns: octave.mtie_ns,
            squares: ExactSum::of(octave.squares),
            terms: octave.terms,
        };
        StabilityStats(self.octaves.into_iter().map(stats).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::CurvePoint;

    /// MTIE and TDEV of samples one second apart, so that tau is also the length in samples.
    fn curves(samples: impl IntoIterator<Item = (i64, f64)>) -> (Vec<CurvePoint>, Vec<CurvePoint>) {
        let mut meter = StabilityMeter::new(1);
        samples.into_iter().for_each(|(at, error)| meter.add(at, error));
        let stats = meter.finish();
        (stats.mtie(1.0), stats.tdev(1.0))
    }

    fn white_noise(count: usize) -> Vec<f64> {
        Xoshiro256PlusPlus::seed_from_u64(1).sample_iter(StandardNormal).take(count).collect()
    }

    #[track_caller]
    fn assert_curve(curve: &[CurvePoint], points: usize, tolerance: f64, expected: impl Fn(f64) -> f64) {
        assert!(curve.len() >= points, "only {} points", curve.len());
        for point in &curve[..points] {
            let expected = expected(point.tau_s);
            assert!((point.ns - expected).abs() <= tolerance * expected.max(1e-3), "{point:?} is not {expected}");
        }
    }

    #[test]
    fn a_ramp_has_a_linear_mtie_and_no_tdev() {
        let (mtie, tdev) = curves((0..=65_536).map(|at| (at, 100.0 - 0.25 * at as f64)));
        assert_curve(&mtie, 17, 1e-12, |tau| 0.25 * tau);
        assert_curve(&tdev, 13, 1e-9, |_| 0.0);
        assert_eq!((mtie.len(), tdev.len()), (17, 13));
    }

    #[test]
    fn a_sinusoid_matches_its_closed_forms() {
        let (amplitude, period) = (40.0, 3001.7);
        let (mtie, tdev) = curves((0..400_000).map(|at| (at, amplitude * (2.0 * PI * at as f64 / period).sin())));
        assert_curve(&mtie, 18, 1e-3, |tau| 2.0 * amplitude * (PI * (tau / period).min(0.5)).sin());
        let gain = |tau: f64| (PI * tau / period).sin().abs().powi(3) / (tau * (PI / period).sin());
        assert_curve(&tdev, 15, 5e-3, |tau| 2.0 / 3.0_f64.sqrt() * amplitude * gain(tau));
    }

    #[test]
    fn white_phase_noise_matches_its_closed_forms() {
        let count = 1 << 20;
        let (mtie, tdev) = curves((0..).zip(white_noise(count)));
        assert_curve(&tdev, 11, 0.05, |tau| 1.0 / tau.sqrt());
        // Neighbors differ by a normal of sigma sqrt(2), and the largest magnitude of N normals is near this.
        let root = (2.0 * (2.0 * count as f64).ln()).sqrt();
        let largest = root - ((2.0 * count as f64).ln().ln() + (4.0 * PI).ln()) / (2.0 * root);
        assert_curve(&mtie, 1, 0.12, |_| 2.0_f64.sqrt() * largest);
        assert_curve(&mtie[19..], 1, 0.12, |_| 2.0 * largest);
    }

    #[test]
    fn it_agrees_with_the_definitions() {
        let walk: Vec<f64> =
            white_noise(20_000).iter().scan(0.0, |sum, step| Some(*sum + step).inspect(|next| *sum = *next)).collect();
        let (mtie, tdev) = curves((0..).zip(walk.iter().copied()));
        let by_definition = |tau: f64| {
            let range =
                |run: &[f64]| run.iter().fold(f64::MIN, |a, b| a.max(*b)) - run.iter().fold(f64::MAX, |a, b| a.min(*b));
            walk.windows(tau as usize + 1).map(range).fold(0.0, f64::max)
        };
        assert_curve(&mtie, 7, 1e-12, by_definition);
        assert_curve(&mtie[7..], 3, 0.03, by_definition);
        assert_curve(&tdev, 10, 2e-3, |tau| {
            let n = tau as usize;
            let term = |x: &[f64]| (0..n).map(|i| x[i + 2 * n] - 2.0 * x[i + n] + x[i]).sum::<f64>().powi(2);
            (walk.windows(3 * n).map(term).sum::<f64>() / (6.0 * tau * tau * (walk.len() - 3 * n + 1) as f64)).sqrt()
        });
    }

    #[test]
    fn no_window_spans_a_gap() {
        let (mtie, tdev) = curves((0..1000).map(|at| (at, 0.0)).chain((1001..2000).map(|at| (at, 500.0))));
        assert_eq!(mtie.len(), 10);
        assert!(!tdev.is_empty() && mtie.iter().chain(&tdev).all(|point| point.ns == 0.0));
    }
}
