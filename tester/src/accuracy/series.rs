//! Statistics and Fourier transforms of evenly spaced samples. They use `libm`, so that every host gives the same digits.

use num_complex::Complex64;

/// Zero if there are no values.
pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

pub(super) fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len().max(1) as f64).sqrt()
}

/// The largest magnitude.
pub(super) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, f64::max)
}

/// At most about 400 points of a curve for a chart: the lowest and the highest of each stretch.
pub(super) fn thinned(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let extremes = |stretch: &[(f64, f64)]| {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        let mut both: Vec<_> =
            stretch.iter().min_by(by_value).into_iter().chain(stretch.iter().max_by(by_value)).copied().collect();
        both.sort_by(|a, b| a.0.total_cmp(&b.0));
        both.dedup();
        both
    };
    points.chunks(points.len().div_ceil(200).max(1)).flat_map(extremes).collect()
}

/// The values less their mean.
pub(super) fn centered(values: &[f64]) -> Vec<f64> {
    let mean = mean(values);
    values.iter().map(|value| value - mean).collect()
}

/// The standard deviation.
pub(super) fn deviation(values: &[f64]) -> f64 {
    rms(&centered(values))
}

/// The standard error of the mean. It comes from the means of long stretches, since neighboring samples are correlated.
pub(super) fn standard_error(values: &[f64]) -> f64 {
    const STRETCHES: usize = 8;
    let means: Vec<_> = values.chunks_exact((values.len() / STRETCHES).max(1)).map(mean).collect();
    deviation(&means) / ((STRETCHES - 1) as f64).sqrt()
}

/// The point of the unit circle at `angle`.
pub(super) fn phasor(angle: f64) -> Complex64 {
    let (sin, cos) = libm::sincos(angle);
    Complex64::new(cos, sin)
}

/// The sum of `values[n]` x exp(-j n `angle`), by Goertzel's recurrence.
pub(super) fn transform(values: &[f64], angle: f64) -> Complex64 {
    let turn = phasor(angle);
    let (mut next, mut after_next) = (0.0, 0.0);
    for value in values.iter().rev() {
        (next, after_next) = (value + 2.0 * turn.re * next - after_next, next);
    }
    next - turn * after_next
}
