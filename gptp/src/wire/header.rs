//! The header common to all messages.

use super::bytes::{Reader, fill_port};
use super::{FOLLOW_UP, ParseError, SYNC};
use crate::{PortIdentity, Span};

const VERSION: u8 = 2;

/// The header, less the message's type and length, which follow from its body.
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
    /// `correctionField`. One beyond 64 bits is sent as the nearest value that fits.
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
        if bytes[1] & 0x0f != VERSION {
            return Err(ParseError::NotPtp);
        }
        let at = |offset: usize| Reader::new(&bytes[offset..]);
        let header = Self {
            major_sdo_id: bytes[0] >> 4,
            minor_version: bytes[1] >> 4,
            domain: bytes[4],
            flags: at(6).u16()?,
            correction: Span::from_ticks(i64::from_be_bytes(at(8).take()?).into()),
            source: at(20).port()?,
            sequence: at(30).u16()?,
            log_interval: bytes[33] as i8,
        };
        Ok((header, bytes[0] & 0x0f, at(2).u16()?.into()))
    }

    /// Fills in `bytes`, which are zero, but for the length.
    #[inline(always)]
    pub(super) fn encode(&self, code: u8, bytes: &mut [u8]) {
        let correction = self.correction.ticks().clamp(i64::MIN.into(), i64::MAX.into()) as i64;

        bytes[0] = self.major_sdo_id << 4 | code & 0x0f;
        bytes[1] = self.minor_version << 4 | VERSION;
        bytes[4] = self.domain;
        bytes[6..8].copy_from_slice(&self.flags.to_be_bytes());
        bytes[8..16].copy_from_slice(&correction.to_be_bytes());
        fill_port(&mut bytes[20..30], self.source);
        bytes[30..32].copy_from_slice(&self.sequence.to_be_bytes());
        // The control field is obsolete, but stacks of the 2011 edition expect these values.
        bytes[32] = match code {
            SYNC => 0,
            FOLLOW_UP => 2,
            _ => 5,
        };
        bytes[33] = self.log_interval as u8;
    }
}
