//! The names of clocks and ports on the wire.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The identity of a time-aware system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClockIdentity(pub u64);

impl ClockIdentity {
    /// The identity that a MAC address gives, with FF-FE in its middle.
    pub fn from_mac([a, b, c, d, e, f]: [u8; 6]) -> Self {
        Self(u64::from_be_bytes([a, b, c, 0xff, 0xfe, d, e, f]))
    }
}

impl fmt::Display for ClockIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:06x}.{:04x}.{:06x}", self.0 >> 40, (self.0 >> 24) & 0xffff, self.0 & 0xff_ffff)
    }
}

/// The identity of one port of a system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortIdentity {
    /// The system.
    pub clock: ClockIdentity,
    /// The port, counted from 1.
    pub number: u16,
}

impl fmt::Display for PortIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.clock, self.number)
    }
}
