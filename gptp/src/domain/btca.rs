//! The best time transmitter clock algorithm (PortStateSelection), as a pure function of the ports' priority vectors.

use crate::wire::SystemIdentity;
use crate::{PortIdentity, PortRole};

/// A priority vector. Lower is better, compared field by field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PriorityVector {
    pub(super) grandmaster: SystemIdentity,
    pub(super) steps_removed: u16,
    pub(super) source: PortIdentity,
}

/// The selected grandmaster, and the port that leads to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Selection {
    pub(super) grandmaster: SystemIdentity,
    pub(super) steps_removed: u16,
    pub(super) upstream: Option<usize>,
}

/// Selects the best among the system itself and the vectors that its ports have received.
pub(super) fn select(own: SystemIdentity, received: impl Iterator<Item = Option<PriorityVector>>) -> Selection {
    let best = received.enumerate().filter_map(|(port, vector)| Some((vector?, port))).min();
    match best {
        // Ignore a stale Announce that names our own clock identity as grandmaster.
        Some((vector, port)) if vector.grandmaster < own && vector.grandmaster.clock != own.clock => {
            Selection { grandmaster: vector.grandmaster, steps_removed: vector.steps_removed + 1, upstream: Some(port) }
        }
        _ => Selection { grandmaster: own, steps_removed: 0, upstream: None },
    }
}

impl Selection {
    /// The vector that the port `source` would announce as a time transmitter.
    pub(super) fn time_transmitter_priority(&self, source: PortIdentity) -> PriorityVector {
        PriorityVector { grandmaster: self.grandmaster, steps_removed: self.steps_removed, source }
    }

    /// The role of an asCapable port.
    pub(super) fn role(&self, port: usize, identity: PortIdentity, received: Option<PriorityVector>) -> PortRole {
        if self.upstream == Some(port) {
            PortRole::TimeReceiver
        } else if received.is_some_and(|received| received < self.time_transmitter_priority(identity)) {
            PortRole::Passive
        } else {
            PortRole::TimeTransmitter
        }
    }
}
