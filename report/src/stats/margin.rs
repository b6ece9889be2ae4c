//! How close an expectation came to its limits.

use gptp::Span;
use topologies::Expectation;

use super::expectation::ExpectationStats;
use super::reading::TrackReading;
use crate::Margin;

/// The limit with the least margin, of those that had a figure to judge.
pub(super) fn least_margin(expected: &Expectation, stats: &ExpectationStats) -> Option<Margin> {
    let size = |largest: Option<TrackReading>| largest.map(|it| it.reading.filtered_ns.abs());
    let (peak, step) = (size(stats.peak), size(stats.largest_step));
    let margin =
        |(check, limit, worst): (&str, Option<Span>, Option<f64>)| Some(Margin::new(check, limit?.nanos(), worst?));
    let checks = [
        ("max_abs_error", expected.max_abs_error, peak),
        // That limit holds for jumps too.
        ("max_abs_error", expected.max_abs_error, step),
        ("max_rms_error", expected.max_rms_error, stats.largest_rms_ns),
        ("max_step", expected.max_step, step.or(peak.map(|_| 0.0))),
    ];
    Margin::least(checks.into_iter().filter_map(margin))
}
