//! A device whose stack is another program, on emulated clocks and network cards.

mod computer;
mod inferred;
mod latency;
mod observed_port;
mod steering;

use gptp::internal::linear_clock;
use gptp::{Discard, GrandmasterTime, LocalTime, Span, SynchronizedClock, Timescale, Uptime};
use rand::Rng;

pub use self::computer::{ClockKind, Computer, SteeredClock, Transmit};
use self::inferred::InferredState;
use self::latency::Latency;
use crate::candidacy::CandidacyWatch;
use crate::event_queue::EventQueue;
use crate::meter::Meter;
use crate::node::{Node, NodeFailure};
use crate::oscillator::{ClockReading, Oscillator};
use crate::outage::Outages;
use crate::port::DevicePort;
use crate::timing::Timestamper;
use crate::{Departure, DeviceConfig, DeviceStatus, Fault, NodeEvent, Observer, TrackStatus, TrueTime};

/// A program may answer each transmit timestamp with another frame. After this many rounds in one instant the
/// timestamps take `TIMESTAMP_DELAY`, so that time passes even for a program that never stops sending.
const ROUNDS_PER_INSTANT: usize = 64;
const TIMESTAMP_DELAY: Span = Span::from_micros(100);

#[derive(Debug)]
enum Task<Token> {
    /// A frame reaches the network card.
    Arrive {
        port: usize,
        frame: Vec<u8>,
    },
    /// The program gets it.
    Deliver {
        port: usize,
        frame: Vec<u8>,
        stamp: LocalTime,
    },
    Timestamp {
        token: Token,
        stamp: Option<LocalTime>,
    },
}

/// The oscillator, timestampers, faults and meter of [`Device`](crate::Device), around a [`Computer`].
#[derive(Debug)]
pub struct HostedDevice<C: Computer> {
    /// `None` while the node is dead.
    computer: Option<C>,
    computer_config: C::Config,
    starts: u64,
    frozen: bool,
    oscillator: Oscillator,
    /// The latest uptime that the computer was told, which must not go back.
    uptime: Uptime,
    rx: Timestamper,
    tx: Timestamper,
    ports: Vec<DevicePort>,
    latencies: Vec<Latency>,
    tasks: EventQueue<Task<C::Token>>,
    /// The computer's next deadline, and the true instant of it.
    alarm: (Uptime, TrueTime),
    outages: Outages,
    inferred: InferredState,
    candidacies: CandidacyWatch,
    meter: Meter,
    events: Vec<NodeEvent>,
    failure: Option<NodeFailure>,
    config: DeviceConfig,
}

impl<C: Computer> HostedDevice<C> {
    /// A device that starts at true time zero. Its programs first run in its first step.
    pub fn new(config: DeviceConfig, computer_config: C::Config) -> Self {
        let oscillator =
            Oscillator::new(config.node, &config.spec.clock, config.seed, config.host_epoch, &config.faults);
        let mut device = Self {
            computer: None,
            computer_config,
            starts: 0,
            frozen: false,
            meter: Meter::new(&config, oscillator.clone()),
            oscillator,
            uptime: Uptime(0),
            rx: Timestamper::of_rx(&config.spec.rx),
            tx: Timestamper::of_tx(&config.spec.tx),
            ports: DevicePort::all_of(&config),
            latencies: vec![Latency::default(); config.ports.len()],
            tasks: EventQueue::default(),
            alarm: (Uptime::NEVER, TrueTime::NEVER),
            outages: Outages::of(&config, TrueTime::EPOCH),
            inferred: InferredState::new(&config),
            candidacies: CandidacyWatch::default(),
            events: Vec::new(),
            failure: None,
            config,
        };
        device.config.faults.clone().iter().for_each(|fault| device.schedule(fault));
        device.apply_outages(TrueTime::EPOCH);
        device
    }

    /// The computer, unless the node is dead.
    pub fn computer(&mut self) -> Option<&mut C> {
        self.computer.as_mut()
    }

    /// Acts on the computer from outside at `at`, which no step has passed, and has it run then. Does nothing while
    /// the node is dead or frozen.
    pub fn act<T>(&mut self, at: TrueTime, action: impl FnOnce(&mut C, ClockReading) -> T) -> Option<T> {
        let now = self.read(at);
        let outcome = action(self.computer.as_mut().filter(|_| !self.frozen)?, now);
        self.alarm = (now.uptime, at);
        Some(outcome)
    }

    fn schedule(&mut self, fault: &Fault) {
        self.outages.inject(fault);
        self.ports.iter_mut().for_each(|port| port.inject(fault));
    }

    fn read(&mut self, at: TrueTime) -> ClockReading {
        let reading = self.oscillator.read(at);
        self.uptime = self.uptime.max(reading.uptime);
        ClockReading { uptime: self.uptime, ..reading }
    }

