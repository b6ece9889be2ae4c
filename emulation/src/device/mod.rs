//! One emulated device: the protocol with its oscillator, timestamper, transmit delays, faults and meter.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

mod as_node;
mod faults;
mod neighbors;
mod pdelay_fast_path;
mod transmit;

use std::collections::VecDeque;

use gptp::internal::{Answer, DirectPdelay};
use gptp::{Cause, Discard, Span, System, Token, Uptime};

use self::neighbors::ByFrames;
pub use self::neighbors::{Neighbors, Responder};
use crate::candidacy::CandidacyWatch;
use crate::device_config::ahead_of_host;
use crate::event_queue::EventQueue;
use crate::meter::Meter;
use crate::noise::Noise;
use crate::oscillator::{ClockReading, Oscillator};
use crate::outage::Outages;
use crate::port::DevicePort;
use crate::timing::Timestamper;
use crate::{DeviceConfig, DeviceStatus, NodeEvent, Observer, TrueTime};

/// Names a frame whose transmit timestamp the driver must pass to [`Device::transmitted`].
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
enum Task {
    Arrive {
        port: usize,
        frame: Vec<u8>,
    },
    Depart {
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
    },
    /// Send the frame of a timer, which the interval variation has held back.
    HeldBack {
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
    },
    /// Send a frame that the faults on the way to an external program have delayed.
    Release {
        port: usize,
        frame: Vec<u8>,
    },
    Timestamp(Token, Noise),
    /// Take a Pdelay_Resp and its follow-up from the fast path.
    Answer {
        port: usize,
        answer: Answer,
    },
}

/// An emulated device that runs our own stack. The live driver and the simulator are both loops around it.
///
/// It applies every fault itself, at the fault's exact instant. A late host may give it input for an instant that it
/// has already passed; it then acts as it would have at that instant.
#[derive(Debug)]
pub struct Device {
    /// `None` while the node is dead.
    system: Option<System>,
    frozen: bool,
    oscillator: Oscillator,
    rx: Timestamper,
    tx: Timestamper,
    longest_turnaround: Span,
    ports: Vec<DevicePort>,
    tasks: EventQueue<Task>,
    departures: VecDeque<Departure>,
    /// The earlier of the alarm and the next start or end of a fault.
    wake: TrueTime,
    /// The protocol's next deadline, and its true instant.
    alarm: (Uptime, TrueTime),
    /// The system's revision that the meter has seen.
    revision: u64,
    timestamp_loss: f64,
    /// The frames on kernel links whose transmit timestamp has not come yet.
    pending_timestamps: VecDeque<(Ticket, Token, Noise)>,
    tickets: u64,
    outages: Outages,
    meter: Meter,
    events: Vec<NodeEvent>,
    candidacies: CandidacyWatch,
    config: DeviceConfig,
}

/// A device's protocol state, unless the node is dead.
pub fn system(device: &Device) -> Option<&System> {
    device.system.as_ref()
}

/// The longest that a device holds back a Sync or a Pdelay request after its timer.
pub fn interval_variation(device: &Device) -> Span {
    device.config.spec.interval_variation
}

/// Does the next thing that is due, and then all that is due before `until`. Unlike [`Device::step`], it lets a neighbor
/// answer a Pdelay request at once.
#[inline(always)]
pub fn run_among(device: &mut Device, neighbors: &mut impl Neighbors, until: TrueTime) {
    loop {
        device.step_among(neighbors);
        if device.tasks.next() >= until && device.wake >= until {
            return;
        }
    }
}

/// The earliest that a frame can leave a device which has handled all before `known`, if one that arrives later takes
/// at least `reaction` to cause another.
#[inline]
pub fn earliest_departure(device: &Device, known: TrueTime, reaction: Span) -> TrueTime {
    // An arrival has the alarm's true instant estimated anew, which can move it by the oscillator's drift.
    device.tasks.next().min(device.wake - reaction).clamp(known, known + reaction)
}

