//! What only the other crates of gptp-lab need. It may change in any release.

pub use crate::clock::IsSynced;
pub use crate::domain::{MAX_STEPS_REMOVED, system_identity};
pub use crate::link::responder::Answer;
pub use crate::rate::TRACKER_MIN_EXCHANGES;
pub use crate::system::direct_pdelay::DirectPdelay;
pub use crate::system::timeouts::{PdelayTimeout, SyncTimeout, Timeouts};
pub use crate::wire::header::{FrameHeader, LOW_NIBBLE, VERSION, offset};
use crate::wire::{Header, RawMessage};
use crate::{
    Counters, Discard, Event, EventKind, EventValue, GrandmasterTime, LocalTime, MessageType, Span, SynchronizedClock,
};

/// A clock that reads `time` at `anchor`, and runs at a rate ratio of 1 + `frequency_offset`, with no filter lag.
pub fn linear_clock(anchor: LocalTime, time: GrandmasterTime, frequency_offset: f64) -> SynchronizedClock {
    SynchronizedClock::linear(anchor, time, frequency_offset)
}

/// The `messageType` field of a message.
#[inline]
pub const fn message_code(message: MessageType) -> u8 {
    crate::wire::message_code(message)
}

/// Where the PTP message starts in an Ethernet frame to any address, behind any VLAN tags.
pub fn message_start(frame: &[u8]) -> Option<usize> {
    crate::wire::message_start(frame)
}

/// The header of a frame that holds a Pdelay_Req.
pub fn pdelay_request(frame: &[u8]) -> Option<Header> {
    let RawMessage { header, body } = RawMessage::of_frame(frame).ok()?;
    (body.message_type() == Some(MessageType::PdelayReq)).then_some(header)
}

/// The originTimestamp of a frame that is known to hold a Sync, if that has one and its twoStepFlag is clear.
pub fn one_step_origin(frame: &[u8]) -> Option<GrandmasterTime> {
    let message = RawMessage::of_payload(&frame[message_start(frame)?..]).ok()?;
    message.body.one_step_origin(&message.header)
}

/// An event of a node that runs another gPTP stack.
pub fn event(
    kind: EventKind,
    port: Option<usize>,
    domain: Option<u8>,
    detail: impl Into<String>,
    value: Option<EventValue>,
) -> Event {
    Event::new(kind, detail).on_port(port).in_domain(domain).with(value)
}

/// The event that a node's synchronized time jumped by `step`.
pub fn time_step(domain: Option<u8>, step: Span) -> Event {
    Event::time_step(step.nanos(), "").in_domain(domain)
}

/// Counts the frames of a node that runs another gPTP stack.
pub trait Count {
    /// Counts a message that was sent.
    fn count_sent(&mut self, message: MessageType);
    /// Counts a well-formed message that was received.
    fn count_received(&mut self, message: MessageType);
    /// Counts a frame that was discarded.
    fn count_discarded(&mut self, reason: Discard);
}

impl Count for Counters {
    #[inline]
    fn count_sent(&mut self, message: MessageType) {
        self.sent[message as usize] += 1;
    }

    #[inline]
    fn count_received(&mut self, message: MessageType) {
        self.received[message as usize] += 1;
    }

    #[inline]
    fn count_discarded(&mut self, reason: Discard) {
        self.discarded[reason as usize] += 1;
    }
}
