//! Seeds. Each source of noise has a stream of its own, so that changing one leaves the others as they were.

use gptp::MessageType;
use gptp::internal::{FrameHeader, message_code};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::TrueTime;
use crate::noise::Noise;

/// What tells apart the frames of one instant: `majorSdoId`, `messageType` and `domainNumber`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FrameName(u16);

impl FrameName {
    #[inline]
    pub(crate) fn new(major_sdo_id: u8, kind: MessageType, domain: u8) -> Self {
        Self(u16::from_be_bytes([major_sdo_id << 4 | message_code(kind), domain]))
    }

    #[inline]
    fn of(frame: &[u8]) -> Self {
        Self(FrameHeader::of(frame).map_or(0, |header| u16::from_be_bytes([header.sdo_and_type(), header.domain()])))
    }
}

/// A place in a tree of independent random streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seed(u64);

impl Seed {
    /// The root for one replication of a scenario. A live run is replication 0.
    pub fn new(seed: u64, replication: u64) -> Self {
        Self(0).index(seed).index(replication)
    }

    /// The child with this number.
    #[must_use]
    pub fn index(self, index: u64) -> Self {
        let mix = |value: u64| Noise::new(value).random::<u64>();
        Self(mix(mix(self.0) ^ index))
    }

    /// The child with this name.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        name.bytes().fold(self.index(name.len() as u64), |seed, byte| seed.index(byte.into()))
    }

    /// This seed's one number, uniform from 0 to below 1.
    pub fn unit(self) -> f64 {
        self.noise().random()
    }

    /// The noise of one frame at one instant. It does not depend on the order in which a host handles frames, so a
    /// live run draws the same numbers as a simulation.
    #[inline]
    pub(crate) fn noise_at(self, at: TrueTime, frame: &[u8]) -> Noise {
        self.noise_of(at, FrameName::of(frame))
    }

    /// The same for a frame that is known by its name.
    #[inline]
    pub(crate) fn noise_of(self, at: TrueTime, FrameName(name): FrameName) -> Noise {
        let key = (at.since_epoch().ticks() as u64).wrapping_add(u64::from(name).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let product = u128::from(key ^ self.0) * 0xd1b5_4a32_d192_ed03;
        Noise::new(product as u64 ^ (product >> 64) as u64)
    }

    pub(crate) fn noise(self) -> Noise {
        Noise::new(self.0)
    }
}
