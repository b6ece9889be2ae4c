//! A Kalman filter that follows another clock's phase, rate and drift.

use super::{Point, Rate};
use crate::Span;

/// Phase in ns, rate in ns/s and drift in ns/s^2.
const STATES: usize = 3;

/// The fewest readings that determine phase, rate and drift. With a shorter memory the filter would oscillate.
pub const TRACKER_MIN_EXCHANGES: usize = STATES;

/// The initial variances, relative to that of one reading. Phase and rate are unknown. The drift is within a few ppm/s
/// if readings are accurate to a few nanoseconds.
const PRIOR: [f64; STATES] = [1e9, 1e9, 1e5];

/// The filter's natural frequency times its memory.
const BANDWIDTH_TIMES_MEMORY: f64 = 3.0;

/// Models the drift as a random walk. Only the ratio of process noise to measurement noise matters, and the memory sets
/// that ratio, so the filter need not know the timestamps' accuracy.
#[derive(Clone, Debug)]
pub(super) struct Tracker {
    /// The natural frequency in rad/s, to the power of twice the number of states.
    process_noise: f64,
    last_x: Option<f64>,
    state: [f64; STATES],
    covariance: [[f64; STATES]; STATES],
}

impl Tracker {
    pub(super) fn new(memory: Span) -> Self {
        let process_noise = (0..2 * STATES).fold(1.0, |power, _| power * BANDWIDTH_TIMES_MEMORY / memory.secs());
        Self { process_noise, last_x: None, state: [0.0; STATES], covariance: [[0.0; STATES]; STATES] }
    }

    pub(super) fn set_memory(&mut self, memory: Span) {
        self.process_noise = Self::new(memory).process_noise;
    }

    pub(super) fn clear(&mut self) {
        self.last_x = None;
    }

    pub(super) fn take(&mut self, point: Point) -> Option<Rate> {
        let Some(last_x) = self.last_x.replace(point.x) else {
            self.state = [0.0; STATES];
            self.state[0] = point.y;
            self.covariance = std::array::from_fn(|i| std::array::from_fn(|j| if i == j { PRIOR[i] } else { 0.0 }));
            self.correct(point.y);
            return None;
        };
        self.predict((point.x - last_x) * 1e-9);
        self.correct(point.y);
        Some(Rate { offset: self.state[1] * 1e-9, drift: self.state[2] * 1e-9 })
    }

    fn predict(&mut self, seconds: f64) {
        let step = |[phase, rate, drift]: [f64; STATES]| {
            [phase + seconds * (rate + seconds * drift / 2.0), rate + seconds * drift, drift]
        };
        self.state = step(self.state);
        let rows = self.covariance.map(step);
        let both: [_; STATES] = std::array::from_fn(|column| step(rows.map(|row| row[column])));
        // Keep the matrix symmetric. Rounding errors would otherwise accumulate between its two halves.
        self.covariance = std::array::from_fn(|i| std::array::from_fn(|j| both[i.min(j)][i.max(j)]));
        self.covariance[STATES - 1][STATES - 1] += self.process_noise * seconds * seconds;
    }

    fn correct(&mut self, phase: f64) {
        let with_phase = self.covariance[0];
        let weight = 1.0 / (with_phase[0] + 1.0);
        let innovation = phase - self.state[0];
        for (i, row) in self.covariance.iter_mut().enumerate() {
            self.state[i] += with_phase[i] * weight * innovation;
            for (j, cell) in row.iter_mut().enumerate() {
                *cell -= with_phase[i] * with_phase[j] * weight;
            }
        }
    }
}
