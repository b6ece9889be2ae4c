//! Sums and histograms over runs, in memory that does not grow with their number.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use super::lanes::{BLOCK, Lanes, RunningSum, max_abs};
use super::model::Errors;
use super::parts::PARTS;

/// A value's bin is its `f32` bits shifted right by this. That gives 64 bins per doubling, each at most 1.6% wide.
const BIN_SHIFT: u32 = 17;
const BINS: usize = 1024;
/// The histogram ends at this multiple of the first block's largest error. Its 1024 bins span a factor of 2^16.
const HEADROOM: f32 = 16.0;
/// Errors that vary by less than this, in nanoseconds, count as constant.
const MIN_UNIT: f32 = 1e-20;

/// The centre and size of a hop's errors, estimated from a first block. Scaling by it keeps `f32` sums accurate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    /// Moments are taken about this.
    pub(super) centre: f32,
    /// Moments are taken in multiples of this.
    pub(super) unit: f32,
    first_bin: i32,
}

impl Scale {
    pub(super) fn of(total: &Lanes) -> Self {
        let centre = total.iter().map(|value| value - total[0]).sum::<f32>() / BLOCK as f32 + total[0];
        let reach = total.iter().fold(0.0, |reach: f32, value| reach.max((value - centre).abs()));
        let last_bin = ((max_abs(&total[..]) * HEADROOM).to_bits() >> BIN_SHIFT) as i32;
        Self {
            centre,
            unit: if reach > MIN_UNIT { reach } else { 1.0 },
            first_bin: (last_bin + 1 - BINS as i32).max(0),
        }
    }
}

/// The sums of one hop: [`RunningSum`]s within a chunk of runs, and `f64`s over chunks.
#[derive(Clone, Debug, Default)]
pub(super) struct Sums<T = f64> {
    /// The first four powers of the total, by its [`Scale`].
    pub(super) powers: [T; 4],
    pub(super) max_abs: f32,
    /// The first two powers of the neighbor rate ratio's error.
    pub(super) nrr_powers: [T; 2],
    pub(super) nrr_max_abs: f32,
    /// Each part's square.
    pub(super) squares: [T; PARTS.len()],
    /// Each undivided part times the total.
    pub(super) products: [T; PARTS.len()],
}

impl Sums<RunningSum> {
    /// Adds the first `runs` runs of a block, with its first `parts` parts.
    #[inline(always)]
    pub(super) fn add(&mut self, errors: &Errors, parts: usize, runs: usize, scale: Scale) {
        if runs == BLOCK {
            self.add_where(errors, parts, scale, |_, value| value);
        } else {
            self.add_where(errors, parts, scale, |run, value| if run < runs { value } else { 0.0 });
        }
        for (max, values) in [(&mut self.max_abs, &errors.total), (&mut self.nrr_max_abs, &errors.nrr)] {
            *max = max.max(max_abs(&values[..runs]));
        }
    }

    #[inline(always)]
    fn add_where(&mut self, errors: &Errors, parts: usize, scale: Scale, counted: impl Fn(usize, f32) -> f32) {
        let (mut first, mut second): (Lanes, Lanes) = Default::default();
        let per_unit = 1.0 / scale.unit;
        first.set(|run| counted(run, (errors.total[run] - scale.centre) * per_unit));
        second.set(|run| first[run] * first[run]);
        self.powers[0].add(|run| first[run]);
        self.powers[1].add(|run| second[run]);
        self.powers[2].add(|run| second[run] * first[run]);
        self.powers[3].add(|run| second[run] * second[run]);
        self.nrr_powers[0].add(|run| counted(run, errors.nrr[run]));
        self.nrr_powers[1].add(|run| counted(run, errors.nrr[run] * errors.nrr[run]));
        for (index, (values, part)) in errors.parts.iter().zip(&PARTS).enumerate().take(parts) {
            self.squares[index].add(|run| counted(run, values[run] * values[run]));
            if part.source.is_some() {
                self.products[index].add(|run| counted(run, values[run] * errors.total[run]));
            }
        }
    }

    pub(super) fn totals(&self) -> Sums {
        Sums {
            powers: self.powers.map(|sum| sum.total()),
            max_abs: self.max_abs,
            nrr_powers: self.nrr_powers.map(|sum| sum.total()),
            nrr_max_abs: self.nrr_max_abs,
            squares: self.squares.map(|sum| sum.total()),
            products: self.products.map(|sum| sum.total()),
        }
    }
}

impl Sums {
    /// Floating-point addition is not associative, so the order of merging is part of the result.
    pub(super) fn merge(&mut self, other: &Self) {
        let add = |sums: &mut [f64], more: &[f64]| sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        add(&mut self.powers, &other.powers);
        add(&mut self.nrr_powers, &other.nrr_powers);
        add(&mut self.squares, &other.squares);
        add(&mut self.products, &other.products);
        self.max_abs = self.max_abs.max(other.max_abs);
        self.nrr_max_abs = self.nrr_max_abs.max(other.nrr_max_abs);
    }
}

/// Counts of one hop's magnitudes on a logarithmic scale. The end bins take all that lies beyond them.
#[derive(Clone, Debug)]
pub(super) struct Histogram([u32; BINS]);

impl Default for Histogram {
    fn default() -> Self {
        Self([0; BINS])
    }
}

impl Histogram {
    /// Counts the first `runs` runs of a block.
    #[inline(always)]
    pub(super) fn add(&mut self, total: &Lanes, runs: usize, scale: Scale) {
        let mut bins = Lanes::<i32>::default();
        bins.set(|run| ((total[run].abs().to_bits() >> BIN_SHIFT) as i32 - scale.first_bin).clamp(0, BINS as i32 - 1));
        for &bin in &bins[..runs] {
            self.0[bin as usize % BINS] += 1;
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(count, more)| *count += more);
    }

    /// The magnitude that `rank` runs stay below, by interpolation within its bin.
    pub(super) fn magnitude_at(&self, rank: f64, scale: Scale) -> f64 {
        let edge = |bin: usize| f64::from(f32::from_bits((scale.first_bin as u32 + bin as u32) << BIN_SHIFT));
        let mut below = 0.0;
        for (bin, count) in self.0.iter().map(|&count| f64::from(count)).enumerate() {
            if count > 0.0 && below + count >= rank {
                let low = if bin == 0 { 0.0 } else { edge(bin) };
                return low + (edge(bin + 1) - low) * (rank - below) / count;
            }
            below += count;
        }
        edge(BINS)
    }
}
