//! Reads and changes a PTP message in place, so that every other byte of its frame stays as it was sent.

use gptp::MessageType;
use gptp::internal::offset::{CORRECTION, DOMAIN, FLAGS, SDO_AND_TYPE, SEQUENCE, SOURCE, VERSIONS};
use gptp::internal::{LOW_NIBBLE, VERSION, message_code, message_start};
use gptp::wire::Header;

pub(super) const SYNC: u8 = message_code(MessageType::Sync);
pub(super) const DELAY_REQ: u8 = 0x1;
pub(super) const PDELAY_REQ: u8 = message_code(MessageType::PdelayReq);
pub(super) const PDELAY_RESP: u8 = message_code(MessageType::PdelayResp);
pub(super) const FOLLOW_UP: u8 = message_code(MessageType::FollowUp);
pub(super) const DELAY_RESP: u8 = 0x9;
pub(super) const PDELAY_RESP_FOLLOW_UP: u8 = message_code(MessageType::PdelayRespFollowUp);

// Each of these bodies starts with a timestamp, and a response goes on with the requester's port identity.
const TIMESTAMP: usize = Header::LENGTH;
const REQUESTER: usize = TIMESTAMP + 10;
const RESPONSE_LENGTH: usize = REQUESTER + 10;

const CORRECTION_PER_NANOSECOND: i64 = 1 << 16;
const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// What an event message shares with the later messages that belong to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Exchange {
    major_sdo_id: u8,
    domain: u8,
    /// The port that sent the Sync or the request.
    initiator: [u8; 10],
    sequence: u16,
}

/// A message of PTP version 2 that is long enough for every field that its type has.
pub(super) struct Message<'a>(&'a mut [u8]);

impl<'a> Message<'a> {
    /// Finds the message in an Ethernet frame, behind any VLAN tags.
    pub(super) fn in_frame(frame: &'a mut [u8]) -> Option<Self> {
        let start = message_start(frame)?;
        let message = Self(&mut frame[start..]);
        let length = message.0.len();
        let is_whole = length >= REQUESTER && (!message.is_response() || length >= RESPONSE_LENGTH);
        (is_whole && message.0[VERSIONS] & LOW_NIBBLE == VERSION).then_some(message)
    }

    /// Its `messageType`.
    pub(super) fn kind(&self) -> u8 {
        self.0[SDO_AND_TYPE] & LOW_NIBBLE
    }

    fn is_response(&self) -> bool {
        matches!(self.kind(), PDELAY_RESP | PDELAY_RESP_FOLLOW_UP | DELAY_RESP)
    }

    pub(super) fn is_two_step(&self) -> bool {
        u16::from_be_bytes(self.field(FLAGS)) & Header::TWO_STEP != 0
    }

    pub(super) fn exchange(&self) -> Exchange {
        Exchange {
            major_sdo_id: self.0[SDO_AND_TYPE] >> 4,
            domain: self.0[DOMAIN],
            initiator: self.field(if self.is_response() { REQUESTER } else { SOURCE }),
            sequence: u16::from_be_bytes(self.field(SEQUENCE)),
        }
    }

    /// Whether the body's timestamp is filled in. A responder may send zero, and its turnaround as a correction.
    pub(super) fn has_timestamp(&self) -> bool {
        self.field(TIMESTAMP) != [0; 10]
    }

    /// Moves the body's timestamp. Returns false, and changes nothing, if there is no valid one before or after.
    pub(super) fn shift_timestamp(&mut self, by_ns: i64) -> bool {
        // A timestamp is 48 bits of seconds and 32 of nanoseconds.
        let mut wide = [0; 16];
        wide[6..].copy_from_slice(&self.field::<10>(TIMESTAMP));
        let wide = i128::from_be_bytes(wide);
        let (seconds, nanos) = (wide >> 32, wide & 0xffff_ffff);
        let shifted = seconds * NANOS_PER_SECOND + nanos + i128::from(by_ns);
        let is_valid = wide != 0 && nanos < NANOS_PER_SECOND && (1..NANOS_PER_SECOND << 48).contains(&shifted);
        if is_valid {
            let wide = (shifted / NANOS_PER_SECOND) << 32 | (shifted % NANOS_PER_SECOND);
            self.0[TIMESTAMP..REQUESTER].copy_from_slice(&wide.to_be_bytes()[6..]);
        }
        is_valid
    }

    /// Adds to the `correctionField`, unless that holds the value for "too large to represent".
    pub(super) fn add_correction(&mut self, nanos: i64) {
        let correction = i64::from_be_bytes(self.field(CORRECTION));
        if correction != i64::MAX {
            let sum = correction.saturating_add(nanos.saturating_mul(CORRECTION_PER_NANOSECOND));
            self.0[CORRECTION..][..8].copy_from_slice(&sum.to_be_bytes());
        }
    }

    fn field<const LENGTH: usize>(&self, at: usize) -> [u8; LENGTH] {
        *self.0[at..].first_chunk().expect("`in_frame` has checked the length")
    }
}
