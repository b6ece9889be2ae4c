//! One-step timestamping: the card writes the time into a Sync as it leaves.

use gptp::internal::{FrameHeader, message_start};
use gptp::wire::Header;
use gptp::{LocalTime, MessageType};

use crate::{ClockKind, Machine, Now};

/// originTimestamp follows the header, with 48 bits of seconds and 32 of nanoseconds.
const TIMESTAMP_LENGTH: usize = 10;
const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Where the originTimestamp is, if the frame is a Sync with twoStepFlag clear. A card in one-step mode stamps all
/// other frames in two steps.
pub(super) fn origin_offset(frame: &[u8]) -> Option<usize> {
    let (header, at) = (FrameHeader::of(frame)?, message_start(frame)? + Header::LENGTH);
    let is_one_step = header.message_type() == Some(MessageType::Sync) && !header.is_two_step();
    (is_one_step && frame.len() >= at + TIMESTAMP_LENGTH).then_some(at)
}

impl Machine {
    /// Finishes a frame that [`is_one_step`](crate::Transmit::is_one_step), which leaves when the oscillator reads
    /// `stamp`.
    pub fn write_timestamp(&mut self, now: Now, frame: &mut [u8], stamp: LocalTime) {
        self.clocks.now = now;
        let Some(at) = origin_offset(frame) else { return };
        let nanos = self.clocks.timestamp(ClockKind::Hardware, stamp, now.uptime).whole_nanos();
        let fields =
            i128::from(nanos.div_euclid(NANOS_PER_SECOND)) << 32 | i128::from(nanos.rem_euclid(NANOS_PER_SECOND));
        frame[at..][..TIMESTAMP_LENGTH].copy_from_slice(&fields.to_be_bytes()[size_of::<i128>() - TIMESTAMP_LENGTH..]);
    }
}
