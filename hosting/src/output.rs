//! What a machine gives out.

use std::fmt;

use gptp::Span;

/// Names a frame whose transmit timestamp is owed to [`Machine::handle_timestamp`](crate::Machine::handle_timestamp).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token(pub(crate) u64);

/// A frame to send.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// The port.
    pub port: usize,
    /// The Ethernet frame as the program wrote it: at least a header, with no padding or checksum.
    pub frame: Vec<u8>,
    /// Set if the program asked for the transmit timestamp.
    pub token: Option<Token>,
    /// Whether the card must still put the time into it, by [`Machine::write_timestamp`](crate::Machine::write_timestamp).
    pub is_one_step: bool,
}

/// One of a machine's two clocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockKind {
    /// /dev/ptp0.
    Hardware,
    /// `CLOCK_REALTIME`.
    System,
}

/// Something that a program did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// It set a clock, or shifted it at once.
    ClockStepped {
        /// The clock.
        clock: ClockKind,
        /// The new reading minus the old one.
        by: Span,
    },
}

/// A call that is not served. A machine names each one once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// The program that first made the call.
    pub program: String,
    /// The call. The text is the same on every machine.
    pub call: String,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} asked for {}, which hosting does not serve", self.program, self.call)
    }
}

/// Names a program that [`Machine::spawn`](crate::Machine::spawn) started.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SpawnId(pub(crate) usize);
