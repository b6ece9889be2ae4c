//! Announce in both directions: keeps what each port has heard, and tells the time transmitter ports' neighbors.

use super::btca::{self, Choice, PriorityVector};
use crate::interval::{self, Periodic};
use crate::outbox::Outbox;
use crate::wire::{AlternateGrandmaster, Announce, Body, Header, Message, SystemIdentity};
use crate::{
    Cause, ClockIdentity, Discard, DomainConfig, Event, EventKind, EventValue, PortIdentity, PortRole, Settings, Span,
    SystemConfig, Uptime,
};

/// An Announce with this many steps removed, or more, is refused.
const MAX_STEPS_REMOVED: u16 = 255;

/// News goes out at once, but only this often between two periodic Announces.
const BURST: u8 = 16;

const UNKNOWN_ACCURACY: u8 = 0xfe;
const UNKNOWN_VARIANCE: u16 = 0x436a;
const INTERNAL_OSCILLATOR: u8 = 0xa0;

/// The header flags that describe the grandmaster's timescale.
const TIME_PROPERTIES: u16 = 0x003f;

/// The systemIdentity with which a system stands for election. `priority1` replaces that of the settings.
pub fn system_identity(settings: &Settings, priority1: Option<u8>, clock: ClockIdentity) -> SystemIdentity {
    SystemIdentity {
        priority1: priority1.unwrap_or(settings.priority1),
        clock_class: settings.clock_class,
        clock_accuracy: UNKNOWN_ACCURACY,
        variance: UNKNOWN_VARIANCE,
        priority2: settings.priority2,
        clock,
    }
}

#[derive(Clone, Debug)]
struct Heard {
    vector: PriorityVector,
    announce: Announce,
    flags: u16,
    expires: Uptime,
}

#[derive(Debug)]
struct Port {
    heard: Option<Heard>,
    /// Runs while the port is a time transmitter.
    timer: Periodic,
    sequence: u16,
    has_news: bool,
    burst_left: u8,
    reported_too_far: bool,
}

#[derive(Debug)]
pub(super) struct Election {
    domain: u8,
    own: SystemIdentity,
    interval: Span,
    receipt_timeout: u32,
    ports: Vec<Port>,
    choice: Choice,
    /// What the time transmitter ports say, and the flags of its header.
    announce: (Announce, u16),
    /// The grandmasters whose time this system bridges into the domain.
    bridged: Vec<AlternateGrandmaster>,
    reported_long_path: bool,
}

impl Election {
    pub(super) fn new(system: &SystemConfig, domain: &DomainConfig) -> Self {
        let settings = &system.settings;
        let own = system_identity(settings, domain.priority1, system.identity);
        let port = |_| Port {
            heard: None,
            timer: Periodic::new(settings.announce_interval),
            sequence: 0,
            has_news: false,
            burst_left: BURST,
            reported_too_far: false,
        };
        Self {
            domain: domain.number,
            own,
            interval: settings.announce_interval,
            receipt_timeout: settings.announce_receipt_timeout,
            ports: system.ports.iter().map(port).collect(),
            choice: btca::choose(own, std::iter::empty()),
            announce: Default::default(),
            bridged: Vec::new(),
            reported_long_path: false,
        }
    }

    /// The Announce that the system has chosen to pass on.
    pub(super) fn announce(&self) -> &Announce {
        &self.announce.0
    }

    /// The port whose Syncs count on `port`.
    pub(super) fn parent(&self, port: usize) -> Option<PortIdentity> {
        self.ports[port].heard.as_ref().map(|heard| heard.vector.source)
    }

    pub(super) fn timer(&mut self, port: usize) -> &mut Periodic {
        &mut self.ports[port].timer
    }

    /// Tells whether that changed anything.
    pub(super) fn set_bridged(&mut self, bridged: Vec<AlternateGrandmaster>) -> bool {
        std::mem::replace(&mut self.bridged, bridged) != self.bridged
    }

    pub(super) fn forget(&mut self, port: usize) {
        self.ports[port].heard = None;
    }

