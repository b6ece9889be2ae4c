//! An Ethernet frame, read and written field by field, so that it can hold any mistake.

use gptp::Span;

use crate::field::*;

pub(crate) const GPTP_ADDRESS: [u8; 6] = [0x01, 0x80, 0xc2, 0, 0, 0x0e];
const PTP_ETHERTYPE: [u8; 2] = [0x88, 0xf7];
const VLAN_ETHERTYPE: [u8; 2] = [0x81, 0x00];
const ADDRESSES_LENGTH: usize = 12;
const ORGANIZATION_TLV: u16 = 0x0003;
const PATH_TRACE_TLV: u16 = 0x0008;
pub(crate) const IEEE_802_1: i128 = 0x0080c2;
/// The `logMessageInterval` of a message that has none.
pub(crate) const NO_INTERVAL: i8 = 127;
/// The codes of an interval request.
pub(crate) const KEEP: i8 = -128;
pub(crate) const INITIAL: i8 = 126;
pub(crate) const STOP: i8 = 127;
/// A rate on the wire is a multiple of 2^-41.
pub(crate) const SCALED_PER_PPM: f64 = (1u64 << 41) as f64 / 1e6;

/// The `messageType`s of gPTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "these are the standard's names")]
pub enum Kind {
    Sync = 0x0,
    PdelayReq = 0x2,
    PdelayResp = 0x3,
    FollowUp = 0x8,
    PdelayFollowUp = 0xa,
    Announce = 0xb,
    Signaling = 0xc,
}

impl Kind {
    pub(crate) const ALL: [Self; 7] = [
        Self::Sync,
        Self::PdelayReq,
        Self::PdelayResp,
        Self::FollowUp,
        Self::PdelayFollowUp,
        Self::Announce,
        Self::Signaling,
    ];

    pub(crate) const PERIODIC: [Self; 3] = [Self::PdelayReq, Self::Announce, Self::Sync];

    /// The standard's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sync => "Sync",
            Self::PdelayReq => "Pdelay_Req",
            Self::PdelayResp => "Pdelay_Resp",
            Self::FollowUp => "Follow_Up",
            Self::PdelayFollowUp => "Pdelay_Resp_Follow_Up",
            Self::Announce => "Announce",
            Self::Signaling => "Signaling",
        }
    }

    /// The length of the message up to its TLVs.
    pub(crate) fn fixed_length(self) -> usize {
        match self {
            Self::Sync | Self::FollowUp | Self::Signaling => 44,
            Self::PdelayReq | Self::PdelayResp | Self::PdelayFollowUp => 54,
            Self::Announce => 64,
        }
    }

    /// The field of an interval request that is about a periodic message.
    pub(crate) fn requested_interval(self) -> Field {
        match self {
            Self::Sync => SYNC_INTERVAL,
            Self::Announce => ANNOUNCE_INTERVAL,
            _ => PDELAY_INTERVAL,
        }
    }

    /// The `controlField` of the 2011 edition.
    pub(crate) fn control(self) -> u8 {
        match self {
            Self::Sync => 0,
            Self::FollowUp => 2,
            _ => 5,
        }
    }
}

/// An Ethernet frame without its checksum. A field that lies past its end reads as zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame(pub Vec<u8>);

