//! Estimates how far the capture's own clock can be trusted.

/// A doubt from this size on is worth telling the user.
pub(super) const NOTABLE_DOUBT_NS: f64 = 1e6;
/// The share of samples that is taken as the clock's jitter. The rest may be faults of the sender.
const JITTER_QUANTILE: f64 = 0.98;
const BINS: usize = u64::BITS as usize + 1;

#[derive(Debug)]
pub(super) struct CaptureClock {
    /// How many samples of the clock's error had each number of binary digits, in ns.
    errors: [u64; BINS],
    /// The greatest common divisor of the frames' times.
    tick: u64,
    /// It stood still between two messages that were an interval apart, so `tick` is its resolution.
    has_stood_still: bool,
    pub(super) untimed: u64,
    /// Jumps in a grandmaster's time that a step of this clock explains as well.
    pub(super) steps: u64,
}

impl Default for CaptureClock {
    fn default() -> Self {
        Self { errors: [0; BINS], tick: 0, has_stood_still: false, untimed: 0, steps: 0 }
    }
}

impl CaptureClock {
    pub(super) fn note_time(&mut self, elapsed: Option<i64>) {
        self.untimed += u64::from(elapsed.is_none());
        let mut rest = elapsed.unwrap_or(0).unsigned_abs();
        while rest != 0 && self.tick != 1 {
            (self.tick, rest) = (rest, self.tick % rest);
        }
    }

    /// Takes the time between two messages by this clock, by their sender's timestamps, and by their schedule.
    ///
    /// A sender that is late moves the first two alike, and a jump in its time moves only the second. So this clock is
    /// blamed only as far as it differs from both.
    pub(super) fn compare(&mut self, captured: f64, stamped: f64, scheduled: f64) {
        let error = (captured - stamped).abs().min((captured - scheduled).abs());
        self.has_stood_still |= captured == 0.0 && error > 0.0;
        if error.is_finite() {
            self.errors[(u64::BITS - (error as u64).leading_zeros()) as usize] += 1;
        }
    }

    /// No time difference is finer than this.
    pub(super) fn tick(&self) -> f64 {
        self.tick as f64
    }

    /// By how much a time difference may be wrong, in ns: twice the jitter, rounded up to a power of two.
    pub(super) fn doubt(&self) -> f64 {
        let mut wanted = (self.errors.iter().sum::<u64>() as f64 * JITTER_QUANTILE).ceil() as u64;
        let digits = self.errors.iter().take_while(|&&count| {
            wanted = wanted.saturating_sub(count);
            wanted > 0
        });
        2f64.powi(digits.count() as i32 + 1).max(if self.has_stood_still { self.tick() } else { 0.0 })
    }
}
