//! Values of many runs side by side, in loops that the compiler turns into vector instructions.
//!
//! Nothing here depends on the width of the processor's vectors: sums are taken in a fixed order and no operation is
//! fused, so every instruction set gives the same bits.

use std::ops::{Deref, DerefMut};

/// The runs that go down the chain together. Their working set fits in the first-level cache.
pub(super) const BLOCK: usize = 256;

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

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for Lanes<T> {
    #[inline(always)]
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

/// The sum of `term` over the runs of a block.
#[inline(always)]
pub(super) fn sum(term: impl Fn(usize) -> f32) -> f64 {
    // Folding the block in four, again and again, keeps each step elementwise, and the rounding error small.
    let mut partial = [0.0; BLOCK / 4];
    for (run, slot) in partial.iter_mut().enumerate() {
        *slot = (term(run) + term(run + BLOCK / 4)) + (term(run + BLOCK / 2) + term(run + 3 * BLOCK / 4));
    }
    let [total] = quarter::<4, 1>(quarter::<16, 4>(quarter::<64, 16>(partial)));
    total.into()
}

#[inline(always)]
fn quarter<const FROM: usize, const TO: usize>(values: [f32; FROM]) -> [f32; TO] {
    let mut sums = [0.0; TO];
    for (at, sum) in sums.iter_mut().enumerate() {
        *sum = (values[at] + values[at + TO]) + (values[at + 2 * TO] + values[at + 3 * TO]);
    }
    sums
}

/// The largest magnitude.
#[inline(always)]
pub(super) fn max_abs(values: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and an integer maximum may be taken in any order.
    f32::from_bits(values.iter().fold(0, |max, value| max.max(value.abs().to_bits())))
}
