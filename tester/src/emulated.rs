//! Our own stack or a hosted program as the device under test, in virtual time.

use std::collections::VecDeque;
use std::path::Path;

use emulation::{Action, Fault, Plan, TimestampSpec, TrueTime};
use gptp::{Span, Timescale};
use simulator::Hosting;
use simulator::internal::LoneNode;

use crate::dut::{Arrival, Dut, Rig};
use crate::setup::{DEVICE, Setup};

/// Later than any emulated clock starts, so that a device is far off until it follows the tester.
const EPOCH: Span = Span::from_secs(1_700_002_000);

/// An emulated device.
#[derive(Debug)]
pub struct Emulated {
    device: LoneNode,
    hosting: Hosting,
    rig: Rig,
    domain: u8,
    /// From each port to the tester.
    delays: Vec<Span>,
    now: TrueTime,
    /// The true time at which the device started. Its own true time counts from there.
    started: Span,
    /// The frames on their way to the tester, earliest first.
    arrivals: VecDeque<Arrival>,
}

impl Emulated {
    /// Starts the device. A program's output is appended to `n1.log` in `log_folder`.
    pub fn start(setup: &Setup, log_folder: Option<&Path>) -> Result<Self, String> {
        let mut hosting = Hosting::default();
        hosting.log_folder = log_folder.map(Path::to_owned);
        Self::start_at(TrueTime::EPOCH, setup, hosting)
    }

    fn start_at(now: TrueTime, setup: &Setup, hosting: Hosting) -> Result<Self, String> {
        let plan = Plan::new(setup.network.clone());
        let delays = plan.ports(DEVICE).iter().map(|port| setup.network.links[port.link].delay_towards(1 - port.end));
        Ok(Self {
            device: LoneNode::start(&plan, DEVICE, &hosting)?,
            hosting,
            rig: Self::rig_of(setup),
            domain: setup.domain(),
            delays: delays.collect(),
            now,
            started: now.since_epoch(),
            arrivals: VecDeque::new(),
        })
    }

    /// The rig that such a device has.
    pub fn rig_of(setup: &Setup) -> Rig {
        let (device, link) = (setup.device(), &setup.network.links[0]);
        let error = |stamps: &TimestampSpec| stamps.granularity + stamps.error * 4;
        let precision = error(&device.rx).max(error(&device.tx)) + link.jitter + link.asymmetry.abs();
        Rig { ground_truth: true, restarts: true, link_delay: link.delay, precision, epoch: EPOCH }
    }

    /// Names each system call that the program made and hosting does not serve, once.
    pub fn notices(&self) -> Vec<String> {
        self.device.notices()
    }

    fn step(&mut self) {
        let mut departures = Vec::new();
        self.device.node.step(&mut departures);
        for departure in departures {
            let at = departure.at + self.started + self.delays[departure.port];
            let place = self.arrivals.partition_point(|earlier| earlier.at <= at);
            self.arrivals.insert(place, Arrival { port: departure.port, at, frame: departure.frame });
        }
    }
}

impl Dut for Emulated {
    fn rig(&self) -> Rig {
        self.rig
    }

    fn now(&self) -> TrueTime {
        self.now
    }

    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String> {
        self.device.node.receive(port, frame.to_vec(), self.now - self.started);
        Ok(self.now)
    }

    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String> {
        loop {
            if let Some(failure) = self.device.node.failure() {
                self.now = self.now.max(failure.at + self.started);
                return Err(failure.text.clone());
            }
            let stop = self.arrivals.front().map_or(until, |first| first.at.min(until));
            if self.device.node.next_event() + self.started > stop {
                self.now = self.now.max(stop);
                return Ok(self.arrivals.pop_front_if(|first| first.at <= until));
            }
            self.step();
        }
    }

    fn read_clock(&mut self) -> Option<Span> {
        Some(self.device.node.read_time(Timescale::Domain(self.domain), self.now - self.started)?.since_epoch())
    }

    fn unplug(&mut self, port: usize, length: Span) {
        let at = self.now - self.started + Span::from_nanos(1);
        self.device.node.inject(&Fault::new(at, Some(at + length), Action::LinkDown { link: port }));
    }

    fn restart(&mut self, setup: &Setup) -> Result<(), String> {
        *self = Self::start_at(self.now, setup, self.hosting.clone())?;
        Ok(())
    }
}
