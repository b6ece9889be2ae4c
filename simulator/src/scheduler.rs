//! Steps the nodes in order of time, and carries the frames between them.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use emulation::internal::{Neighbors, Node, Responder, run_among};
use emulation::{Departure, Device, Plan, Port, TrueTime};
use gptp::MessageType;
use gptp::internal::FrameHeader;

use crate::queue::{Queue, QueueKey};

/// Sees each frame as it leaves a node: the link, the sending node, the instant and the frame.
pub type Tap<'a> = &'a mut dyn FnMut(usize, usize, TrueTime, &[u8]);

/// Runs the nodes of a network that holds other kinds than our own device up to `until`.
pub(crate) fn run_nodes(plan: &Plan, nodes: &mut [Box<dyn Node>], until: TrueTime, tap: &mut Option<Tap<'_>>) {
    let (mut queue, mut departures) = (Queue::of(nodes.iter().map(|node| node.next_event())), Vec::new());
    while let Some(node) = queue.first_before(until) {
        nodes[node].step(&mut departures);
        for Departure { port, at, frame, .. } in departures.drain(..) {
            let port = plan.ports(node)[port];
            if let Some(tap) = tap {
                tap(port.link, node, at, &frame);
            }
            let Ok([sender, peer]) = nodes.get_disjoint_mut([node, port.peer]) else { continue };
            if let Some(header) = FrameHeader::of(&frame).filter(|it| it.message_type() == Some(MessageType::Sync)) {
                peer.set_neighbor_hop(port.peer_port, header.domain(), sender.hop(header.domain()));
            }
            peer.receive(port.peer_port, frame, at);
            queue.set(QueueKey::new(port.peer, peer.next_event()));
        }
        queue.set(QueueKey::new(node, nodes[node].next_event()));
    }
}

/// Runs a network of our own devices. It holds them directly, which saves the indirect calls and allows the Pdelay fast
/// path.
pub(crate) struct Scheduler<'a, 'tap> {
    pub(crate) plan: &'a Plan,
    pub(crate) devices: &'a mut [Device],
    /// No Pdelay response is computed ahead for this instant or a later one.
    horizon: TrueTime,
    tap: &'a mut Option<Tap<'tap>>,
    /// The devices that were given a frame in the last run of one device.
    pub(crate) receivers: Vec<usize>,
}

impl<'a, 'tap> Scheduler<'a, 'tap> {
    pub(crate) fn new(
        plan: &'a Plan,
        devices: &'a mut [Device],
        horizon: TrueTime,
        tap: &'a mut Option<Tap<'tap>>,
    ) -> Self {
        // A tap must see every frame, in order, so then no Pdelay response is computed ahead.
        let horizon = if tap.is_some() { TrueTime::EPOCH } else { horizon };
        Self { plan, devices, horizon, tap, receivers: Vec::new() }
    }

    /// Runs all devices up to `until`, in order of time.
    pub(crate) fn run_all(&mut self, until: TrueTime) {
        let mut queue = Queue::of(self.devices.iter().map(Device::next_event));
        while let Some(node) = queue.first_before(until) {
            self.step(node);
            for &node in self.receivers.iter().chain([&node]) {
                queue.set(QueueKey::new(node, self.devices[node].next_event()));
            }
        }
    }

    /// Runs one device up to `until`. The others must have sent everything that reaches it before then.
    pub(crate) fn run_alone(&mut self, node: usize, until: TrueTime) {
        if self.devices[node].next_event() < until {
            self.step_until(node, until);
        }
    }

    /// Lets a device do its next thing.
    #[inline]
    pub(crate) fn step(&mut self, node: usize) {
        self.step_until(node, TrueTime::EPOCH);
    }

    /// Lets a device do its next thing, and then all that is due before `until`.
    #[inline(never)]
    fn step_until(&mut self, node: usize, until: TrueTime) {
        let (lower, rest) = self.devices.split_at_mut(node);
        let Some((device, higher)) = rest.split_first_mut() else { return };
        self.receivers.clear();
        let (ports, horizon, receivers) = (self.plan.ports(node), self.horizon, &mut self.receivers);
        run_among(device, &mut Others { lower, higher, ports, horizon, tap: self.tap, receivers }, until);
    }
}

/// All devices but the one that runs.
struct Others<'a, 'tap> {
    /// Those with a lower number.
    lower: &'a mut [Device],
    higher: &'a mut [Device],
    /// The ports of the one that runs.
    ports: &'a [Port],
    horizon: TrueTime,
    tap: &'a mut Option<Tap<'tap>>,
    receivers: &'a mut Vec<usize>,
}

impl Others<'_, '_> {
    #[inline(always)]
    fn get(&mut self, node: usize) -> Option<&mut Device> {
        match node.checked_sub(self.lower.len() + 1) {
            Some(index) => self.higher.get_mut(index),
            None => self.lower.get_mut(node),
        }
    }
}

impl Neighbors for Others<'_, '_> {
    #[inline(never)]
    fn send(&mut self, Departure { port, at, frame, .. }: Departure) {
        let Port { link, peer, peer_port, .. } = self.ports[port];
        if let Some(tap) = self.tap {
            tap(link, self.lower.len(), at, &frame);
        }
        if let Some(device) = self.get(peer) {
            device.receive(peer_port, frame, at);
            self.receivers.push(peer);
        }
    }

    #[inline(always)]
    fn responder(&mut self, port: usize) -> Option<Responder<'_>> {
        let (Port { peer, peer_port, .. }, horizon) = (self.ports[port], self.horizon);
        Some(Responder { device: self.get(peer)?, port: peer_port, horizon })
    }
}
