//! Signaling in one domain: the gPTP-capable TLV (GptpCapableTransmit and GptpCapableReceive), and requests for message
//! intervals (SyncIntervalSetting, AnnounceIntervalSetting and LinkDelayIntervalSetting).

use super::Domain;
use crate::interval::{self, Periodic};
use crate::link::Link;
use crate::output::Output;
use crate::wire::{Body, IntervalRequest, Message, Signaling};
use crate::{Cause, Discard, Event, EventKind, EventValue, MessageType, PortRole, Settings, Span, Uptime};

/// gPtpCapableReceiptTimeout, in intervals.
const CAPABLE_RECEIPT_TIMEOUT: u32 = 9;

/// The Signaling state of one port.
#[derive(Debug)]
pub(super) struct PortSignaling {
    /// Runs while the link is asCapable and there is a TLV to send.
    pub(super) timer: Periodic,
    sequence: u16,
    /// When the neighbor's last gPTP-capable TLV expires; `NEVER` while there is none.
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

/// The interval request to send upstream, if any. Unset intervals are requested as "initial" rather than "no change",
/// so that the next request undoes the effect of a corrupted one.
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

/// The request that undoes `request`.
pub(super) fn initial_intervals(request: IntervalRequest) -> IntervalRequest {
    let initial = IntervalRequest::INITIAL;
    IntervalRequest { pdelay: initial, sync: initial, announce: initial, ..request }
}

impl Domain {
    /// Automotive stacks do not know the TLV. Domain 0 with fixed roles is taken for one of their networks.
    fn sends_gptp_capable(&self) -> bool {
        !self.settings.is_automotive() && (self.number != 0 || self.election.is_some())
    }

    /// Whether a port needs a sign that its neighbor is in this domain.
    pub(super) fn needs_gptp_capable(&self) -> bool {
        self.number != 0 && !self.settings.is_automotive() && !self.settings.is_always_as_capable()
    }

    /// The request to send upstream now, if any.
    fn interval_request(&self) -> Option<IntervalRequest> {
        let wanted = self.wanted_intervals?;
        if self.clock.state().synced || !self.settings.requests_only_when_synced() {
            return Some(wanted);
        }
        Some(initial_intervals(wanted))
    }

    /// Sends the request at once if it depends on isSynced, and that has changed.
    pub(super) fn follow_is_synced(&mut self, now: Uptime) {
        if let Some(port) = self.upstream
            && self.last_request.is_some_and(|last| Some(last) != self.interval_request())
        {
            self.ports[port].signaling.timer.start(now);
        }
    }

    /// Records a request that goes upstream, and gives the next Sync the time that it asks for.
    fn note_request(&mut self, now: Uptime, request: IntervalRequest) {
        if self.last_request.replace(request) != Some(request) {
            self.requested_sync_interval = interval::from_log(request.sync).unwrap_or_default();
            self.receiver.deadline = self.receiver.deadline.max(now + self.sync_receipt_timeout(Span::ZERO));
        }
    }

    pub(super) fn has_anything_to_signal(&self) -> bool {
        self.sends_gptp_capable() || self.wanted_intervals.is_some()
    }

    /// Sends the messages that are due. Returns whether a neighbor's gPTP-capable TLV expired.
    pub(super) fn signaling_timeout(&mut self, now: Uptime, out: &mut Output) -> bool {
        let (sends_gptp_capable, mut expired) = (self.sends_gptp_capable(), false);
        let (request, mut sent_request) = (self.interval_request(), None);
        for (index, port) in self.ports.iter_mut().enumerate() {
            let own = &mut port.signaling;
            if own.capable_until <= now {
                (own.capable_until, expired) = (Uptime::NEVER, true);
                out.event(capable_event(false).on_port(index).in_domain(self.number));
            }
            if !own.timer.fire(now) {
                continue;
            }
            // Send each TLV in its own message, since some stacks read only the first. Requests are repeated because
            // they are never acknowledged.
            let capable =
                Signaling { gptp_capable: sends_gptp_capable.then_some(own.timer.log()), ..Signaling::default() };
            let interval_request = request.filter(|_| port.role == PortRole::TimeReceiver);
            sent_request = sent_request.or(interval_request);
            for signaling in [capable, Signaling { interval_request, ..Signaling::default() }] {
                if signaling != Signaling::default() {
                    own.sequence = own.sequence.wrapping_add(1);
                    let header = out.header(index, self.number, own.sequence);
                    out.send(index, &Message { header, body: Body::Signaling(signaling) }, Cause::Own, None);
                }
            }
        }
        if let Some(request) = sent_request {
            self.note_request(now, request);
        }
        expired
    }

    pub(crate) fn handle_signaling(
        &mut self,
        now: Uptime,
        port: usize,
        signaling: &Signaling,
        links: &mut [Link],
        out: &mut Output,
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
                Ok(true) => {
                    out.event(interval_event(message, timer.active_interval()).on_port(port).in_domain(self.number))
                }
                Ok(false) => {}
                Err(reason) => outcome = Err(reason),
            }
        }
        outcome
    }
}

/// Handles Signaling of the CMLDS. That is in no domain, so only the Pdelay interval applies.
pub(crate) fn handle_cmlds_signaling(
    now: Uptime,
    port: usize,
    signaling: &Signaling,
    link: &mut Link,
    out: &mut Output,
) -> Result<(), Discard> {
    if let Some(request) = signaling.interval_request
        && link.timer.request(now, request.pdelay)?
    {
        out.event(interval_event(MessageType::PdelayReq, link.timer.active_interval()).on_port(port));
    }
    Ok(())
}

fn capable_event(is_capable: bool) -> Event {
    let detail = if is_capable {
        "the neighbor sends the gPTP-capable TLV"
    } else {
        "the neighbor's gPTP-capable TLV timed out"
    };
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
