//! The header common to all messages, and their types.

use gptp::{ClockIdentity, PortIdentity, Span};

use crate::bytes::Bytes;

/// `messageType`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Kind(pub(crate) u8);

impl Kind {
    pub(crate) const SYNC: Self = Self(0x0);
    pub(crate) const DELAY_REQ: Self = Self(0x1);
    pub(crate) const PDELAY_REQ: Self = Self(0x2);
    pub(crate) const PDELAY_RESP: Self = Self(0x3);
    pub(crate) const FOLLOW_UP: Self = Self(0x8);
    pub(crate) const DELAY_RESP: Self = Self(0x9);
    pub(crate) const PDELAY_FOLLOW_UP: Self = Self(0xa);
    pub(crate) const ANNOUNCE: Self = Self(0xb);
    pub(crate) const SIGNALING: Self = Self(0xc);
    const MANAGEMENT: Self = Self(0xd);

    /// The standard's name.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SYNC => "Sync",
            Self::DELAY_REQ => "Delay_Req",
            Self::PDELAY_REQ => "Pdelay_Req",
            Self::PDELAY_RESP => "Pdelay_Resp",
            Self::FOLLOW_UP => "Follow_Up",
            Self::DELAY_RESP => "Delay_Resp",
            Self::PDELAY_FOLLOW_UP => "Pdelay_Resp_Follow_Up",
            Self::ANNOUNCE => "Announce",
            Self::SIGNALING => "Signaling",
            Self::MANAGEMENT => "Management",
            _ => "Reserved",
        }
    }

    pub(crate) fn is_pdelay(self) -> bool {
        matches!(self, Self::PDELAY_REQ | Self::PDELAY_RESP | Self::PDELAY_FOLLOW_UP)
    }

    pub(crate) fn is_used_by_gptp(self) -> bool {
        self.is_pdelay() || matches!(self, Self::SYNC | Self::FOLLOW_UP | Self::ANNOUNCE | Self::SIGNALING)
    }

    /// Whether its sender and its receiver take a timestamp of it.
    pub(crate) fn is_event(self) -> bool {
        self <= Self::PDELAY_RESP
    }

    /// The length of the message up to its TLVs.
    pub(super) fn fixed_length(self) -> Option<usize> {
        match self {
            Self::SYNC | Self::DELAY_REQ | Self::FOLLOW_UP | Self::SIGNALING => Some(44),
            Self::MANAGEMENT => Some(48),
            Self::PDELAY_REQ | Self::PDELAY_RESP | Self::PDELAY_FOLLOW_UP | Self::DELAY_RESP => Some(54),
            Self::ANNOUNCE => Some(64),
            _ => None,
        }
    }

    /// The name of the nanoseconds in the body's leading timestamp, if a receiver uses that.
    pub(super) fn timestamp_field(self) -> Option<&'static str> {
        match self {
            Self::SYNC | Self::DELAY_REQ => Some("originTimestamp.nanoseconds"),
            Self::FOLLOW_UP => Some("preciseOriginTimestamp.nanoseconds"),
            Self::PDELAY_RESP => Some("requestReceiptTimestamp.nanoseconds"),
            Self::PDELAY_FOLLOW_UP => Some("responseOriginTimestamp.nanoseconds"),
            Self::DELAY_RESP => Some("receiveTimestamp.nanoseconds"),
            _ => None,
        }
    }
}

/// A port with one `majorSdoId` in one domain. It is one number, because every message is looked up by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Sender(u128);

impl Sender {
    #[inline]
    pub(crate) fn new(port: PortIdentity, major_sdo_id: u8, domain: u8) -> Self {
        let rest = u32::from(port.number) << 16 | u32::from(major_sdo_id) << 8 | u32::from(domain);
        Self(u128::from(port.clock.0) << 64 | u128::from(rest))
    }

    pub(crate) fn port(self) -> PortIdentity {
        PortIdentity { clock: ClockIdentity((self.0 >> 64) as u64), number: (self.0 >> 16) as u16 }
    }

    pub(crate) fn major_sdo_id(self) -> u8 {
        (self.0 >> 8) as u8
    }

    pub(crate) fn domain(self) -> u8 {
        self.0 as u8
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) kind: Kind,
    pub(crate) major_sdo_id: u8,
    pub(crate) version: u8,
    pub(crate) minor_version: u8,
    pub(crate) length: u16,
    pub(crate) domain: u8,
    pub(crate) minor_sdo_id: u8,
    pub(crate) flags: u16,
    /// In 2^-16 ns.
    correction: i64,
    pub(crate) source: PortIdentity,
    pub(crate) sequence: u16,
    pub(crate) control: u8,
    pub(crate) log_interval: i8,
}

impl Header {
    pub(crate) const LENGTH: usize = 34;
    pub(crate) const VERSION: u8 = 2;
    /// The `majorSdoId` of a gPTP domain, and of the common mean link delay service.
    pub(crate) const GPTP: u8 = 1;
    pub(crate) const CMLDS: u8 = 2;
    /// The `logMessageInterval` of a message that has none.
    pub(crate) const NO_INTERVAL: i8 = 127;
    /// The largest magnitude of a `logMessageInterval` that is taken at its word.
    pub(crate) const MAX_LOG_INTERVAL: i8 = 24;
    const TWO_STEP: u16 = 0x0200;

    #[inline]
    pub(super) fn read(payload: &[u8]) -> Option<Self> {
        let mut bytes = Bytes(payload.first_chunk::<{ Self::LENGTH }>()?);
        let [sdo_and_type, versions] = bytes.take()?;
        let (length, domain, minor_sdo_id, flags) = (bytes.u16()?, bytes.u8()?, bytes.u8()?, bytes.u16()?);
        let (correction, _type_specific) = (bytes.u64()? as i64, bytes.u32()?);
        Some(Self {
            kind: Kind(sdo_and_type & 0xf),
            major_sdo_id: sdo_and_type >> 4,
            version: versions & 0xf,
            minor_version: versions >> 4,
            length,
            domain,
            minor_sdo_id,
            flags,
            correction,
            source: bytes.port()?,
            sequence: bytes.u16()?,
            control: bytes.u8()?,
            log_interval: bytes.i8()?,
        })
    }

    pub(crate) fn sender(&self) -> Sender {
        self.beside(self.source)
    }

    /// Another port, with this message's `majorSdoId` and domain.
    pub(crate) fn beside(&self, port: PortIdentity) -> Sender {
        Sender::new(port, self.major_sdo_id, self.domain)
    }

    pub(crate) fn correction(&self) -> Span {
        Span::from_ticks(self.correction.into())
    }

    pub(crate) fn is_two_step(&self) -> bool {
        self.flags & Self::TWO_STEP != 0
    }

    pub(crate) fn has_gptp_sdo_id(&self) -> bool {
        matches!(self.major_sdo_id, Self::GPTP | Self::CMLDS)
    }

    /// The interval that the message states, in ns.
    pub(crate) fn interval(&self) -> Option<f64> {
        interval_of(self.log_interval)
    }
}

/// The nanoseconds of a base-2 logarithm of seconds, unless it is a code or absurd.
pub(crate) fn interval_of(log: i8) -> Option<f64> {
    const SHORTEST: f64 = 1e9 / (1u64 << Header::MAX_LOG_INTERVAL) as f64;
    let is_plausible = (-Header::MAX_LOG_INTERVAL..=Header::MAX_LOG_INTERVAL).contains(&log);
    is_plausible.then(|| SHORTEST * (1u64 << (log + Header::MAX_LOG_INTERVAL)) as f64)
}
