//! One PTP Instance: a system's part in one domain.
//!
//! This file applies the port roles, whether elected (PortStateSelection) or fixed (PortStateSettingExt), and runs the
//! timers, among them the Sync receipt timeout of PortSyncSyncReceive.

mod bridge;
mod btca;
mod election;
mod pairing;
mod receive;
mod reconfigure;
mod send;
mod signaling;

use self::bridge::BridgedTime;
pub(crate) use self::bridge::TimeView;
use self::election::Election;
pub use self::election::{MAX_STEPS_REMOVED, system_identity};
use self::receive::Receiver;
use self::send::{OwnTimeBase, PendingFollowUp, PortSyncSync, Sender};
use self::signaling::PortSignaling;
pub(crate) use self::signaling::handle_cmlds_signaling;
use crate::clock::DomainClock;
use crate::link::Link;
use crate::output::Output;
use crate::wire::{Announce, Header, IntervalRequest};
use crate::{
    ClockIdentity, Discard, Event, EventKind, EventValue, PortRole, Roles, Settings, Span, SystemConfig,
    TimeProperties, Uptime, interval,
};

/// The `priority1` of a system that cannot be grandmaster.
const NOT_GRANDMASTER_CAPABLE: u8 = 255;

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
    /// Its index in the system's list of domains.
    index: u8,
    /// The domains whose time this system bridges into it.
    pub(crate) bridge_from: Vec<u8>,
    settings: Settings,
    sync_log_interval: i8,
    first_sync: Span,
    noise_bound: Span,
    wanted_intervals: Option<IntervalRequest>,
    /// The last request that went upstream.
    last_request: Option<IntervalRequest>,
    /// The Sync interval that it asked for, or zero.
    requested_sync_interval: Span,
    ports: Vec<Port>,
    /// `None` with fixed roles.
    election: Option<Election>,
    /// The grandmaster and the hops to it, if there is one.
    grandmaster: Option<(ClockIdentity, u16)>,
    /// The time receiver port.
    upstream: Option<usize>,
    is_grandmaster: bool,
    own_time_base: OwnTimeBase,
    /// On a grandmaster that takes its time from another domain: how often that domain's time has stepped.
    source_step_count: Option<u16>,
    receiver: Receiver,
    /// The last Sync from upstream, until it times out.
    latest: Option<PortSyncSync>,
    pub(crate) clock: DomainClock,
    /// The times of other domains that arrive in this domain's Follow_Ups.
    bridged_times: Vec<BridgedTime>,
}

impl Domain {
    pub(crate) fn new(system: &SystemConfig, index: usize) -> Self {
        let (config, settings) = (&system.domains[index], &system.settings);
        let elected = settings.roles == Roles::Elected;
        let unlisted = if elected && config.roles.is_empty() { PortRole::Passive } else { PortRole::Disabled };
        let port = |index| Port {
            configured: config.roles.get(index).copied().unwrap_or(unlisted),
            role: PortRole::Disabled,
            link_was_capable: false,
            sender: Sender::new(settings),
            signaling: PortSignaling::new(settings),
        };
        let only_transmits =
            config.roles.contains(&PortRole::TimeTransmitter) && !config.roles.contains(&PortRole::TimeReceiver);
        let fixed_grandmaster = config.grandmaster.or(only_transmits.then_some((system.identity, 0)));
        Self {
            number: config.number,
            index: index as u8,
            bridge_from: config.bridge_from.clone(),
            settings: settings.clone(),
            sync_log_interval: interval::to_log(settings.sync_interval),
            first_sync: system.first_sync,
            noise_bound: system.noise_bound,
            wanted_intervals: signaling::wanted_intervals(settings),
            last_request: None,
            requested_sync_interval: Span::ZERO,
            ports: (0..system.ports.len()).map(port).collect(),
            election: elected.then(|| Election::new(system, config)),
            grandmaster: fixed_grandmaster.filter(|_| !elected),
            upstream: None,
            is_grandmaster: false,
            own_time_base: OwnTimeBase::default(),
            source_step_count: None,
            receiver: Receiver::new(system),
            latest: None,
            clock: DomainClock::new(config.number, system),
            bridged_times: config
                .carries
                .iter()
                .map(|&domain| BridgedTime::new(domain, DomainClock::new(domain, system)))
                .collect(),
        }
    }

    pub(crate) fn has_port(&self, port: usize) -> bool {
        self.ports[port].configured != PortRole::Disabled
    }

    pub(crate) fn role(&self, port: usize) -> PortRole {
        self.ports[port].role
    }

    /// Whether a port is asCapable in this domain. Outside domain 0 that needs a sign that the neighbor is in it: the
    /// gPTP-capable TLV, or Pdelay under the domain's number.
    fn is_as_capable(&self, port: usize, links: &[Link]) -> bool {
        self.has_port(port)
            && links[port].as_capable()
            && (!self.needs_gptp_capable()
                || self.ports[port].signaling.neighbor_is_capable()
                || links[port].runs_in(self.number))
    }

