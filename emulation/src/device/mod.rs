//! One emulated device: the protocol with its oscillator, timestamper, transmit delays, faults and meter.

mod ahead;
mod faults;
mod transmit;

use std::collections::VecDeque;

use gptp::{Cause, Discard, GrandmasterTime, Span, System, Timescale, Token, Uptime};

use crate::agenda::{Agenda, Task};
use crate::candidacy::CandidacyWatch;
use crate::link::{Fate, Mistreatment, Path};
use crate::meter::Meter;
use crate::oscillator::{Oscillator, Tick};
use crate::outage::Outages;
use crate::seed::Noise;
use crate::timing::Timestamper;
use crate::{DeviceConfig, DeviceStatus, NodeEvent, Observer, Seed, TrackStatus, TrueTime};

/// Names a frame whose transmit timestamp the driver owes to [`Device::transmitted`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(u64);

/// A frame to put on the wire.
#[derive(Debug)]
#[non_exhaustive]
pub struct Departure {
    /// The port.
    pub port: usize,
    /// The true instant at which it leaves, however late the driver gets to it.
    pub at: TrueTime,
    /// The Ethernet frame, without a checksum. It is not padded.
    pub frame: Vec<u8>,
    /// On a kernel link, set if the device needs the frame's transmit timestamp.
    pub ticket: Option<Ticket>,
}

#[derive(Debug)]
struct Port {
    /// `None` on a kernel link.
    path: Option<Path>,
    inbound: Mistreatment,
    /// The receiver applies a link's faults, unless it is someone else's program.
    outbound: Option<Box<Mistreatment>>,
    has_carrier: bool,
    /// The seeds of its timestamp errors, and of the delays before its frames leave.
    rx_seed: Seed,
    tx_seed: Seed,
    delay_seed: Seed,
}

/// An emulated device. Both drivers are loops around it.
///
/// It applies every fault itself, at the fault's exact instant. It takes input that lies in its past, as a late host
/// delivers it, and acts as it would have then.
#[derive(Debug)]
pub struct Device {
    /// `None` while the node is dead.
    system: Option<System>,
    frozen: bool,
    oscillator: Oscillator,
    rx: Timestamper,
    tx: Timestamper,
    longest_turnaround: Span,
    ports: Vec<Port>,
    agenda: Agenda,
    departures: VecDeque<Departure>,
    /// The earlier of the alarm and the next outage.
    wake: TrueTime,
    /// The protocol's next deadline, and the true instant of it.
    alarm: (Uptime, TrueTime),
    /// The system's revision that the meter has seen.
    revision: u64,
    timestamp_loss: f64,
    owed: VecDeque<(Ticket, Token, Noise)>,
    tickets: u64,
    outages: Outages,
    meter: Meter,
    events: Vec<NodeEvent>,
    candidacies: CandidacyWatch,
    config: DeviceConfig,
}

/// The root of a port's noise.
pub(crate) fn port_seed(network: Seed, node: usize, port: usize) -> Seed {
    network.named("device").index(node as u64).index(port as u64)
}

impl Device {
    /// A device that starts at `boot`.
    pub fn new(config: DeviceConfig, boot: TrueTime) -> Self {
        let node = config.node;
        let oscillator = Oscillator::new(node, &config.spec.clock, config.seed, config.host_epoch, &config.faults);
        let ports = config.ports.iter().enumerate().map(|(index, port)| {
            let (seed, link) = (port_seed(config.seed, node, index), port.place.link);
            Port {
                path: Path::towards(port.place.end, &port.link, seed),
                inbound: Mistreatment::new(link, port.place.peer, seed.named("in")),
                outbound: port.peer_is_external.then(|| Box::new(Mistreatment::new(link, node, seed.named("out")))),
                has_carrier: true,
                rx_seed: seed.named("rx"),
                tx_seed: seed.named("tx"),
                delay_seed: seed.named("delay"),
            }
        });
        let mut device = Self {
            system: None,
            frozen: false,
            meter: Meter::new(&config, oscillator.clone()),
            oscillator,
            rx: Timestamper::new(&config.spec.rx),
            tx: Timestamper::new(&config.spec.tx),
            longest_turnaround: config.spec.turnaround.longest(),
            ports: ports.collect(),
            agenda: Agenda::default(),
            departures: VecDeque::new(),
            wake: TrueTime::NEVER,
            alarm: (Uptime::NEVER, TrueTime::NEVER),
            revision: 0,
            timestamp_loss: 0.0,
            owed: VecDeque::new(),
            tickets: 0,
            outages: Outages::new(node, config.ports.iter().map(|port| port.place.link).collect(), boot),
            events: Vec::new(),
            candidacies: CandidacyWatch::default(),
            config,
        };
        device.config.faults.clone().iter().for_each(|fault| device.schedule(fault));
        // A system that has just started has nothing to send.
        device.apply_outages(boot, &mut |_| ());
        device
    }