impl Frame {
    /// A right message of this kind, with its TLV, but with no sender, time or sequence number yet.
    pub fn new(kind: Kind) -> Self {
        let frame = Self([&GPTP_ADDRESS[..], &[0; 6], &PTP_ETHERTYPE, &vec![0; kind.fixed_length()]].concat())
            .with(MAJOR_SDO_ID, 1)
            .with(MESSAGE_TYPE, kind as u8)
            .with(VERSION, 2)
            .with(LENGTH, kind.fixed_length() as u16)
            .with(TWO_STEP, matches!(kind, Kind::Sync | Kind::PdelayResp))
            .with(CONTROL, kind.control())
            .with(LOG_INTERVAL, NO_INTERVAL);
        let with_tlv = |frame: Self, subtype: u8, length: usize| {
            frame.with_tlv(ORGANIZATION_TLV, &vec![0; length]).with(ORGANIZATION, IEEE_802_1).with(SUBTYPE, subtype)
        };
        match kind {
            Kind::FollowUp => with_tlv(frame, 1, 28),
            // The flags ask the neighbor to go on measuring the rate ratio and the link delay.
            Kind::Signaling => with_tlv(frame, 2, 12)
                .with(TARGET, TARGET.max())
                .with(PDELAY_INTERVAL, KEEP)
                .with(SYNC_INTERVAL, KEEP)
                .with(ANNOUNCE_INTERVAL, KEEP)
                .with(REQUEST_FLAGS, 0x03),
            _ => frame,
        }
    }

    /// The whole frame.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Where the message starts, after any VLAN tags.
    pub(crate) fn start(&self) -> usize {
        let after_addresses = self.0.get(ADDRESSES_LENGTH..).unwrap_or_default();
        let tags = after_addresses.chunks(4).take_while(|tag| tag.starts_with(&VLAN_ETHERTYPE)).count();
        ADDRESSES_LENGTH + 4 * tags + PTP_ETHERTYPE.len()
    }

    /// The VLAN ID of its first tag.
    pub(crate) fn vlan(&self) -> Option<u16> {
        let tag = self.0.get(ADDRESSES_LENGTH..)?.strip_prefix(&VLAN_ETHERTYPE)?;
        Some(u16::from_be_bytes(*tag.first_chunk()?) & 0x0fff)
    }

    /// Puts it into a VLAN, if one is given.
    pub(crate) fn tag(&mut self, vlan: Option<u16>) {
        let tag = vlan.into_iter().flat_map(|id| [VLAN_ETHERTYPE, id.to_be_bytes()]).flatten();
        self.0.splice(ADDRESSES_LENGTH..ADDRESSES_LENGTH, tag);
    }

    /// The message, and whatever follows it in the frame.
    pub fn payload(&self) -> &[u8] {
        self.0.get(self.start()..).unwrap_or_default()
    }

    /// Its type, unless it is not a PTP message of a type that gPTP uses.
    pub fn kind(&self) -> Option<Kind> {
        let is_ptp = !self.payload().is_empty() && self.0[..self.start()].ends_with(&PTP_ETHERTYPE);
        let message_type = self.get(MESSAGE_TYPE);
        Kind::ALL.into_iter().find(|&kind| is_ptp && kind as i128 == message_type)
    }