    pub(crate) fn time_properties(&self) -> Option<TimeProperties> {
        self.election.as_ref().map(Election::time_properties)
    }

    /// Recomputes the port roles. Call it after asCapable or the received Announce information has changed.
    pub(crate) fn select_roles(&mut self, now: Uptime, links: &[Link], out: &mut Output) {
        self.track_as_capable(now, links);
        let as_capable: Vec<bool> = (0..self.ports.len()).map(|port| self.is_as_capable(port, links)).collect();
        let (grandmaster, roles) = match &mut self.election {
            Some(election) => {
                let (selection, roles) = election.elect(now, &as_capable, out);
                let gm_present = selection.grandmaster.priority1 != NOT_GRANDMASTER_CAPABLE;
                (gm_present.then_some((selection.grandmaster.clock, selection.steps_removed)), roles)
            }
            None => {
                let role =
                    |(port, as_capable): (&Port, &bool)| if *as_capable { port.configured } else { PortRole::Disabled };
                (self.grandmaster, self.ports.iter().zip(&as_capable).map(role).collect::<Vec<_>>())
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

    /// Starts Signaling on ports that became asCapable, and drops what the neighbor signaled on those that lost it.
    fn track_as_capable(&mut self, now: Uptime, links: &[Link]) {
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

    /// Records the grandmaster and the time receiver port, and restarts synchronization if either changed.
    fn change_source(
        &mut self,
        now: Uptime,
        grandmaster: Option<(ClockIdentity, u16)>,
        upstream: Option<usize>,
        out: &mut Output,
    ) {
        let is_new = grandmaster.map(|(clock, _)| clock) != self.grandmaster.map(|(clock, _)| clock);
        let is_grandmaster = grandmaster.is_some_and(|(_, steps_removed)| steps_removed == 0);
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
                // Allow extra time for the first Sync: it has to come all the way from the new grandmaster, while the
                // Announce came from the neighbor.
                let announce_timeout = self.settings.announce_interval * self.settings.announce_receipt_timeout;
                self.receiver.deadline =
                    now + announce_timeout + self.settings.sync_interval * self.settings.sync_receipt_timeout;
            }
            self.upstream = upstream;
        }
        if is_grandmaster && !self.is_grandmaster {
            self.own_time_base.change(self.clock.current().copied(), Span::ZERO);
            self.clock.become_grandmaster(out);
        }
        self.is_grandmaster = is_grandmaster;
    }

    fn lose_source(&mut self, reason: &str, out: &mut Output) {
        self.receiver.reset(self.upstream, out);
        self.latest = None;
        self.ports.iter_mut().for_each(|port| port.sender.stop());
        self.clock.enter_holdover(reason, out);
        self.bridged_times.iter_mut().for_each(|bridged| bridged.clock.enter_holdover(reason, out));
    }

    pub(crate) fn handle_announce(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        announce: Announce,
        links: &[Link],
        out: &mut Output,
    ) -> Result<(), Discard> {
        if !self.is_as_capable(port, links) {
            return Err(Discard::NotAsCapable);
        }
        let outcome = self.election.as_mut().ok_or(Discard::WrongRole)?.receive(now, port, header, announce, out);
        self.select_roles(now, links, out);
        outcome
    }

    /// Handles a step of the local clock. On a grandmaster that changes the time base.
    pub(crate) fn handle_source_step(&mut self, by: Span) {
        if self.is_grandmaster {
            self.own_time_base.change(None, by);
            self.clock.count_step();
        }
    }

    /// On a grandmaster, distributes `source`'s time from now on, if that is synchronized. Hot standby uses this.
    pub(crate) fn take_time_from(&mut self, source: &DomainClock, out: &mut Output) {
        let Some(clock) = source.synced_time().filter(|_| self.is_grandmaster) else {
            return;
        };
        if self.source_step_count.replace(source.step_count()) != Some(source.step_count()) {
            self.own_time_base.change(self.clock.current().copied(), Span::ZERO);
            self.clock.step_as_grandmaster(Some(*clock), out);
        } else {
            self.clock.act_as_grandmaster(Some(*clock), out);
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Uptime, links: &[Link], out: &mut Output) {
        let mut reselect = self.signaling_timeout(now, out);
        if self.receiver.deadline <= now {
            let event = Event::new(EventKind::SyncTimeout, "no Sync within the receipt timeout");
            out.event(event.on_port(self.upstream).in_domain(self.number));
            self.lose_source("Sync stopped arriving", out);
            self.follow_is_synced(now);
            if let (Some(election), Some(port)) = (&mut self.election, self.upstream) {
                election.drop_announce(port);
                reselect = true;
            }
        }
        reselect |= self.election.as_mut().is_some_and(|election| election.expire(now, out));
        if reselect {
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
