//! Message intervals: conversion to and from logMessageInterval, and the timers of periodic messages.

use std::ops::RangeInclusive;

use crate::wire::IntervalRequest;
use crate::{Discard, Span, Uptime};

/// The accepted values of logMessageInterval: 1/128 s to 1024 s. The lower limit keeps a neighbor from requesting a
/// flood.
const ACCEPTED_LOGS: RangeInclusive<i8> = -7..=10;

/// The interval with this logarithm, if it is in the accepted range.
pub(crate) fn from_log(log: i8) -> Option<Span> {
    let lowest = *ACCEPTED_LOGS.start();
    ACCEPTED_LOGS.contains(&log).then(|| Span::from_ticks((Span::from_secs(1).ticks() >> -lowest) << (log - lowest)))
}

/// The logarithm of an interval, rounded up so that a receiver's timeout is never too short.
pub(crate) fn to_log(interval: Span) -> i8 {
    ACCEPTED_LOGS.into_iter().find(|&log| from_log(log) >= Some(interval)).unwrap_or(*ACCEPTED_LOGS.end())
}

/// The interval that a neighbor's message states, given this system's own `configured` one and its logarithm.
///
/// If the logarithms agree, the configured interval is the more exact, since it need not be a power of two. It also
/// stands in for a logarithm that is out of range.
#[inline]
pub(crate) fn of_neighbor(stated_log: i8, configured: Span, configured_log: i8) -> Span {
    from_log(stated_log).filter(|_| stated_log != configured_log).unwrap_or(configured)
}

/// The timer of a periodic message.
#[derive(Clone, Debug)]
pub(crate) struct Periodic {
    configured: Span,
    interval: Span,
    log: i8,
    next: Uptime,
    /// The receiver's receipt timeout in intervals, or zero if it has none.
    receipt_timeout: u32,
    /// syncSlowdown and announceSlowdown: the shorter interval from before a request, and for how many more messages
    /// it holds. They state the new one, so that the receiver learns of it even if some are lost.
    slowdown: (Span, u32),
}

impl Periodic {
    /// A timer that is not running.
    pub(crate) fn new(interval: Span) -> Self {
        Self::with_slowdown(interval, 0)
    }

    /// The same for a message whose receiver times out after `receipt_timeout` intervals.
    pub(crate) fn with_slowdown(interval: Span, receipt_timeout: u32) -> Self {
        let (log, slowdown) = (to_log(interval), (interval, 0));
        Self { configured: interval, interval, log, next: Uptime::NEVER, receipt_timeout, slowdown }
    }

    pub(crate) fn is_slowing_down(&self) -> bool {
        self.slowdown.1 > 0
    }

    /// The time from the next message to the one after.
    #[inline]
    pub(crate) fn spacing(&self) -> Span {
        if self.is_slowing_down() { self.slowdown.0 } else { self.interval }
    }

    pub(crate) fn interval(&self) -> Span {
        self.interval
    }

    /// The interval, unless the neighbor has requested a stop.
    pub(crate) fn active_interval(&self) -> Option<Span> {
        (!self.is_stopped_by_neighbor()).then_some(self.interval)
    }

    /// The interval at which the neighbor sends the same message, if it states `log`.
    pub(crate) fn neighbor_interval(&self, log: i8) -> Span {
        of_neighbor(log, self.configured, to_log(self.configured))
    }

    pub(crate) fn log(&self) -> i8 {
        self.log
    }

    /// Whether the neighbor has requested that this message stop.
    pub(crate) fn is_stopped_by_neighbor(&self) -> bool {
        self.log == IntervalRequest::STOP
    }

    pub(crate) fn is_running(&self) -> bool {
        self.next != Uptime::NEVER
    }

    #[inline]
    pub(crate) fn deadline(&self) -> Uptime {
        if self.is_stopped_by_neighbor() { Uptime::NEVER } else { self.next }
    }

    pub(crate) fn start(&mut self, first: Uptime) {
        self.next = first;
    }

    pub(crate) fn stop(&mut self) {
        self.next = Uptime::NEVER;
    }

    /// Returns whether the timer is due, and if so schedules the next period. Missed periods are skipped.
    #[inline]
    pub(crate) fn fire(&mut self, now: Uptime) -> bool {
        if now < self.next || self.is_stopped_by_neighbor() {
            return false;
        }
        let spacing = self.spacing();
        self.slowdown.1 = self.slowdown.1.saturating_sub(1);
        let on_time = self.next + spacing;
        self.next = if on_time > now { on_time } else { now + spacing };
        true
    }

    pub(crate) fn postpone(&mut self, by: Span) {
        if self.is_running() {
            self.next = self.next + by;
        }
    }

    /// Applies a neighbor's interval request. Returns whether the interval changed.
    pub(crate) fn request(&mut self, now: Uptime, log: i8) -> Result<bool, Discard> {
        let (before, spacing) = (self.log, self.spacing());
        match log {
            IntervalRequest::KEEP => {}
            IntervalRequest::STOP => self.log = log,
            IntervalRequest::INITIAL => self.reset(now),
            _ => self.change(now, from_log(log).ok_or(Discard::BadInterval)?),
        }
        if self.log != before {
            let is_slower = before != IntervalRequest::STOP && self.interval > spacing;
            self.slowdown = (spacing, if is_slower { self.receipt_timeout } else { 0 });
        }
        Ok(self.log != before)
    }

    /// Changes the configured interval. One that the neighbor has requested stays in force.
    pub(crate) fn configure(&mut self, now: Uptime, interval: Span) {
        let is_requested = self.is_stopped_by_neighbor() || self.interval != self.configured;
        if std::mem::replace(&mut self.configured, interval) != interval && !is_requested {
            // This request is always valid.
            let _ = self.request(now, IntervalRequest::INITIAL);
        }
    }

    /// Returns to the configured interval.
    pub(crate) fn reset(&mut self, now: Uptime) {
        if self.is_stopped_by_neighbor() || self.interval != self.configured {
            self.change(now, self.configured);
        }
    }

    fn change(&mut self, now: Uptime, interval: Span) {
        if interval != self.interval {
            self.slowdown.1 = 0;
        }
        (self.interval, self.log) = (interval, to_log(interval));
        if self.is_running() {
            // Never delay the message that is already scheduled: the neighbor's receipt timeout still uses the old
            // interval.
            self.next = self.next.clamp(now, now + interval);
        }
    }
}
