//! The messages that a port expects from its neighbor on a modelled link.
//!
//! A frame that the host delivers late must not count as lost. So the driver pauses the device just before the protocol
//! would time out, until the message arrives or [`Pace::patience`](crate::Pace::patience) has passed. The protocol
//! states the timeouts. This module tracks frames as the sockets deliver them, before the device applies any fault, so
//! that the driver does not wait for a frame that has come and was dropped on purpose.

use emulation::TrueTime;
use gptp::Span;
use gptp::internal::{PdelayTimeout, SyncTimeout};

/// The protocol's timers run on the device's oscillator, which may differ from true time by one part in this many.
const OSCILLATOR_TOLERANCE_DIVISOR: i128 = 128;

/// The deadline for one kind of message on one port.
#[derive(Clone, Copy, Debug)]
struct Deadline {
    /// The device must not pass this without the message.
    limit: TrueTime,
    /// The last limit that the device passed without the message.
    expired: TrueTime,
}

impl Deadline {
    const NONE: Self = Self { limit: TrueTime::NEVER, expired: TrueTime::EPOCH };

    fn expire(&mut self, cutoff: TrueTime) {
        if self.limit <= cutoff {
            *self = Self { limit: TrueTime::NEVER, expired: self.limit };
        }
    }
}

/// When a periodic message last left the neighbor, and by when the next one should have.
#[derive(Clone, Copy, Debug)]
struct Departures {
    last: TrueTime,
    next: TrueTime,
}

impl Departures {
    /// The real interval may be longer than the stated one, so this takes the longer of that and the last gap.
    fn after(previous: Option<Self>, departure: TrueTime, stated_interval: Span) -> Self {
        let interval = previous.map_or(stated_interval, |previous| stated_interval.max(departure - previous.last));
        Self { last: departure, next: departure + at_most(interval) }
    }
}

/// The Syncs of one domain.
#[derive(Debug)]
struct SyncStream {
    domain: u8,
    follow_ups: Option<Departures>,
    deadline: Deadline,
}

/// What one port expects.
#[derive(Debug)]
pub(crate) struct ExpectedMessages {
    /// The sequenceId and departure of our Pdelay request whose response is awaited.
    request: Option<(u16, TrueTime)>,
    /// Our requests since the last response.
    unanswered: u32,
    /// How long after its request the last response left.
    turnaround: Span,
    response: Deadline,
    neighbor_requests: Option<Departures>,
    syncs: Vec<SyncStream>,
}

impl ExpectedMessages {
    pub(crate) fn new() -> Self {
        Self {
            request: None,
            unanswered: 0,
            turnaround: Span::ZERO,
            response: Deadline::NONE,
            neighbor_requests: None,
            syncs: Vec::new(),
        }
    }

    /// Records our Pdelay request. Once the protocol has given up on the neighbor, no response is awaited.
    pub(crate) fn sent_request(&mut self, sequence: u16, departure: TrueTime, timeout: PdelayTimeout) {
        self.unanswered = self.unanswered.saturating_add(1);
        self.request = (self.unanswered <= timeout.lost_response_limit).then_some((sequence, departure));
        self.response.limit = self.request.map_or(TrueTime::NEVER, |_| departure + at_least(timeout.interval));
    }

    /// Records a Pdelay_Resp_Follow_Up. Returns whether it left in time, but the host delivered it too late.
    pub(crate) fn received_response(&mut self, sequence: u16, departure: TrueTime) -> bool {
        self.unanswered = 0;
        if let Some((_, request)) = self.request.take_if(|(awaited, _)| *awaited == sequence) {
            (self.response.limit, self.turnaround) = (TrueTime::NEVER, at_most(departure - request));
        }
        departure < self.response.expired
    }

    /// Records a Pdelay request from the neighbor, who sends one every `interval`.
    pub(crate) fn received_request(&mut self, departure: TrueTime, interval: Span) {
        self.neighbor_requests = Some(Departures::after(self.neighbor_requests, departure, interval));
    }

