//! The framing of TLVs.

use super::ParseError;
use super::bytes::{Reader, Writer};

pub(super) const ORGANIZATION: u16 = 0x0003;
pub(super) const ORGANIZATION_DO_NOT_PROPAGATE: u16 = 0x8000;
const PATH_TRACE: u16 = 0x0008;

/// The length of `tlvType` and `lengthField`.
pub(super) const HEADER_LENGTH: usize = 4;

/// An organization ID followed by a subtype.
pub(super) type Subtype = [u8; 6];

pub(super) const fn ieee_802_1(subtype: u8) -> Subtype {
    [0x00, 0x80, 0xc2, 0, 0, subtype]
}

/// A subtype under our locally administered organization ID, for TLVs that no standard defines.
pub(super) const fn ours(subtype: u8) -> Subtype {
    [0x02, 0x47, 0x4c, 0, 0, subtype]
}

/// The kinds of TLV that the parser distinguishes.
pub(super) enum Tlv {
    Organization(Subtype),
    PathTrace,
    Unknown,
}

/// The next TLV and its value. A remainder shorter than a TLV header is padding.
pub(super) fn next<'a>(message: &mut Reader<'a>) -> Result<Option<(Tlv, Reader<'a>)>, ParseError> {
    if message.remaining() < HEADER_LENGTH {
        return Ok(None);
    }
    let (kind, length) = (message.u16()?, message.u16()?);
    let mut value = message.split(length.into())?;
    let tlv = match kind {
        ORGANIZATION | ORGANIZATION_DO_NOT_PROPAGATE => Tlv::Organization(value.take()?),
        PATH_TRACE => Tlv::PathTrace,
        _ => Tlv::Unknown,
    };
    Ok(Some((tlv, value)))
}

/// Writes an organization TLV whose body `body` writes.
pub(super) fn organization(out: &mut Writer<'_>, kind: u16, subtype: Subtype, body: impl FnOnce(&mut Writer<'_>)) {
    write(out, kind, |out| {
        out.put(subtype);
        body(out);
    });
}

pub(super) fn path_trace(out: &mut Writer<'_>, body: impl FnOnce(&mut Writer<'_>)) {
    write(out, PATH_TRACE, body);
}

fn write(out: &mut Writer<'_>, kind: u16, value: impl FnOnce(&mut Writer<'_>)) {
    out.put(kind.to_be_bytes());
    out.put([0; 2]);
    let start = out.0.len();
    value(out);
    let length = (out.0.len() - start) as u16;
    out.0[start - 2..start].copy_from_slice(&length.to_be_bytes());
}
