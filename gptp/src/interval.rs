//! Message intervals, as the wire's logarithms and as a neighbor's requests change them.

use std::ops::RangeInclusive;

use crate::wire::IntervalRequest;
use crate::{Discard, Span, Uptime};

/// The logarithms that are believed: 1/128 s to 1024 s. The lower end keeps a neighbor from asking for a flood.
const SANE: RangeInclusive<i8> = -7..=10;

/// The interval with this logarithm, if it is a sane one.
pub(crate) fn from_log(log: i8) -> Option<Span> {
    SANE.contains(&log).then(|| Span::from_ticks((Span::from_secs(1).ticks() >> 7) << (log + 7)))
}

/// The logarithm of an interval, rounded up so that a receiver's timeout is never too short.
pub(crate) fn to_log(interval: Span) -> i8 {
    SANE.into_iter().find(|&log| from_log(log) >= Some(interval)).unwrap_or(*SANE.end())
}

/// The timer of a periodic message.
#[derive(Clone, Debug)]
pub(crate) struct Periodic {
    configured: Span,
    interval: Span,
    log: i8,
    next: Uptime,
}

impl Periodic {
    /// A timer that is not running.
    pub(crate) fn new(interval: Span) -> Self {
        Self { configured: interval, interval, log: to_log(interval), next: Uptime::NEVER }
    }

    pub(crate) fn interval(&self) -> Span {
        self.interval
    }

    /// The interval, unless the neighbor has asked for no more.
    pub(crate) fn in_force(&self) -> Option<Span> {
        (!self.is_silenced()).then_some(self.interval)
    }

    pub(crate) fn log(&self) -> i8 {
        self.log
    }

    /// Whether the neighbor has asked for no more of this message.
    pub(crate) fn is_silenced(&self) -> bool {
        self.log == IntervalRequest::STOP
    }

    pub(crate) fn is_running(&self) -> bool {
        self.next != Uptime::NEVER
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Uptime {
        if self.is_silenced() { Uptime::NEVER } else { self.next }
    }

    pub(crate) fn start(&mut self, first: Uptime) {
        self.next = first;
    }

    pub(crate) fn stop(&mut self) {
        self.next = Uptime::NEVER;
    }

    /// Whether the timer is due, and if so winds it on. Periods that were missed are not made up.
    #[inline]
    pub(crate) fn fire(&mut self, now: Uptime) -> bool {
        if now < self.deadline() {
            return false;
        }
        let on_time = self.next + self.interval;
        self.next = if on_time > now { on_time } else { now + self.interval };
        true
    }

    pub(crate) fn postpone(&mut self, by: Span) {
        if self.is_running() {
            self.next = self.next + by;
        }
    }

    /// Follows a neighbor's request, and tells whether it changed anything.
    pub(crate) fn request(&mut self, now: Uptime, log: i8) -> Result<bool, Discard> {
        let before = self.log;
        match log {
            IntervalRequest::KEEP => {}
            IntervalRequest::STOP => self.log = log,
            IntervalRequest::INITIAL => self.reset(now),
            _ => self.change(now, from_log(log).ok_or(Discard::BadInterval)?),
        }
        Ok(self.log != before)
    }

    /// Forgets the neighbor's requests.
    pub(crate) fn reset(&mut self, now: Uptime) {
        if self.is_silenced() || self.interval != self.configured {
            self.change(now, self.configured);
        }
    }

    fn change(&mut self, now: Uptime, interval: Span) {
        (self.interval, self.log) = (interval, to_log(interval));
        if self.is_running() {
            // The message already planned keeps its time unless the new interval is shorter, so no timeout is outrun.
            self.next = self.next.clamp(now, now + interval);
        }
    }
}
