//! A time-aware system: routes frames, timestamps and timeouts to its links and domains.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

pub(crate) mod direct_pdelay;
mod receive;
pub(crate) mod timeouts;

use self::direct_pdelay::DirectPdelay;
use crate::domain::{Domain, TimeView};
use crate::link::{Link, responder};
use crate::output::{Output, Purpose};
use crate::standby::HotStandby;
use crate::{
    Discard, Event, LocalTime, PortStatus, Source, Span, StandbyState, SyncState, SystemConfig, TimeProperties,
    Timescale, Token, Transmit, Uptime,
};

/// A time-aware system: one gPTP node, with any number of ports and domains.
///
/// The caller does all the I/O. It passes each input to a `handle_*` method, and then polls for output:
///
/// | When | Call |
/// |---|---|
/// | A frame arrives | [`handle_frame`](Self::handle_frame) |
/// | The time from [`poll_timeout`](Self::poll_timeout) has come | [`handle_timeout`](Self::handle_timeout) |
/// | A frame with a [`Token`] has left | [`handle_timestamp`](Self::handle_timestamp) |
/// | A link goes up or down | [`handle_carrier`](Self::handle_carrier) |
/// | After any of these | [`poll_transmit`](Self::poll_transmit) and [`poll_event`](Self::poll_event), until `None` |
///
/// Each `now` is the instant at which the input occurred, and may be earlier than that of a previous call.
///
/// # Example
///
/// A grandmaster and a time receiver on a link without delay. The grandmaster's clock is 100 s ahead.
///
/// ```
/// use gptp::{ClockIdentity, DomainConfig, LocalTime, PortConfig, PortRole, Span, System, SystemConfig};
/// use gptp::{Timescale, Uptime};
///
/// let system = |identity, role| {
///     let (mut config, mut domain) = (SystemConfig::default(), DomainConfig::default());
///     domain.roles.push(role);
///     config.identity = ClockIdentity(identity);
///     config.ports.push(PortConfig::default());
///     config.domains.push(domain);
///     System::new(&config, Uptime(0))
/// };
/// let mut systems = [system(1, PortRole::TimeTransmitter), system(2, PortRole::TimeReceiver)];
/// let epochs = [Span::from_secs(100), Span::ZERO];
/// let local = |node: usize, now: Uptime| LocalTime::after_epoch(epochs[node] + Span::from_nanos(now.0));
///
/// let mut now = Uptime(0);
/// while now < Uptime(3_000_000_000) {
///     now = systems[0].poll_timeout().min(systems[1].poll_timeout());
///     systems.iter_mut().for_each(|system| system.handle_timeout(now));
///     // Carry frames across until neither side has one to send.
///     while let Some((from, transmit)) = (0..2).find_map(|node| Some((node, systems[node].poll_transmit()?))) {
///         let to = 1 - from;
///         if let Some(token) = transmit.token {
///             systems[from].handle_timestamp(now, token, Some(local(from, now)));
///         }
///         systems[to].handle_frame(now, 0, &transmit.frame, || local(to, now));
///     }
/// }
///
/// let state = systems[1].time(Timescale::Domain(0)).unwrap();
/// let (clock, grandmaster) = state.clock.unwrap();
/// assert!(state.synced && grandmaster == ClockIdentity(1));
/// assert_eq!(clock.read(local(1, now)).filtered().since_epoch(), local(0, now).since_epoch());
/// ```
///
/// # Panics
///
/// Ports are counted from 0. A method panics if it is given a port that does not exist.
#[derive(Debug)]
pub struct System {
    links: Vec<Link>,
    domains: Vec<Domain>,
    standby: Option<HotStandby>,
    out: Output,
    ingress_latency: Span,
    egress_latency: Span,
    /// The earliest of the domains' timers. It is cached because Pdelay traffic does not change it.
    domain_deadline: Uptime,
    /// The earliest of all timers.
    deadline: Uptime,
    revision: u64,
}

impl System {
    /// A system that starts at `now` with every link up.
    pub fn new(config: &SystemConfig, now: Uptime) -> Self {
        let index_of = |number| config.domains.iter().position(|domain| domain.number == number);
        let standby =
            config.hot_standby.clone().filter(|standby| standby.primary != standby.secondary).and_then(|standby| {
                let domains = [index_of(standby.primary)?, index_of(standby.secondary)?];
                Some(HotStandby::new(standby, domains, &config.settings, now))
            });
        let mut out = Output::new(config);
        let mut system = Self {
            links: (0..config.ports.len()).map(|port| Link::new(port, config, now, &mut out)).collect(),
            domains: (0..config.domains.len()).map(|index| Domain::new(config, index)).collect(),
            standby,
            out,
            ingress_latency: config.settings.ingress_latency,
            egress_latency: config.settings.egress_latency,
            domain_deadline: Uptime::NEVER,
            deadline: Uptime::NEVER,
            revision: 0,
        };
        system.select_roles(now);
        system
    }

    /// Handles a received Ethernet frame. `ingress` returns its receive timestamp, and is called only for event
    /// messages.
    #[inline(always)]
    pub fn handle_frame(&mut self, now: Uptime, port: usize, frame: &[u8], ingress: impl FnOnce() -> LocalTime) {
        if let Err(reason) = self.route(now, port, frame, ingress) {
            self.out.discard(port, reason);
        }
    }

