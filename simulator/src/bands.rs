//! Runs a long network one band of neighboring devices at a time, so that they stay in the processor's cache.
//!
//! A device passes nothing on sooner than its residence or turnaround time. So it can run ahead of a neighbor by about
//! that time, and of a device 100 hops away by 100 times as much. Devices join the band in order of their hops from the
//! first. Each runs until a frame from outside the band could reach it, and leaves once it has come to the end of the
//! stretch. Within the band all happens in order of time, so every device handles the same events in the same order.
//!
//! `tests/network/keys` checks for every scenario key that this changes no result.

use emulation::internal::earliest_departure;
use emulation::{Action, NodeSpec, Plan, TrueTime};
use gptp::Span;

use crate::one_way::sends_only_downstream;
use crate::queue::{Queue, QueueKey};
use crate::scheduler::Scheduler;

/// About this many devices stay in the third-level cache. A band that fits the second level is slower, since each
/// device is then loaded from memory more often.
const DEVICES_IN_CACHE: usize = 512;

/// A band grows by one part in this many at a time.
const PARTS: u32 = 3;

/// A relay whose Sync interval differs from its neighbor's starts its timer half of the shorter one after an arrival.
/// The shortest that a neighbor can state is 1/128 s.
const SHORTEST_TIMER_START: Span = Span::from_nanos(1_000_000_000 / 256);

#[derive(Debug)]
pub(crate) struct Bands {
    /// The devices, in the order in which they join.
    order: Vec<usize>,
    /// How many join at a time.
    part: usize,
    /// For each device, the least time from a frame's arrival to a departure that it causes.
    reactions: Vec<Span>,
    /// How far one pass over the network advances it.
    stretch: Span,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// It has not joined the band yet.
    Ahead,
    /// It may run up to this instant.
    Running(TrueTime),
    /// It waits for the band to grow, or has finished the stretch.
    Stopped,
}

impl Bands {
    /// The bands for a network that gains by them.
    pub(crate) fn of(plan: &Plan) -> Option<Self> {
        let nodes = &plan.network().nodes;
        let intervals = nodes.iter().map(|node| node.settings.sync_interval.min(node.settings.pdelay_interval));
        let interval = intervals.min().filter(|_| nodes.len() > DEVICES_IN_CACHE)?;
        // With a shorter stretch, a device does too little for each time that it is loaded.
        Self::with_size(plan, DEVICES_IN_CACHE).filter(|bands| bands.stretch >= interval)
    }

    /// Bands of about `size` devices, if the network has no device that may react to a frame at once.
    pub(crate) fn with_size(plan: &Plan, size: usize) -> Option<Self> {
        let network = plan.network();
        let sets_anything = network.faults.iter().any(|fault| matches!(fault.action, Action::Set { .. }));
        // The queue orders by whole nanoseconds.
        let takes_time =
            network.links.iter().all(|link| link.delay - link.jitter - link.asymmetry.abs() >= Span::from_nanos(1));
        if !sends_only_downstream(network) || sets_anything || !takes_time {
            return None;
        }
        let mut reactions: Vec<_> = network.nodes.iter().map(reaction).collect();
        let (order, hops) = by_hops(plan);
        let hops_in_band = u32::try_from(size * hops / order.len()).ok()?;
        let stretch = reactions.iter().min().map(|&least| least * hops_in_band).filter(|it| it.whole_nanos() > 0)?;
        // A grandmaster may send its first Sync at the instant at which its port becomes asCapable.
        for track in plan.tracks().iter().filter(|track| track.planned_hop == Some(0)) {
            reactions[track.node] = Span::ZERO;
        }
        Some(Self { order, part: size.div_ceil(PARTS as usize), reactions, stretch })
    }

    /// Runs all devices, which have reached `from`, up to `until`.
    pub(crate) fn run(&self, scheduler: &mut Scheduler<'_, '_>, mut from: TrueTime, until: TrueTime) {
        // The queue ends a run at a whole nanosecond.
        let whole = |at: TrueTime| at - at.since_epoch().fraction();
        from = whole(from);
        while from < whole(until) {
            let end = whole(until.min(from + self.stretch));
            self.pass(scheduler, from, end);
            from = end;
        }
    }