    /// Takes a frame. `stamp` is when it left the peer on a modelled link, and when it arrived on a kernel link.
    /// Nothing happens until [`advance`](Self::advance) reaches its arrival.
    #[inline]
    pub fn receive(&mut self, port: usize, frame: Vec<u8>, stamp: TrueTime) {
        let own = &mut self.ports[port];
        if own.outbound.is_some() {
            self.candidacies.see(self.config.ports[port].place.peer, stamp, &frame);
        }
        let Some(arrival) = own.path.as_mut().map_or(Some(stamp), |path| path.arrival(stamp, &frame)) else {
            return self.count_lost(port);
        };
        if own.inbound.is_idle() {
            self.agenda.add(arrival, Task::Arrive { port, frame });
        } else {
            self.receive_mistreated(port, frame, stamp, arrival);
        }
    }

    #[cold]
    fn receive_mistreated(&mut self, port: usize, frame: Vec<u8>, stamp: TrueTime, arrival: TrueTime) {
        match self.ports[port].inbound.apply(stamp, arrival, frame) {
            Fate::Untouched(frame) => self.agenda.add(arrival, Task::Arrive { port, frame }),
            Fate::Changed { dropped: true, .. } => self.count_lost(port),
            Fate::Changed { frames, .. } => {
                frames.into_iter().for_each(|(at, frame)| self.agenda.add(at, Task::Arrive { port, frame }))
            }
        }
    }

    /// When the device next has something to do; `TrueTime::NEVER` if nothing.
    #[inline]
    pub fn next_event(&self) -> TrueTime {
        self.agenda.next().min(self.wake)
    }

    /// Does everything that is due up to and including `until`, in order, each at its own instant.
    pub fn advance(&mut self, until: TrueTime) {
        let mut departures = std::mem::take(&mut self.departures);
        while self.next_event() <= until && self.next_event() != TrueTime::NEVER {
            self.step(&mut |departure| departures.push_back(departure));
        }
        self.departures = departures;
    }

    /// Does the next thing that is due, and hands the frames that then leave to `send`.
    /// It is [`advance`](Self::advance) for a driver that cannot afford a queue.
    #[inline(always)]
    pub fn step(&mut self, send: &mut impl FnMut(Departure)) {
        let at = self.next_event();
        if at == self.outages.next() {
            if at != TrueTime::NEVER {
                self.apply_outages(at, send);
            }
            return;
        }
        let mut tick = self.oscillator.read(at);
        if at == self.agenda.next() {
            // A frame and its follow-up come together, and one reading of the oscillator serves both.
            while let Some(task) = self.agenda.pop_due(at) {
                self.perform(at, tick, task, send);
            }
        } else if let Some(system) = &mut self.system {
            tick.uptime = tick.uptime.max(self.alarm.0);
            system.handle_timeout(tick.uptime);
        }
        self.serve_system(at, tick, send);
    }

    /// The next frame to send.
    #[inline]
    pub fn poll_departure(&mut self) -> Option<Departure> {
        self.departures.pop_front()
    }

    /// Takes back the buffer of a frame that has been sent, which saves an allocation.
    pub fn recycle(&mut self, frame: Vec<u8>) {
        if let Some(system) = &mut self.system {
            system.recycle(frame);
        }
    }

    /// Moves every protocol timer `by` later. A driver that the host did not run for that long calls this before
    /// [`advance`](Self::advance), so that the gap causes neither a burst of messages nor a timeout.
    pub fn postpone_timers(&mut self, by: Span) {
        if let Some(system) = &mut self.system {
            system.postpone_timers(by);
            if self.alarm.1 != TrueTime::NEVER {
                let deadline = system.poll_timeout();
                self.set_alarm(deadline, self.alarm.1 + by);
            }
        }
    }

    /// Takes the samples before `until`. Samples are otherwise taken only when the node's time changes, so a driver
    /// that keeps `until` well behind the clock gets the same samples however late a Sync reaches it.
    pub fn measure(&mut self, until: TrueTime) {
        self.meter.measure(until.min(self.outages.next()));
    }

