//! Seeds. Each source of noise has a stream of its own, so that changing one leaves the others as they were.

use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

/// The generator behind all noise. It gives the same numbers on every platform.
pub(crate) type Noise = Xoshiro256PlusPlus;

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

    pub(crate) fn noise(self) -> Noise {
        Noise::seed_from_u64(self.0)
    }
}
