//! The endpoint filter, a second-order PLL. It is solved in continuous time, so it can be read at any instant.
//!
//! The state is `lag` (input minus output) and `rate_error` (the integrator minus the input's slope):
//! lag' = -kp lag - rate_error, and rate_error' = ki lag - input''.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

/// Terms of the power series. It is accurate to 1e-9 up to [`Filter::series_limit_s`].
const TERMS: usize = 14;

/// The longest time that the series covers, in time constants of the fastest pole.
const SERIES_LIMIT: f64 = 1.05;

/// How far the filter's output is from its input.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct FilterState {
    pub(super) lag_ns: f64,
    pub(super) rate_error_ns_per_s: f64,
}

/// With M as the matrix of the two equations, exp(M t) = p(t) I + q(t) M. We compute p and q by power series, which
/// work for any damping and give the same digits on every platform, as `exp` and `sin` do not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Filter {
    kp: f64,
    ki: f64,
    /// Longer times are halved until they are within this.
    series_limit_s: f64,
    /// The coefficients of p and q, highest power first.
    series: [[f64; 2]; TERMS],
}

impl Filter {
    pub(super) fn new(kp: f64, ki: f64) -> Self {
        let mut series = [[0.0; 2]; TERMS];
        let [mut p, mut q] = [1.0, 0.0];
        for (power, term) in series.iter_mut().rev().enumerate() {
            *term = [p, q];
            let next = (power + 1) as f64;
            [p, q] = [-ki * q / next, (p - kp * q) / next];
        }
        let fastest_pole = if kp * kp < 4.0 * ki { ki.sqrt() } else { kp };
        Self { kp, ki, series_limit_s: SERIES_LIMIT / fastest_pole, series }
    }

    /// The state `seconds` later, if the input's second derivative is `acceleration`, in ns/s^2.
    #[inline(always)]
    pub(super) fn evolve(&self, state: FilterState, seconds: f64, acceleration: f64) -> FilterState {
        let [p, q] = self.exponential(seconds);
        let free = |lag: f64, rate_error: f64| {
            (p * lag - q * (self.kp * lag + rate_error), p * rate_error + q * self.ki * lag)
        };
        if acceleration == 0.0 {
            let (lag_ns, rate_error_ns_per_s) = free(state.lag_ns, state.rate_error_ns_per_s);
            return FilterState { lag_ns, rate_error_ns_per_s };
        }
        if self.ki == 0.0 {
            // Without an integrator the lag has no steady state: it grows as long as the input accelerates.
            let (t, (lag, rate_error)) = (seconds.max(0.0), free(state.lag_ns, state.rate_error_ns_per_s));
            return FilterState {
                lag_ns: lag + acceleration * (t - q) / self.kp,
                rate_error_ns_per_s: rate_error - acceleration * t,
            };
        }
        let steady_lag = acceleration / self.ki;
        let (lag, rate_error) = free(state.lag_ns - steady_lag, state.rate_error_ns_per_s + self.kp * steady_lag);
        FilterState { lag_ns: lag + steady_lag, rate_error_ns_per_s: rate_error - self.kp * steady_lag }
    }

    /// p(t) and q(t).
    #[inline(always)]
    fn exponential(&self, seconds: f64) -> [f64; 2] {
        if seconds > self.series_limit_s {
            self.by_squaring(seconds)
        } else {
            self.sum_series(if seconds > 0.0 { seconds } else { 0.0 })
        }
    }

    /// p(t) and q(t) from exp(M t) = exp(M t/2)^2.
    #[inline(never)]
    fn by_squaring(&self, seconds: f64) -> [f64; 2] {
        let [p, q] = self.exponential(seconds / 2.0);
        [p * p - self.ki * q * q, q * (2.0 * p - self.kp * q)]
    }

    /// Even and odd powers are summed separately, so that the processor can work on both at once.
    #[inline(always)]
    fn sum_series(&self, t: f64) -> [f64; 2] {
        let (square, (terms, _)) = (t * t, self.series.as_flattened().as_chunks::<4>());
        let mut sums = terms[0];
        for term in &terms[1..] {
            sums = std::array::from_fn(|lane| sums[lane] * square + term[lane]);
        }
        [sums[0] * t + sums[2], sums[1] * t + sums[3]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIT_STEP: FilterState = FilterState { lag_ns: 1.0, rate_error_ns_per_s: 0.0 };

    #[test]
    fn the_step_response_matches_the_closed_form_at_every_damping() {
        for t in [0.0f64, 0.01, 0.125, 0.7, 30.0] {
            let w = (65.0f64 - 5.5 * 5.5).sqrt();
            let under = (-5.5 * t).exp() * ((w * t).cos() - 5.5 / w * (w * t).sin());
            let critical = (-2.0 * t).exp() * (1.0 - 2.0 * t);
            let over = 1.5 * (-3.0 * t).exp() - 0.5 * (-t).exp();
            let first_order = (-2.0 * t).exp();
            for (kp, ki, expected) in
                [(11.0, 65.0, under), (4.0, 4.0, critical), (4.0, 3.0, over), (2.0, 0.0, first_order)]
            {
                let lag = Filter::new(kp, ki).evolve(UNIT_STEP, t, 0.0).lag_ns;
                assert!((lag - expected).abs() < 1e-9, "kp {kp}, ki {ki}, t {t}: {lag} is not {expected}");
            }
        }
    }

    #[test]
    fn no_integrator_is_the_limit_of_a_weak_one() {
        let [none, weak] = [0.0, 1e-4].map(|ki| Filter::new(2.0, ki).evolve(UNIT_STEP, 0.5, 1000.0));
        assert!(
            (none.lag_ns - weak.lag_ns).abs() < 0.1
                && (none.rate_error_ns_per_s - weak.rate_error_ns_per_s).abs() < 0.1,
            "{none:?} {weak:?}"
        );
    }

    #[test]
    fn a_drifting_input_leaves_a_lag_of_drift_over_ki() {
        let lag = Filter::new(11.0, 65.0).evolve(FilterState::default(), 10.0, 3000.0).lag_ns;
        assert!((lag - 3000.0 / 65.0).abs() < 1e-9);
    }
}
