//! The messages that the far end of a modelled link owes.
//!
//! A late host is not a lost frame. So the device is held short of the instant at which it would give up on a Pdelay
//! response or a Sync, until that message comes or the node's patience ends.

use emulation::TrueTime;
use gptp::{Settings, Span};

/// One kind of message on one port.
#[derive(Clone, Copy, Debug)]
struct Debt {
    /// The device must not pass this without the message.
    limit: TrueTime,
    /// The limit at which patience last ended.
    written_off: TrueTime,
}

impl Debt {
    const NONE: Self = Self { limit: TrueTime::NEVER, written_off: TrueTime::EPOCH };

    fn write_off(&mut self, before: TrueTime) {
        if self.limit <= before {
            *self = Self { limit: TrueTime::NEVER, written_off: self.limit };
        }
    }
}

/// The Syncs of one domain.
#[derive(Debug)]
struct SyncStream {
    domain: u8,
    last: TrueTime,
    next: TrueTime,
    debt: Debt,
}

/// What is owed on one port.
#[derive(Debug)]
pub(crate) struct Owed {
    pdelay_interval: Span,
    sync_interval: Span,
    sync_receipt_timeout: u32,
    allowed_lost_responses: u32,
    /// The sequence number and departure of the request that is waited for.
    request: Option<(u16, TrueTime)>,
    unanswered: u32,
    /// How long the last response took.
    turnaround: Span,
    response: Debt,
    /// When the far end's last request left, and by when its next one will have.
    asked: Option<(TrueTime, TrueTime)>,
    syncs: Vec<SyncStream>,
}

impl Owed {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            pdelay_interval: settings.pdelay_interval,
            sync_interval: settings.request_sync_interval.unwrap_or(settings.sync_interval),
            sync_receipt_timeout: settings.sync_receipt_timeout,
            allowed_lost_responses: settings.allowed_lost_responses,
            request: None,
            unanswered: 0,
            turnaround: Span::ZERO,
            response: Debt::NONE,
            asked: None,
            syncs: Vec::new(),
        }
    }

    /// Notes a Pdelay request that leaves. On a link that has gone silent, nothing is waited for.
    pub(crate) fn requested(&mut self, sequence: u16, at: TrueTime) {
        self.unanswered = self.unanswered.saturating_add(1);
        self.request = (self.unanswered <= self.allowed_lost_responses.saturating_add(1)).then_some((sequence, at));
        self.response.limit = self.request.map_or(TrueTime::NEVER, |_| at + just_under(self.pdelay_interval));
    }

    /// Notes the last message of a response. Returns whether it was in time on the link, but not on the host.
    pub(crate) fn answered(&mut self, sequence: u16, stamp: TrueTime) -> bool {
        self.unanswered = 0;
        if let Some((_, request)) = self.request.take_if(|(awaited, _)| *awaited == sequence) {
            (self.response.limit, self.turnaround) = (TrueTime::NEVER, just_over(stamp - request));
        }
        stamp < self.response.written_off
    }

    /// Notes a request of the far end's.
    pub(crate) fn was_asked(&mut self, stamp: TrueTime) {
        let interval = self.asked.map_or(self.pdelay_interval, |(last, _)| self.pdelay_interval.max(stamp - last));
        self.asked = Some((stamp, stamp + just_over(interval)));
    }

    /// Notes a Follow_Up that goes to the device. Returns whether it was in time on the link, but not on the host.
    pub(crate) fn followed_up(&mut self, domain: u8, stamp: TrueTime) -> bool {
        if self.open_request().is_some_and(|request| request < stamp) {
            self.response.written_off = self.response.written_off.max(stamp);
        }
        let index = self.syncs.iter().position(|stream| stream.domain == domain).unwrap_or_else(|| {
            self.syncs.push(SyncStream { domain, last: stamp, next: stamp, debt: Debt::NONE });
            self.syncs.len() - 1
        });
        let stream = &mut self.syncs[index];
        // The sender's interval may be longer than ours.
        let interval = self.sync_interval.max(stamp - stream.last);
        (stream.last, stream.next) = (stamp, stamp + just_over(interval));
        // A device that has set its alarm for the timeout rounds its later timers differently, and so draws other noise
        // than a simulation does. Where it costs little, it is held before the last request that precedes the timeout.
        let margin = if self.pdelay_interval * 2 <= interval { self.pdelay_interval } else { Span::ZERO };
        stream.debt.limit = stamp + just_under(interval * self.sync_receipt_timeout) - margin;
        stamp < stream.debt.written_off
    }

    /// The departure of the Pdelay request whose response is waited for.
    pub(crate) fn open_request(&self) -> Option<TrueTime> {
        self.request.map(|(_, at)| at)
    }

    /// How far the device may run.
    pub(crate) fn limit(&self) -> TrueTime {
        self.syncs.iter().map(|stream| stream.debt.limit).fold(self.response.limit, TrueTime::min)
    }

    /// Whether the far end seems to have sent all that it will before `end`. A link that has gone silent has.
    pub(crate) fn is_settled(&self, end: TrueTime) -> bool {
        let is_live = self.unanswered <= 1;
        let mut due = self.syncs.iter().filter(|stream| stream.debt.limit != TrueTime::NEVER).map(|stream| stream.next);
        // The response to a request in the last moments may come after the end.
        let response = self.open_request().map(|request| request + self.turnaround);
        due.all(|due| due >= end)
            && (!is_live || response.into_iter().chain(self.asked.map(|(_, next)| next)).all(|due| due >= end))
    }

    /// Stops waiting for whatever holds the device at or before `before`.
    pub(crate) fn write_off(&mut self, before: TrueTime) {
        self.syncs.iter_mut().for_each(|stream| stream.debt.write_off(before));
        self.response.write_off(before);
        self.request.take_if(|_| self.response.limit == TrueTime::NEVER);
    }
}

/// The device's timers run on its own oscillator, which may be fast.
fn just_under(timeout: Span) -> Span {
    timeout - Span::from_ticks(timeout.ticks() >> 7)
}

fn just_over(interval: Span) -> Span {
    interval + Span::from_ticks(interval.ticks() >> 7)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> TrueTime {
        TrueTime::after_epoch(Span::from_millis(millis))
    }

    #[test]
    fn the_next_request_waits_for_the_last_response() {
        let mut owed = Owed::new(&Settings::default());
        owed.requested(7, at(100));
        assert!(at(1000) < owed.limit() && owed.limit() < at(1100));
        assert!(!owed.answered(6, at(50)) && owed.limit() < at(1100));
        assert!(!owed.answered(7, at(101)));
        assert_eq!((owed.limit(), owed.open_request()), (TrueTime::NEVER, None));
    }

    #[test]
    fn only_a_message_that_the_host_delayed_counts_as_missed() {
        let mut owed = Owed::new(&Settings::default());
        assert!(!owed.followed_up(0, at(0)));
        owed.write_off(at(375));
        assert_eq!(owed.limit(), TrueTime::NEVER);
        assert!(owed.followed_up(0, at(125)));
        assert!(!owed.followed_up(0, at(500)));
    }

    #[test]
    fn a_silent_link_stops_holding_the_device() {
        let mut owed = Owed::new(&Settings::default());
        (0..=10).for_each(|sequence| owed.requested(sequence, at(1000 * i64::from(sequence))));
        assert_eq!(owed.limit(), TrueTime::NEVER);
    }
}
