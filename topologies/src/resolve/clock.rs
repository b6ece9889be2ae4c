//! For each clock model: the keys that it reads, their defaults, and the range of its frequency.

use emulation::{ClockModel, ClockSpec, FrequencyTrace};

use super::Bounds;
use crate::error::{Origin, Problem};
use crate::keys::{self, CLOCK, Choices};
use crate::syntax::{Item, Value};

/// The keys that only some models read.
const MODEL_KEYS: [&str; 6] = ["offset", "drift", "limit", "temperature", "file", "trace_start"];

fn reads(model: ClockModel, key: &str) -> bool {
    match key {
        "offset" => model != ClockModel::Ideal,
        "drift" => matches!(model, ClockModel::Linear | ClockModel::Sinusoidal | ClockModel::RandomWalk),
        "limit" => model == ClockModel::RandomWalk,
        "file" | "trace_start" => model == ClockModel::Trace,
        _ => model == ClockModel::Temperature,
    }
}

/// A model's default `offset` in ppm and `drift` in ppm/s, each as the ends of a pair.
fn defaults(model: ClockModel) -> [[f64; 2]; 2] {
    match model {
        ClockModel::Constant => [[-50.0, 50.0], [0.0; 2]],
        ClockModel::Linear => [[0.0; 2], [-1.5, 1.5]],
        ClockModel::Sinusoidal => [[45.0, 50.0], [3.0; 2]],
        ClockModel::RandomWalk => [[0.0; 2], [0.1; 2]],
        _ => [[0.0; 2]; 2],
    }
}

/// Some models read `offset` or `drift` as a magnitude. If an override chose such a model, this removes the file's
/// value where it can be zero or negative, so that the model's default applies.
pub(super) fn remove_non_positive_sizes(clock: &mut Item, model: &Item) {
    let sizes: &[&str] = match ClockModel::of(model) {
        ClockModel::Sinusoidal => &["offset", "drift"],
        ClockModel::RandomWalk => &["drift"],
        _ => &[],
    };
    let is_non_positive = |item: &Item| {
        matches!((model.origin, item.origin), (Origin::Override(_), Origin::Line(_))) && item.range()[0] <= 0.0
    };
    clock.table_mut().retain(|name, item| !(sizes.contains(&name.as_str()) && is_non_positive(item)));
}

/// If overrides chose a trace, this removes the offset that the file gave to its own model. It would shift the
/// measurement.
pub(super) fn remove_replaced_offset(clock: &mut Item) {
    let Some(offset) = clock.get("offset") else { return };
    let is_later = |key| clock.get(key).is_some_and(|item| item.origin.supersedes(offset.origin));
    if matches!(offset.origin, Origin::Line(_)) && is_later("model") && is_later("file") {
        clock.remove("offset");
    }
}

/// Inserts the defaults of the model that a clock table names.
pub(super) fn fill_defaults(clock: &mut Item) {
    let inherits_epoch = clock.get("epoch").is_none();
    keys::fill_defaults(clock, CLOCK);
    if inherits_epoch {
        clock.remove("epoch");
    }
    for (name, [low, high]) in ["offset", "drift"].into_iter().zip(defaults(ClockModel::of(clock.or_self("model")))) {
        let pair = || Value::List([low, high].map(|end| Value::Number(end).into()).into());
        clock.or_insert(name, if low == high { Value::Number(low) } else { pair() });
    }
}

/// Removes the keys that `model` ignores. A nonzero one is an error, since the user would believe that it applies,
/// unless a later override changed the model.
pub(super) fn remove_ignored(clock: &mut Item, model: &Item) -> Result<(), Problem> {
    let chosen = ClockModel::of(model);
    for name in MODEL_KEYS.into_iter().filter(|name| !reads(chosen, name)) {
        let Some(item) = clock.remove(name) else { continue };
        let is_zero = item.value == Value::Number(0.0);
        let origin = item.entries().iter().map(|(_, entry)| entry.origin).fold(item.origin, Origin::max);
        if origin != Origin::Default && !is_zero && !model.origin.supersedes(origin) {
            let readers = ClockModel::VALUES.iter().filter(|&&other| reads(other, name));
            let readers: Vec<_> = readers.map(|other| other.word()).collect();
            let message =
                format!("the {} clock model ignores it; set model to {}", chosen.word(), readers.join(" or "));
            return Err(Problem::new(origin, &item.key, message));
        }
    }
    Ok(())
}

/// The keys of a clock that do not suit its model, and why.
pub(super) fn conflict(Bounds { low, high }: &Bounds<ClockSpec>) -> Option<(&'static [&'static str], &'static str)> {
    match low.model {
        ClockModel::Sinusoidal if low.offset_ppm < 0.0 => {
            Some((&["clock.offset"], "is the amplitude of a sinusoidal clock, and cannot be negative"))
        }
        ClockModel::Sinusoidal | ClockModel::RandomWalk if low.drift_ppm_per_s < 0.0 => Some((
            &["clock.drift"],
            "is the size of the slope of a sinusoidal or random-walk clock, and cannot be negative",
        )),
        ClockModel::RandomWalk if low.offset_ppm.abs().max(high.offset_ppm.abs()) > low.limit_ppm => {
            Some((&["clock.offset", "clock.limit"], "a random walk must start within its limit"))
        }
        ClockModel::Temperature if high.temperature.min_celsius > low.temperature.max_celsius => {
            Some((&["clock.temperature.min", "clock.temperature.max"], "the lowest temperature is above the highest"))
        }
        _ => None,
    }
}

/// The lowest and highest frequency offset in ppm. A linear clock's is unbounded, so its starting offset is used.
pub(super) fn frequency_range(Bounds { low, high }: &Bounds<ClockSpec>) -> [f64; 2] {
    match low.model {
        ClockModel::Sinusoidal => [-high.offset_ppm, high.offset_ppm],
        ClockModel::RandomWalk => [-high.limit_ppm, high.limit_ppm],
        ClockModel::Temperature => {
            const STEPS: u32 = 256;
            let (coldest, hottest) = (low.temperature.min_celsius, high.temperature.max_celsius);
            let offsets = (0..=STEPS).map(|step| {
                let celsius = coldest + (hottest - coldest) * f64::from(step) / f64::from(STEPS);
                low.temperature.coefficients.iter().rfold(0.0, |sum, coefficient| sum * celsius + coefficient)
            });
            let widen =
                |[min, max]: [f64; 2], ppm: f64| [min.min(low.offset_ppm + ppm), max.max(high.offset_ppm + ppm)];
            offsets.fold([f64::INFINITY, f64::NEG_INFINITY], widen)
        }
        _ => {
            let [least, most] = low.trace.as_ref().map_or([0.0; 2], FrequencyTrace::offset_range_ppm);
            [low.offset_ppm + least, high.offset_ppm + most]
        }
    }
}
