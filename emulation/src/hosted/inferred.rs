//! A hosted program's state, inferred from the frames that it sends and gets and from its clock. Its log is never read.

use gptp::internal::{Count, IsSynced, event, message_start, one_step_origin};
use gptp::wire::{Announce, Body, Header, Message};
use gptp::{
    ClockIdentity, Discard, Event, EventKind, GrandmasterTime, MessageType, PortStatus, Source, Span, SyncState,
    SynchronizedClock,
};

use super::observed_port::{Expiry, Port, ReceivedAnnounce};
use super::steering::Steering;
use super::{ClockKind, SteeredClock};
use crate::{DeviceConfig, Measure, TrueTime};

/// `ptpTimescale`, in the flags of an Announce: the time is TAI, which is `currentUtcOffset` ahead of UTC.
const PTP_TIMESCALE: u16 = 0x0008;

/// What can be told of one node in the domain whose time its clock keeps.
#[derive(Debug)]
pub(super) struct InferredState {
    domain: u8,
    /// All domains that the scenario gives the node.
    known_domains: Vec<u8>,
    measure: Measure,
    sync_receipt_timeout: u32,
    announce_receipt_timeout: u32,
    /// Its clock identity: made from its address, unless it announces another.
    identity: ClockIdentity,
    /// The grandmaster and the hops to it, where no Announce tells them.
    configured: Option<(ClockIdentity, u16)>,
    ports: Vec<Port>,
    /// The grandmaster and the steps removed in the last Announce of its own.
    announced: Option<(ClockIdentity, u16)>,
    announces: Expiry,
    has_had_source: bool,
    source: Source,
    /// The domain's time less UTC.
    utc_offset: Span,
    /// The clock whose time it last sent as a grandmaster, and what it added to it.
    sent_clock: Option<(ClockKind, Span)>,
    /// Of the hardware clock and the system clock.
    steering: [Steering; 2],
    is_synced: IsSynced,
    synced: bool,
    /// The port of the last Follow_Up, and how far its time was ahead of the node's, until `update` takes it.
    offset: Option<(usize, Span)>,
    now: TrueTime,
}

/// The PTP message in a frame to any address, behind any VLAN tags.
fn message(frame: &[u8]) -> Option<Result<Message, Discard>> {
    let payload = &frame[message_start(frame)?..];
    Some(Message::parse(payload).map_err(Discard::from))
}

/// The interval that a header states, or else one second.
fn interval(header: &Header) -> Span {
    let is_sane = (-10..=10).contains(&header.log_interval);
    Span::from_secs_f64(if is_sane { f64::from(header.log_interval).exp2() } else { 1.0 })
}

/// A node still sends a message until half an interval after the next one was due.
fn still_sending(at: TrueTime, header: &Header) -> Expiry {
    Expiry(at + Span::from_ticks(interval(header).ticks() * 3 / 2))
}

fn utc_offset(header: &Header, announce: &Announce) -> Span {
    Span::from_secs(if header.flags & PTP_TIMESCALE == 0 { 0 } else { announce.utc_offset.into() })
}

impl InferredState {
    pub(super) fn new(config: &DeviceConfig) -> Self {
        let (system, domain) = (&config.system, config.system.domains.first());
        Self {
            domain: domain.map_or(0, |domain| domain.number),
            known_domains: system.domains.iter().map(|domain| domain.number).collect(),
            measure: config.spec.measure,
            sync_receipt_timeout: system.settings.sync_receipt_timeout,
            announce_receipt_timeout: system.settings.announce_receipt_timeout,
            identity: system.identity,
            configured: domain.and_then(|domain| domain.grandmaster).filter(|&(_, hop)| hop > 0),
            ports: vec![Port::default(); config.ports.len()],
            announced: None,
            announces: Expiry::default(),
            has_had_source: false,
            source: Source::default(),
            utc_offset: Span::ZERO,
            sent_clock: None,
            steering: Default::default(),
            is_synced: IsSynced::new(&system.settings.is_synced, system.noise_bound),
            synced: false,
            offset: None,
            now: TrueTime::EPOCH,
        }
    }

    pub(super) fn domain(&self) -> u8 {
        self.domain
    }

    pub(super) fn source(&self) -> Source {
        self.source
    }

    fn is_grandmaster(&self) -> bool {
        self.source.grandmaster.is_some_and(|(_, hop)| hop == 0)
    }

    /// The clock that stands for the node's time, and what to add to it. A grandmaster's time is the one that it sends.
    pub(super) fn measured_clock(&self) -> (ClockKind, Span) {
        match (self.sent_clock.filter(|_| self.is_grandmaster()), self.measure) {
            (Some(sent), _) => sent,
            (None, Measure::System) => (ClockKind::System, self.utc_offset),
            (None, _) => (ClockKind::Hardware, Span::ZERO),
        }
    }

