//! Steps the nodes in order of time, and carries the frames between them.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use emulation::internal::Node;
use emulation::{Departure, Device, Plan, TrueTime};
use gptp::MessageType;
use gptp::internal::FrameHeader;

use crate::queue::{Queue, QueueKey};

/// Sees each frame as it leaves a node: the link, the sending node, the instant and the frame.
pub type Tap<'a> = &'a mut dyn FnMut(usize, usize, TrueTime, &[u8]);

/// How the scheduler holds a node. A network of our own devices holds them directly, which saves the indirect calls
/// and allows the Pdelay fast path. Any other holds each as a [`Node`].
pub(crate) trait Scheduled {
    fn next_event(&self) -> TrueTime;

    fn step(&mut self, departures: &mut Vec<Departure>);

    /// Carries a frame to `peer`, and tells whether that has something new to do. Nothing may be computed ahead for
    /// an instant at or after `horizon`.
    fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, horizon: TrueTime) -> bool;
}

impl Scheduled for Device {
    #[inline]
    fn next_event(&self) -> TrueTime {
        self.next_event()
    }

    #[inline(always)]
    fn step(&mut self, departures: &mut Vec<Departure>) {
        self.step(&mut |departure| departures.push(departure));
    }

    #[inline(always)]
    fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, horizon: TrueTime) -> bool {
        self.deliver(departure, peer, peer_port, horizon)
    }
}

impl Scheduled for Box<dyn Node> {
    fn next_event(&self) -> TrueTime {
        (**self).next_event()
    }

    fn step(&mut self, departures: &mut Vec<Departure>) {
        (**self).step(departures);
    }

    fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, _: TrueTime) -> bool {
        if let Some(header) =
            FrameHeader::of(&departure.frame).filter(|it| it.message_type() == Some(MessageType::Sync))
        {
            peer.set_neighbor_hop(peer_port, header.domain(), self.hop(header.domain()));
        }
        peer.receive(peer_port, departure.frame, departure.at);
        true
    }
}

pub(crate) struct Scheduler<'a, N> {
    plan: &'a Plan,
    pub(crate) nodes: &'a mut [N],
    departures: Vec<Departure>,
}

impl<'a, N: Scheduled> Scheduler<'a, N> {
    pub(crate) fn new(plan: &'a Plan, nodes: &'a mut [N]) -> Self {
        Self { plan, nodes, departures: Vec::new() }
    }

    /// Runs one node up to `until`. The others must have sent everything that reaches it before then.
    #[inline(never)]
    pub(crate) fn run_alone(&mut self, node: usize, until: TrueTime) {
        while self.nodes[node].next_event() < until {
            self.step(node, TrueTime::NEVER, &mut None, |_, _| ());
        }
    }

    /// Runs all nodes up to `until`, in order of time.
    #[inline(never)]
    pub(crate) fn run_all(&mut self, until: TrueTime, tap: &mut Option<Tap<'_>>) {
        let mut queue = Queue::new(self.nodes.len());
        self.nodes.iter().enumerate().for_each(|(index, node)| queue.set(QueueKey::new(index, node.next_event())));
        // A tap must see every frame, in order, so then no Pdelay response is computed ahead.
        let horizon = if tap.is_some() { TrueTime::EPOCH } else { until };
        while queue.first() < QueueKey::new(0, until) {
            let node = queue.first().node();
            self.step(node, horizon, tap, |peer, next| queue.set(QueueKey::new(peer, next.next_event())));
            queue.set(QueueKey::new(node, self.nodes[node].next_event()));
        }
    }

    /// Lets a node do its next thing, and tells `received` of each neighbor that then has a frame to deal with.
    #[inline(always)]
    fn step(&mut self, node: usize, horizon: TrueTime, tap: &mut Option<Tap<'_>>, mut received: impl FnMut(usize, &N)) {
        self.nodes[node].step(&mut self.departures);
        for departure in self.departures.drain(..) {
            let port = self.plan.ports(node)[departure.port];
            if let Some(tap) = tap {
                tap(port.link, node, departure.at, &departure.frame);
            }
            if let Ok([sender, peer]) = self.nodes.get_disjoint_mut([node, port.peer])
                && sender.deliver(departure, peer, port.peer_port, horizon)
            {
                received(port.peer, peer);
            }
        }
    }
}