impl Device {
    /// A device that starts at `boot`.
    pub fn new(config: DeviceConfig, boot: TrueTime) -> Self {
        let node = config.node;
        let host_epoch = config.host_epoch + ahead_of_host(&config.spec.settings);
        let oscillator = Oscillator::new(node, &config.spec.clock, config.seed, host_epoch, &config.faults);
        let mut device = Self {
            system: None,
            frozen: false,
            meter: Meter::new(&config, oscillator.clone()),
            oscillator,
            rx: Timestamper::of_rx(&config.spec.rx),
            tx: Timestamper::of_tx(&config.spec.tx),
            longest_turnaround: config.spec.turnaround.longest(),
            ports: DevicePort::all_of(&config),
            tasks: EventQueue::default(),
            departures: VecDeque::new(),
            wake: TrueTime::NEVER,
            alarm: (Uptime::NEVER, TrueTime::NEVER),
            revision: 0,
            timestamp_loss: 0.0,
            pending_timestamps: VecDeque::new(),
            tickets: 0,
            outages: Outages::of(&config, boot),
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
        let tasks = &mut self.tasks;
        if !own.carry(
            frame,
            stamp,
            #[inline(always)]
            |at, frame| tasks.add(at, Task::Arrive { port, frame }),
        ) {
            self.count_lost(port);
        }
    }

    /// When the device next has something to do; `TrueTime::NEVER` if nothing.
    #[inline]
    pub fn next_event(&self) -> TrueTime {
        self.tasks.next().min(self.wake)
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
    /// Unlike [`advance`](Self::advance) it queues nothing, which is faster.
    pub fn step(&mut self, send: &mut impl FnMut(Departure)) {
        self.step_by_frames(send);
    }

    fn step_by_frames(&mut self, mut send: ByFrames<'_>) {
        self.step_among(&mut send);
    }

    #[inline(always)]
    fn step_among(&mut self, neighbors: &mut impl Neighbors) {
        let is_task = self.tasks.next() <= self.wake;
        let at = if is_task { self.tasks.next() } else { self.wake };
        if at == self.outages.next() {
            if at != TrueTime::NEVER {
                self.apply_outages(at, &mut |departure| neighbors.send(departure));
            }
            return;
        }
        let mut now = self.oscillator.read(at);
        if is_task {
            // A frame and its follow-up come together, and one reading of the oscillator serves both.
            while let Some(task) = self.tasks.pop_due(at) {
                self.perform(at, now, task, neighbors);
            }
        } else {
            now.uptime = now.uptime.max(self.alarm.0);
            self.send_requests(at, now, neighbors);
            if let Some(system) = &mut self.system {
                system.run_other_timers(now.uptime);
            }
        }
        self.poll_system(at, now, neighbors);
    }

    /// The next frame to send.
    #[inline]
    pub fn poll_departure(&mut self) -> Option<Departure> {
        self.departures.pop_front()
    }

    /// Takes back the buffer of a frame that has been sent, which saves an allocation.
    #[inline]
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

    /// Takes the samples before `until`; otherwise they are taken only when the node's time changes. A live driver
    /// keeps `until` well behind the clock, so that a Sync which the host delivers late still counts from its own
    /// instant.
    pub fn measure(&mut self, until: TrueTime) {
        self.meter.measure(until.min(self.outages.next()));
    }

    /// Hands over the samples and events so far. Samples must pass an [`ErrorReference`](crate::ErrorReference) before
    /// they are used.
    pub fn report(&mut self, observer: &mut dyn Observer) {
        self.candidacies.take_new().for_each(|candidacy| observer.candidacy(candidacy));
        self.meter.report(observer);
        self.events.drain(..).for_each(|event| observer.event(event));
    }

    /// The device's state.
    pub fn status(&self) -> DeviceStatus {
        let mut status = DeviceStatus { node: self.config.node, ..DeviceStatus::default() };
        let Some(system) = &self.system else {
            return status;
        };
        (status.alive, status.standby) = (true, system.standby());
        status.ports = (0..self.ports.len()).map(|port| system.port_status(port)).collect();
        for (index, (_, track)) in self.config.tracks.iter().enumerate() {
            let time = system.time(track.timescale).copied().unwrap_or_default();
            let source = system.source(track.timescale);
            status.tracks.push(self.meter.track_status(index, &time, source, self.frozen, &status.ports));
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
    fn perform(&mut self, at: TrueTime, now: ClockReading, task: Task, neighbors: &mut impl Neighbors) {
        match task {
            Task::Arrive { port, frame } => self.arrive(at, now, port, frame),
            Task::Depart { port, frame, token } => self.depart(at, now, port, frame, token, neighbors),
            Task::HeldBack { port, frame, token } => self.depart_held_back(at, now, port, frame, token, neighbors),
            Task::Release { port, frame } => neighbors.send(Departure { port, at, frame, ticket: None }),
            Task::Answer { port, answer } => self.take_answer(at, now, port, &answer),
            Task::Timestamp(token, noise) => self.give_timestamp(now, token, noise),
        }
    }

    #[inline(always)]
    fn arrive(&mut self, at: TrueTime, now: ClockReading, port: usize, frame: Vec<u8>) {
        let (rx, own) = (&self.rx, &self.ports[port]);
        match &mut self.system {
            Some(system) if own.has_carrier && !self.frozen => {
                system.handle_frame(
                    now.uptime,
                    port,
                    &frame,
                    #[inline(always)]
                    || rx.stamp(now.local, own.rx_seed.noise_at(at, &frame)),
                );
                system.recycle(frame);
            }
            _ => self.count_lost(port),
        }
    }

    /// Takes the system's frames, events, times and next deadline, after it acted at `at`.
    #[inline(always)]
    fn poll_system(&mut self, at: TrueTime, now: ClockReading, neighbors: &mut impl Neighbors) {
        while let Some(gptp::Transmit { port, cause, frame, token, .. }) =
            self.system.as_mut().and_then(System::poll_transmit)
        {
            let delay = match cause {
                Cause::Response => &self.config.spec.turnaround,
                Cause::Relay => &self.config.spec.residence,
                _ if self.config.spec.interval_variation != Span::ZERO && token.is_some() => {
                    self.depart_later(at, port, frame, token);
                    continue;
                }
                _ => {
                    self.depart(at, now, port, frame, token, neighbors);
                    continue;
                }
            };
            let due = at + delay.draw(|| self.ports[port].delay_seed.noise_at(at, &frame));
            self.tasks.add(due, Task::Depart { port, frame, token });
        }
        let Some(system) = &mut self.system else { return };
        while let Some(event) = system.poll_event() {
            self.events.push(NodeEvent { at_ns: at.since_epoch().whole_nanos(), node: self.config.node, event });
        }
        if self.revision != system.revision() {
            self.revision = system.revision();
            self.meter.follow_system(at, system, self.frozen);
        }
        let deadline = if self.frozen { Uptime::NEVER } else { system.poll_timeout() };
        if deadline != self.alarm.0 {
            self.set_alarm(deadline, self.oscillator.when(at, now.uptime, deadline));
        }
    }
}
