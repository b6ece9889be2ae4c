//! Runs a network's devices in virtual time.

use emulation::{
    Departure, Device, DeviceStatus, Network, NodeEvent, Observer, Plan, Referee, Sample, Timestamping, TrueTime,
};

use crate::queue::{Queue, Turn};

/// Devices hand over their samples after this many sample periods, which bounds the memory that they take.
const PERIODS_PER_REPORT: u32 = 32;

/// Sees each frame as it leaves a node: the link, the sending node, the instant and the frame.
pub type Tap<'a> = &'a mut dyn FnMut(usize, usize, TrueTime, &[u8]);

/// One replication.
#[derive(Debug)]
pub struct Simulation {
    plan: Plan,
    devices: Vec<Device>,
    queue: Queue,
    referee: Referee,
    now: TrueTime,
}

impl Simulation {
    /// Boots every device at true time zero. Kernel links become modelled ones; no node may be an external program.
    pub fn new(mut network: Network) -> Self {
        network.links.iter_mut().for_each(|link| link.timestamping = Timestamping::Modelled);
        let count = network.nodes.len();
        let plan = Plan::new(network);
        let devices: Vec<_> = (0..count).map(|node| Device::new(plan.device(node), TrueTime::EPOCH)).collect();
        let mut queue = Queue::new(count);
        devices.iter().enumerate().for_each(|(node, device)| queue.set(Turn::new(node, device.next_event())));
        Self { referee: Referee::new(&plan), plan, devices, queue, now: TrueTime::EPOCH }
    }

    /// The plan that names the tracks.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Runs on to `until` and hands over everything measured before it. Results do not depend on how a run is cut up.
    pub fn run_until(&mut self, until: TrueTime, observer: &mut dyn Observer, mut tap: Option<Tap<'_>>) {
        while self.now < until {
            self.now = until.min(self.now + self.plan.sample_period() * PERIODS_PER_REPORT);
            self.run_devices(&mut tap);
            let mut judged = Judged { referee: &mut self.referee, observer, events: Vec::new() };
            for device in &mut self.devices {
                device.measure(self.now);
                device.report(&mut judged);
            }
            let mut events = judged.events;
            events.sort_by_key(|event| event.at_ns);
            events.into_iter().for_each(|event| observer.event(event));
        }
    }

    /// Lets the devices take their turns before `now`, and carries their frames.
    #[inline(never)]
    fn run_devices(&mut self, tap: &mut Option<Tap<'_>>) {
        let (end, mut turn) = (Turn::new(0, self.now), self.queue.first());
        // A tap must see every frame, in order, so then no answer is worked out ahead.
        let horizon = if tap.is_some() { TrueTime::EPOCH } else { self.now };
        let mut departures: Vec<Departure> = Vec::new();
        while turn < end {
            let node = turn.device();
            self.devices[node].step(&mut |departure| departures.push(departure));
            let mut receiver: Option<usize> = None;
            for departure in departures.drain(..) {
                let port = self.plan.ports(node)[departure.port];
                if let Some(tap) = tap {
                    tap(port.link, node, departure.at, &departure.frame);
                }
                let Ok([device, peer]) = self.devices.get_disjoint_mut([node, port.peer]) else { continue };
                if device.deliver(departure, peer, port.peer_port, horizon)
                    && let Some(other) = receiver.replace(port.peer).filter(|&other| other != port.peer)
                {
                    self.queue.set(Turn::new(other, self.devices[other].next_event()));
                }
            }
            self.queue.set(Turn::new(node, self.devices[node].next_event()));
            // The receiver is nearly always next, and then its turn need not go through the queue.
            match receiver.map(|node| Turn::new(node, self.devices[node].next_event())) {
                Some(received) if received < self.queue.first().min(end) => turn = received,
                received => {
                    received.into_iter().for_each(|received| self.queue.set(received));
                    turn = self.queue.first();
                }
            }
        }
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

impl Observer for Judged<'_> {
    fn samples(&mut self, samples: &[Sample]) {
        self.referee.samples(samples, self.observer);
    }

    fn event(&mut self, event: NodeEvent) {
        self.events.push(event);
    }
}