    /// Puts the device in the state that the faults in force from `at` demand.
    fn apply_outages(&mut self, at: TrueTime) {
        let step_before = self.outages.clock_step();
        self.outages.reach(at);
        self.frozen = self.outages.is_frozen();
        if self.outages.is_dead() {
            return self.stop(at);
        }
        let (now, step) = (self.read(at), self.outages.clock_step() - step_before);
        if self.computer.is_none() {
            match C::start(&self.computer_config, self.starts, now) {
                Ok(computer) => self.computer = Some(computer),
                Err(text) => return self.fail(at, text),
            }
            (self.starts, self.inferred) = (self.starts + 1, InferredState::new(&self.config));
            self.ports.iter_mut().for_each(|port| port.has_carrier = true);
            self.meter.start(at);
        } else if step != Span::ZERO {
            self.meter.clock_stepped(at, step);
        }
        for (index, port) in self.ports.iter_mut().enumerate() {
            if port.has_carrier != self.outages.has_carrier(index) {
                port.has_carrier = !port.has_carrier;
                self.inferred.set_carrier(index, port.has_carrier);
                self.computer.iter_mut().for_each(|computer| computer.handle_carrier(now, index, port.has_carrier));
            }
        }
        self.alarm = if self.frozen { (Uptime::NEVER, TrueTime::NEVER) } else { (now.uptime, at) };
        self.update_meter(at);
    }

    fn stop(&mut self, at: TrueTime) {
        self.meter.stop(at);
        (self.computer, self.tasks, self.alarm) = (None, EventQueue::default(), (Uptime::NEVER, TrueTime::NEVER));
    }

    fn fail(&mut self, at: TrueTime, text: String) {
        self.stop(at);
        self.failure = Some(NodeFailure { node: self.config.node, at, text });
    }

    /// Returns whether the computer has something new to do.
    fn perform(&mut self, at: TrueTime, now: ClockReading, task: Task<C::Token>) -> bool {
        let Some(computer) = &mut self.computer else { return false };
        match task {
            Task::Arrive { port, .. } if self.frozen || !self.ports[port].has_carrier => {
                self.inferred.count_discard(port, Discard::Injected);
                return false;
            }
            Task::Arrive { port, frame } => {
                let own = &self.ports[port];
                let (clock, link_delay) =
                    (measured_clock(computer, &self.inferred), self.config.ports[port].link.delay);
                self.inferred.received(at, port, &frame, clock.read(now.local).filtered() - link_delay);
                let stamp = self.rx.stamp(now.local, own.rx_seed.noise_at(at, &frame));
                let due = self.latencies[port].due(&self.config.spec, own.delay_seed, at, &frame);
                self.tasks.add(due, Task::Deliver { port, frame, stamp });
                return false;
            }
            Task::Deliver { port, .. } if self.frozen => self.inferred.count_discard(port, Discard::Injected),
            Task::Deliver { port, frame, stamp } => computer.handle_frame(now, port, &frame, stamp),
            Task::Timestamp { token, stamp } => computer.handle_timestamp(now, token, stamp),
        }
        !self.frozen
    }

    /// Runs the programs, and sends their frames. A frame leaves at once, and its timestamp is there at once.
    fn run(&mut self, at: TrueTime, now: ClockReading, departures: &mut Vec<Departure>) -> Result<(), String> {
        let Some(computer) = &mut self.computer else { return Ok(()) };
        for round in 1.. {
            computer.run(now)?;
            let mut has_timestamps = false;
            while let Some(Transmit { port, mut frame, token, is_one_step }) = computer.poll_transmit() {
                let own = &self.ports[port];
                if !own.has_carrier {
                    continue;
                }
                if is_one_step {
                    let stamp = self.tx.stamp(now.local, own.tx_seed.noise_at(at, &frame));
                    computer.write_timestamp(now, &mut frame, stamp);
                }
                let readings = clocks(computer).map(|clock| linear(clock, Span::ZERO).read(now.local).filtered());
                if self.inferred.sent(at, port, &frame, readings) {
                    self.candidacies.see(self.config.node, at, &frame);
                }
                if let Some(token) = token {
                    let mut noise = own.tx_seed.noise_at(at, &frame);
                    let loss = self.outages.timestamp_loss();
                    let is_lost = loss > 0.0 && noise.random::<f64>() < loss;
                    let stamp = (!is_lost).then(|| self.tx.stamp(now.local, noise));
                    if round < ROUNDS_PER_INSTANT {
                        computer.handle_timestamp(now, token, stamp);
                        has_timestamps = true;
                    } else {
                        self.tasks.add(at + TIMESTAMP_DELAY, Task::Timestamp { token, stamp });
                    }
                }
                departures.push(Departure { port, at, frame, ticket: None });
            }
            if !has_timestamps {
                break;
            }
        }
        let deadline = computer.poll_timeout();
        self.alarm = (deadline, self.oscillator.when(at, now.uptime, deadline).max(at + Span::from_nanos(1)));
        Ok(())
    }

