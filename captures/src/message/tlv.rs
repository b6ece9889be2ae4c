//! The framing of TLVs, and the kinds that we know.

use crate::bytes::Bytes;

const ORGANIZATION_TYPES: [u16; 3] = [0x0003, 0x4000, 0x8000];
const PATH_TRACE: u16 = 0x0008;
/// The length of an organization's ID and a subtype.
const ORGANIZATION_LENGTH: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TlvKind {
    Information,
    IntervalRequest,
    GptpCapable,
    DriftTracking,
    AlternateTime,
    AlternateGrandmaster,
    Autosar,
    OtherOrganization,
    PathTrace,
    Other,
}

impl TlvKind {
    pub(super) fn least_length(self) -> usize {
        match self {
            Self::Information => 28,
            Self::IntervalRequest | Self::GptpCapable => 12,
            Self::DriftTracking => 32,
            Self::AlternateTime => 36,
            Self::AlternateGrandmaster => 22,
            Self::Autosar | Self::OtherOrganization => ORGANIZATION_LENGTH,
            Self::PathTrace | Self::Other => 0,
        }
    }

    pub(super) fn length_field(self) -> &'static str {
        match self {
            Self::Information => "the Follow_Up information TLV's lengthField",
            Self::IntervalRequest => "the interval request TLV's lengthField",
            Self::GptpCapable => "the gPTP-capable TLV's lengthField",
            Self::DriftTracking => "the Drift_Tracking TLV's lengthField",
            Self::AlternateTime | Self::AlternateGrandmaster => "an Alternate Timescale TLV's lengthField",
            Self::Autosar => "the AUTOSAR TLV's lengthField",
            Self::PathTrace => "the path trace TLV's lengthField",
            Self::OtherOrganization | Self::Other => "a TLV's lengthField",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tlv<'a> {
    pub(crate) tlv_type: u16,
    /// The length that it states. The value is shorter if the message ends first.
    pub(crate) length: u16,
    pub(crate) value: &'a [u8],
}

impl<'a> Tlv<'a> {
    /// The organization's ID and the subtype.
    pub(crate) fn organization(&self) -> Option<[u8; ORGANIZATION_LENGTH]> {
        Bytes(self.value).take().filter(|_| ORGANIZATION_TYPES.contains(&self.tlv_type))
    }

    pub(crate) fn kind(&self) -> TlvKind {
        match self.organization() {
            Some([0x00, 0x80, 0xc2, 0, 0, 1]) => TlvKind::Information,
            Some([0x00, 0x80, 0xc2, 0, 0, 2]) => TlvKind::IntervalRequest,
            Some([0x00, 0x80, 0xc2, 0, 0, 4]) => TlvKind::GptpCapable,
            Some([0x00, 0x80, 0xc2, 0, 0, 6]) => TlvKind::DriftTracking,
            Some([0x02, 0x47, 0x4c, 0, 0, 1]) => TlvKind::AlternateTime,
            Some([0x02, 0x47, 0x4c, 0, 0, 2]) => TlvKind::AlternateGrandmaster,
            Some([0x1a, 0x75, 0xfb, 0x60, 0x56, 0x76]) => TlvKind::Autosar,
            _ if ORGANIZATION_TYPES.contains(&self.tlv_type) => TlvKind::OtherOrganization,
            _ if self.tlv_type == PATH_TRACE => TlvKind::PathTrace,
            _ => TlvKind::Other,
        }
    }

    /// What follows an organization TLV's subtype.
    pub(crate) fn body(&self) -> Bytes<'a> {
        Bytes::at(self.value, ORGANIZATION_LENGTH)
    }

    /// The name and value of the whole nanoseconds of its timestamp, if it has one.
    pub(super) fn nanoseconds(&self) -> Option<(&'static str, u32)> {
        let (field, offset) = match self.kind() {
            TlvKind::DriftTracking => ("syncEgressTimestamp.nanoseconds", 6),
            TlvKind::AlternateTime => ("an Alternate Timescale TLV's nanoseconds", 10),
            _ => return None,
        };
        Some((field, Bytes::at(self.body().0, offset).u32()?))
    }
}

/// The TLVs in some bytes. A remainder that is too short for a type and a length is padding, as are zeros.
pub(crate) struct Tlvs<'a>(pub(super) Bytes<'a>);

impl<'a> Iterator for Tlvs<'a> {
    type Item = Tlv<'a>;

    fn next(&mut self) -> Option<Tlv<'a>> {
        loop {
            let (tlv_type, length) = (self.0.u16()?, self.0.u16()?);
            if (tlv_type, length) != (0, 0) {
                return Some(Tlv { tlv_type, length, value: self.0.up_to(length.into()) });
            }
        }
    }
}

/// The fields of the Follow_Up information TLV that are judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Information {
    scaled_rate_offset: i32,
    pub(crate) time_base_indicator: u16,
}

impl Information {
    pub(super) fn read(mut body: Bytes<'_>) -> Option<Self> {
        Some(Self { scaled_rate_offset: body.i32()?, time_base_indicator: body.u16()? })
    }

    pub(crate) fn rate_ratio_ppm(self) -> f64 {
        ppm(self.scaled_rate_offset)
    }
}

/// A rate that the wire has in multiples of 2^-41.
pub(crate) fn ppm(scaled: i32) -> f64 {
    f64::from(scaled) / (1u64 << 41) as f64 * 1e6
}

/// A part of AUTOSAR's TLV.
pub(crate) struct SubTlv<'a> {
    pub(crate) sub_type: u8,
    pub(crate) length: u8,
    pub(crate) value: &'a [u8],
}

pub(crate) fn sub_tlvs(mut body: Bytes<'_>) -> impl Iterator<Item = SubTlv<'_>> {
    std::iter::from_fn(move || {
        let [sub_type, length] = body.take()?;
        Some(SubTlv { sub_type, length, value: body.up_to(length.into()) })
    })
}
