//! Lets time pass for a program that polls. Calls take no time, so such a program would otherwise stop the clock.

use gptp::{Span, Uptime};

/// A job may poll this often before time passes for it.
const FREE_POLLS: u32 = 200;
/// Each further poll takes a 64th of the time polled so far, within these bounds, so short waits stay accurate.
const SHORTEST: Span = Span::from_micros(1);
const LONGEST: Span = Span::from_micros(100);

/// How a job has polled since it last waited for time to pass.
#[derive(Debug, Default)]
pub(crate) struct Polling {
    count: u32,
    total_delay: Span,
    delayed_until: Uptime,
}

impl Polling {
    /// Counts a call as `weight` polls, and says until when it is held back.
    pub(crate) fn delay(&mut self, weight: u32, now: Uptime) -> Option<Uptime> {
        self.count(weight);
        (weight > 0 && self.count > FREE_POLLS).then(|| {
            let delay = Span::from_nanos(self.total_delay.whole_nanos() / 64).clamp(SHORTEST, LONGEST) * weight;
            self.total_delay += delay;
            self.delayed_until = now + delay;
            self.delayed_until
        })
    }

    /// How many more polls take no time.
    pub(crate) fn free_polls(&self) -> u32 {
        FREE_POLLS.saturating_sub(self.count)
    }

    /// Counts some of those.
    pub(crate) fn count(&mut self, polls: u32) {
        self.count = self.count.saturating_add(polls);
    }

    /// Takes a wait that has ended. It does not count while another process of the job was held back, or a shell that
    /// runs `date` in a loop would seem to wait.
    pub(crate) fn note_wait(&mut self, since: Uptime, now: Uptime) {
        let start = if self.count > FREE_POLLS { since.max(self.delayed_until) } else { since };
        if now - start >= SHORTEST {
            *self = Self::default();
        }
    }
}
