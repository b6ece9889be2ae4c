//! Runs a network's devices in virtual time.

use emulation::{
    Device, DeviceStatus, Network, NodeEvent, Observer, Plan, Referee, Sample, Step, Timestamping, TrueTime,
};
use gptp::{GrandmasterTime, Span, Timescale};

use crate::one_way::OneWay;
use crate::wiring::Wiring;

/// Devices hand over their samples after this many sample periods, which bounds the memory that they take.
const PERIODS_PER_REPORT: u32 = 32;

/// Sees each frame as it leaves a node: the link, the sending node, the instant and the frame.
pub type Tap<'a> = &'a mut dyn FnMut(usize, usize, TrueTime, &[u8]);

/// One replication.
#[derive(Debug)]
pub struct Simulation {
    plan: Plan,
    devices: Vec<Device>,
    one_way: Option<OneWay>,
    referee: Referee,
    now: TrueTime,
}

impl Simulation {
    /// Boots every device at true time zero. Kernel links become modelled ones; no node may be an external program.
    pub fn new(mut network: Network) -> Self {
        network.links.iter_mut().for_each(|link| link.timestamping = Timestamping::Modelled);
        let count = network.nodes.len();
        let plan = Plan::new(network);
        let devices = (0..count).map(|node| Device::new(plan.device(node), TrueTime::EPOCH)).collect();
        Self { referee: Referee::new(&plan), one_way: OneWay::of(&plan), plan, devices, now: TrueTime::EPOCH }
    }

    /// The plan that names the tracks.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Runs on to `until` and hands over everything measured before it. Results depend neither on how a run is cut up
    /// nor on a tap, which must be there from the start to see every frame.
    pub fn run_until(&mut self, until: TrueTime, observer: &mut dyn Observer, mut tap: Option<Tap<'_>>) {
        while self.now < until {
            let one_way = self.one_way.as_ref().filter(|one_way| tap.is_none() && self.now < one_way.until);
            let stop = one_way.map_or(until, |one_way| one_way.until.min(until));
            self.now = stop.min(self.now + self.plan.sample_period() * PERIODS_PER_REPORT);
            let mut network = Wiring { plan: &self.plan, devices: &mut self.devices, departures: Vec::new() };
            let mut judged = Judged { referee: &mut self.referee, observer, events: Vec::new() };
            if let Some(one_way) = one_way {
                for &node in &one_way.order {
                    network.run_alone(node, self.now);
                    judged.take(&mut network.devices[node], self.now);
                }
            } else {
                network.run_in_turns(self.now, &mut tap);
                self.devices.iter_mut().for_each(|device| judged.take(device, self.now));
            }
            let mut events = judged.events;
            events.sort_by_key(|event| (event.at_ns, event.node));
            events.into_iter().for_each(|event| observer.event(event));
            // Every device has been measured up to now, so nothing that a sample still waits for can come.
            self.referee.finish(observer);
        }
    }

    /// One of a node's filtered times, read from its clock just before the instant that the simulation has reached.
    pub fn read_time(&mut self, node: usize, timescale: Timescale) -> Option<GrandmasterTime> {
        self.devices.get_mut(node)?.read_time(timescale, self.now - Span::from_ticks(1))
    }

    /// The state of each device.
    pub fn status(&self) -> Vec<DeviceStatus> {
        self.devices.iter().map(Device::status).collect()
    }
}

/// Passes samples through the referee, and gathers events so that they can be put in order.
struct Judged<'a> {
    referee: &'a mut Referee,
    observer: &'a mut dyn Observer,
    events: Vec<NodeEvent>,
}

impl Judged<'_> {
    fn take(&mut self, device: &mut Device, until: TrueTime) {
        device.measure(until);
        device.report(self);
    }
}

impl Observer for Judged<'_> {
    fn samples(&mut self, samples: &[Sample]) {
        self.referee.samples(samples, self.observer);
    }

    fn event(&mut self, event: NodeEvent) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step) {
        self.observer.step(step);
    }
}