    /// Hands over the samples and events so far. Samples must pass a [`Referee`](crate::Referee) before they are used.
    pub fn report(&mut self, observer: &mut dyn Observer) {
        self.candidacies.report(observer);
        self.meter.steps.drain(..).for_each(|step| observer.step(step));
        if !self.meter.samples.is_empty() {
            observer.samples(&self.meter.samples);
            self.meter.samples.clear();
        }
        self.events.drain(..).for_each(|event| observer.event(event));
    }

    /// One of the node's filtered times at `at`, which must lie between its last event and its next.
    pub fn read_time(&mut self, timescale: Timescale, at: TrueTime) -> Option<GrandmasterTime> {
        let (clock, _) = self.system.as_ref()?.time(timescale)?.clock?;
        Some(clock.read(self.oscillator.read(at).local).filtered())
    }

    /// The device's state.
    pub fn status(&self) -> DeviceStatus {
        let mut status = DeviceStatus { node: self.config.node, ..DeviceStatus::default() };
        let Some(system) = &self.system else {
            return status;
        };
        (status.alive, status.standby) = (true, system.standby());
        status.ports = (0..self.ports.len()).map(|port| system.port_status(port)).collect();
        for &(track, crate::Track { timescale, .. }) in &self.config.tracks {
            let (source, kept) = (system.source(timescale), system.time(timescale).copied().unwrap_or_default());
            status.tracks.push(TrackStatus {
                track,
                synced: kept.synced && !self.frozen,
                grandmaster: source.grandmaster.and_then(|(identity, _)| self.meter.node_of(identity)),
                grandmaster_identity: source.grandmaster.map(|(identity, _)| identity),
                hop: source.grandmaster.map(|(_, steps_removed)| steps_removed.into()),
                upstream_port: source.port,
                link_delay_ns: source.port.and_then(|port| status.ports[port].mean_link_delay_ns),
                rate_ratio: kept.clock.map(|(clock, _)| clock.rate_ratio()),
            });
        }
        status
    }

    #[inline]
    fn set_alarm(&mut self, deadline: Uptime, at: TrueTime) {
        (self.alarm, self.wake) = ((deadline, at), at.min(self.outages.next()));
    }

    #[cold]
    fn count_lost(&mut self, port: usize) {
        if let Some(system) = &mut self.system {
            system.count_discard(port, Discard::Injected);
        }
    }

    #[inline(always)]
    fn perform(&mut self, at: TrueTime, tick: Tick, task: Task, send: &mut impl FnMut(Departure)) {
        match task {
            Task::Arrive { port, frame } => self.arrive(at, tick, port, frame),
            Task::Depart { port, frame, token } => self.depart(at, tick, port, frame, token, send),
            Task::Release { port, frame } => send(Departure { port, at, frame, ticket: None }),
            Task::Timestamp(token, noise) => self.give_timestamp(tick, token, noise),
        }
    }

    #[inline(always)]
    fn arrive(&mut self, at: TrueTime, tick: Tick, port: usize, frame: Vec<u8>) {
        let (rx, own) = (&self.rx, &self.ports[port]);
        match &mut self.system {
            Some(system) if own.has_carrier && !self.frozen => {
                system.handle_frame(
                    tick.uptime,
                    port,
                    &frame,
                    #[inline(always)]
                    || rx.stamp(tick.local, own.rx_seed.noise_at(at, &frame)),
                );
                system.recycle(frame);
            }
            _ => self.count_lost(port),
        }
    }

    /// Takes what the system has to say after it acted at `at`.
    #[inline(always)]
    fn serve_system(&mut self, at: TrueTime, tick: Tick, send: &mut impl FnMut(Departure)) {
        while let Some(gptp::Transmit { port, cause, frame, token, .. }) =
            self.system.as_mut().and_then(System::poll_transmit)
        {
            let delay = match cause {
                Cause::Response => &self.config.spec.turnaround,
                Cause::Relay => &self.config.spec.residence,
                _ => {
                    self.depart(at, tick, port, frame, token, send);
                    continue;
                }
            };
            let due = at + delay.draw(|| self.ports[port].delay_seed.noise_at(at, &frame));
            self.agenda.add(due, Task::Depart { port, frame, token });
        }
        let Some(system) = &mut self.system else { return };
        while let Some(event) = system.poll_event() {
            self.events.push(NodeEvent { at_ns: at.since_epoch().whole_nanos(), node: self.config.node, event });
        }
        if self.revision != system.revision() {
            self.revision = system.revision();
            self.meter.follow(at, system, self.frozen);
        }
        let deadline = if self.frozen { Uptime::NEVER } else { system.poll_timeout() };
        if deadline != self.alarm.0 {
            self.set_alarm(deadline, self.oscillator.when(at, tick.uptime, deadline));
        }
    }
}
