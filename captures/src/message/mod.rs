//! Reads a PTP message as far as it can be read, and names each field that is wrong.
//!
//! This is on purpose not the parser of our own stack, which refuses a message with a bad field, and whose mistakes
//! the rules must not share.

mod header;
pub(crate) mod tlv;

use std::fmt;

use gptp::{ClockIdentity, PortIdentity, Span};

pub(crate) use self::header::{Header, Kind, Sender, interval_of};
use self::tlv::{Information, TlvKind, Tlvs};
use crate::Rule;
use crate::bytes::Bytes;

const NANOS_PER_SECOND: u32 = 1_000_000_000;
/// Where the field after a body's leading timestamp starts.
const AFTER_TIMESTAMP: usize = Header::LENGTH + 10;

/// A field whose value is impossible.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub(crate) struct BadField {
    #[serde(skip)]
    pub(crate) rule: Rule,
    pub(crate) field: &'static str,
    pub(crate) value: u64,
    pub(crate) limit: String,
}

impl fmt::Display for BadField {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} is {}, and must be {}", self.field, self.value, self.limit)
    }
}

/// A timestamp as it is on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timestamp {
    pub(crate) seconds: u64,
    pub(crate) nanoseconds: u32,
}

impl Timestamp {
    #[inline]
    pub(crate) fn read(bytes: &mut Bytes<'_>) -> Option<Self> {
        let mut field = Bytes(bytes.take_ref::<10>()?);
        Some(Self { seconds: field.u48()?, nanoseconds: field.u32()? })
    }

    /// The time since the epoch, unless the nanoseconds are a second or more.
    #[inline]
    pub(crate) fn valid(self) -> Option<Span> {
        (self.nanoseconds < NANOS_PER_SECOND)
            .then(|| Span::from_secs(self.seconds as i64) + Span::from_nanos(self.nanoseconds.into()))
    }
}

/// The fields of an Announce that rank a grandmaster, in the order in which they are compared. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Election {
    /// priority1, clockQuality and priority2.
    pub(crate) rank: [u8; 6],
    pub(crate) grandmaster: ClockIdentity,
    pub(crate) steps_removed: u16,
}

/// A message with a whole header.
#[derive(Debug)]
pub(crate) struct Message<'a> {
    pub(crate) header: Header,
    /// The message and whatever follows it in the frame.
    payload: &'a [u8],
    /// The body's leading timestamp, if it is in use and valid.
    pub(crate) time: Option<Span>,
    /// The port that a response answers.
    pub(crate) requester: Option<PortIdentity>,
    /// The Follow_Up information TLV.
    pub(crate) information: Option<Information>,
    pub(crate) bad_fields: Vec<BadField>,
    /// The capture's snapshot length cut off its end, which is no fault of its sender.
    pub(crate) is_snapped: bool,
}

impl<'a> Message<'a> {
    /// `None` if the payload is shorter than a header. `snapped` says that the capture kept only the frame's start.
    #[inline]
    pub(crate) fn read(payload: &'a [u8], snapped: bool) -> Option<Self> {
        let header = Header::read(payload)?;
        let is_response = matches!(header.kind, Kind::PDELAY_RESP | Kind::PDELAY_FOLLOW_UP | Kind::DELAY_RESP);
        let requester = if is_response { Bytes::at(payload, AFTER_TIMESTAMP).port() } else { None };
        let is_snapped = snapped && usize::from(header.length) > payload.len();
        let mut message =
            Self { header, payload, time: None, requester, information: None, bad_fields: Vec::new(), is_snapped };
        message.time = message.timestamp().and_then(Timestamp::valid);
        // Most messages have no TLV and no fault, and are spared the search for one.
        let is_plain = header.version == Header::VERSION
            && header.kind.fixed_length() == Some(header.length.into())
            && usize::from(header.length) <= payload.len()
            && message.time.is_some() == message.timestamp().is_some();
        if !is_plain {
            message.check_header();
            message.check_timestamp();
            message.check_tlvs();
        }
        Some(message)
    }

    /// The timestamp that the body starts with, unless gPTP reserves its place.
    #[inline]
    pub(crate) fn timestamp(&self) -> Option<Timestamp> {
        let is_used = match self.header.kind {
            Kind::SYNC if !self.header.is_two_step() => true,
            Kind::SYNC | Kind::PDELAY_REQ | Kind::ANNOUNCE => self.header.major_sdo_id != Header::GPTP,
            kind => kind.timestamp_field().is_some(),
        };
        if is_used { Timestamp::read(&mut self.body()) } else { None }
    }