    fn update_meter(&mut self, at: TrueTime) {
        let Some(computer) = &self.computer else { return };
        let (node, at_ns) = (self.config.node, at.since_epoch().whole_nanos());
        self.inferred.update(at, clocks(computer), &mut |event| self.events.push(NodeEvent { at_ns, node, event }));
        let (time, source) = (self.inferred.time(measured_clock(computer, &self.inferred)), self.inferred.source());
        let steps_before = self.meter.steps.len();
        self.meter.follow(at, self.frozen, |_| Some((&time, source)));
        let event = |step: &crate::Step| {
            gptp::internal::time_step(Some(self.inferred.domain()), Span::from_nanos_f64(step.by_ns))
        };
        self.events.extend(self.meter.steps[steps_before..].iter().map(|step| NodeEvent {
            at_ns,
            node,
            event: event(step),
        }));
    }
}

fn clocks(computer: &impl Computer) -> [SteeredClock; 2] {
    [ClockKind::Hardware, ClockKind::System].map(|kind| computer.clock(kind))
}

fn linear(clock: SteeredClock, offset: Span) -> SynchronizedClock {
    linear_clock(clock.anchor, clock.reading + offset, clock.frequency_offset)
}

/// The clock that stands for the node's time, on the domain's timescale.
fn measured_clock(computer: &impl Computer, inferred: &InferredState) -> SynchronizedClock {
    let (kind, offset) = inferred.measured_clock();
    linear(computer.clock(kind), offset)
}

impl<C: Computer> Node for HostedDevice<C> {
    fn next_event(&self) -> TrueTime {
        match (&self.failure, &self.computer) {
            (Some(_), _) => TrueTime::NEVER,
            (None, None) => self.outages.next(),
            (None, Some(_)) => {
                self.tasks.next().min(self.alarm.1).min(self.outages.next()).min(self.inferred.next_expiry())
            }
        }
    }

    fn step(&mut self, departures: &mut Vec<Departure>) {
        let at = self.next_event();
        if at == TrueTime::NEVER {
            return;
        }
        if at == self.outages.next() {
            return self.apply_outages(at);
        }
        let mut must_run = at == self.alarm.1;
        if must_run {
            // The true instant of a deadline is rounded down.
            self.uptime = self.uptime.max(self.alarm.0);
        }
        let now = self.read(at);
        while let Some(task) = self.tasks.pop_due(at) {
            must_run |= self.perform(at, now, task);
        }
        match if must_run { self.run(at, now, departures) } else { Ok(()) } {
            Ok(()) => self.update_meter(at),
            Err(text) => self.fail(at, text),
        }
    }

    fn receive(&mut self, port: usize, frame: Vec<u8>, left: TrueTime) {
        let tasks = &mut self.tasks;
        if self.computer.is_some()
            && !self.ports[port].carry(frame, left, |at, frame| tasks.add(at, Task::Arrive { port, frame }))
        {
            self.inferred.count_discard(port, Discard::Injected);
        }
    }

    fn hop(&self, domain: u8) -> Option<u16> {
        let source =
            self.computer.as_ref().filter(|_| domain == self.inferred.domain()).map(|_| self.inferred.source())?;
        Some(self.meter.hops.correct(Timescale::Domain(domain), source)?.1)
    }

    fn set_neighbor_hop(&mut self, port: usize, domain: u8, hop: Option<u16>) {
        self.meter.hops.set(port, domain, hop);
    }

    fn inject(&mut self, fault: &Fault) {
        self.oscillator.inject(fault);
        self.meter.inject(fault);
        self.schedule(fault);
    }

    fn report_candidacies(&mut self, observer: &mut dyn Observer) {
        self.candidacies.take_new().for_each(|candidacy| observer.candidacy(candidacy));
    }

    fn report(&mut self, until: TrueTime, observer: &mut dyn Observer) {
        self.meter.measure(until.min(self.outages.next()));
        self.meter.report(observer);
        self.events.drain(..).for_each(|event| observer.event(event));
    }

    fn status(&self) -> DeviceStatus {
        let mut status = DeviceStatus { node: self.config.node, ..DeviceStatus::default() };
        let Some(computer) = &self.computer else { return status };
        (status.alive, status.ports) = (true, self.inferred.port_statuses());
        let time = self.inferred.time(measured_clock(computer, &self.inferred));
        let track = |(index, _): (usize, _)| -> TrackStatus {
            self.meter.track_status(index, &time, self.inferred.source(), self.frozen, &status.ports)
        };
        status.tracks = self.config.tracks.iter().enumerate().map(track).collect();
        status
    }

    fn read_time(&mut self, timescale: Timescale, at: TrueTime) -> Option<GrandmasterTime> {
        let computer = self.computer.as_ref().filter(|_| timescale == Timescale::Domain(self.inferred.domain()))?;
        Some(measured_clock(computer, &self.inferred).read(self.oscillator.read(at).local).filtered())
    }

    fn failure(&self) -> Option<&NodeFailure> {
        self.failure.as_ref()
    }
}
