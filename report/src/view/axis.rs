//! Axes that choose their own scale, ticks and unit.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::units::{LIMIT_NS, decimal, nanos, unit_for};

/// The share of a split axis that its linear middle takes.
const LINEAR_SHARE: f64 = 0.5;
/// A logarithmic error axis starts no lower than this.
const LOG_FLOOR_NS: f64 = 0.01;
/// The most steps between ticks on a horizontal and on a vertical axis.
const HORIZONTAL_STEPS: f64 = 11.0;
const VERTICAL_STEPS: f64 = 8.0;
/// Values that span a larger ratio than this get a logarithmic scale.
const MAX_LINEAR_RATIO: f64 = 30.0;
/// A logarithmic axis stays within plus or minus this power of ten, whatever a result file holds.
const MAX_EXPONENT: f64 = 30.0;

#[derive(Clone, Debug, PartialEq)]
enum Scale {
    Linear,
    Log,
    /// Linear up to the first of these magnitudes, so that a step does not flatten the noise. The others are evenly
    /// spaced, with a logarithmic scale between each two.
    Split(Vec<f64>),
}

/// One axis. Values beyond its ends are drawn at the ends.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Axis {
    pub(super) title: String,
    scale: Scale,
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
}

/// The least of 1, 2, 5, 10, 20, ... that is at least `value`.
pub(super) fn round_up(value: f64) -> f64 {
    let decade = 10_f64.powf(value.log10().floor());
    decade * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= value * (1.0 - 1e-9)).unwrap_or(10.0)
}

/// The least and the greatest of the finite values above zero.
fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let usable = values.into_iter().filter(|value| value.is_finite() && *value > 0.0);
    usable.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

impl Axis {
    fn linear(title: String, low: f64, high: f64, step: f64, unit: f64) -> Self {
        let first = (low / step).ceil();
        let values = (0..20).map(|index| (first + f64::from(index)) * step).filter(|&at| at <= high + step * 1e-6);
        let ticks = values.map(|at| (at, decimal(at / unit, 6))).collect();
        Self { title, scale: Scale::Linear, low, high, ticks }
    }

    /// Hops from `first` to `last`, with half a hop to spare at each end.
    pub(super) fn hops(first: u32, last: u32) -> Self {
        let (low, high) = (f64::from(first) - 0.5, f64::from(last) + 0.5);
        Self::linear(
            "Hops from the grandmaster".to_owned(),
            low,
            high,
            round_up((high - low) / HORIZONTAL_STEPS).max(1.0),
            1.0,
        )
    }

    /// The run's time.
    pub(super) fn time(from_s: f64, until_s: f64) -> Self {
        Self::plain("Time (s)", from_s, until_s.max(from_s + 1e-3))
    }

    /// Evenly spaced values, at 0, 1, 2, ...
    pub(super) fn categories(title: &str, names: &[String]) -> Self {
        let ticks = names.iter().enumerate().step_by(names.len().div_ceil(10).max(1));
        let ticks = ticks.map(|(index, name)| (index as f64, name.clone())).collect();
        Self { title: title.to_owned(), ticks, ..Self::rows(names.len()) }
    }

    /// Plain numbers.
    pub(super) fn plain(title: &str, low: f64, high: f64) -> Self {
        Self::linear(title.to_owned(), low, high, round_up((high - low) / HORIZONTAL_STEPS), 1.0)
    }

    /// Plain numbers on a scale that holds `values`. A linear one has this share of their range to spare at each end.
    pub(super) fn holding(title: &str, is_log: bool, spare: f64, values: impl Iterator<Item = f64>) -> Self {
        if is_log {
            let (least, most) = extent(values).unwrap_or((1.0, 10.0));
            return Self::log(title.to_owned(), least, most, |at| decimal(at, 6));
        }
        let finite = values.filter(|value| value.is_finite()).map(|value| (value, value));
        let (low, high) = finite.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let room = if high > low { (high - low) * spare } else { 1.0 };
        Self::plain(title, low - room, high + room)
    }

    /// Rows at 0, 1, 2, ... that the chart names itself.
    pub(super) fn rows(rows: usize) -> Self {
        Self {
            title: String::new(),
            scale: Scale::Linear,
            low: -0.5,
            high: rows.max(1) as f64 - 0.5,
            ticks: Vec::new(),
        }
    }

    /// Nanoseconds on a linear scale, in the unit that suits them.
    pub(super) fn linear_nanos(what: &str, low: f64, high: f64) -> Self {
        let (size, unit) = unit_for(high / 5.0);
        Self::linear(format!("{what} ({unit})"), low, high, round_up((high - low) / VERTICAL_STEPS), size)
    }

    fn log(title: String, least: f64, most: f64, label: impl Fn(f64) -> String) -> Self {
        let first = least.log10().floor().clamp(-MAX_EXPONENT, MAX_EXPONENT) as i32;
        let last = (most.log10().ceil().clamp(-MAX_EXPONENT, MAX_EXPONENT) as i32).max(first + 1);
        let (low, high) = (10_f64.powi(first), 10_f64.powi(last));
        let steps: &[f64] = if last - first <= 2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let values = (first..=last).flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
        let ticks = values.filter(|&at| at <= high).map(|at| (at, label(at))).collect();
        Self { title, scale: Scale::Log, low, high, ticks }
    }