    #[inline]
    pub(crate) fn election(&self) -> Option<Election> {
        let mut bytes = (self.header.kind == Kind::ANNOUNCE).then(|| self.after_timestamp())?;
        let _utc_offset_and_reserved = bytes.take::<3>();
        Some(Election { rank: bytes.take()?, grandmaster: bytes.clock()?, steps_removed: bytes.u16()? })
    }

    /// The body. It is not cut at `messageLength`, so that a wrong length hides no field.
    pub(crate) fn body(&self) -> Bytes<'a> {
        Bytes::at(self.payload, Header::LENGTH)
    }

    pub(crate) fn after_timestamp(&self) -> Bytes<'a> {
        Bytes::at(self.payload, AFTER_TIMESTAMP)
    }

    #[inline]
    pub(crate) fn tlvs(&self) -> Tlvs<'a> {
        let message = Bytes(self.payload).up_to(self.header.length.into());
        Tlvs(Bytes::at(message, self.header.kind.fixed_length().unwrap_or(usize::MAX)))
    }

    /// What follows the message in its frame.
    pub(crate) fn trailer(&self) -> &'a [u8] {
        Bytes::at(self.payload, self.header.length.into()).0
    }

    /// Whether every TLV could be read, so that one which is not there was not sent.
    pub(crate) fn has_whole_tlvs(&self) -> bool {
        !self.is_snapped && self.bad_fields.iter().all(|bad| bad.rule != Rule::BadLength)
    }

    fn bad(&mut self, rule: Rule, field: &'static str, value: impl Into<u64>, limit: String) {
        self.bad_fields.push(BadField { rule, field, value: value.into(), limit });
    }

    fn check_header(&mut self) {
        let Header { version, length, kind, .. } = self.header;
        if version != Header::VERSION {
            self.bad(Rule::WrongVersion, "versionPTP", version, Header::VERSION.to_string());
        }
        let (least, most) = (kind.fixed_length().unwrap_or(Header::LENGTH), self.payload.len());
        if usize::from(length) < least {
            self.bad(Rule::BadLength, "messageLength", length, format!("at least {least}"));
        } else if usize::from(length) > most && !self.is_snapped {
            self.bad(Rule::BadLength, "messageLength", length, format!("at most the {most} bytes that the frame has"));
        }
    }

    fn check_timestamp(&mut self) {
        // A Sync without the information TLV may be two-step whatever its flag says, and then its timestamp is unused.
        let may_be_unused = self.header.kind == Kind::SYNC && usize::from(self.header.length) <= AFTER_TIMESTAMP;
        if let Some(Timestamp { nanoseconds: nanoseconds @ NANOS_PER_SECOND.., .. }) = self.timestamp()
            && let Some(field) = self.header.kind.timestamp_field().filter(|_| !may_be_unused)
        {
            self.bad(Rule::BadTimestamp, field, nanoseconds, format!("under {NANOS_PER_SECOND}"));
        }
    }

    fn check_tlvs(&mut self) {
        const MAX_BAD_FIELDS: usize = 8;
        let is_cut = usize::from(self.header.length) > self.payload.len();
        for tlv in self.tlvs() {
            let (stated, kind) = (usize::from(tlv.length), tlv.kind());
            if kind == TlvKind::Information {
                self.information = Information::read(tlv.body()).or(self.information);
            }
            if self.bad_fields.len() >= MAX_BAD_FIELDS || (is_cut && tlv.value.len() < stated) {
                continue;
            }
            let mut bad_length = |limit| self.bad(Rule::BadLength, kind.length_field(), tlv.length, limit);
            if tlv.value.len() < stated {
                bad_length(format!("at most the {} bytes that the message has left", tlv.value.len()));
            } else if stated < kind.least_length() {
                bad_length(format!("at least {}", kind.least_length()));
            } else if kind == TlvKind::PathTrace && stated % size_of::<u64>() != 0 {
                bad_length("a multiple of 8".into());
            } else if kind == TlvKind::Autosar
                && let Some(cut) = tlv::sub_tlvs(tlv.body()).find(|sub| sub.value.len() < sub.length.into())
            {
                let limit = format!("at most the {} bytes that the TLV has left", cut.value.len());
                self.bad(Rule::BadLength, "an AUTOSAR sub-TLV's length", cut.length, limit);
            } else if let Some((field, nanoseconds)) = tlv.nanoseconds().filter(|(_, value)| *value >= NANOS_PER_SECOND)
            {
                self.bad(Rule::BadTimestamp, field, nanoseconds, format!("under {NANOS_PER_SECOND}"));
            }
        }
    }
}
