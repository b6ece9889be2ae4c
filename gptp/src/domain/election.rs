//! Receives, stores and sends Announce (PortAnnounceReceive, PortAnnounceInformation and PortAnnounceTransmit).

use super::btca::{self, PriorityVector, Selection};
use crate::interval::{self, Periodic};
use crate::output::Output;
use crate::wire::{AlternateGrandmaster, Announce, Body, Header, Message, SystemIdentity};
use crate::{
    Cause, ClockIdentity, Discard, DomainConfig, Event, EventKind, EventValue, PortIdentity, PortRole, Settings, Span,
    SystemConfig, TimeProperties, Uptime,
};

/// An Announce with this many steps removed, or more, is refused.
pub const MAX_STEPS_REMOVED: u16 = 255;

/// New information is announced at once, but at most this many times between two periodic Announces.
const MAX_IMMEDIATE_ANNOUNCES: u8 = 16;

/// The `timeSource` that every system announces.
const INTERNAL_OSCILLATOR: u8 = 0xa0;

/// The header flags that describe the grandmaster's timescale.
const TIME_PROPERTIES: u16 = 0x003f;
const UTC_OFFSET_VALID: u16 = 0x0004;
const PTP_TIMESCALE: u16 = 0x0008;

/// The systemIdentity with which a system stands for election. `priority1` replaces that of the settings.
pub fn system_identity(settings: &Settings, priority1: Option<u8>, clock: ClockIdentity) -> SystemIdentity {
    SystemIdentity {
        priority1: priority1.unwrap_or(settings.priority1),
        clock_class: settings.clock_class,
        clock_accuracy: settings.clock_accuracy,
        variance: settings.clock_variance,
        priority2: settings.priority2,
        clock,
    }
}

/// The Announce that a port's priority vector comes from.
#[derive(Clone, Debug)]
struct ReceivedAnnounce {
    vector: PriorityVector,
    announce: Announce,
    flags: u16,
    expires: Uptime,
}

#[derive(Debug)]
struct Port {
    received: Option<ReceivedAnnounce>,
    /// Runs while the port is a time transmitter.
    timer: Periodic,
    sequence: u16,
    /// newInfo: an Announce is waiting to be sent.
    new_info: bool,
    /// How many more Announces may be sent before the next periodic one.
    immediate_left: u8,
    reported_too_far: bool,
}

#[derive(Debug)]
pub(super) struct Election {
    domain: u8,
    own: SystemIdentity,
    interval: Span,
    receipt_timeout: u32,
    ports: Vec<Port>,
    selection: Selection,
    /// The Announce that the time transmitter ports send, and its header flags.
    announce: (Announce, u16),
    /// The currentUtcOffset and the header flags that this system announces as a grandmaster.
    own_timescale: (i16, u16),
    /// The grandmasters whose time this system bridges into the domain.
    bridged: Vec<AlternateGrandmaster>,
    reported_long_path: bool,
}

impl Election {
    pub(super) fn new(system: &SystemConfig, domain: &DomainConfig) -> Self {
        let settings = &system.settings;
        let own = system_identity(settings, domain.priority1, system.identity);
        let port = |_| Port {
            received: None,
            timer: Periodic::with_slowdown(settings.announce_interval, settings.announce_receipt_timeout),
            sequence: 0,
            new_info: false,
            immediate_left: MAX_IMMEDIATE_ANNOUNCES,
            reported_too_far: false,
        };
        Self {
            domain: domain.number,
            own,
            interval: settings.announce_interval,
            receipt_timeout: settings.announce_receipt_timeout,
            ports: system.ports.iter().map(port).collect(),
            selection: btca::select(own, std::iter::empty()),
            announce: Default::default(),
            own_timescale: if settings.is_ptp_timescale() {
                (settings.utc_offset.into(), PTP_TIMESCALE)
            } else {
                (0, 0)
            },
            bridged: Vec::new(),
            reported_long_path: false,
        }
    }

    /// Takes a new rank and Announce interval. `priority1` replaces that of the settings.
    pub(super) fn reconfigure(&mut self, now: Uptime, settings: &Settings, priority1: Option<u8>) {
        (self.own, self.interval) = (system_identity(settings, priority1, self.own.clock), settings.announce_interval);
        self.ports.iter_mut().for_each(|port| port.timer.configure(now, self.interval));
    }