    /// The node's time, in the form that the meter takes.
    pub(super) fn time(&self, clock: SynchronizedClock) -> SyncState {
        let mut time = SyncState::default();
        time.clock = Some((clock, self.source.grandmaster.map_or(self.identity, |(identity, _)| identity)));
        time.synced = self.synced;
        time
    }

    pub(super) fn count_discard(&mut self, port: usize, reason: Discard) {
        self.ports[port].counters.count_discarded(reason);
    }

    pub(super) fn set_carrier(&mut self, port: usize, is_up: bool) {
        let counters = std::mem::take(&mut self.ports[port].counters);
        self.ports[port] = Port { counters, is_down: !is_up, ..Port::default() };
    }

    /// Takes a frame that has arrived. `time_at_departure` is the node's time less the link's mean delay.
    pub(super) fn received(&mut self, at: TrueTime, index: usize, frame: &[u8], time_at_departure: GrandmasterTime) {
        let port = &mut self.ports[index];
        let Message { header, body } = match message(frame) {
            Some(Ok(message)) => message,
            Some(Err(reason)) => return port.counters.count_discarded(reason),
            None => return,
        };
        body.message_type().into_iter().for_each(|kind| port.counters.count_received(kind));
        match body {
            Body::PdelayResp(_) => port.unanswered_requests = Some(0),
            Body::PdelayReq | Body::PdelayRespFollowUp(_) => {}
            _ if !self.known_domains.contains(&header.domain) => port.counters.count_discarded(Discard::UnknownDomain),
            _ if header.domain != self.domain => {}
            Body::Sync => match one_step_origin(frame) {
                // Some senders clear twoStepFlag and send a Follow_Up all the same.
                Some(origin) if port.counters.received(MessageType::FollowUp) == 0 => {
                    port.take_one_step(header, origin, time_at_departure);
                }
                _ => port.sync = Some((header, time_at_departure)),
            },
            Body::FollowUp(follow_up) => port.follow_up = Some((header, follow_up.origin)),
            Body::OneStepSync(body) => port.take_one_step(header, body.origin, time_at_departure),
            Body::Announce(announce) => {
                let vector = (announce.grandmaster, announce.steps_removed, header.source);
                port.announce = Some(ReceivedAnnounce { vector, utc_offset: utc_offset(&header, &announce) });
                port.receives_announce = Expiry(at + interval(&header) * self.announce_receipt_timeout);
            }
            _ => {}
        }
        if let Some((sync, offset)) = port.take_pair() {
            port.receives_sync = Expiry(at + interval(&sync) * self.sync_receipt_timeout);
            self.offset = Some((index, offset));
        }
    }

    /// Takes a frame that leaves, with the readings of the hardware and the system clock. Returns false for one that the
    /// node only passes on, as a transparent clock does.
    pub(super) fn sent(&mut self, at: TrueTime, index: usize, frame: &[u8], clocks: [GrandmasterTime; 2]) -> bool {
        let Some(Ok(Message { header, body })) = message(frame) else { return false };
        let is_passed_on = self.ports.iter().flat_map(|port| port.announce).any(|it| it.vector.2 == header.source);
        let is_grandmaster = self.is_grandmaster();
        let port = &mut self.ports[index];
        body.message_type().into_iter().for_each(|kind| port.counters.count_sent(kind));
        if body.message_type() == Some(MessageType::Sync) && header.domain == self.domain {
            port.sends_sync = still_sending(at, &header);
        }
        match body {
            Body::PdelayReq => port.unanswered_requests = port.unanswered_requests.map(|count| count.saturating_add(1)),
            _ if header.domain != self.domain => {}
            Body::FollowUp(follow_up) | Body::OneStepSync(follow_up) if is_grandmaster && !is_passed_on => {
                let [hardware, system] = clocks;
                let choices = [
                    (hardware, ClockKind::Hardware, Span::ZERO),
                    (hardware, ClockKind::Hardware, self.utc_offset),
                    (system, ClockKind::System, Span::ZERO),
                    (system, ClockKind::System, self.utc_offset),
                ];
                let nearest =
                    choices.iter().min_by_key(|&&(reading, _, added)| (reading + added - follow_up.origin).abs());
                self.sent_clock = nearest.map(|&(_, kind, added)| (kind, added));
            }
            Body::Announce(announce) if !is_passed_on => {
                self.announced = Some((announce.grandmaster.clock, announce.steps_removed));
                (self.identity, self.announces) = (header.source.clock, still_sending(at, &header));
                if announce.steps_removed == 0 {
                    self.utc_offset = utc_offset(&header, &announce);
                }
            }
            _ => {}
        }
        !is_passed_on
    }

    /// When something next stops holding.
    pub(super) fn next_expiry(&self) -> TrueTime {
        let of_ports = self.ports.iter().flat_map(|port| [port.receives_announce, port.receives_sync, port.sends_sync]);
        let pending = of_ports.chain([self.announces]).filter(|expiry| expiry.holds(self.now));
        pending.map(|expiry| expiry.0).min().unwrap_or(TrueTime::NEVER)
    }

