//! The header common to all messages.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::bytes::{Reader, fill_port};
use super::{FOLLOW_UP, ParseError, SYNC, payload, raw};
use crate::{MessageType, PortIdentity, Span};

/// `versionPTP`.
pub const VERSION: u8 = 2;

/// `messageType` and `versionPTP` are each the low half of a byte.
pub const LOW_NIBBLE: u8 = 0x0f;

/// Where each field starts in the header.
#[allow(missing_docs, reason = "each is named after its field")]
pub mod offset {
    pub const SDO_AND_TYPE: usize = 0;
    pub const VERSIONS: usize = 1;
    pub const MESSAGE_LENGTH: usize = 2;
    pub const DOMAIN: usize = 4;
    pub const FLAGS: usize = 6;
    pub const CORRECTION: usize = 8;
    pub const SOURCE: usize = 20;
    pub const SEQUENCE: usize = 30;
    pub const CONTROL: usize = 32;
    pub const LOG_INTERVAL: usize = 33;
}

/// Values of `controlField`. It is obsolete, but stacks of the 2011 edition expect them.
mod control {
    pub(super) const SYNC: u8 = 0;
    pub(super) const FOLLOW_UP: u8 = 2;
    pub(super) const OTHER: u8 = 5;
}

/// The header, without the message's type and length, which follow from its body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// `majorSdoId`: [`Self::GPTP`], [`Self::CMLDS`], or 0 for plain PTP.
    pub major_sdo_id: u8,
    /// `minorVersionPTP`.
    pub minor_version: u8,
    /// `domainNumber`.
    pub domain: u8,
    /// `flags`.
    pub flags: u16,
    /// `correctionField`. It is saturated to 64 bits when sent.
    pub correction: Span,
    /// `sourcePortIdentity`.
    pub source: PortIdentity,
    /// `sequenceId`.
    pub sequence: u16,
    /// `logMessageInterval`.
    pub log_interval: i8,
}

impl Header {
    /// The length of a header.
    pub const LENGTH: usize = 34;
    /// The `majorSdoId` of a gPTP domain.
    pub const GPTP: u8 = 1;
    /// The `majorSdoId` of the common mean link delay service.
    pub const CMLDS: u8 = 2;
    /// The flag which says that a follow-up message will come.
    pub const TWO_STEP: u16 = 0x0200;
    /// The `logMessageInterval` of a message that has none.
    pub const NO_INTERVAL: i8 = 127;

    /// A gPTP header without flags, correction or interval.
    #[inline]
    pub fn new(domain: u8, source: PortIdentity, sequence: u16) -> Self {
        Self {
            major_sdo_id: Self::GPTP,
            minor_version: 1,
            domain,
            flags: 0,
            correction: Span::ZERO,
            source,
            sequence,
            log_interval: Self::NO_INTERVAL,
        }
    }

    /// Whether a follow-up message will come.
    pub fn is_two_step(&self) -> bool {
        self.flags & Self::TWO_STEP != 0
    }

    /// The header, the message's type and its length.
    #[inline(always)]
    pub(super) fn parse(bytes: &[u8; Self::LENGTH]) -> Result<(Self, u8, usize), ParseError> {
        let (sdo_and_type, versions) = (bytes[offset::SDO_AND_TYPE], bytes[offset::VERSIONS]);
        if versions & LOW_NIBBLE != VERSION {
            return Err(ParseError::NotPtp);
        }
        let at = |offset: usize| Reader::new(&bytes[offset..]);
        let header = Self {
            major_sdo_id: sdo_and_type >> 4,
            minor_version: versions >> 4,
            domain: bytes[offset::DOMAIN],
            flags: at(offset::FLAGS).u16()?,
            correction: Span::from_ticks(i64::from_be_bytes(at(offset::CORRECTION).take()?).into()),
            source: at(offset::SOURCE).port()?,
            sequence: at(offset::SEQUENCE).u16()?,
            log_interval: bytes[offset::LOG_INTERVAL] as i8,
        };
        Ok((header, sdo_and_type & LOW_NIBBLE, at(offset::MESSAGE_LENGTH).u16()?.into()))
    }

    /// Writes every field except `messageLength` into `bytes`, which must be zeroed.
    #[inline(always)]
    pub(super) fn encode(&self, code: u8, bytes: &mut [u8]) {
        let correction = self.correction.ticks().clamp(i64::MIN.into(), i64::MAX.into()) as i64;

        bytes[offset::SDO_AND_TYPE] = self.major_sdo_id << 4 | code & LOW_NIBBLE;
        bytes[offset::VERSIONS] = self.minor_version << 4 | VERSION;
        bytes[offset::DOMAIN] = self.domain;
        bytes[offset::FLAGS..][..2].copy_from_slice(&self.flags.to_be_bytes());
        bytes[offset::CORRECTION..][..8].copy_from_slice(&correction.to_be_bytes());
        fill_port(&mut bytes[offset::SOURCE..offset::SEQUENCE], self.source);
        bytes[offset::SEQUENCE..][..2].copy_from_slice(&self.sequence.to_be_bytes());
        bytes[offset::CONTROL] = match code {
            SYNC => control::SYNC,
            FOLLOW_UP => control::FOLLOW_UP,
            _ => control::OTHER,
        };
        bytes[offset::LOG_INTERVAL] = self.log_interval as u8;
    }
}

/// Reads single header fields from a frame, for drivers that sort frames. It validates nothing but the length.
#[derive(Clone, Copy, Debug)]
pub struct FrameHeader<'a>(&'a [u8; Header::LENGTH]);

impl<'a> FrameHeader<'a> {
    /// `None` if the frame is too short to hold a header.
    #[inline]
    pub fn of(frame: &'a [u8]) -> Option<Self> {
        payload(frame)?.first_chunk().map(Self)
    }

    /// The byte that holds `majorSdoId` and `messageType`.
    #[inline]
    pub fn sdo_and_type(self) -> u8 {
        self.0[offset::SDO_AND_TYPE]
    }

    /// `messageType`, if gPTP uses it.
    #[inline]
    pub fn message_type(self) -> Option<MessageType> {
        raw::message_type(self.sdo_and_type() & LOW_NIBBLE)
    }

    /// `domainNumber`.
    #[inline]
    pub fn domain(self) -> u8 {
        self.0[offset::DOMAIN]
    }

    /// `twoStepFlag`.
    #[inline]
    pub fn is_two_step(self) -> bool {
        u16::from_be_bytes([self.0[offset::FLAGS], self.0[offset::FLAGS + 1]]) & Header::TWO_STEP != 0
    }

    /// `sequenceId`.
    #[inline]
    pub fn sequence(self) -> u16 {
        u16::from_be_bytes([self.0[offset::SEQUENCE], self.0[offset::SEQUENCE + 1]])
    }

    /// `logMessageInterval`.
    #[inline]
    pub fn log_interval(self) -> i8 {
        self.0[offset::LOG_INTERVAL] as i8
    }
}