    /// The Announce that the time transmitter ports send.
    pub(super) fn announce(&self) -> &Announce {
        &self.announce.0
    }

    /// What the selected grandmaster announces of its timescale.
    pub(super) fn time_properties(&self) -> TimeProperties {
        let (announce, flags) = &self.announce;
        TimeProperties {
            ptp_timescale: flags & PTP_TIMESCALE != 0,
            utc_offset: announce.utc_offset,
            utc_offset_valid: flags & UTC_OFFSET_VALID != 0,
        }
    }

    /// Takes on the selected grandmaster's timescale, for a system that would continue its time. That time would no
    /// longer be traceable, and nothing would end a leap second's warning.
    pub(super) fn adopt_timescale(&mut self) {
        self.own_timescale = (self.announce.0.utc_offset, self.announce.1 & (PTP_TIMESCALE | UTC_OFFSET_VALID));
    }

    /// The neighbor port from which `port` accepts Syncs.
    pub(super) fn parent(&self, port: usize) -> Option<PortIdentity> {
        self.ports[port].received.as_ref().map(|received| received.vector.source)
    }

    pub(super) fn timer(&mut self, port: usize) -> &mut Periodic {
        &mut self.ports[port].timer
    }

    /// Sets the bridged grandmasters to announce. Returns whether they changed.
    pub(super) fn set_bridged(&mut self, bridged: Vec<AlternateGrandmaster>) -> bool {
        std::mem::replace(&mut self.bridged, bridged) != self.bridged
    }

    pub(super) fn drop_announce(&mut self, port: usize) {
        self.ports[port].received = None;
    }

    pub(super) fn receive(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        announce: Announce,
        out: &mut Output,
    ) -> Result<(), Discard> {
        let own = &mut self.ports[port];
        let has_looped = announce.path_trace.iter().flatten().any(|&clock| clock == self.own.clock);
        if has_looped || announce.steps_removed >= MAX_STEPS_REMOVED {
            // This Announce supersedes the sender's earlier one, so drop that too.
            own.received.take_if(|received| received.vector.source == header.source);
            if !has_looped && !std::mem::replace(&mut own.reported_too_far, true) {
                let detail = "an Announce from 255 steps away was refused, so the nodes from here on elect a grandmaster of their own";
                let event = Event::new(EventKind::ProtocolLimit, detail).on_port(port).in_domain(self.domain);
                out.event(event.with(EventValue::StepsRemoved(announce.steps_removed)));
            }
            return Err(if has_looped { Discard::PathLoop } else { Discard::StepsRemoved });
        }
        let vector = PriorityVector {
            grandmaster: announce.grandmaster,
            steps_removed: announce.steps_removed,
            source: header.source,
        };
        if own
            .received
            .as_ref()
            .is_some_and(|received| received.vector.source != header.source && received.vector < vector)
        {
            return Err(Discard::WrongSource);
        }
        // If this port stays a time transmitter, answer with our better Announce.
        own.new_info = true;
        let interval = interval::from_log(header.log_interval).unwrap_or(self.interval);
        let expires = now + interval * self.receipt_timeout;
        own.received = Some(ReceivedAnnounce { vector, announce, flags: header.flags & TIME_PROPERTIES, expires });
        Ok(())
    }

    /// Runs the BTCA. Returns the selection and the role of each port.
    pub(super) fn elect(&mut self, now: Uptime, as_capable: &[bool], out: &mut Output) -> (Selection, Vec<PortRole>) {
        for (port, _) in self.ports.iter_mut().zip(as_capable).filter(|(_, as_capable)| !**as_capable) {
            port.received = None;
            port.timer.reset(now);
        }
        let vector = |port: &Port| port.received.as_ref().map(|received| received.vector);
        self.selection = btca::select(self.own, self.ports.iter().map(vector));
        let announce = self.build_announce(out);
        let changed = announce != self.announce;
        self.announce = announce;
        let mut roles = Vec::with_capacity(as_capable.len());
        for (index, (port, &as_capable)) in self.ports.iter_mut().zip(as_capable).enumerate() {
            let role = if as_capable {
                self.selection.role(index, out.port_identity(index), vector(port))
            } else {
                PortRole::Disabled
            };
            if role == PortRole::TimeTransmitter {
                // The neighbor will stop announcing, so its stored information would only time out.
                port.received = None;
                port.new_info |= changed || !port.timer.is_running();
                if !port.timer.is_running() {
                    port.timer.start(now + port.timer.interval());
                }
            } else {
                port.timer.stop();
                (port.new_info, port.immediate_left) = (false, MAX_IMMEDIATE_ANNOUNCES);
            }
            roles.push(role);
        }
        for port in 0..self.ports.len() {
            if self.ports[port].immediate_left > 0 {
                self.send_if_new_info(port, out);
            }
        }
        (self.selection, roles)
    }

