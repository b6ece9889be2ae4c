//! The wire format: checked parsing into plain values, and encoding.
//!
//! Parsing accepts any PTP version 2 message, so that a decoder can show what a port would discard. Unknown TLVs and
//! bytes after `messageLength` are ignored.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

mod announce;
mod bytes;
mod follow_up;
pub(crate) mod header;
mod pdelay;
mod raw;
mod signaling;
mod tlv;

pub use announce::{AlternateGrandmaster, Announce, SystemIdentity};
pub use follow_up::{AlternateTime, DriftTracking, FollowUp, FollowUpInformation, TimeBase};
pub use header::Header;
pub use pdelay::PdelayResponse;
pub use signaling::{IntervalRequest, Signaling};

use self::bytes::{TIMESTAMP_LENGTH, Writer};
use self::header::{LOW_NIBBLE, offset};
pub(crate) use self::raw::{RawBody, RawMessage};
use crate::{Discard, MessageType};

/// The EtherType of PTP.
pub const ETHERTYPE: u16 = 0x88f7;

/// The address that gPTP is sent to, which bridges do not forward.
pub const DESTINATION: [u8; 6] = [0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e];

/// The length of an untagged Ethernet header.
pub const ETHERNET_HEADER: usize = 14;

/// Where the source address and the EtherType start in a frame.
const SOURCE_MAC_OFFSET: usize = 6;
const ETHERTYPE_OFFSET: usize = 12;

/// The tag protocol identifiers of 802.1Q and 802.1ad.
const VLAN_TYPES: [u16; 2] = [0x8100, 0x88a8];
const VLAN_TAG_LENGTH: usize = 4;

/// The priority is the top three bits of a tag's control information, and the VLAN ID the low twelve.
const VLAN_PRIORITY_SHIFT: u32 = 13;
const VLAN_ID_MASK: u16 = 0x0fff;

/// The longest message that fits in a frame.
pub(crate) const MAX_MESSAGE: usize = 1500;

/// Rate ratios and their drift travel as multiples of 2^-41.
pub const RATE_SCALE: f64 = (1u64 << 41) as f64;

/// Why bytes are not a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// The bytes end before the message does.
    #[error("the frame ends before its message does")]
    Truncated,
    /// A length, a TLV or a timestamp is impossible.
    #[error("a length, a TLV or a timestamp is impossible")]
    Malformed,
    /// Another address, EtherType or PTP version.
    #[error("not PTP version 2 to the gPTP address")]
    NotPtp,
}

impl From<ParseError> for Discard {
    fn from(error: ParseError) -> Self {
        match error {
            ParseError::Truncated => Self::Truncated,
            ParseError::Malformed => Self::Malformed,
            ParseError::NotPtp => Self::NotGptp,
        }
    }
}

/// What follows the header.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Body {
    /// A Sync whose time comes in a Follow_Up. Its twoStepFlag may be clear, which the 2011 edition allows for.
    Sync,
    /// Follow_Up.
    FollowUp(FollowUp),
    /// Pdelay_Req.
    PdelayReq,
    /// Pdelay_Resp, with the request's receipt time.
    PdelayResp(PdelayResponse),
    /// Pdelay_Resp_Follow_Up, with the response's origin time.
    PdelayRespFollowUp(PdelayResponse),
    /// Announce.
    Announce(Announce),
    /// Signaling.
    Signaling(Signaling),
    /// A `messageType` that gPTP does not use.
    Other(u8),
    /// A Sync with twoStepFlag clear and the Follow_Up information TLV. It has the body of a Follow_Up.
    OneStepSync(FollowUp),
}

impl Body {
    /// Which gPTP message this is.
    #[inline]
    pub fn message_type(&self) -> Option<MessageType> {
        raw::message_type(self.code())
    }

    /// The `messageType` field.
    #[inline]
    pub fn code(&self) -> u8 {
        match self {
            Self::Sync | Self::OneStepSync(_) => SYNC,
            Self::FollowUp(_) => FOLLOW_UP,
            Self::PdelayReq => PDELAY_REQ,
            Self::PdelayResp(_) => PDELAY_RESP,
            Self::PdelayRespFollowUp(_) => PDELAY_RESP_FOLLOW_UP,
            Self::Announce(_) => ANNOUNCE,
            Self::Signaling(_) => SIGNALING,
            Self::Other(code) => *code,
        }
    }
}

// The values of `messageType`.
const SYNC: u8 = 0x0;
const PDELAY_REQ: u8 = 0x2;
const PDELAY_RESP: u8 = 0x3;
const FOLLOW_UP: u8 = 0x8;
const PDELAY_RESP_FOLLOW_UP: u8 = 0xa;
const ANNOUNCE: u8 = 0xb;
const SIGNALING: u8 = 0xc;

