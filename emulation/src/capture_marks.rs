//! Tells what becomes of each frame on a link, for the comments of a capture.
//!
//! Loss and frame faults are functions of the seed, the frame and its departure. So a copy of the receiver's link model
//! makes the receiver's own draws, and no device has to record anything.

use gptp::internal::message_start;
use gptp::wire;
use gptp::{MessageType, Span};

use crate::link::{FaultOutcome, FrameFaults, Path};
use crate::port::port_seed;
use crate::{Action, Fault, FrameEffect, Names, Network, NodeKind, Timestamping, TrueTime, port_mac};

/// Something that happened to a frame between its sender and the receiver's protocol.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FrameMark {
    /// The link's `loss` took it.
    LinkLoss,
    /// A frame fault struck it.
    Struck(FrameEffect),
    /// A frame fault applies to it, but only the receiver knows whether it struck.
    MaybeStruck(FrameEffect),
    /// The link had no carrier when it arrived.
    LinkDown,
    /// This node, its receiver, was dead.
    ReceiverDead(usize),
    /// This node, its receiver, was frozen.
    ReceiverFrozen(usize),
}

impl FrameMark {
    /// The mark in words.
    pub fn describe(&self, names: &Names) -> String {
        let effect_text = |effect| match effect {
            FrameEffect::Drop => "dropped by a drop fault".to_owned(),
            FrameEffect::Duplicate => "duplicated by a duplicate fault".to_owned(),
            FrameEffect::Reorder => "held back behind the next frame by a reorder fault".to_owned(),
            FrameEffect::Corrupt => "corrupted by a corrupt fault, after this copy was taken".to_owned(),
            FrameEffect::Delay(by) => format!("delayed {} ns by a delay fault", by.nanos()),
        };
        match *self {
            Self::LinkLoss => "lost: link loss".to_owned(),
            Self::Struck(effect) => effect_text(effect),
            Self::MaybeStruck(effect) => format!("possibly {}", effect_text(effect)),
            Self::LinkDown => "lost: the link was down".to_owned(),
            Self::ReceiverDead(node) => format!("lost: the receiver {} was dead", names.node(node)),
            Self::ReceiverFrozen(node) => format!("not heard: the receiver {} was frozen", names.node(node)),
        }
    }
}

/// One direction of the link.
#[derive(Debug)]
struct Direction {
    sender_mac: [u8; 6],
    receiver: usize,
    /// `None` on a kernel link.
    path: Option<Path>,
    /// On a kernel link, the time from the capture's timestamp to the arrival.
    remaining_delay: Span,
    /// `None` if the receiver is another program: the sender then applies frame faults before the capture sees them.
    faults: Option<FrameFaults>,
}

/// Follows the frames of one link. It must be shown every one, in order of time.
#[derive(Debug)]
pub struct FrameMarker {
    link: usize,
    is_live: bool,
    directions: [Direction; 2],
    outages: Vec<Fault>,
}

impl FrameMarker {
    /// A marker for a link of a live run, or of a simulation, in which every link is modelled.
    pub fn new(network: &Network, link: usize, is_live: bool) -> Self {
        let mut spec = network.links[link].clone();
        if !is_live {
            spec.timestamping = Timestamping::Modelled;
        }
        let kinds = network.node_kinds();
        let port_of = |node| network.links[..link].iter().filter(|other| other.ends.contains(&node)).count();
        let directions = [0, 1].map(|end| {
            let (receiver, sender) = (spec.ends[end], spec.ends[1 - end]);
            let seed = port_seed(network.seed, receiver, port_of(receiver));
            let applies_faults = kinds[receiver] != NodeKind::External;
            Direction {
                sender_mac: port_mac(sender, port_of(sender)),
                receiver,
                path: Path::towards(end, &spec, seed),
                // A kernel link is captured at its first node.
                remaining_delay: if end == 1 { spec.delay_towards(end) } else { Span::ZERO },
                faults: applies_faults.then(|| FrameFaults::new(link, sender, seed.named("in"))),
            }
        });
        let mut marker = Self { link, is_live, directions, outages: Vec::new() };
        network.faults.iter().for_each(|fault| marker.inject(fault));
        marker
    }