    /// Handles the transmit timestamp that a [`Transmit`] asked for. `None` reports that it was lost.
    #[inline(always)]
    pub fn handle_timestamp(&mut self, now: Uptime, token: Token, egress: Option<LocalTime>) {
        let port = usize::from(token.port);
        let Some(egress) = egress.map(|stamp| stamp + self.egress_latency) else {
            return self.out.discard(port, Discard::MissingTimestamp);
        };
        let outcome = match token.purpose {
            Purpose::PdelayReq => self.with_link(
                now,
                port,
                #[inline(always)]
                |link, out| link.handle_request_timestamp(token.sequence, egress, out),
            ),
            Purpose::PdelayResp(request) => return responder::send_follow_up(port, &request, egress, &mut self.out),
            Purpose::Sync(domain) | Purpose::OneStepSync(domain) => {
                self.send_follow_up(now, domain.into(), token, egress)
            }
        };
        if let Err(reason) = outcome {
            self.out.discard(port, reason);
        }
    }

    #[inline(never)]
    fn send_follow_up(&mut self, now: Uptime, domain: usize, token: Token, egress: LocalTime) -> Result<(), Discard> {
        let mut follow_up = self.domains[domain].prepare_follow_up(now, token, egress, &self.out)?;
        for &from in &self.domains[domain].bridge_from {
            if let Some(source) = self.domains.iter().find_map(|domain| domain.time_of(from)) {
                follow_up.bridge(from, source, egress);
            }
        }
        follow_up.send(&mut self.out);
        Ok(())
    }

    /// Runs the timers that are due.
    pub fn handle_timeout(&mut self, now: Uptime) {
        for port in 0..self.links.len() {
            if let Some(request) = self.poll_request(now, port) {
                self.queue_request(port, &request);
            }
        }
        self.run_other_timers(now);
    }

    #[inline(never)]
    fn run_domain_timers(&mut self, now: Uptime) {
        self.domains.iter_mut().for_each(|domain| domain.handle_timeout(now, &self.links, &mut self.out));
        self.update_across_domains(now);
    }

    /// Handles a port going up or down.
    pub fn handle_carrier(&mut self, now: Uptime, port: usize, up: bool) {
        self.with_link(now, port, |link, out| link.set_carrier(now, up, out));
        self.find_deadline();
    }

    /// Tells a grandmaster that its local clock was stepped, so that it changes gmTimeBaseIndicator. Other systems need
    /// no such call: they detect a step from their timestamps.
    pub fn handle_source_step(&mut self, now: Uptime, by: Span) {
        self.domains.iter_mut().for_each(|domain| domain.handle_source_step(by));
        self.update_across_domains(now);
    }

    /// Takes new priorities, clock quality, message intervals and interval requests. In all else, `config` must be the
    /// one that the system was built from.
    #[doc(hidden)]
    pub fn reconfigure(&mut self, now: Uptime, config: &SystemConfig) {
        self.links.iter_mut().for_each(|link| link.reconfigure(now, &config.settings));
        self.domains.iter_mut().for_each(|domain| domain.reconfigure(now, config));
        self.select_roles(now);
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

    /// Returns the buffer of a sent frame for reuse, which saves an allocation. It is optional.
    #[inline]
    pub fn recycle(&mut self, frame: Vec<u8>) {
        self.out.recycle(frame);
    }

    /// A counter that changes whenever a [`SyncState`] may have changed.
    #[inline]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// One of the system's times, if it keeps that one.
    pub fn time(&self, timescale: Timescale) -> Option<&SyncState> {
        match timescale {
            Timescale::Application => self.standby.as_ref().map(|standby| &standby.application),
            _ => self.view(timescale).map(|view| view.clock.state()),
        }
    }

    /// Where one of the system's times comes from.
    pub fn source(&self, timescale: Timescale) -> Source {
        self.view(timescale)
            .map_or_else(Source::default, |view| Source { grandmaster: view.grandmaster, port: view.port })
    }

    /// What the grandmaster of a domain announces of its timescale. `None` with fixed roles, which have no Announce.
    pub fn time_properties(&self, domain: u8) -> Option<TimeProperties> {
        self.domains.iter().find(|candidate| candidate.number == domain)?.time_properties()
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

    fn view(&self, timescale: Timescale) -> Option<TimeView<'_>> {
        let (number, via) = match timescale {
            Timescale::Domain(number) => (number, number),
            Timescale::Bridged { domain, via } => (domain, via),
            Timescale::Application => self.standby().map(|(_, active)| (active, active))?,
        };
        self.domains.iter().find(|domain| domain.number == via)?.time_of(number)
    }

    /// Runs `act` on a link, and selects the roles again if that changed asCapable.
    #[inline(always)]
    fn with_link<T>(&mut self, now: Uptime, port: usize, act: impl FnOnce(&mut Link, &mut Output) -> T) -> T {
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
        self.update_across_domains(now);
    }

    /// Updates what depends on several domains: time bridges, hot standby and the next deadline.
    fn update_across_domains(&mut self, now: Uptime) {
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
            secondary.take_time_from(&primary.clock, &mut self.out);
            standby.update(now, &primary.clock, &secondary.clock, &mut self.out);
        }
        self.find_deadline();
        self.revision += 1;
    }

    fn find_deadline(&mut self) {
        self.domain_deadline = self.domains.iter().map(Domain::deadline).min().unwrap_or(Uptime::NEVER);
        self.find_link_deadline();
    }

    #[inline]
    fn find_link_deadline(&mut self) {
        self.deadline = self.domain_deadline;
        for link in &self.links {
            self.deadline = self.deadline.min(link.timer.deadline());
        }
    }
}