pub(crate) const fn message_code(message: MessageType) -> u8 {
    match message {
        MessageType::Sync => SYNC,
        MessageType::FollowUp => FOLLOW_UP,
        MessageType::PdelayReq => PDELAY_REQ,
        MessageType::PdelayResp => PDELAY_RESP,
        MessageType::PdelayRespFollowUp => PDELAY_RESP_FOLLOW_UP,
        MessageType::Announce => ANNOUNCE,
        MessageType::Signaling => SIGNALING,
    }
}

pub(crate) fn message_start(frame: &[u8]) -> Option<usize> {
    let word = |at: usize| frame.get(at..)?.first_chunk().copied().map(u16::from_be_bytes);
    let mut ethertype_at = ETHERTYPE_OFFSET;
    while VLAN_TYPES.contains(&word(ethertype_at)?) {
        ethertype_at += VLAN_TAG_LENGTH;
    }
    (word(ethertype_at)? == ETHERTYPE).then_some(ethertype_at + 2)
}

/// A frame from its PTP message on, behind any VLAN tags. If it is not PTP, what follows an untagged header.
#[inline]
fn payload(frame: &[u8]) -> Option<&[u8]> {
    let (ethernet, rest) = frame.split_first_chunk::<ETHERNET_HEADER>()?;
    Some(if ethernet[ETHERTYPE_OFFSET..] == ETHERTYPE.to_be_bytes() {
        rest
    } else {
        behind_tags(frame).unwrap_or(rest)
    })
}

#[cold]
fn behind_tags(frame: &[u8]) -> Option<&[u8]> {
    frame.get(message_start(frame)?..)
}

/// Inserts an 802.1Q tag into an encoded frame.
#[cold]
pub(crate) fn insert_vlan_tag(frame: &mut Vec<u8>, id: u16, priority: u8) {
    let control = u16::from(priority) << VLAN_PRIORITY_SHIFT | id & VLAN_ID_MASK;
    frame.splice(ETHERTYPE_OFFSET..ETHERTYPE_OFFSET, [VLAN_TYPES[0], control].into_iter().flat_map(u16::to_be_bytes));
}

/// One PTP message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Its header.
    pub header: Header,
    /// The rest.
    pub body: Body,
}

impl Message {
    /// Parses the payload of a frame.
    pub fn parse(payload: &[u8]) -> Result<Self, ParseError> {
        RawMessage::of_payload(payload)?.parse()
    }

    /// Parses an Ethernet frame to the gPTP address, with or without VLAN tags.
    pub fn parse_frame(frame: &[u8]) -> Result<Self, ParseError> {
        RawMessage::of_frame(frame)?.parse()
    }

    /// Replaces the content of `frame` with this message in an Ethernet frame from `source`, without padding.
    #[inline(always)]
    pub fn encode_frame(&self, source: [u8; 6], frame: &mut Vec<u8>) {
        frame.clear();
        let mut out = Writer(frame);
        let head = out.blank::<{ ETHERNET_HEADER + Header::LENGTH }>();
        head[..SOURCE_MAC_OFFSET].copy_from_slice(&DESTINATION);
        head[SOURCE_MAC_OFFSET..ETHERTYPE_OFFSET].copy_from_slice(&source);
        head[ETHERTYPE_OFFSET..ETHERNET_HEADER].copy_from_slice(&ETHERTYPE.to_be_bytes());
        self.header.encode(self.body.code(), &mut head[ETHERNET_HEADER..]);
        match &self.body {
            Body::Sync => out.put([0; TIMESTAMP_LENGTH]),
            Body::PdelayReq => out.put([0; PdelayResponse::LENGTH]),
            Body::PdelayResp(response) | Body::PdelayRespFollowUp(response) => response.encode(&mut out),
            Body::FollowUp(follow_up) | Body::OneStepSync(follow_up) => follow_up.encode(&mut out),
            Body::Announce(announce) => announce.encode(&mut out),
            Body::Signaling(signaling) => signaling.encode(&mut out),
            Body::Other(_) => {}
        }
        let length = (frame.len() - ETHERNET_HEADER) as u16;
        frame[ETHERNET_HEADER + offset::MESSAGE_LENGTH..][..2].copy_from_slice(&length.to_be_bytes());
    }
}

/// The `messageLength` of the message in a frame, if the frame is long enough to tell.
pub fn message_length(frame: &[u8]) -> Option<usize> {
    Some(u16::from_be_bytes(*payload(frame)?.get(offset::MESSAGE_LENGTH..)?.first_chunk()?).into())
}

/// The type in a frame's header. The rest of the frame is not checked.
#[inline]
pub fn message_type(frame: &[u8]) -> Option<MessageType> {
    raw::message_type(payload(frame)?.get(offset::SDO_AND_TYPE)? & LOW_NIBBLE)
}