    /// Nanoseconds on a logarithmic scale that holds `values`.
    pub(super) fn log_nanos(what: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<_> = values.into_iter().filter(|value| !value.is_nan()).collect();
        let (least, most) = extent(values.iter().map(|value| value.max(LOG_FLOOR_NS))).unwrap_or((1.0, LIMIT_NS));
        let mut axis = Self::log(format!("{what} (log scale)"), least, most * 1.05, nanos);
        if values.iter().any(|&value| value < axis.low) {
            axis.ticks[0].1.insert_str(0, "≤ ");
        }
        axis
    }

    /// Observation intervals.
    pub(super) fn intervals(values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extent(values).unwrap_or((0.1, 10.0));
        Self::log("Observation interval (s)".to_owned(), least, most, |at| decimal(at, 6))
    }

    /// Magnitudes of error together with the limit: linear while that shows both, and otherwise logarithmic.
    pub(super) fn magnitudes(what: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<_> = values.into_iter().collect();
        let most = extent(values.iter().copied()).map_or(0.0, |(_, most)| most);
        if most < LOG_FLOOR_NS || (LIMIT_NS / 10.0..=LIMIT_NS * 10.0).contains(&most) {
            Self::linear_nanos(what, 0.0, most.max(LIMIT_NS) * 1.1)
        } else {
            // A grandmaster's exact zero would stretch the scale for nothing.
            Self::log_nanos(what, values.into_iter().filter(|&value| value != 0.0).chain([LIMIT_NS]))
        }
    }

    /// Magnitudes of error, on a scale fitted to the values. It need not include the limit.
    pub(super) fn fitted(what: &str, values: impl IntoIterator<Item = f64>) -> Self {
        match extent(values).unwrap_or((1.0, 1.0)) {
            (least, most) if most > least * MAX_LINEAR_RATIO => Self::log_nanos(what, [least, most]),
            (_, most) => Self::linear_nanos(what, 0.0, most.max(LOG_FLOOR_NS) * 1.1),
        }
    }

    /// Signed errors that are mostly within `typical_ns` and all within `peak_ns`.
    pub(super) fn signed(typical_ns: f64, peak_ns: f64) -> Self {
        let knee = round_up((typical_ns * 2.0).clamp(LIMIT_NS / 10.0, 1e18));
        if peak_ns <= (knee * 10.0).max(LIMIT_NS * 2.0) {
            let high = round_up((peak_ns * 1.02).max(1.0));
            return Self::linear_nanos("Time error", -high, high);
        }
        // Allow a little over a power of ten, so that a step of 1 s plus noise does not add a decade.
        let high = 10_f64.powi((peak_ns.log10() - 1e-3).ceil().min(MAX_EXPONENT) as i32);
        let mut stops = vec![knee];
        stops.extend(Some(LIMIT_NS).filter(|&limit| limit > knee));
        let inner = knee.max(LIMIT_NS);
        stops.extend(Some(10_f64.powf((inner * high).sqrt().log10().round())).filter(|&it| it > inner && it < high));
        stops.push(high);
        let signed = stops.iter().flat_map(|&at| [(at, nanos(at)), (-at, nanos(-at))]);
        let ticks = signed.chain([(0.0, "0".to_owned())]).collect();
        let title = format!("Time error (log past {})", nanos(knee));
        Self { title, scale: Scale::Split(stops), low: -high, high, ticks }
    }

    pub(super) fn is_log(&self) -> bool {
        self.scale == Scale::Log
    }

    pub(super) fn holds(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// How far along the axis a value lies, from 0 to 1.
    fn fraction(&self, value: f64) -> f64 {
        let value = value.max(self.low).min(self.high);
        match &self.scale {
            Scale::Linear => (value - self.low) / (self.high - self.low),
            Scale::Log => (value / self.low).ln() / (self.high / self.low).ln(),
            Scale::Split(stops) => {
                let inner = (value.abs() / stops[0]).min(1.0) * LINEAR_SHARE;
                let passed = |pair: &[f64]| (value.abs() / pair[0]).log(pair[1] / pair[0]).clamp(0.0, 1.0);
                let outer = stops.windows(2).map(passed).sum::<f64>() / (stops.len() - 1) as f64 * (1.0 - LINEAR_SHARE);
                0.5 + 0.5 * (inner + outer).copysign(value)
            }
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.fraction(*value) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.iter().map(|(at, _)| *at).collect() }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|(at, _)| at == value).map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_stays_visible_beside_a_step_of_a_second() {
        let axis = Axis::signed(100.0, 1e9);
        assert_eq!([-1e9, 0.0, 1e9].map(|value| axis.fraction(value)), [0.0, 0.5, 1.0]);
        assert_eq!(axis.fraction(100.0) - axis.fraction(-100.0), 0.25);
    }

    #[test]
    fn the_limit_and_the_data_are_always_on_a_magnitude_axis() {
        for most in [0.0, 0.5, 40.0, 500.0, 4100.0, 1e9] {
            let axis = Axis::magnitudes("Time error", [0.0, most, f64::NAN]);
            assert!(axis.holds(LIMIT_NS) && axis.holds(most), "{axis:?}");
            assert!((3..=12).contains(&axis.ticks.len()), "{axis:?}");
        }
    }
}
