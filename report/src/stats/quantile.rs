//! The 0.95 quantile of the replications' maxima, by order statistics: nothing is assumed of their distribution.

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::Quantile;

const PROBABILITY: f64 = 0.95;

/// The probability on each side of a 99% confidence interval.
const TAIL: f64 = 0.005;

/// With fewer, the estimate would be no more than the largest value.
const MIN_REPLICATIONS: usize = 20;

pub(super) fn quantile(maxima: &[f64]) -> Option<Quantile> {
    if maxima.len() < MIN_REPLICATIONS {
        return None;
    }
    let mut sorted = maxima.to_vec();
    sorted.sort_by(f64::total_cmp);
    // The value at index i lies above the true quantile when at most i values lie below that.
    let below = Binomial::new(PROBABILITY, sorted.len() as u64).ok()?;
    let indices: Vec<u64> = (0..sorted.len() as u64).collect();
    let low = indices.partition_point(|&index| below.cdf(index) <= TAIL).checked_sub(1)?;
    let high = indices.partition_point(|&index| below.sf(index) > TAIL);
    // `PROBABILITY` as 19/20, so that rounding cannot move the index.
    let value = (sorted.len() * 19).div_ceil(20) - 1;
    Some(Quantile { value: sorted[value], low: sorted[low], high: sorted.get(high).copied() })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn of_ranks(count: u32) -> Option<Quantile> {
        quantile(&(1..=count).rev().map(f64::from).collect::<Vec<_>>())
    }

    #[test]
    fn too_few_replications_give_no_figure() {
        assert_eq!(of_ranks(19), None);
        assert_eq!(of_ranks(20).unwrap().value, 19.0);
        assert_eq!(of_ranks(103).unwrap().high, None);
        assert_eq!(of_ranks(104).unwrap().high, Some(104.0));
    }

    #[test]
    fn the_interval_covers_the_true_quantile_99_times_in_100() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
        let missed = |_: &u32| {
            let found = quantile(&(0..300).map(|_| random.random()).collect::<Vec<f64>>()).unwrap();
            !(found.low..=found.high.unwrap()).contains(&PROBABILITY)
        };
        let misses = (0..5000).filter(missed).count();
        assert!((10..=50).contains(&misses), "{misses} of 5000");
    }
}
