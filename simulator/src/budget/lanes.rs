//! Values of many runs side by side, in loops that the compiler turns into vector instructions.
//!
//! Nothing here depends on the width of the processor's vectors: sums are taken in a fixed order and no operation is
//! fused, so every instruction set gives the same bits.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use std::ops::{Deref, DerefMut};

/// The number of runs that are computed together, hop by hop. Their working set is about 40 KiB.
pub(super) const BLOCK: usize = 256;

/// The lanes of the widest vector.
const WIDTH: usize = 16;

/// One value for each run of a block.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct Lanes<T = f32>([T; BLOCK]);

impl<T: Copy + Default> Default for Lanes<T> {
    fn default() -> Self {
        Self([T::default(); BLOCK])
    }
}

impl<T> Deref for Lanes<T> {
    type Target = [T; BLOCK];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for Lanes<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<T> Lanes<T> {
    /// Gives each run the value that `value` makes from its index.
    #[inline(always)]
    pub(super) fn set(&mut self, value: impl Fn(usize) -> T) {
        for (run, slot) in self.0.iter_mut().enumerate() {
            *slot = value(run);
        }
    }
}

impl Lanes {
    /// Adds to each run the value that `value` makes from its index.
    #[inline(always)]
    pub(super) fn add(&mut self, value: impl Fn(usize) -> f32) {
        for (run, slot) in self.0.iter_mut().enumerate() {
            *slot += value(run);
        }
    }
}

/// A sum over runs, kept as one vector until it is read: adding across a vector is slow.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct RunningSum([f32; WIDTH]);

impl RunningSum {
    /// Adds `term` for each run of a block.
    #[inline(always)]
    pub(super) fn add(&mut self, term: impl Fn(usize) -> f32) {
        for (lane, sum) in self.0.iter_mut().enumerate() {
            let pair = |row: usize| term(row * WIDTH + lane) + term((row + 1) * WIDTH + lane);
            let mut block = (pair(0) + pair(2)) + (pair(4) + pair(6));
            for row in (8..BLOCK / WIDTH).step_by(8) {
                block += (pair(row) + pair(row + 2)) + (pair(row + 4) + pair(row + 6));
            }
            *sum += block;
        }
    }

    pub(super) fn total(&self) -> f64 {
        self.0.iter().copied().map(f64::from).sum()
    }
}

/// The largest magnitude.
#[inline(always)]
pub(super) fn max_abs(values: &[f32]) -> f32 {
    // Non-negative floats sort like their bit patterns, and the compiler can vectorize an integer maximum.
    f32::from_bits(values.iter().fold(0, |max, value| max.max(value.abs().to_bits())))
}