    /// Whether it is a message of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.kind() == Some(kind)
    }

    /// Whether it is Signaling that starts with an interval request.
    pub fn is_interval_request(&self) -> bool {
        self.is(Kind::Signaling) && self.get(ORGANIZATION) == IEEE_802_1 && self.get(SUBTYPE) == 2
    }

    /// The value of a field.
    pub fn get(&self, field: Field) -> i128 {
        let (payload, end) = (self.payload(), field.first_bit + field.bits);
        let bytes = (field.first_bit / 8..end.div_ceil(8)).map(|index| payload.get(index).copied().unwrap_or(0));
        let value = bytes.fold(0, |value, byte| value << 8 | i128::from(byte)) >> (end.next_multiple_of(8) - end);
        let unused = 128 - field.bits;
        if field.is_signed { value << unused >> unused } else { value & field.max() }
    }

    /// Writes the low bits of `value` to a field, as far as the frame goes.
    pub fn set(&mut self, field: Field, value: impl Into<i128>) {
        let (start, end) = (self.start(), field.first_bit + field.bits);
        let shift = end.next_multiple_of(8) - end;
        let (mut value, mut mask) = ((value.into() & field.max()) << shift, field.max() << shift);
        for index in (field.first_bit / 8..end.div_ceil(8)).rev() {
            if let Some(byte) = self.0.get_mut(start + index) {
                *byte = *byte & !(mask as u8) | value as u8;
            }
            (value, mask) = (value >> 8, mask >> 8);
        }
    }

    /// With a field set.
    #[must_use]
    pub fn with(mut self, field: Field, value: impl Into<i128>) -> Self {
        self.set(field, value);
        self
    }

    /// With `amount` added to a field, which wraps.
    #[must_use]
    pub fn plus(self, field: Field, amount: impl Into<i128>) -> Self {
        let sum = self.get(field) + amount.into();
        self.with(field, sum)
    }

    /// The body's timestamp.
    pub fn timestamp(&self) -> Span {
        Span::from_secs(self.get(SECONDS) as i64) + Span::from_nanos(self.get(NANOSECONDS) as i64)
    }

    /// The correction field.
    pub fn correction(&self) -> Span {
        Span::from_ticks(self.get(CORRECTION))
    }

    /// The body's timestamp plus the correction field.
    pub fn time(&self) -> Span {
        self.timestamp() + self.correction()
    }

    /// With the body's timestamp set to the whole nanoseconds of `time`.
    #[must_use]
    pub fn with_timestamp(self, time: Span) -> Self {
        let nanos = (time - time.fraction()).ticks() / Span::from_nanos(1).ticks();
        self.with(SECONDS, nanos / 1_000_000_000).with(NANOSECONDS, nanos % 1_000_000_000)
    }

    /// With the body's timestamp later by `span`.
    #[must_use]
    pub fn later_by(self, span: Span) -> Self {
        let time = self.timestamp() + span;
        self.with_timestamp(time)
    }

    /// The rate ratio that a Follow_Up states, less one, in ppm.
    pub fn rate_ppm(&self) -> f64 {
        self.get(RATE_OFFSET) as f64 / SCALED_PER_PPM
    }

    /// With its message cut or filled with zeros to `length` bytes. `messageLength` stays as it is.
    #[must_use]
    pub fn resized(mut self, length: usize) -> Self {
        self.0.resize(self.start() + length, 0);
        self
    }

    /// With one more TLV at the end of the message.
    #[must_use]
    pub fn with_tlv(self, tlv_type: u16, value: &[u8]) -> Self {
        let length = self.get(LENGTH) as usize;
        let mut frame = self.resized(length);
        frame.0.extend([&tlv_type.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat());
        frame.plus(LENGTH, 4 + value.len() as i128)
    }

    /// The type and value of each whole TLV.
    pub fn tlvs(&self) -> impl Iterator<Item = (u16, &[u8])> {
        let start = self.kind().map_or(usize::MAX, Kind::fixed_length);
        let mut rest = self.payload().get(start..self.get(LENGTH) as usize).unwrap_or_default();
        std::iter::from_fn(move || {
            let (&[type_high, type_low, high, low], after) = rest.split_first_chunk()?;
            let value;
            (value, rest) = after.split_at_checked(u16::from_be_bytes([high, low]).into())?;
            Some((u16::from_be_bytes([type_high, type_low]), value))
        })
    }

    /// The clock identities in an Announce's path trace, if it has one.
    pub fn path(&self) -> Option<Vec<u64>> {
        let (_, value) = self.tlvs().find(|(tlv_type, _)| *tlv_type == PATH_TRACE_TLV)?;
        Some(value.as_chunks().0.iter().map(|&clock| u64::from_be_bytes(clock)).collect())
    }

    /// An Announce with this path trace as its only TLV.
    #[must_use]
    pub fn with_path(self, path: &[u64]) -> Self {
        let value: Vec<u8> = path.iter().flat_map(|clock| clock.to_be_bytes()).collect();
        self.with(LENGTH, Kind::Announce.fixed_length() as u16).with_tlv(PATH_TRACE_TLV, &value)
    }

    /// Its type and sequence number, such as `Sync 7`.
    pub fn describe(&self) -> String {
        match self.kind() {
            Some(kind) => format!("{} {}", kind.name(), self.get(SEQUENCE)),
            None => format!("a frame of {} bytes", self.0.len()),
        }
    }
}
