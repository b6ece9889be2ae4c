//! Signaling in one domain: saying and hearing "gPTP-capable", and asking for and granting message intervals.

use super::Domain;
use crate::interval::{self, Periodic};
use crate::link::Link;
use crate::outbox::Outbox;
use crate::wire::{Body, IntervalRequest, Message, Signaling};
use crate::{Cause, Discard, Event, EventKind, EventValue, MessageType, PortRole, Settings, Span, Uptime};

/// Intervals without a gPTP-capable TLV before the neighbor no longer counts as capable.
const CAPABLE_RECEIPT_TIMEOUT: u32 = 9;

/// One port's part.
#[derive(Debug)]
pub(super) struct PortSignaling {
    /// Runs while the link is asCapable and there is something to say.
    pub(super) timer: Periodic,
    sequence: u16,
    /// `NEVER` while the neighbor is not known to be gPTP-capable.
    pub(super) capable_until: Uptime,
}

impl PortSignaling {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { timer: Periodic::new(settings.announce_interval), sequence: 0, capable_until: Uptime::NEVER }
    }

    pub(super) fn neighbor_is_capable(&self) -> bool {
        self.capable_until != Uptime::NEVER
    }
}

/// What the settings ask of the upstream neighbor, if anything. For the other intervals it asks for the initial ones
/// rather than for no change, so that the next request undoes a damaged one.
pub(super) fn wanted_intervals(settings: &Settings) -> Option<IntervalRequest> {
    let wanted = [settings.request_pdelay_interval, settings.request_sync_interval, settings.request_announce_interval];
    let [pdelay, sync, announce] =
        wanted.map(|interval: Option<Span>| interval.map_or(IntervalRequest::INITIAL, interval::to_log));
    wanted.iter().any(Option::is_some).then_some(IntervalRequest {
        pdelay,
        sync,
        announce,
        flags: IntervalRequest::MEASURE_BOTH,
    })
}

impl Domain {
    /// Domain 0 with fixed roles is the automotive profile, whose stacks do not know the TLV.
    fn says_capable(&self) -> bool {
        self.number != 0 || self.election.is_some()
    }

    pub(super) fn has_anything_to_signal(&self) -> bool {
        self.says_capable() || self.wanted_intervals.is_some()
    }

    /// Sends what is due, and tells whether a neighbor stopped counting as capable.
    pub(super) fn signaling_timeout(&mut self, now: Uptime, out: &mut Outbox) -> bool {
        let (says_capable, mut expired) = (self.says_capable(), false);
        for (index, port) in self.ports.iter_mut().enumerate() {
            let own = &mut port.signaling;
            if own.capable_until <= now {
                (own.capable_until, expired) = (Uptime::NEVER, true);
                out.event(capable_event(false).on_port(index).in_domain(self.number));
            }
            if !own.timer.fire(now) {
                continue;
            }
            // Each TLV has a message of its own, since some stacks read only the first. Nothing confirms a request,
            // so it is repeated.
            let capable = Signaling { gptp_capable: says_capable.then_some(own.timer.log()), ..Signaling::default() };
            let interval_request = self.wanted_intervals.filter(|_| port.role == PortRole::TimeReceiver);
            for signaling in [capable, Signaling { interval_request, ..Signaling::default() }] {
                if signaling != Signaling::default() {
                    own.sequence = own.sequence.wrapping_add(1);
                    let header = out.header(index, self.number, own.sequence);
                    out.send(index, &Message { header, body: Body::Signaling(signaling) }, Cause::Own, None);
                }
            }
        }
        expired
    }

    pub(crate) fn handle_signaling(
        &mut self,
        now: Uptime,
        port: usize,
        signaling: &Signaling,
        links: &mut [Link],
        out: &mut Outbox,
    ) -> Result<(), Discard> {
        let own = &mut self.ports[port];
        if let Some(log) = signaling.gptp_capable {
            let was_capable = own.signaling.neighbor_is_capable();
            let interval = interval::from_log(log).unwrap_or(own.signaling.timer.interval());
            own.signaling.capable_until = now + interval * CAPABLE_RECEIPT_TIMEOUT;
            if !was_capable {
                out.event(capable_event(true).on_port(port).in_domain(self.number));
                self.select_roles(now, links, out);
            }
        }
        let Some(request) = signaling.interval_request else {
            return Ok(());
        };
        let timers = [
            (MessageType::PdelayReq, request.pdelay, Some(&mut links[port].timer)),
            (MessageType::Sync, request.sync, Some(&mut self.ports[port].sender.timer)),
            (MessageType::Announce, request.announce, self.election.as_mut().map(|election| election.timer(port))),
        ];
        let mut outcome = Ok(());
        for (message, log, timer) in timers.into_iter().filter_map(|(message, log, timer)| Some((message, log, timer?)))
        {
            match timer.request(now, log) {
                Ok(true) => out.event(interval_event(message, timer.in_force()).on_port(port).in_domain(self.number)),
                Ok(false) => {}
                Err(reason) => outcome = Err(reason),
            }
        }
        outcome
    }
}

fn capable_event(is_capable: bool) -> Event {
    let detail = if is_capable { "the neighbor says so" } else { "the neighbor stopped saying so" };
    Event::new(EventKind::GptpCapable, detail).with(EventValue::GptpCapable(is_capable))
}

/// The event that `message` is now sent at `interval`, or has been stopped.
fn interval_event(message: MessageType, interval: Option<Span>) -> Event {
    let name = match message {
        MessageType::PdelayReq => "Pdelay_Req",
        MessageType::Sync => "Sync",
        _ => "Announce",
    };
    let interval_ns = interval.map(Span::nanos);
    let detail = interval_ns.map_or(format!("{name} stopped"), |nanos| format!("{name} every {} ms", nanos / 1e6));
    Event::new(EventKind::Interval, detail).with(EventValue::Interval { message, interval_ns })
}
