//! The generator behind all noise. It gives the same numbers on every platform.

use rand::RngCore;
use rand::rand_core::impls::fill_bytes_via_next;

/// SplitMix64. A new one is seeded for each timestamp, and that of `rand_xoshiro` cannot be seeded inline.
#[derive(Clone, Debug)]
pub(crate) struct Noise(u64);

impl Noise {
    #[inline]
    pub(crate) fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Steps the state, and mixes it by a shift and a factor in each round.
    #[inline]
    fn mixed(&mut self, rounds: [(u32, u64); 2]) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        rounds.into_iter().fold(self.0, |value, (shift, factor)| (value ^ value >> shift).wrapping_mul(factor))
    }
}

impl RngCore for Noise {
    #[inline]
    fn next_u32(&mut self) -> u32 {
        (self.mixed([(33, 0x62a9_d9ed_7997_05f5), (28, 0xcb24_d0a5_c88c_35b3)]) >> 32) as u32
    }

    #[inline]
    fn next_u64(&mut self) -> u64 {
        let value = self.mixed([(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb)]);
        value ^ value >> 31
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        fill_bytes_via_next(self, bytes);
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::SplitMix64;

    use super::*;

    #[test]
    fn it_gives_the_numbers_of_the_published_generator() {
        for seed in [0, 1, u64::MAX, 0x1234_5678_9abc_def0] {
            let (mut ours, mut theirs) = (Noise::new(seed), SplitMix64::seed_from_u64(seed));
            for _ in 0..100 {
                assert_eq!((ours.next_u64(), ours.next_u32()), (theirs.next_u64(), theirs.next_u32()));
            }
        }
    }
}
