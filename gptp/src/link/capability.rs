//! When a port becomes asCapable, and when and why it stops being so.

use std::fmt;

use super::{ExchangeState, Link};
use crate::output::Output;
use crate::{Event, EventKind, EventValue, Span, Uptime};

/// After this many requests in a row that two ports answered, a port sends none for a while. It is probably behind a
/// hub, where each request adds to the load of every other port.
const MULTIPLE_RESPONSES_LIMIT: u16 = 3;
const MULTIPLE_RESPONSES_PAUSE: Span = Span::from_secs(300);

/// Why a port is not asCapable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Incapable {
    Unmeasured,
    SendsNoRequests,
    LinkDown,
    LostResponses(u32),
    MissingTimestamps { unstamped: u32, failed: u32 },
    MultipleResponders,
    OwnResponse,
    NewNeighbor,
    OverThreshold { delay_ns: f64, threshold_ns: f64 },
    Implausible,
}

impl Incapable {
    pub(super) fn value(self) -> Option<EventValue> {
        match self {
            Self::LostResponses(count) => Some(EventValue::LostResponses(count)),
            Self::OverThreshold { delay_ns, .. } => Some(EventValue::MeanLinkDelayNs(delay_ns)),
            _ => None,
        }
    }
}

impl fmt::Display for Incapable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unmeasured => f.write_str("the link has not been measured yet"),
            Self::SendsNoRequests => f.write_str("it sends no Pdelay requests, and asCapable is not forced"),
            Self::LinkDown => f.write_str("the link is down"),
            Self::LostResponses(count) => write!(f, "{count} Pdelay responses in a row were lost"),
            Self::MissingTimestamps { unstamped, failed } => {
                write!(f, "this port got no transmit timestamp for {unstamped} of its last {failed} Pdelay requests")
            }
            Self::MultipleResponders => f.write_str("more than one port answered a Pdelay request"),
            Self::OwnResponse => f.write_str("this system answered its own Pdelay request"),
            Self::NewNeighbor => f.write_str("another neighbor answered"),
            Self::OverThreshold { delay_ns, threshold_ns } => {
                write!(f, "the mean link delay of {delay_ns:.1} ns is over the threshold of {threshold_ns} ns")
            }
            Self::Implausible => f.write_str("Pdelay timestamps are implausible"),
        }
    }
}

impl Link {
    /// Starts on a link that has come up.
    pub(super) fn start(&mut self, first_request: Uptime, out: &mut Output) {
        self.has_carrier = true;
        if self.sends_requests {
            self.timer.start(first_request);
        }
        match self.estimator.delay_ns() {
            Some(stored_ns) => self.set_as_capable("forced, with a stored", stored_ns, out),
            None if self.sends_requests => self.capability = Err(Incapable::Unmeasured),
            None => self.capability = Err(Incapable::SendsNoRequests),
        }
    }

    pub(crate) fn set_carrier(&mut self, now: Uptime, up: bool, out: &mut Output) {
        if !up {
            self.timer.stop();
            self.has_carrier = false;
            self.state = ExchangeState::NotStarted;
            (self.doubly_answered, self.paused_until) = (None, now);
            self.service.reset();
            self.forget_neighbor(now, Incapable::LinkDown, out);
        } else if !self.has_carrier {
            self.start(now, out);
        }
    }

    #[cold]
    pub(super) fn count_lost_response(&mut self, now: Uptime, out: &mut Output) {
        self.lost = self.lost.saturating_add(1);
        self.unstamped = self.unstamped.saturating_add(self.exchange.t1.is_none().into());
        if self.lost == self.lost_response_limit() {
            let reason = match self.unstamped {
                0 => Incapable::LostResponses(self.lost),
                unstamped => Incapable::MissingTimestamps { unstamped, failed: self.lost },
            };
            self.forget_neighbor(now, reason, out);
        }
        if self.neighbor.is_none() && self.exchange.responder.is_none() {
            self.service.note_no_answer();
        }
    }

    #[cold]
    pub(super) fn count_second_responder(&mut self, now: Uptime) {
        let sequence = self.exchange.sequence;
        let row = self.doubly_answered.filter(|&(_, last)| sequence.wrapping_sub(last) <= 1);
        let first = row.map_or(sequence, |(first, _)| first);
        self.doubly_answered = Some((first, sequence));
        if sequence.wrapping_sub(first) == MULTIPLE_RESPONSES_LIMIT - 1 {
            (self.doubly_answered, self.paused_until) = (None, now + MULTIPLE_RESPONSES_PAUSE);
        }
    }

    #[cold]
    pub(super) fn set_as_capable(&mut self, origin: &str, delay_ns: f64, out: &mut Output) {
        self.capability = Ok(());
        let event = Event::new(EventKind::AsCapable, format!("{origin} link delay {delay_ns:.1} ns"));
        out.event(event.on_port(self.port).with(EventValue::MeanLinkDelayNs(delay_ns)));
    }

    #[cold]
    pub(super) fn count_fault(&mut self, reason: Incapable, out: &mut Output) {
        self.faults = self.faults.saturating_add(1);
        if self.faults > self.allowed_faults || !self.as_capable() {
            self.clear_as_capable(reason, out);
        }
    }

    #[cold]
    pub(super) fn forget_neighbor(&mut self, now: Uptime, reason: Incapable, out: &mut Output) {
        self.estimator.reset();
        self.service.forget_domains();
        self.timer.reset(now);
        (self.neighbor, self.faults) = (None, 0);
        self.clear_as_capable(reason, out);
    }

    fn clear_as_capable(&mut self, reason: Incapable, out: &mut Output) {
        if self.is_always_capable && self.has_carrier {
            return;
        }
        if self.as_capable() {
            out.event(Event::new(EventKind::AsCapableLost, reason.to_string()).on_port(self.port).with(reason.value()));
        }
        self.capability = Err(reason);
    }
}