    fn pass(&self, scheduler: &mut Scheduler<'_, '_>, from: TrueTime, until: TrueTime) {
        let (plan, count) = (scheduler.plan, self.order.len());
        let (mut states, mut queue, mut band) = (vec![State::Ahead; count], Queue::new(count), Vec::new());
        let mut reached = vec![from; count];
        for part in self.order.chunks(self.part) {
            band.extend_from_slice(part);
            band.iter().for_each(|&node| states[node] = State::Running(until));
            for &node in &band {
                let ahead = plan.ports(node).iter().filter(|port| states[port.peer] == State::Ahead);
                let limit = ahead.map(|port| self.quiet_until(scheduler, port.peer, from)).fold(until, TrueTime::min);
                states[node] = State::Running(limit);
                queue.set(QueueKey::new(node, limit.min(scheduler.devices[node].next_event())));
            }
            self.run_band(scheduler, &mut states, &mut reached, &mut queue, until);
            band.retain(|&node| std::mem::replace(&mut states[node], State::Stopped) == State::Stopped);
        }
    }

    /// Runs each device to its limit. One that stops before `until` sets a limit for its neighbors. `reached` has the
    /// instant of each device's last step.
    fn run_band(
        &self,
        scheduler: &mut Scheduler<'_, '_>,
        states: &mut [State],
        reached: &mut [TrueTime],
        queue: &mut Queue,
        until: TrueTime,
    ) {
        while let Some(node) = queue.first_before(until) {
            let State::Running(limit) = states[node] else { unreachable!("only a running device is queued") };
            if scheduler.devices[node].next_event() < limit {
                reached[node] = scheduler.devices[node].next_event();
                scheduler.step(node);
                for &node in scheduler.receivers.iter().chain([&node]) {
                    // A device makes up for most late frames, so results alone would rarely show a wrong limit.
                    debug_assert!(scheduler.devices[node].next_event() >= reached[node], "a frame came late to {node}");
                    if let State::Running(limit) = states[node] {
                        queue.set(QueueKey::new(node, limit.min(scheduler.devices[node].next_event())));
                    }
                }
                continue;
            }
            states[node] = State::Stopped;
            queue.set(QueueKey::new(node, TrueTime::NEVER));
            let quiet_until = self.quiet_until(scheduler, node, limit);
            for port in scheduler.plan.ports(node) {
                if matches!(states[port.peer], State::Running(limit) if quiet_until < limit) {
                    states[port.peer] = State::Running(quiet_until);
                    queue.set(QueueKey::new(port.peer, quiet_until.min(scheduler.devices[port.peer].next_event())));
                }
            }
        }
    }

    /// A device that has all its frames from before `known` sends none before this.
    fn quiet_until(&self, scheduler: &Scheduler<'_, '_>, node: usize, known: TrueTime) -> TrueTime {
        earliest_departure(&scheduler.devices[node], known, self.reactions[node])
    }
}

/// The least time from a frame's arrival at a relay to a departure that it causes.
fn reaction(node: &NodeSpec) -> Span {
    if node.settings.pdelay_align {
        return Span::ZERO;
    }
    // The margin covers a fast oscillator.
    let timer = SHORTEST_TIMER_START.min(Span::from_ticks(node.settings.sync_interval.ticks() / 2));
    node.residence.shortest().min(node.turnaround.shortest()).min(Span::from_ticks(timer.ticks() / 2))
}

/// The nodes in order of their hops from the first, and the number of different hop counts.
fn by_hops(plan: &Plan) -> (Vec<usize>, usize) {
    let count = plan.network().nodes.len();
    let (mut order, mut is_listed, mut hops) = (Vec::new(), vec![false; count], 0);
    for first in 0..count {
        let mut level = vec![first];
        level.retain(|&node| !std::mem::replace(&mut is_listed[node], true));
        while !level.is_empty() {
            order.extend_from_slice(&level);
            let neighbors = level.iter().flat_map(|&node| plan.ports(node)).map(|port| port.peer);
            level = neighbors.filter(|&node| !std::mem::replace(&mut is_listed[node], true)).collect();
            hops += 1;
        }
    }
    (order, hops)
}
