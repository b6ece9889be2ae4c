//! Seeded randomness. Each program and each timer has a stream of its own, so that one more program on a machine leaves
//! the others' numbers as they were.

use gptp::Span;
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::clock::{Clocks, Deadline};
use crate::host::memory::MAX_TRANSFER;

#[derive(Debug)]
pub(crate) struct Noise {
    random: Xoshiro256PlusPlus,
    /// The most that a wake-up is late.
    jitter: Span,
}

impl Noise {
    pub(crate) fn new(seed: u64, jitter: Span) -> Self {
        Self { random: Xoshiro256PlusPlus::seed_from_u64(seed), jitter: jitter.max(Span::ZERO) }
    }

    /// A new, independent stream.
    pub(crate) fn split(&mut self) -> Self {
        Self::new(self.random.random(), self.jitter)
    }

    pub(crate) fn bytes(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len.min(MAX_TRANSFER)];
        self.random.fill_bytes(&mut bytes);
        bytes
    }

    /// A little after `deadline`, unless that has passed.
    pub(crate) fn delay(&mut self, deadline: Deadline, clocks: &Clocks) -> Deadline {
        if clocks.has_passed(deadline) {
            return deadline;
        }
        let lateness = Span::from_nanos_f64(self.jitter.nanos() * self.random.random::<f64>());
        Deadline { at: deadline.at + lateness, ..deadline }
    }
}
