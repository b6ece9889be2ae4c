//! Sums without rounding, so that the order in which replications are added changes no digit.

use serde::{Deserialize, Serialize};

use crate::Statistics;

/// A sum held as parts that share no bits, smallest first (Shewchuk's expansion).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExactSum(Vec<f64>);

/// The rounded sum, and exactly what the rounding lost.
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

impl ExactSum {
    pub(crate) fn of(value: f64) -> Self {
        Self(if value == 0.0 { Vec::new() } else { vec![value] })
    }

    fn add(&mut self, mut carry: f64) {
        self.0.retain_mut(|part| {
            (carry, *part) = two_sum(carry, *part);
            *part != 0.0
        });
        if carry != 0.0 {
            self.0.push(carry);
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|&part| self.add(part));
    }

    /// The nearest `f64`, which depends on the exact sum alone and not on how it is split into parts.
    pub(crate) fn value(&self) -> f64 {
        let mut parts = self.0.iter().rev();
        let mut total = 0.0;
        while let Some(&part) = parts.next() {
            let (sum, lost) = two_sum(total, part);
            total = sum;
            if lost != 0.0 {
                // If the rounding was a tie, the smaller parts decide it: round the other way if they have `lost`'s sign.
                let beyond = total + 2.0 * lost;
                let pulled = parts.next().is_some_and(|next| next.signum() == lost.signum());
                return if pulled && beyond - total == 2.0 * lost { beyond } else { total };
            }
        }
        total
    }
}

/// The sums from which one [`Statistics`] follows, from any number of replications.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ErrorSums {
    pub(crate) count: u64,
    sum: ExactSum,
    squares: ExactSum,
    pub(crate) max_abs: f64,
}

impl ErrorSums {
    pub(crate) fn new(count: u64, sum: f64, squares: f64, max_abs: f64) -> Self {
        Self { count, sum: ExactSum::of(sum), squares: ExactSum::of(squares), max_abs }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum.merge(&other.sum);
        self.squares.merge(&other.squares);
        self.max_abs = self.max_abs.max(other.max_abs);
    }

    pub(crate) fn statistics(&self) -> Option<Statistics> {
        let count = self.count as f64;
        (self.count > 0).then(|| Statistics {
            mean: self.sum.value() / count,
            rms: (self.squares.value() / count).sqrt(),
            max_abs: self.max_abs,
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn sum(values: impl IntoIterator<Item = f64>) -> ExactSum {
        let mut sum = ExactSum::default();
        values.into_iter().for_each(|value| sum.add(value));
        sum
    }

    #[test]
    fn any_grouping_gives_the_correctly_rounded_sum() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
        for _ in 0..20_000 {
            // Few bits each, so that ties are common; an i128 holds the true sum.
            let terms: Vec<i128> =
                (0..6).map(|_| random.random_range(-3..=3_i128) << random.random_range(0..110)).collect();
            let (head, tail) = terms.split_at(random.random_range(0..6));
            let mut total = sum(tail.iter().map(|&term| term as f64));
            total.merge(&sum(head.iter().map(|&term| term as f64)));
            assert_eq!(total.value(), terms.iter().sum::<i128>() as f64, "{terms:?}");
        }
    }
}
