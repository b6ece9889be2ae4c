//! The best time transmitter clock algorithm, as a pure function of what each port has heard.

use crate::wire::SystemIdentity;
use crate::{PortIdentity, PortRole};

/// What a port offers its link. Lower is better, field by field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PriorityVector {
    pub(super) grandmaster: SystemIdentity,
    pub(super) steps_removed: u16,
    pub(super) source: PortIdentity,
}

/// The outcome for a system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Choice {
    pub(super) grandmaster: SystemIdentity,
    pub(super) steps_removed: u16,
    pub(super) upstream: Option<usize>,
}

/// Picks the best of the system itself and what its ports have heard.
pub(super) fn choose(own: SystemIdentity, heard: impl Iterator<Item = Option<PriorityVector>>) -> Choice {
    let best = heard.enumerate().filter_map(|(port, vector)| Some((vector?, port))).min();
    match best {
        // Old word of this system as a better grandmaster than it is now must not make it follow itself.
        Some((vector, port)) if vector.grandmaster < own && vector.grandmaster.clock != own.clock => {
            Choice { grandmaster: vector.grandmaster, steps_removed: vector.steps_removed + 1, upstream: Some(port) }
        }
        _ => Choice { grandmaster: own, steps_removed: 0, upstream: None },
    }
}

impl Choice {
    /// What the port `source` would offer.
    pub(super) fn offer(&self, source: PortIdentity) -> PriorityVector {
        PriorityVector { grandmaster: self.grandmaster, steps_removed: self.steps_removed, source }
    }

    /// The role of a usable port.
    pub(super) fn role(&self, port: usize, identity: PortIdentity, heard: Option<PriorityVector>) -> PortRole {
        if self.upstream == Some(port) {
            PortRole::TimeReceiver
        } else if heard.is_some_and(|heard| heard < self.offer(identity)) {
            PortRole::Passive
        } else {
            PortRole::TimeTransmitter
        }
    }
}
