//! The timer behind timerfd, POSIX timers and alarms.

use gptp::Span;

use crate::clock::{ClockId, Clocks, Deadline};
use crate::noise::Noise;

/// What `itimerspec` holds. A `value` of zero disarms a timer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Setting {
    pub(crate) interval: Span,
    pub(crate) value: Span,
}

#[derive(Debug)]
pub(crate) struct Timer {
    pub(crate) clock: ClockId,
    interval: Span,
    noise: Noise,
    /// The next expiry as the program set it, and with jitter. Jitter does not add up over the periods.
    next: Option<(Deadline, Deadline)>,
}

impl Timer {
    pub(crate) fn new(clock: ClockId, noise: Noise) -> Self {
        Self { clock, interval: Span::ZERO, noise, next: None }
    }

    pub(crate) fn set(&mut self, setting: Setting, absolute: bool, clocks: &Clocks) {
        // Setting the clock does not move a relative timer.
        let exact = if absolute {
            Deadline { clock: self.clock, at: setting.value }
        } else {
            Deadline { clock: ClockId::Monotonic, at: clocks.read(ClockId::Monotonic) + setting.value }
        };
        self.interval = setting.interval;
        self.next = (setting.value != Span::ZERO).then(|| (exact, self.noise.delay(exact, clocks)));
    }

    pub(crate) fn setting(&self, clocks: &Clocks) -> Setting {
        let value = self.next.map_or(Span::ZERO, |(exact, _)| clocks.remaining(exact).max(Span::from_nanos(1)));
        Setting { interval: self.interval, value }
    }

    pub(crate) fn deadline(&self) -> Option<Deadline> {
        self.next.map(|(_, late)| late)
    }

    /// How often the timer has expired since this was last asked.
    pub(crate) fn expire(&mut self, clocks: &Clocks) -> u64 {
        let Some((mut exact, _)) = self.next.filter(|&(_, late)| clocks.has_passed(late)) else { return 0 };
        if self.interval == Span::ZERO {
            self.next = None;
            return 1;
        }
        let count = 1 - clocks.remaining(exact).ticks() / self.interval.ticks();
        exact.at += Span::from_ticks(count * self.interval.ticks());
        self.next = Some((exact, self.noise.delay(exact, clocks)));
        count as u64
    }
}
