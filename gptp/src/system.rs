//! A time-aware system: routes frames, timestamps and timeouts to its links and domains.

use crate::domain::{Domain, Known};
use crate::internal::Count;
use crate::link::{Link, responder};
use crate::outbox::{Outbox, Purpose};
use crate::standby::HotStandby;
use crate::wire::{Body, Envelope, Header, UnreadBody};
use crate::{
    Discard, Event, KeptTime, LocalTime, MessageType, PortRole, PortStatus, Source, Span, StandbyState, SystemConfig,
    Timescale, Token, Transmit, Uptime,
};

/// One gPTP node, with any number of ports and domains.
///
/// Every `now` is the instant at which the thing happened, and may be earlier than that of a call before it.
/// Ports are counted from 0, and naming one that does not exist is a bug that panics.
#[derive(Debug)]
pub struct System {
    links: Vec<Link>,
    domains: Vec<Domain>,
    standby: Option<HotStandby>,
    out: Outbox,
    /// The earliest of the domains' timers, which Pdelay traffic leaves alone.
    domain_deadline: Uptime,
    /// The earliest of all timers.
    deadline: Uptime,
    revision: u64,
}

impl System {
    /// A system that starts at `now` with every link up.
    pub fn new(config: &SystemConfig, now: Uptime) -> Self {
        let place = |number| config.domains.iter().position(|domain| domain.number == number);
        let standby =
            config.hot_standby.clone().filter(|standby| standby.primary != standby.secondary).and_then(|standby| {
                let domains = [place(standby.primary)?, place(standby.secondary)?];
                Some(HotStandby::new(standby, domains, &config.settings, now))
            });
        let mut system = Self {
            links: (0..config.ports.len()).map(|port| Link::new(port, config, now)).collect(),
            domains: (0..config.domains.len()).map(|index| Domain::new(config, index)).collect(),
            standby,
            out: Outbox::new(config.identity, &config.ports),
            domain_deadline: Uptime::NEVER,
            deadline: Uptime::NEVER,
            revision: 0,
        };
        system.select_roles(now);
        system
    }

    /// Takes an Ethernet frame. `ingress` gives its receive timestamp, and is called only for an event message.
    #[inline(always)]
    pub fn handle_frame(&mut self, now: Uptime, port: usize, frame: &[u8], ingress: impl FnOnce() -> LocalTime) {
        if let Err(reason) = self.route(now, port, frame, ingress) {
            self.out.discard(port, reason);
        }
    }

    /// Pdelay is nearly all the traffic, so its messages are read without building a whole `Message`.
    #[inline(always)]
    fn route(
        &mut self,
        now: Uptime,
        port: usize,
        frame: &[u8],
        ingress: impl FnOnce() -> LocalTime,
    ) -> Result<(), Discard> {
        let Envelope { header, body } = Envelope::of_frame(frame)?;
        let kind = body.message_type().ok_or(Discard::NotGptp)?;
        let is_pdelay =
            matches!(kind, MessageType::PdelayReq | MessageType::PdelayResp | MessageType::PdelayRespFollowUp);
        if header.major_sdo_id != Header::GPTP && !(is_pdelay && header.major_sdo_id == Header::CMLDS) {
            return Err(Discard::NotGptp);
        }
        let is_event = matches!(kind, MessageType::Sync | MessageType::PdelayReq | MessageType::PdelayResp);
        let ingress = if is_event { ingress() } else { LocalTime::EPOCH };
        if !is_pdelay {
            return self.handle_domain_message(now, port, &header, body, kind, ingress);
        }
        let pdelay = body.pdelay()?;
        self.out.counters(port).count_received(kind);
        let Some(response) = pdelay else {
            responder::respond(port, &header, ingress, &mut self.out);
            return Ok(());
        };
        self.with_link(
            now,
            port,
            #[inline(always)]
            |link, out| link.handle_response(now, &header, &response, is_event.then_some(ingress), out),
        )
    }

