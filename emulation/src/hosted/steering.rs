//! Whether a program steers a clock. Syncs that reach a clock which is right do not show that: ptp4l ignores them for
//! 16 s after a fault of its port, and its clock may stay close all that time.

use super::SteeredClock;

/// A program that adjusts its clock after this many Syncs in a row is taken to do so after every Sync. Other programs
/// adjust it only when they see the need, so their pauses say nothing.
const REGULAR_AFTER: u32 = 16;

/// How one clock has been adjusted, counted in Syncs from upstream.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Steering {
    clock: Option<SteeredClock>,
    has_had_sync: bool,
    has_started: bool,
    /// Syncs in a row that an adjustment has followed.
    streak: u32,
    syncs_since_adjustment: u32,
}

impl Steering {
    /// Takes the clock as it is now. Any adjustment changes its anchor, even one that keeps the frequency.
    pub(super) fn observe(&mut self, clock: SteeredClock) {
        if self.clock.replace(clock).is_none_or(|before| before == clock) {
            return;
        }
        self.has_started |= self.has_had_sync;
        match std::mem::take(&mut self.syncs_since_adjustment) {
            0 => {}
            1 => self.streak = self.streak.saturating_add(1),
            _ => self.streak = 0,
        }
    }

    pub(super) fn count_sync(&mut self) {
        self.has_had_sync = true;
        self.syncs_since_adjustment = self.syncs_since_adjustment.saturating_add(1);
    }

    /// Whether the clock has been adjusted since the first Sync.
    pub(super) fn has_started(&self) -> bool {
        self.has_started
    }

    /// Whether a program that adjusted the clock after every Sync has let more than `limit` of them pass.
    pub(super) fn has_stopped(&self, limit: u32) -> bool {
        self.streak >= REGULAR_AFTER && self.syncs_since_adjustment > limit
    }
}

#[cfg(test)]
mod tests {
    use gptp::{GrandmasterTime, LocalTime, Span};

    use super::*;

    /// The state after a history in which `s` is a Sync and `a` an adjustment.
    fn after(history: &str) -> Steering {
        let (anchor, reading) = (LocalTime::after_epoch(Span::ZERO), GrandmasterTime::after_epoch(Span::ZERO));
        let (mut steering, mut clock) = (Steering::default(), SteeredClock { anchor, reading, frequency_offset: 0.0 });
        steering.observe(clock);
        for step in history.chars() {
            match step {
                's' => steering.count_sync(),
                _ => clock.frequency_offset += 1e-9,
            }
            steering.observe(clock);
        }
        steering
    }

    #[test]
    fn an_adjustment_before_the_first_sync_is_no_steering() {
        assert!(!after("assss").has_started());
        assert!(after("ssa").has_started());
    }

    #[test]
    fn only_a_program_that_adjusted_after_every_sync_can_stop() {
        let regular = "sa".repeat(16);
        assert!(!after(&format!("{regular}sss")).has_stopped(3));
        assert!(after(&format!("{regular}ssss")).has_stopped(3));
        assert!(!after(&format!("{regular}ssssa")).has_stopped(3));
        assert!(!after(&format!("{}ssssssss", "sasssa".repeat(20))).has_stopped(3));
    }
}
