//! Seeds. Each source of noise has a stream of its own, so that changing one leaves the others as they were.

use gptp::internal::FrameHeader;
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use serde::{Deserialize, Serialize};

use crate::TrueTime;

/// The generator behind all noise. It gives the same numbers on every platform.
pub(crate) type Noise = SplitMix64;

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
        let mix = |value: u64| SplitMix64::seed_from_u64(value).random::<u64>();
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
        // The type and the domain tell apart the frames of one instant.
        let name = FrameHeader::of(frame)
            .map_or(0, |header| u64::from(header.sdo_and_type()) << 8 | u64::from(header.domain()));
        let key = (at.since_epoch().ticks() as u64).wrapping_add(name.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let product = u128::from(key ^ self.0) * 0xd1b5_4a32_d192_ed03;
        Noise::seed_from_u64(product as u64 ^ (product >> 64) as u64)
    }

    pub(crate) fn noise(self) -> Noise {
        Noise::seed_from_u64(self.0)
    }
}