    /// Adds a fault, before any frame that it can strike.
    pub fn inject(&mut self, fault: &Fault) {
        self.directions.iter_mut().flat_map(|direction| &mut direction.faults).for_each(|faults| faults.inject(fault));
        let is_relevant = match fault.action {
            Action::LinkDown { link } => link == self.link,
            Action::NodeKill { node } | Action::NodeFreeze { node } => {
                self.directions.iter().any(|direction| direction.receiver == node)
            }
            _ => false,
        };
        self.outages.extend(is_relevant.then(|| fault.clone()));
    }

    /// What becomes of a frame that was captured at `at`. It is empty if the frame arrives as it should.
    pub fn marks(&mut self, at: TrueTime, frame: &[u8]) -> Vec<FrameMark> {
        let is_ptp = message_start(frame).is_some();
        let is_sender = |direction: &&mut Direction| is_ptp && frame.get(6..12) == Some(&direction.sender_mac);
        let Some(direction) = self.directions.iter_mut().find(is_sender) else { return Vec::new() };
        let (marks, arrival) = direction.carry(at, frame, self.is_live);
        let receiver = direction.receiver;
        let outage = arrival.and_then(|arrival| self.outage(receiver, at, arrival));
        marks.into_iter().chain(outage).collect()
    }

    fn outage(&self, receiver: usize, left: TrueTime, arrival: TrueTime) -> Option<FrameMark> {
        self.outages.iter().find_map(|fault| match fault.action {
            Action::LinkDown { .. } if fault.covers(arrival) => Some(FrameMark::LinkDown),
            // A node that dies forgets the frames on their way to it, even if it is back before they arrive.
            Action::NodeKill { node }
                if node == receiver && (fault.covers(arrival) || (left < fault.at && fault.at <= arrival)) =>
            {
                Some(FrameMark::ReceiverDead(node))
            }
            Action::NodeFreeze { node } if node == receiver && fault.covers(arrival) => {
                Some(FrameMark::ReceiverFrozen(node))
            }
            _ => None,
        })
    }
}

impl Direction {
    /// What the link and the frame faults do to a frame, and when it arrives, unless it is lost or held back.
    fn carry(&mut self, at: TrueTime, frame: &[u8], is_live: bool) -> (Vec<FrameMark>, Option<TrueTime>) {
        let arrival = self.path.as_mut().map_or(Some(at + self.remaining_delay), |path| path.arrival(at, frame));
        let Some(arrival) = arrival else { return (vec![FrameMark::LinkLoss], None) };
        let Some(faults) = self.faults.as_mut().filter(|faults| !faults.is_idle()) else {
            return (Vec::new(), Some(arrival));
        };
        let effects = faults.effects(arrival, frame);
        let (is_held, delayed_arrival) = match faults.apply(at, arrival, frame.to_vec()) {
            FaultOutcome::Untouched(_) => (false, Some(arrival)),
            FaultOutcome::Changed { frames, dropped } => {
                (frames.is_empty() && !dropped, frames.first().map(|(at, _)| *at))
            }
        };
        // The draws depend on the exact arrival. A live receiver's differs from ours if it is the kernel's timestamp, or
        // if there is jitter: which frames then wait for each other depends on the order in which the host delivers them.
        let knows_draws = !is_live || self.path.as_ref().is_some_and(|path| !path.has_jitter());
        let mut marks = Vec::new();
        let mut unknown = Vec::new();
        for (messages, probability, effect) in faults.applicable(arrival, wire::message_type(frame)) {
            // Which frame a reorder holds depends on the order of delivery. Live, only that of Syncs is certain.
            let knows_order = !is_live || effect != FrameEffect::Reorder || messages == [MessageType::Sync];
            if probability > 0.0 && !(knows_order && (knows_draws || probability >= 1.0)) {
                unknown.push(effect);
            } else if effects.contains(&effect) && (is_held || effect != FrameEffect::Reorder) {
                marks.push(FrameMark::Struck(effect));
            }
        }
        if marks.contains(&FrameMark::Struck(FrameEffect::Drop)) {
            return (vec![FrameMark::Struck(FrameEffect::Drop)], None);
        }
        marks.dedup();
        let arrival = if unknown.is_empty() { delayed_arrival } else { Some(arrival) };
        marks.extend(unknown.into_iter().map(FrameMark::MaybeStruck));
        (marks, arrival)
    }
}
