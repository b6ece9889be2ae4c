//! A rate and its drift from the last 32 Syncs.
//!
//! The drift is the difference between the mean slopes of the newer and the older half. The rate is the mean slope of
//! the last eight readings, carried forward by that drift. Both are exact for a constant drift, at any spacing.

use std::collections::VecDeque;

use super::{Point, Rate};

/// The readings that are kept.
const KEPT: usize = 32;

/// The newest readings, which give the rate. With fewer there is no estimate.
const NEWEST: usize = 8;

#[derive(Clone, Debug, Default)]
pub(super) struct SyncWindow {
    points: VecDeque<Point>,
}

impl SyncWindow {
    /// The rate at this point.
    #[inline(never)]
    pub(super) fn take(&mut self, point: Point) -> Option<Rate> {
        if self.points.len() == KEPT {
            self.points.pop_front();
        }
        self.points.push_back(point);
        if !self.has_enough() {
            return None;
        }
        let (count, quarter) = (self.points.len(), self.points.len() / 4);
        let [older, newer] = [4, 2].map(|quarters| self.mean_slope(count - quarters * quarter, quarter));
        let per_ns = (newer.y - older.y) / (newer.x - older.x);
        let newest = self.mean_slope(count - NEWEST, NEWEST / 2);
        Some(Rate { offset: newest.y + per_ns * (point.x - newest.x), drift: per_ns * 1e9 })
    }

    /// The mean of the slopes from each of `count` points to the one `count` later, and the time that it holds for.
    fn mean_slope(&self, first: usize, count: usize) -> Point {
        let pairs = self.points.range(first..first + count).zip(self.points.range(first + count..));
        let sum = pairs.fold(Point::default(), |sum, (from, to)| Point {
            x: sum.x + from.x.midpoint(to.x),
            y: sum.y + (to.y - from.y) / (to.x - from.x),
        });
        Point { x: sum.x / count as f64, y: sum.y / count as f64 }
    }

    pub(super) fn has_enough(&self) -> bool {
        self.points.len() >= NEWEST
    }

    pub(super) fn clear(&mut self) {
        self.points.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_drift_is_found_at_uneven_spacing_and_an_old_reading_is_forgotten() {
        let (mut window, mut seconds) = (SyncWindow::default(), 0.0);
        for index in 0..50 {
            seconds += [0.125, 0.09, 0.25][index % 3];
            let error_ns = if index == 12 { 100.0 } else { 0.0 };
            let rate = window.take(Point { x: seconds * 1e9, y: seconds * (40e3 + 1e3 * seconds) + error_ns });
            assert_eq!(rate.is_some(), index >= 7);
            let Some(Rate { offset, drift }) = rate else { continue };
            let is_exact = (offset * 1e6 - 40.0 - 2.0 * seconds).abs() < 1e-9 && (drift * 1e6 - 2.0).abs() < 1e-9;
            assert_eq!(is_exact, !(12..12 + KEPT).contains(&index), "{index}: {offset} {drift}");
        }
    }
}