    fn build_announce(&mut self, out: &mut Output) -> (Announce, u16) {
        let received = self.selection.upstream.and_then(|port| self.ports[port].received.as_ref());
        let (utc_offset, own_flags) = self.own_timescale;
        let as_grandmaster = || Announce {
            utc_offset,
            time_source: INTERNAL_OSCILLATOR,
            path_trace: Some(Vec::new()),
            ..Announce::default()
        };
        let (mut announce, flags) = received
            .map_or_else(|| (as_grandmaster(), own_flags), |received| (received.announce.clone(), received.flags));
        (announce.grandmaster, announce.steps_removed) = (self.selection.grandmaster, self.selection.steps_removed);
        announce.alternates.retain(|passed| self.bridged.iter().all(|own| own.domain != passed.domain));
        announce.alternates.extend(&self.bridged);
        let room = announce.path_trace_room();
        announce.path_trace.iter_mut().for_each(|path| path.push(self.own.clock));
        if announce.path_trace.take_if(|path| path.len() > room).is_some()
            && !std::mem::replace(&mut self.reported_long_path, true)
        {
            let detail = format!(
                "a path trace of more than {room} nodes does not fit in a frame, so Announce goes on from here without one"
            );
            let event = Event::new(EventKind::ProtocolLimit, detail).in_domain(self.domain);
            out.event(event.with(EventValue::MaxPathTrace(room)));
        }
        (announce, flags)
    }

    /// Sends an Announce if newInfo is set. Call it before sending a Sync, or the neighbor could attribute the new
    /// grandmaster's time to the old one.
    pub(super) fn send_if_new_info(&mut self, port: usize, out: &mut Output) {
        let own = &mut self.ports[port];
        if !std::mem::take(&mut own.new_info) || own.timer.is_stopped_by_neighbor() {
            return;
        }
        (own.sequence, own.immediate_left) = (own.sequence.wrapping_add(1), own.immediate_left.saturating_sub(1));
        let header = Header {
            flags: self.announce.1,
            log_interval: own.timer.log(),
            ..out.header(port, self.domain, own.sequence)
        };
        out.send(port, &Message { header, body: Body::Announce(self.announce.0.clone()) }, Cause::Own, None);
    }

    /// Drops the information whose Announce receipt timeout has expired. Returns whether there was any.
    pub(super) fn expire(&mut self, now: Uptime, out: &mut Output) -> bool {
        let mut any = false;
        for (index, port) in self.ports.iter_mut().enumerate() {
            if let Some(received) = port.received.take_if(|received| received.expires <= now) {
                let event = Event::new(EventKind::AnnounceTimeout, format!("from {}", received.vector.source));
                out.event(event.on_port(index).in_domain(self.domain));
                any = true;
            }
        }
        any
    }

    pub(super) fn send_periodic(&mut self, now: Uptime, out: &mut Output) {
        for index in 0..self.ports.len() {
            let port = &mut self.ports[index];
            if port.timer.fire(now) {
                (port.new_info, port.immediate_left) = (true, MAX_IMMEDIATE_ANNOUNCES);
                self.send_if_new_info(index, out);
            }
        }
    }

    pub(super) fn deadline(&self) -> Uptime {
        let earliest = |port: &Port| {
            port.timer.deadline().min(port.received.as_ref().map_or(Uptime::NEVER, |received| received.expires))
        };
        self.ports.iter().map(earliest).min().unwrap_or(Uptime::NEVER)
    }

    pub(super) fn postpone(&mut self, by: Span) {
        for port in &mut self.ports {
            port.timer.postpone(by);
            port.received.iter_mut().for_each(|received| received.expires = received.expires + by);
        }
    }
}