    /// Brings the source and isSynced up to date, after frames or the passing of time. `clocks` are the hardware and
    /// the system clock.
    pub(super) fn update(&mut self, now: TrueTime, clocks: [SteeredClock; 2], report: &mut dyn FnMut(Event)) {
        self.now = now;
        let (before, source) = (self.source, self.find_source());
        self.source = source;
        self.has_had_source |= source.port.is_some();
        let identity = |source: Source| source.grandmaster.map(|(identity, _)| identity);
        if identity(source) != identity(before) {
            let detail =
                source.grandmaster.map_or("none".into(), |(clock, steps)| format!("{clock}, {steps} steps removed"));
            report(event(EventKind::Grandmaster, source.port, Some(self.domain), detail, None));
        }
        if let Some(lost) = before.port.filter(|&port| source.port != Some(port)) {
            self.report_loss(lost, report);
        }
        if (identity(source), source.port) != (identity(before), before.port) {
            self.is_synced.reset(false);
        }
        if let Some(announce) = source.port.and_then(|port| self.ports[port].announce) {
            self.utc_offset = announce.utc_offset;
        }
        if let Some((_, offset)) = self.offset.take().filter(|(port, _)| source.port == Some(*port)) {
            self.is_synced.update(Some(offset));
            self.steering.iter_mut().for_each(Steering::count_sync);
        }
        self.steering.iter_mut().zip(clocks).for_each(|(steering, clock)| steering.observe(clock));
        let synced = self.is_grandmaster() || (self.is_synced.get() && self.is_steering());
        if std::mem::replace(&mut self.synced, synced) != synced {
            let (kind, detail) = match (synced, self.is_synced.get()) {
                (true, _) if self.is_grandmaster() => (EventKind::Synced, "it is a grandmaster"),
                (true, _) => (EventKind::Synced, "its steered clock agrees with the Syncs that it gets"),
                (false, true) => (EventKind::SyncLost, "the program has stopped steering its clock"),
                (false, false) if source == before => {
                    (EventKind::SyncLost, "its clock is too far from the Syncs that it gets")
                }
                (false, false) => (EventKind::SyncLost, "its source of time has changed"),
            };
            report(event(kind, None, Some(self.domain), detail, None));
        }
    }

    /// A system clock that follows the hardware clock is no longer steered to the grandmaster once that one is not.
    fn is_steering(&self) -> bool {
        let [hardware, system] = &self.steering;
        let measured = if self.measure == Measure::System { system } else { hardware };
        measured.has_started() && ![measured, hardware].iter().any(|it| it.has_stopped(self.sync_receipt_timeout))
    }

    /// Says why a port no longer brings time, unless the node merely chose another.
    fn report_loss(&self, index: usize, report: &mut dyn FnMut(Event)) {
        let port = &self.ports[index];
        let (kind, detail) = if port.is_down {
            (EventKind::AsCapableLost, "the link is down")
        } else if !port.receives_sync.holds(self.now) {
            (EventKind::SyncTimeout, "no Sync within the receipt timeout")
        } else if port.announce.is_some() && !port.receives_announce.holds(self.now) {
            (EventKind::AnnounceTimeout, "no Announce within the receipt timeout")
        } else {
            return;
        };
        report(event(kind, Some(index), Some(self.domain), detail, None));
    }

    fn find_source(&self) -> Source {
        let announced = self.announced.filter(|_| self.announces.holds(self.now));
        let mut source = Source::default();
        if let Some((_, 0)) = announced {
            source.grandmaster = announced;
            return source;
        }
        let brings_time = |(_, port): &(usize, &Port)| {
            let is_announced = port.announce.is_none() || port.receives_announce.holds(self.now);
            port.receives_sync.holds(self.now) && !port.sends_sync.holds(self.now) && is_announced
        };
        let rank = |(_, port): &(usize, &Port)| (port.announce.is_none(), port.announce.map(|it| it.vector));
        if let Some((index, port)) = self.ports.iter().enumerate().filter(brings_time).min_by_key(rank) {
            let heard = port.announce.map(|it| (it.vector.0.clock, it.vector.1.saturating_add(1)));
            (source.grandmaster, source.port) = (announced.or(heard).or(self.configured), Some(index));
            return source;
        }
        // Without Announce, as in the automotive profile, a grandmaster shows by sending Syncs that it did not get.
        let originates = self.announced.is_none()
            && !self.has_had_source
            && self.ports.iter().all(|port| port.announce.is_none() && port.sync.is_none())
            && self.ports.iter().any(|port| port.sends_sync.holds(self.now));
        source.grandmaster = announced.or(originates.then_some((self.identity, 0))).or(self.source.grandmaster);
        source
    }

    pub(super) fn port_statuses(&self) -> Vec<PortStatus> {
        let status =
            |(index, port): (usize, &Port)| port.status(self.domain, self.source.port == Some(index), self.now);
        self.ports.iter().enumerate().map(status).collect()
    }
}
