//! What the rules keep of a message once its bytes are gone.

use std::hash::{Hash, Hasher};

use gptp::{PortIdentity, Span};

use super::Rule;
use super::findings::{Breach, Subject};
use crate::envelope::{Envelope, Mac, Tap};
use crate::message::tlv::{Information, TlvKind};
use crate::message::{Election, Header, Kind, Message, Sender};

/// A frame's number and time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    pub(super) frame: u64,
    /// Nanoseconds after the capture's first frame. Without a time it is not a number, which breaks no limit.
    pub(super) time: f64,
}

/// A port's messages in one domain, as seen at one tap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StreamKey {
    pub(super) source: PortIdentity,
    pub(super) domain: u8,
    major_sdo_id: u8,
    pub(super) vlan: Option<u16>,
    pub(super) tap: Tap,
}

impl Hash for StreamKey {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        (Sender::new(self.source, self.major_sdo_id, self.domain), self.tap.with(self.vlan)).hash(state);
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Seen {
    pub(super) at: Stamp,
    pub(super) header: Header,
    pub(super) stream: StreamKey,
    pub(super) mac: Option<Mac>,
    /// The body's leading timestamp, if it is in use and valid.
    pub(super) timestamp: Option<Span>,
    pub(super) requester: Option<PortIdentity>,
    pub(super) information: Option<Information>,
    pub(super) election: Option<Election>,
    /// The Sync and the Announce interval that a Signaling message asks for.
    pub(super) requested_intervals: Option<[i8; 2]>,
    pub(super) has_whole_tlvs: bool,
    /// A copy of it is no fault: the network is redundant, or the tap may see it on two links.
    pub(super) may_repeat: bool,
    /// A mark has moved its time.
    pub(super) is_delayed: bool,
}

impl Seen {
    #[inline]
    pub(super) fn new(at: Stamp, envelope: &Envelope<'_>, message: &Message<'_>) -> Self {
        let header = message.header;
        let Header { source, domain, major_sdo_id, .. } = header;
        let requested_intervals = || {
            let request = message.tlvs().find(|tlv| tlv.kind() == TlvKind::IntervalRequest)?;
            request.body().take().map(|[_pdelay, sync, announce]| [sync as i8, announce as i8])
        };
        Self {
            at,
            header,
            stream: StreamKey { source, domain, major_sdo_id, vlan: envelope.vlan, tap: envelope.tap },
            mac: envelope.source,
            timestamp: message.time,
            requester: message.requester,
            information: message.information,
            election: message.election(),
            requested_intervals: if header.kind == Kind::SIGNALING { requested_intervals() } else { None },
            has_whole_tlvs: message.has_whole_tlvs(),
            may_repeat: envelope.is_redundant || envelope.tap.mixes_links,
            is_delayed: false,
        }
    }

    pub(super) fn breach(&self, rule: Rule) -> Breach {
        Breach::new(rule, Subject::of(&self.header), self.at)
    }
}
