//! The drifts of a temperature cycle or a trace, as a table from which each run of the budget draws one.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use emulation::{FrequencyTrace, RampShape, TemperatureSpec};
use gptp::Span;

/// The instants of a temperature ramp at which the drift is tabulated.
const RAMP_POINTS: usize = 512;
/// A longer hold counts as this many ramps long. That bounds the table, and errs towards more drift.
const MAX_RAMPS_PER_HOLD: f64 = 1000.0;
/// The most instants of a trace at which the drift is tabulated.
const MAX_TRACE_POINTS: f64 = 65_536.0;

/// The drift in ppm/s at evenly spread instants of a temperature cycle.
pub(super) fn of_cycle(spec: &TemperatureSpec) -> Arc<[f32]> {
    let [_, c1, c2, c3] = spec.coefficients;
    let range = spec.max_celsius - spec.min_celsius;
    let drift = |celsius: f64, change: f64| {
        ((c1 + celsius * (2.0 * c2 + celsius * 3.0 * c3)) * change / spec.ramp.secs()) as f32
    };
    let ramps = (0..RAMP_POINTS).flat_map(|point| {
        let progress = (point as f64 + 0.5) / RAMP_POINTS as f64;
        if spec.shape == RampShape::QuarterSine {
            let (sin, cos) = (progress * FRAC_PI_2).sin_cos();
            let (moved, change) = (range * sin, range * FRAC_PI_2 * cos);
            [drift(spec.min_celsius + moved, change), drift(spec.max_celsius - moved, -change)]
        } else {
            [range, -range].map(|change| drift(spec.min_celsius + range * progress, change))
        }
    });
    let holding =
        (2.0 * RAMP_POINTS as f64 * (spec.hold.secs() / spec.ramp.secs()).min(MAX_RAMPS_PER_HOLD)).round() as usize;
    ramps.chain(std::iter::repeat_n(0.0, holding)).collect()
}

/// The drift in ppm/s at evenly spread instants between two times of a trace. Each is the mean over `step`, since a
/// measurement's noise makes the slope between close rows far steeper than any that a Sync meets.
pub(super) fn of_trace(trace: &FrequencyTrace, [from, until]: [Span; 2], step: Span) -> Arc<[f32]> {
    let step = step.min(until - from);
    let points = ((until - from).secs() / step.secs()).ceil().clamp(2.0, MAX_TRACE_POINTS);
    let drift = |point: u32| {
        let at = from + Span::from_nanos_f64((until - from - step).nanos() * f64::from(point) / (points - 1.0));
        ((trace.offset_ppm(at + step) - trace.offset_ppm(at)) / step.secs()) as f32
    };
    (0..points as u32).map(drift).collect()
}
