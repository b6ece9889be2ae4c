//! The timer behind timerfd, POSIX timers and alarms.

use gptp::Span;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::clock::{ClockId, Clocks, Deadline};

/// The source of the lateness of wake-ups.
#[derive(Debug)]
pub(crate) struct Jitter {
    random: Xoshiro256PlusPlus,
    limit: Span,
}

impl Jitter {
    pub(crate) fn new(seed: u64, limit: Span) -> Self {
        Self { random: Xoshiro256PlusPlus::seed_from_u64(seed), limit: limit.max(Span::ZERO) }
    }

    /// A little after `deadline`, unless that has passed.
    pub(crate) fn delay(&mut self, deadline: Deadline, clocks: &Clocks) -> Deadline {
        if clocks.has_passed(deadline) {
            return deadline;
        }
        let lateness = Span::from_nanos_f64(self.limit.nanos() * self.random.random::<f64>());
        Deadline { at: deadline.at + lateness, ..deadline }
    }
}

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
    /// The next expiry as the program set it, and with jitter. Jitter does not add up over the periods.
    next: Option<(Deadline, Deadline)>,
}

impl Timer {
    pub(crate) fn new(clock: ClockId) -> Self {
        Self { clock, interval: Span::ZERO, next: None }
    }

    pub(crate) fn set(&mut self, setting: Setting, absolute: bool, clocks: &Clocks, jitter: &mut Jitter) {
        // Setting the clock does not move a relative timer.
        let exact = if absolute {
            Deadline { clock: self.clock, at: setting.value }
        } else {
            Deadline { clock: ClockId::Monotonic, at: clocks.read(ClockId::Monotonic) + setting.value }
        };
        self.interval = setting.interval;
        self.next = (setting.value != Span::ZERO).then(|| (exact, jitter.delay(exact, clocks)));
    }

    pub(crate) fn setting(&self, clocks: &Clocks) -> Setting {
        let value = self.next.map_or(Span::ZERO, |(exact, _)| clocks.remaining(exact).max(Span::from_nanos(1)));
        Setting { interval: self.interval, value }
    }

    pub(crate) fn deadline(&self) -> Option<Deadline> {
        self.next.map(|(_, late)| late)
    }

    /// How often the timer has expired since this was last asked.
    pub(crate) fn expire(&mut self, clocks: &Clocks, jitter: &mut Jitter) -> u64 {
        let Some((mut exact, _)) = self.next.filter(|&(_, late)| clocks.has_passed(late)) else { return 0 };
        if self.interval == Span::ZERO {
            self.next = None;
            return 1;
        }
        let count = 1 - clocks.remaining(exact).ticks() / self.interval.ticks();
        exact.at += Span::from_ticks(count * self.interval.ticks());
        self.next = Some((exact, jitter.delay(exact, clocks)));
        count as u64
    }
}
