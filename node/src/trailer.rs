//! The trailer that tells the far end of a modelled link when a frame left.
//!
//! It follows the PTP message and any padding, outside `messageLength`: the four bytes `gLab`, then the true instant as signed
//! 64-bit nanoseconds and a 16-bit fraction, big-endian.

use emulation::TrueTime;
use gptp::Span;
use gptp::wire::{ETHERNET_HEADER, message_length};

const MAGIC: [u8; 4] = *b"gLab";

/// Wireshark expects zeros up to the length of the shortest Ethernet frame.
const PADDED: usize = 60;

/// Its size in bytes.
pub const LENGTH: usize = MAGIC.len() + INSTANT_LENGTH;

/// The instant is the low 80 bits of a 128-bit count of ticks.
const INSTANT_LENGTH: usize = 10;
const UNUSED_BYTES: usize = size_of::<i128>() - INSTANT_LENGTH;

pub(crate) fn append(frame: &mut Vec<u8>, departure: TrueTime) {
    frame.resize(frame.len().max(PADDED), 0);
    frame.extend_from_slice(&MAGIC);
    frame.extend_from_slice(&departure.since_epoch().ticks().to_be_bytes()[UNUSED_BYTES..]);
}

/// A frame as it was before [`append`], and its departure.
pub(crate) fn strip(frame: &[u8]) -> Option<(&[u8], TrueTime)> {
    let departure = read(frame)?;
    Some((frame.get(..ETHERNET_HEADER + message_length(frame)?)?, departure))
}

/// The instant in the trailer that `bytes` end with, if they end with one.
pub fn read(bytes: &[u8]) -> Option<TrueTime> {
    let instant = bytes.last_chunk::<LENGTH>()?.strip_prefix(&MAGIC)?;
    let mut ticks = [0; size_of::<i128>()];
    ticks[..instant.len()].copy_from_slice(instant);
    Some(TrueTime::after_epoch(Span::from_ticks(i128::from_be_bytes(ticks) >> (8 * UNUSED_BYTES))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instant_survives_to_the_tick() {
        for ticks in [0, 1, -1, 0x1234_5678_9abc_def0_1234] {
            let instant = TrueTime::after_epoch(Span::from_ticks(ticks));
            let mut frame = vec![7; 58];
            append(&mut frame, instant);
            assert_eq!((frame.len(), read(&frame)), (PADDED + LENGTH, Some(instant)));
        }
    }

    #[test]
    fn padding_is_no_trailer() {
        assert_eq!(read(&[0; 60]), None);
        assert_eq!(read(b"gLab"), None);
    }
}
