//! One PTP instance: a system's part in one domain. This file settles its roles and runs its timers.

mod bridge;
mod btca;
mod election;
mod pairing;
mod receive;
mod send;
mod signaling;

use self::bridge::Carried;
pub(crate) use self::bridge::Known;
use self::election::Election;
pub use self::election::system_identity;
use self::receive::Receiver;
use self::send::{Draft, Origin, OwnTimeBase, Sender};
use self::signaling::PortSignaling;
use crate::clock::Timekeeper;
use crate::link::Link;
use crate::outbox::Outbox;
use crate::wire::{Announce, Header, IntervalRequest};
use crate::{
    ClockIdentity, Discard, Event, EventKind, EventValue, PortRole, Roles, Settings, Span, SystemConfig, Uptime,
    interval,
};

#[derive(Debug)]
struct Port {
    configured: PortRole,
    role: PortRole,
    link_was_capable: bool,
    sender: Sender,
    signaling: PortSignaling,
}

#[derive(Debug)]
pub(crate) struct Domain {
    pub(crate) number: u8,
    /// Its place among the system's domains.
    index: u8,
    /// The domains whose time this system bridges into it.
    pub(crate) bridge_from: Vec<u8>,
    settings: Settings,
    sync_log_interval: i8,
    first_sync: Span,
    noise_bound: Span,
    wanted_intervals: Option<IntervalRequest>,
    ports: Vec<Port>,
    /// With fixed roles there is none.
    election: Option<Election>,
    /// The grandmaster and the hops to it, if there is one.
    grandmaster: Option<(ClockIdentity, u16)>,
    upstream: Option<usize>,
    is_grandmaster: bool,
    own_time_base: OwnTimeBase,
    /// On a grandmaster that takes its time from another domain, that domain's count of jumps.
    source_jumps: Option<u16>,
    receiver: Receiver,
    /// The last Sync from upstream, until it times out.
    latest: Option<Origin>,
    pub(crate) keeper: Timekeeper,
    carried: Vec<Carried>,
}

impl Domain {
    pub(crate) fn new(system: &SystemConfig, index: usize) -> Self {
        let (config, settings) = (&system.domains[index], &system.settings);
        let port = |index| Port {
            configured: config.roles.get(index).copied().unwrap_or_default(),
            role: PortRole::Disabled,
            link_was_capable: false,
            sender: Sender::new(settings),
            signaling: PortSignaling::new(settings),
        };
        let elected = settings.roles == Roles::Elected;
        Self {
            number: config.number,
            index: index as u8,
            bridge_from: config.bridge_from.clone(),
            settings: settings.clone(),
            sync_log_interval: interval::to_log(settings.sync_interval),
            first_sync: system.first_sync,
            noise_bound: system.noise_bound,
            wanted_intervals: signaling::wanted_intervals(settings),
            ports: (0..system.ports.len()).map(port).collect(),
            election: elected.then(|| Election::new(system, config)),
            grandmaster: config.grandmaster.filter(|_| !elected),
            upstream: None,
            is_grandmaster: false,
            own_time_base: OwnTimeBase::default(),
            source_jumps: None,
            receiver: Receiver::new(system),
            latest: None,
            keeper: Timekeeper::new(config.number, system),
            carried: config
                .carries
                .iter()
                .map(|&domain| Carried::new(domain, Timekeeper::new(domain, system)))
                .collect(),
        }
    }

    pub(crate) fn has_port(&self, port: usize) -> bool {
        self.ports[port].configured != PortRole::Disabled
    }

    pub(crate) fn role(&self, port: usize) -> PortRole {
        self.ports[port].role
    }

    /// Whether a port is asCapable in this domain. Only domain 0 can do without the neighbor's word.
    fn is_usable(&self, port: usize, links: &[Link]) -> bool {
        self.has_port(port)
            && links[port].as_capable()
            && (self.number == 0 || self.ports[port].signaling.neighbor_is_capable())
    }

    /// Settles the roles again, after anything that they rest on has changed.
    pub(crate) fn select_roles(&mut self, now: Uptime, links: &[Link], out: &mut Outbox) {
        self.follow_links(now, links);
        let usable: Vec<bool> = (0..self.ports.len()).map(|port| self.is_usable(port, links)).collect();
        let (grandmaster, roles) = match &mut self.election {
            Some(election) => {
                let (choice, roles) = election.elect(now, &usable, out);
                let is_present = choice.grandmaster.priority1 != u8::MAX;
                (is_present.then_some((choice.grandmaster.clock, choice.steps_removed)), roles)
            }
            None => {
                let role = |(port, usable): (&Port, &bool)| if *usable { port.configured } else { PortRole::Disabled };
                (self.grandmaster, self.ports.iter().zip(&usable).map(role).collect::<Vec<_>>())
            }
        };
        let upstream = roles.iter().position(|&role| role == PortRole::TimeReceiver);
        self.change_source(now, grandmaster, upstream, out);
        for (index, (port, role)) in self.ports.iter_mut().zip(roles).enumerate() {
            if std::mem::replace(&mut port.role, role) != role {
                let event = Event::new(EventKind::Role, role.name()).with(EventValue::Role(role));
                out.event(event.on_port(index).in_domain(self.number));
            }
            if role != PortRole::TimeTransmitter {
                port.sender.stop();
            } else if self.is_grandmaster && !port.sender.timer.is_running() {
                port.sender.timer.start(now + self.first_sync);
            }
        }
    }

