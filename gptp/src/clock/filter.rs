//! The endpoint filter, solved in continuous time so that it can be read at any instant.
//!
//! With `lag` as input less output and `excess` as the integrator less the input's slope,
//! lag' = -kp lag - excess and excess' = ki lag - input''.

/// Terms of the series, which then is good to 1e-9 over [`Filter::series_reach`].
const TERMS: usize = 14;

/// How far the filter's output is from its input.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct FilterState {
    pub(super) lag_ns: f64,
    pub(super) excess_ns_per_s: f64,
}

/// The matrix M of the two equations has exp(M t) = p(t) I + q(t) M. Series for p and q serve every damping alike and,
/// unlike the platform's `exp` and `sin`, give the same digits everywhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Filter {
    kp: f64,
    ki: f64,
    series_reach: f64,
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
        Self { kp, ki, series_reach: 1.05 / fastest_pole, series }
    }

    /// The state `seconds` later, with an input whose slope changes by `bend` ns/s each second.
    #[inline(always)]
    pub(super) fn evolve(&self, state: FilterState, seconds: f64, bend: f64) -> FilterState {
        let [p, q] = self.exponential(seconds);
        let free = |lag: f64, excess: f64| (p * lag - q * (self.kp * lag + excess), p * excess + q * self.ki * lag);
        if bend == 0.0 {
            let (lag_ns, excess_ns_per_s) = free(state.lag_ns, state.excess_ns_per_s);
            return FilterState { lag_ns, excess_ns_per_s };
        }
        if self.ki == 0.0 {
            // Without an integrator there is no steady lag: it grows for as long as the input bends.
            let (t, (lag, excess)) = (seconds.max(0.0), free(state.lag_ns, state.excess_ns_per_s));
            return FilterState { lag_ns: lag + bend * (t - q) / self.kp, excess_ns_per_s: excess - bend * t };
        }
        let steady_lag = bend / self.ki;
        let (lag, excess) = free(state.lag_ns - steady_lag, state.excess_ns_per_s + self.kp * steady_lag);
        FilterState { lag_ns: lag + steady_lag, excess_ns_per_s: excess - self.kp * steady_lag }
    }

    /// p and q.
    #[inline(always)]
    fn exponential(&self, seconds: f64) -> [f64; 2] {
        if seconds > self.series_reach {
            self.doubled(seconds)
        } else {
            self.sum_series(if seconds > 0.0 { seconds } else { 0.0 })
        }
    }

    #[inline(never)]
    fn doubled(&self, seconds: f64) -> [f64; 2] {
        let [p, q] = self.exponential(seconds / 2.0);
        [p * p - self.ki * q * q, q * (2.0 * p - self.kp * q)]
    }

    /// Even and odd powers are summed apart, which halves the chain of dependent operations.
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

    const UNIT_STEP: FilterState = FilterState { lag_ns: 1.0, excess_ns_per_s: 0.0 };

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
            (none.lag_ns - weak.lag_ns).abs() < 0.1 && (none.excess_ns_per_s - weak.excess_ns_per_s).abs() < 0.1,
            "{none:?} {weak:?}"
        );
    }

    #[test]
    fn a_drifting_input_leaves_a_lag_of_drift_over_ki() {
        let lag = Filter::new(11.0, 65.0).evolve(FilterState::default(), 10.0, 3000.0).lag_ns;
        assert!((lag - 3000.0 / 65.0).abs() < 1e-9);
    }
}
