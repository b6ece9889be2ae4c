//! clockIdentity and portIdentity.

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

/// Serializes a [`ClockIdentity`] as it is displayed.
pub(crate) mod as_text {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::ClockIdentity;

    pub(crate) fn serialize<S: Serializer>(identity: &ClockIdentity, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&identity.to_string())
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ClockIdentity, D::Error> {
        let digits = String::deserialize(deserializer)?.replace('.', "");
        u64::from_str_radix(&digits, 16).map(ClockIdentity).map_err(D::Error::custom)
    }
}
