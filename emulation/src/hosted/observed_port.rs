//! What the frames on one port of a hosted node have shown.

use gptp::wire::{Header, SystemIdentity};
use gptp::{Counters, GrandmasterTime, MessageType, PortIdentity, PortRole, PortStatus, Span};

use crate::TrueTime;

/// Pdelay requests in a row that may go unanswered while a port counts as asCapable, as in ptp4l and 802.1AS-2011.
const ALLOWED_LOST_RESPONSES: u32 = 3;

/// An Announce that a port got.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReceivedAnnounce {
    /// The priority vector. Lower is better.
    pub(super) vector: (SystemIdentity, u16, PortIdentity),
    pub(super) utc_offset: Span,
}

/// Something that holds until an instant, unless it is renewed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Expiry(pub(super) TrueTime);

impl Expiry {
    pub(super) fn holds(self, now: TrueTime) -> bool {
        now < self.0
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Port {
    pub(super) counters: Counters,
    pub(super) is_down: bool,
    pub(super) announce: Option<ReceivedAnnounce>,
    pub(super) receives_announce: Expiry,
    /// A Sync that waits for its Follow_Up, with the time that it would carry if the node's clock were right.
    pub(super) sync: Option<(Header, GrandmasterTime)>,
    /// A Follow_Up that waits for its Sync, with its preciseOriginTimestamp.
    pub(super) follow_up: Option<(Header, GrandmasterTime)>,
    pub(super) receives_sync: Expiry,
    pub(super) sends_sync: Expiry,
    /// `None` until a request has been answered.
    pub(super) unanswered_requests: Option<u32>,
}

impl Port {
    /// Stores a one-step Sync as if it were a Sync and a Follow_Up without a correction of its own.
    pub(super) fn take_one_step(&mut self, sync: Header, origin: GrandmasterTime, own_time: GrandmasterTime) {
        let follow_up = Header::new(sync.domain, sync.source, sync.sequence);
        (self.sync, self.follow_up) = (Some((sync, own_time)), Some((follow_up, origin)));
    }

    /// Takes a Sync and its Follow_Up once both are there. Gives the Sync's header, and how far its time was ahead of
    /// the node's. They may come in either order, since ptp4l accepts both.
    pub(super) fn take_pair(&mut self) -> Option<(Header, Span)> {
        let ((sync, own_time), (follow_up, origin)) = self.sync.zip(self.follow_up)?;
        if (sync.source, sync.sequence) != (follow_up.source, follow_up.sequence) {
            return None;
        }
        (self.sync, self.follow_up) = (None, None);
        Some((sync, origin + sync.correction + follow_up.correction - own_time))
    }

    pub(super) fn status(&self, domain: u8, is_upstream: bool, now: TrueTime) -> PortStatus {
        let role = if is_upstream {
            Some(PortRole::TimeReceiver)
        } else {
            self.sends_sync.holds(now).then_some(PortRole::TimeTransmitter)
        };
        let reason = match self.unanswered_requests {
            _ if self.is_down => Some("the link is down"),
            // The last request may still be under way.
            Some(count) if count <= ALLOWED_LOST_RESPONSES + 1 => None,
            // The automotive profile lets a port do without Pdelay.
            _ if self.counters.sent(MessageType::PdelayReq) == 0 => {
                role.is_none().then_some("the program sends no Pdelay requests")
            }
            _ => Some("the program's Pdelay requests get no answer"),
        };
        let mut status = PortStatus::default();
        (status.as_capable, status.reason) = (reason.is_none(), reason.map(String::from));
        let idle = if status.as_capable { PortRole::Passive } else { PortRole::Disabled };
        (status.roles, status.counters) = (vec![(domain, role.unwrap_or(idle))], self.counters.clone());
        status
    }
}
