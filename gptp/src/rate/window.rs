//! The slope over a sliding window, and the median of the last few such slopes.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use std::hint::select_unpredictable;

use super::Point;
use crate::recent::Recent;

/// Until the window and the median are full, it uses the points and slopes that it has.
#[derive(Clone, Debug)]
pub(crate) struct SlopeWindow {
    points: Recent<Point>,
    slopes: Recent<f64>,
    sorted: Vec<f64>,
}

impl SlopeWindow {
    pub(crate) fn new(window: u32, median: u32) -> Self {
        Self {
            points: Recent::new(window.max(1) as usize),
            slopes: Recent::new(median.max(1) as usize),
            sorted: Vec::new(),
        }
    }

    /// The median slope, the (floor(n/2) + 1)th smallest of n, once there are two points.
    #[inline(always)]
    pub(crate) fn take(&mut self, point: Point) -> Option<f64> {
        let oldest = self.points.push(point).or_else(|| self.points.oldest().copied());
        let oldest = oldest.filter(|oldest| point.x > oldest.x)?;
        let slope = (point.y - oldest.y) / (point.x - oldest.x);
        let leaving = self.slopes.push(slope);
        if leaving.is_none() {
            self.sorted.push(f64::INFINITY);
        }
        replace_sorted(&mut self.sorted, leaving.unwrap_or(f64::INFINITY), slope);
        Some(self.sorted[self.sorted.len() / 2])
    }

    pub(super) fn is_full(&self) -> bool {
        self.points.is_full() && self.slopes.is_full()
    }

    pub(crate) fn clear(&mut self) {
        self.points.clear();
        self.slopes.clear();
        self.sorted.clear();
    }
}

/// Replaces `old` with `new` in a sorted list. It does not branch on the values, since noise makes such branches
/// unpredictable.
#[inline(always)]
fn replace_sorted(sorted: &mut [f64], old: f64, new: f64) {
    let Some((first, rest)) = sorted.split_first_mut() else { return };
    let (mut place, mut below) = (first, f64::NEG_INFINITY);
    let between = |low: f64, high: f64| {
        let at_most = if new < high { new } else { high };
        if low > at_most { low } else { at_most }
    };
    for next in rest {
        let kept = select_unpredictable(*place < old, *place, *next);
        *place = between(below, kept);
        (place, below) = (next, kept);
    }
    *place = between(below, f64::INFINITY);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn equals_sorting_the_slopes(window in 1..9usize, median in 1..9usize, ys in prop::collection::vec(-5..5i32, 2..60)) {
            let mut estimator = SlopeWindow::new(window as u32, median as u32);
            prop_assert_eq!(estimator.take(Point { x: 0.0, y: ys[0].into() }), None);
            let mut slopes = Vec::new();
            for index in 1..ys.len() {
                let back = index.min(window);
                slopes.push(f64::from(ys[index] - ys[index - back]) / back as f64);
                let mut last = slopes[slopes.len().saturating_sub(median)..].to_vec();
                last.sort_by(f64::total_cmp);
                prop_assert_eq!(estimator.take(Point { x: index as f64, y: ys[index].into() }), Some(last[last.len() / 2]));
            }
        }
    }
}