    /// Records a Follow_Up that goes to the device. Returns whether it left in time, but the host delivered it too late.
    pub(crate) fn received_follow_up(
        &mut self,
        domain: u8,
        departure: TrueTime,
        sync: SyncTimeout,
        pdelay_interval: Span,
    ) -> bool {
        // This Sync goes ahead without the open exchange, so that exchange's response is now too late.
        if self.open_request().is_some_and(|request| request < departure) {
            self.response.expired = self.response.expired.max(departure);
        }
        let index = self.syncs.iter().position(|stream| stream.domain == domain).unwrap_or_else(|| {
            self.syncs.push(SyncStream { domain, follow_ups: None, deadline: Deadline::NONE });
            self.syncs.len() - 1
        });
        let stream = &mut self.syncs[index];
        stream.follow_ups = Some(Departures::after(stream.follow_ups, departure, sync.interval));
        // Once the receipt timeout is the device's next timer, its later timers round differently from a simulation's,
        // and it draws other noise. If Pdelay is frequent enough, pause one request earlier so that this never happens.
        let margin = if pdelay_interval * 2 <= sync.interval { pdelay_interval } else { Span::ZERO };
        stream.deadline.limit = departure + at_least(sync.timeout) - margin;
        departure < stream.deadline.expired
    }

    /// The departure of our Pdelay request whose response is awaited.
    pub(crate) fn open_request(&self) -> Option<TrueTime> {
        self.request.map(|(_, departure)| departure)
    }

    /// How far the device may run.
    pub(crate) fn limit(&self) -> TrueTime {
        self.syncs.iter().map(|stream| stream.deadline.limit).fold(self.response.limit, TrueTime::min)
    }

    /// Whether nothing more is expected to leave the neighbor before `end`. Nothing is expected from a silent one.
    pub(crate) fn is_complete(&self, end: TrueTime) -> bool {
        let running = self.syncs.iter().filter(|stream| stream.deadline.limit != TrueTime::NEVER);
        let mut syncs = running.filter_map(|stream| stream.follow_ups).map(|follow_ups| follow_ups.next);
        let response = self.open_request().map(|request| request + self.turnaround);
        let mut pdelay = response.into_iter().chain(self.neighbor_requests.map(|requests| requests.next));
        let is_silent = self.unanswered > 1;
        syncs.all(|due| due >= end) && (is_silent || pdelay.all(|due| due >= end))
    }

    /// Stops waiting for every message whose limit is at or before `cutoff`.
    pub(crate) fn expire(&mut self, cutoff: TrueTime) {
        self.syncs.iter_mut().for_each(|stream| stream.deadline.expire(cutoff));
        self.response.expire(cutoff);
        self.request.take_if(|_| self.response.limit == TrueTime::NEVER);
    }
}

/// The shortest true time that `span` may last on a device's oscillator.
fn at_least(span: Span) -> Span {
    span - Span::from_ticks(span.ticks() / OSCILLATOR_TOLERANCE_DIVISOR)
}

/// The longest.
fn at_most(span: Span) -> Span {
    span + Span::from_ticks(span.ticks() / OSCILLATOR_TOLERANCE_DIVISOR)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PDELAY: PdelayTimeout = PdelayTimeout { interval: Span::from_secs(1), lost_response_limit: 10 };
    const SYNC: SyncTimeout = SyncTimeout { interval: Span::from_millis(125), timeout: Span::from_millis(375) };

    fn at(millis: i64) -> TrueTime {
        TrueTime::after_epoch(Span::from_millis(millis))
    }

    fn follow_up(expected: &mut ExpectedMessages, millis: i64) -> bool {
        expected.received_follow_up(0, at(millis), SYNC, PDELAY.interval)
    }

    #[test]
    fn the_next_request_waits_for_the_last_response() {
        let mut expected = ExpectedMessages::new();
        expected.sent_request(7, at(100), PDELAY);
        assert!(at(1000) < expected.limit() && expected.limit() < at(1100));
        assert!(!expected.received_response(6, at(50)) && expected.limit() < at(1100));
        assert!(!expected.received_response(7, at(101)));
        assert_eq!((expected.limit(), expected.open_request()), (TrueTime::NEVER, None));
    }

    #[test]
    fn only_a_message_that_the_host_delayed_counts_as_missed() {
        let mut expected = ExpectedMessages::new();
        assert!(!follow_up(&mut expected, 0));
        expected.expire(at(375));
        assert_eq!(expected.limit(), TrueTime::NEVER);
        assert!(follow_up(&mut expected, 125));
        assert!(!follow_up(&mut expected, 500));
    }

    #[test]
    fn a_gap_between_syncs_does_not_move_the_limit_past_the_timeout() {
        let mut expected = ExpectedMessages::new();
        follow_up(&mut expected, 0);
        follow_up(&mut expected, 300);
        assert!(at(650) < expected.limit() && expected.limit() < at(675));
    }

    #[test]
    fn a_silent_link_stops_holding_the_device() {
        let mut expected = ExpectedMessages::new();
        (0..=10).for_each(|sequence| expected.sent_request(sequence, at(1000 * i64::from(sequence)), PDELAY));
        assert_eq!(expected.limit(), TrueTime::NEVER);
    }
}