    #[inline(never)]
    fn handle_domain_message(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        body: UnreadBody<'_>,
        kind: MessageType,
        ingress: LocalTime,
    ) -> Result<(), Discard> {
        let (body, links, out) = (body.parse()?, &mut self.links, &mut self.out);
        out.counters(port).count_received(kind);
        if header.source.clock == out.identity() {
            return Err(Discard::OwnMessage);
        }
        // Two domains' Syncs would pull a link's requests to and fro, so they follow the first that comes in by it.
        let first_in = self.domains.iter().find(|domain| domain.role(port) == PortRole::TimeReceiver);
        let aligns = first_in.is_some_and(|domain| domain.number == header.domain);
        let domain = self.domains.iter_mut().find(|domain| domain.number == header.domain && domain.has_port(port));
        let domain = domain.ok_or(Discard::UnknownDomain)?;
        let link = &mut links[port];
        let outcome = match body {
            Body::Sync => match domain.take_sync(now, port, header, ingress, out)? {
                Some(pair) => domain.synchronize(now, pair, link, aligns, out),
                None => return Ok(()),
            },
            Body::FollowUp(follow_up) => match domain.take_follow_up(now, port, header, follow_up, out)? {
                Some(pair) => domain.synchronize(now, pair, link, aligns, out),
                None => return Ok(()),
            },
            Body::Announce(announce) => domain.handle_announce(now, port, header, announce, links, out),
            Body::Signaling(signaling) => domain.handle_signaling(now, port, &signaling, links, out),
            _ => Err(Discard::NotGptp),
        };
        self.settle(now);
        outcome
    }

    /// Takes the transmit timestamp that a [`Transmit`] asked for, or `None` if it is lost.
    #[inline(always)]
    pub fn handle_timestamp(&mut self, now: Uptime, token: Token, egress: Option<LocalTime>) {
        let port = usize::from(token.port);
        let Some(egress) = egress else {
            return self.out.discard(port, Discard::MissingTimestamp);
        };
        let outcome = match token.purpose {
            Purpose::PdelayReq => self.with_link(
                now,
                port,
                #[inline(always)]
                |link, out| link.handle_request_timestamp(token.sequence, egress, out),
            ),
            Purpose::PdelayResp { .. } => return responder::follow_up(token, egress, &mut self.out),
            Purpose::Sync(domain) => self.follow_sync(now, domain.into(), token, egress),
        };
        if let Err(reason) = outcome {
            self.out.discard(port, reason);
        }
    }

    #[inline(never)]
    fn follow_sync(&mut self, now: Uptime, domain: usize, token: Token, egress: LocalTime) -> Result<(), Discard> {
        let mut draft = self.domains[domain].draft_follow_up(now, token, egress, &self.out)?;
        for &from in &self.domains[domain].bridge_from {
            if let Some(source) = self.domains.iter().find_map(|domain| domain.time_of(from)) {
                draft.bridge(from, source, egress);
            }
        }
        draft.send(&mut self.out);
        Ok(())
    }

    /// Runs the timers that are due.
    #[inline(always)]
    pub fn handle_timeout(&mut self, now: Uptime) {
        self.deadline = self.domain_deadline;
        for port in 0..self.links.len() {
            if self.links[port].timer.fire(now) {
                self.with_link(
                    now,
                    port,
                    #[inline(always)]
                    |link, out| link.send_request(now, out),
                );
            }
            self.deadline = self.deadline.min(self.links[port].timer.deadline());
        }
        if self.domain_deadline <= now {
            self.run_domain_timers(now);
        }
    }

    #[inline(never)]
    fn run_domain_timers(&mut self, now: Uptime) {
        self.domains.iter_mut().for_each(|domain| domain.handle_timeout(now, &self.links, &mut self.out));
        self.settle(now);
    }

    /// Takes a change of a port's carrier.
    pub fn handle_carrier(&mut self, now: Uptime, port: usize, up: bool) {
        self.with_link(now, port, |link, out| link.set_carrier(now, up, out));
        self.find_deadline();
    }

    /// Takes word from the time source of a grandmaster that it stepped, which changes the time base indicator.
    /// Any other system learns of a step of its clock from timestamps alone.
    pub fn handle_source_step(&mut self, now: Uptime, by: Span) {
        self.domains.iter_mut().for_each(|domain| domain.handle_source_step(by));
        self.settle(now);
    }

    /// Counts a frame that was lost before it reached the system.
    pub fn count_discard(&mut self, port: usize, reason: Discard) {
        self.out.discard(port, reason);
    }