    /// Starts signaling on links that became asCapable, and forgets the neighbors of those that stopped.
    fn follow_links(&mut self, now: Uptime, links: &[Link]) {
        let signals = self.has_anything_to_signal();
        for (port, link) in self.ports.iter_mut().zip(links).filter(|(port, _)| port.configured != PortRole::Disabled) {
            match (std::mem::replace(&mut port.link_was_capable, link.as_capable()), link.as_capable()) {
                (false, true) if signals => port.signaling.timer.start(now),
                (true, false) => {
                    port.signaling = PortSignaling::new(&self.settings);
                    port.sender.timer.reset(now);
                }
                _ => {}
            }
        }
    }

    fn change_source(
        &mut self,
        now: Uptime,
        grandmaster: Option<(ClockIdentity, u16)>,
        upstream: Option<usize>,
        out: &mut Outbox,
    ) {
        let is_new = grandmaster.map(|(clock, _)| clock) != self.grandmaster.map(|(clock, _)| clock);
        let leads = grandmaster.is_some_and(|(_, steps_removed)| steps_removed == 0);
        self.grandmaster = grandmaster;
        if is_new {
            let detail = grandmaster.map_or("none".into(), |(clock, steps)| format!("{clock}, {steps} steps removed"));
            let value =
                grandmaster.map(|(identity, steps_removed)| EventValue::Grandmaster { identity, steps_removed });
            out.event(Event::new(EventKind::Grandmaster, detail).on_port(upstream).in_domain(self.number).with(value));
        }
        if is_new || upstream != self.upstream {
            let reason = match upstream {
                _ if is_new => "the grandmaster changed",
                Some(_) => "the time receiver port changed",
                None => "the time receiver port is no longer asCapable",
            };
            self.lose_source(reason, out);
            if upstream.is_some() && grandmaster.is_some() && self.election.is_some() {
                // The first Sync has further to come than the Announce had.
                let announce_timeout = self.settings.announce_interval * self.settings.announce_receipt_timeout;
                self.receiver.deadline =
                    now + announce_timeout + self.settings.sync_interval * self.settings.sync_receipt_timeout;
            }
            self.upstream = upstream;
        }
        if leads && !self.is_grandmaster {
            self.own_time_base.change(self.keeper.clock().copied(), Span::ZERO);
            self.keeper.take_over(out);
        }
        self.is_grandmaster = leads;
    }

    fn lose_source(&mut self, reason: &str, out: &mut Outbox) {
        self.receiver.reset(self.upstream, out);
        self.latest = None;
        self.ports.iter_mut().for_each(|port| port.sender.stop());
        self.keeper.lose(reason, out);
        self.carried.iter_mut().for_each(|carried| carried.keeper.lose(reason, out));
    }

    pub(crate) fn handle_announce(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        announce: Announce,
        links: &[Link],
        out: &mut Outbox,
    ) -> Result<(), Discard> {
        if !self.is_usable(port, links) {
            return Err(Discard::NotAsCapable);
        }
        let outcome = self.election.as_mut().ok_or(Discard::WrongRole)?.receive(now, port, header, announce, out);
        self.select_roles(now, links, out);
        outcome
    }

    /// The local clock, which is a grandmaster's time, was stepped.
    pub(crate) fn handle_source_step(&mut self, by: Span) {
        if self.is_grandmaster {
            self.own_time_base.change(None, by);
            self.keeper.note_jump();
        }
    }

    /// On a grandmaster, gives out `source`'s time from now on, if that is synchronized.
    pub(crate) fn take_time_from(&mut self, source: &Timekeeper, out: &mut Outbox) {
        let Some(clock) = source.healthy_clock().filter(|_| self.is_grandmaster) else {
            return;
        };
        if self.source_jumps.replace(source.jumps()) != Some(source.jumps()) {
            self.own_time_base.change(self.keeper.clock().copied(), Span::ZERO);
            self.keeper.jump_to_lead(Some(*clock), out);
        } else {
            self.keeper.lead(Some(*clock), out);
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Uptime, links: &[Link], out: &mut Outbox) {
        let mut changed = self.signaling_timeout(now, out);
        if self.receiver.deadline <= now {
            let event = Event::new(EventKind::SyncTimeout, "no Sync within the receipt timeout");
            out.event(event.on_port(self.upstream).in_domain(self.number));
            self.lose_source("Sync stopped arriving", out);
            if let (Some(election), Some(port)) = (&mut self.election, self.upstream) {
                election.forget(port);
                changed = true;
            }
        }
        changed |= self.election.as_mut().is_some_and(|election| election.expire(now, out));
        if changed {
            self.select_roles(now, links, out);
        }
        if let Some(election) = &mut self.election {
            election.send_periodic(now, out);
        }
        self.send_periodic_syncs(now, out);
    }

    pub(crate) fn deadline(&self) -> Uptime {
        let earliest = |port: &Port| {
            port.sender.timer.deadline().min(port.signaling.timer.deadline()).min(port.signaling.capable_until)
        };
        self.ports
            .iter()
            .map(earliest)
            .chain(self.election.as_ref().map(Election::deadline))
            .fold(self.receiver.deadline, Uptime::min)
    }

    pub(crate) fn postpone(&mut self, by: Span) {
        self.receiver.deadline = self.receiver.deadline + by;
        self.election.iter_mut().for_each(|election| election.postpone(by));
        for port in &mut self.ports {
            port.sender.timer.postpone(by);
            port.signaling.timer.postpone(by);
            port.signaling.capable_until = port.signaling.capable_until + by;
        }
    }
}