    pub(super) fn receive(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        announce: Announce,
        out: &mut Outbox,
    ) -> Result<(), Discard> {
        let own = &mut self.ports[port];
        let has_looped = announce.path_trace.iter().flatten().any(|&clock| clock == self.own.clock);
        if has_looped || announce.steps_removed >= MAX_STEPS_REMOVED {
            // The sender's earlier word no longer holds either.
            own.heard.take_if(|heard| heard.vector.source == header.source);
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
        if own.heard.as_ref().is_some_and(|heard| heard.vector.source != header.source && heard.vector < vector) {
            return Err(Discard::WrongSource);
        }
        // If this port stays the time transmitter, the neighbor has yet to hear why.
        own.has_news = true;
        let interval = interval::from_log(header.log_interval).unwrap_or(self.interval);
        let expires = now + interval * self.receipt_timeout;
        own.heard = Some(Heard { vector, announce, flags: header.flags & TIME_PROPERTIES, expires });
        Ok(())
    }

    /// Runs the algorithm, and gives the outcome with the role of each port.
    pub(super) fn elect(&mut self, now: Uptime, usable: &[bool], out: &mut Outbox) -> (Choice, Vec<PortRole>) {
        for (port, _) in self.ports.iter_mut().zip(usable).filter(|(_, usable)| !**usable) {
            port.heard = None;
            port.timer.reset(now);
        }
        let vector = |port: &Port| port.heard.as_ref().map(|heard| heard.vector);
        self.choice = btca::choose(self.own, self.ports.iter().map(vector));
        let announce = self.compose(out);
        let changed = announce != self.announce;
        self.announce = announce;
        let mut roles = Vec::with_capacity(usable.len());
        for (index, (port, &usable)) in self.ports.iter_mut().zip(usable).enumerate() {
            let role = if usable {
                self.choice.role(index, out.port_identity(index), vector(port))
            } else {
                PortRole::Disabled
            };
            if role == PortRole::TimeTransmitter {
                // The neighbor will fall silent, so what it said would only go stale.
                port.heard = None;
                port.has_news |= changed || !port.timer.is_running();
                if !port.timer.is_running() {
                    port.timer.start(now + port.timer.interval());
                }
            } else {
                port.timer.stop();
                (port.has_news, port.burst_left) = (false, BURST);
            }
            roles.push(role);
        }
        for port in 0..self.ports.len() {
            if self.ports[port].burst_left > 0 {
                self.send_news(port, out);
            }
        }
        (self.choice, roles)
    }

    fn compose(&mut self, out: &mut Outbox) -> (Announce, u16) {
        let heard = self.choice.upstream.and_then(|port| self.ports[port].heard.as_ref());
        let from_here =
            || Announce { time_source: INTERNAL_OSCILLATOR, path_trace: Some(Vec::new()), ..Announce::default() };
        let (mut announce, flags) =
            heard.map_or_else(|| (from_here(), 0), |heard| (heard.announce.clone(), heard.flags));
        (announce.grandmaster, announce.steps_removed) = (self.choice.grandmaster, self.choice.steps_removed);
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

    /// Sends an Announce if the port has news. It goes before any Sync, lest one grandmaster's time pass for another's.
    pub(super) fn send_news(&mut self, port: usize, out: &mut Outbox) {
        let own = &mut self.ports[port];
        if !std::mem::take(&mut own.has_news) || own.timer.is_silenced() {
            return;
        }
        (own.sequence, own.burst_left) = (own.sequence.wrapping_add(1), own.burst_left.saturating_sub(1));
        let header = Header {
            flags: self.announce.1,
            log_interval: own.timer.log(),
            ..out.header(port, self.domain, own.sequence)
        };
        out.send(port, &Message { header, body: Body::Announce(self.announce.0.clone()) }, Cause::Own, None);
    }

    /// Forgets the neighbors that fell silent, and tells whether there were any.
    pub(super) fn expire(&mut self, now: Uptime, out: &mut Outbox) -> bool {
        let mut any = false;
        for (index, port) in self.ports.iter_mut().enumerate() {
            if let Some(heard) = port.heard.take_if(|heard| heard.expires <= now) {
                let event = Event::new(EventKind::AnnounceTimeout, format!("from {}", heard.vector.source));
                out.event(event.on_port(index).in_domain(self.domain));
                any = true;
            }
        }
        any
    }

    pub(super) fn send_periodic(&mut self, now: Uptime, out: &mut Outbox) {
        for index in 0..self.ports.len() {
            let port = &mut self.ports[index];
            if port.timer.fire(now) {
                (port.has_news, port.burst_left) = (true, BURST);
                self.send_news(index, out);
            }
        }
    }

    pub(super) fn deadline(&self) -> Uptime {
        let earliest =
            |port: &Port| port.timer.deadline().min(port.heard.as_ref().map_or(Uptime::NEVER, |heard| heard.expires));
        self.ports.iter().map(earliest).min().unwrap_or(Uptime::NEVER)
    }

    pub(super) fn postpone(&mut self, by: Span) {
        for port in &mut self.ports {
            port.timer.postpone(by);
            port.heard.iter_mut().for_each(|heard| heard.expires = heard.expires + by);
        }
    }
}