    /// Moves every timer `by` later.
    pub fn postpone_timers(&mut self, by: Span) {
        self.links.iter_mut().for_each(|link| link.timer.postpone(by));
        self.domains.iter_mut().for_each(|domain| domain.postpone(by));
        self.find_deadline();
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    #[inline]
    pub fn poll_timeout(&self) -> Uptime {
        self.deadline
    }

    /// The next frame to send.
    #[inline]
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.out.next_transmit()
    }

    /// The next event.
    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    /// Takes a used frame's buffer, to send a later frame in.
    #[inline]
    pub fn recycle(&mut self, frame: Vec<u8>) {
        self.out.recycle(frame);
    }

    /// Changes whenever a [`KeptTime`] may have.
    #[inline]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// One of the system's times, if it keeps that one.
    pub fn time(&self, timescale: Timescale) -> Option<&KeptTime> {
        match timescale {
            Timescale::Application => self.standby.as_ref().map(|standby| &standby.application),
            _ => self.known(timescale).map(|known| known.keeper.kept()),
        }
    }

    /// Where one of the system's times comes from.
    pub fn source(&self, timescale: Timescale) -> Source {
        self.known(timescale)
            .map_or_else(Source::default, |known| Source { grandmaster: known.grandmaster, port: known.port })
    }

    /// The state of hot standby, and the domain that the application uses.
    pub fn standby(&self) -> Option<(StandbyState, u8)> {
        self.standby.as_ref().map(|standby| (standby.state, standby.active()))
    }

    /// The state of a port.
    pub fn port_status(&self, port: usize) -> PortStatus {
        let roles = self.domains.iter().map(|domain| (domain.number, domain.role(port))).collect();
        let sending = self.domains.iter().filter_map(|domain| Some((domain.number, domain.sync_interval(port)?)));
        PortStatus {
            roles,
            sync_intervals: sending.collect(),
            counters: self.out.counted(port),
            ..self.links[port].status()
        }
    }

    fn known(&self, timescale: Timescale) -> Option<Known<'_>> {
        let (number, via) = match timescale {
            Timescale::Domain(number) => (number, number),
            Timescale::Bridged { domain, via } => (domain, via),
            Timescale::Application => self.standby().map(|(_, active)| (active, active))?,
        };
        self.domains.iter().find(|domain| domain.number == via)?.time_of(number)
    }

    /// Acts on a link, and tells the domains if that changed asCapable.
    #[inline(always)]
    fn with_link<T>(&mut self, now: Uptime, port: usize, act: impl FnOnce(&mut Link, &mut Outbox) -> T) -> T {
        let link = &mut self.links[port];
        let was_capable = link.as_capable();
        let outcome = act(link, &mut self.out);
        if link.as_capable() != was_capable {
            self.select_roles(now);
        }
        outcome
    }

    #[cold]
    fn select_roles(&mut self, now: Uptime) {
        self.domains.iter_mut().for_each(|domain| domain.select_roles(now, &self.links, &mut self.out));
        self.settle(now);
    }

    /// Brings up to date whatever spans domains, after one of them has acted.
    fn settle(&mut self, now: Uptime) {
        for index in 0..self.domains.len() {
            let announced = |&from: &u8| self.domains.iter().find_map(|domain| domain.announced(from));
            if !self.domains[index].bridge_from.is_empty() {
                let bridged = self.domains[index].bridge_from.iter().filter_map(announced).collect();
                self.domains[index].announce_bridged(now, bridged, &self.links, &mut self.out);
            }
        }
        if let Some(standby) = &mut self.standby
            && let Ok([primary, secondary]) = self.domains.get_disjoint_mut(standby.domains)
        {
            secondary.take_time_from(&primary.keeper, &mut self.out);
            standby.update(now, &primary.keeper, &secondary.keeper, &mut self.out);
        }
        self.find_deadline();
        self.revision += 1;
    }

    fn find_deadline(&mut self) {
        self.domain_deadline = self.domains.iter().map(Domain::deadline).min().unwrap_or(Uptime::NEVER);
        self.deadline = self.links.iter().map(|link| link.timer.deadline()).fold(self.domain_deadline, Uptime::min);
    }
}
