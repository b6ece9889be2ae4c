//! The `key` and `value` of a `set` fault.

use emulation::Setting;
use gptp::Span;

use crate::error::{Problem, excerpt};
use crate::keys::{self, GPTP};
use crate::quantity::format_time;
use crate::syntax::Item;

pub(super) const NOT_A_POWER_OF_TWO: &str =
    "a Signaling message can only ask for a power of two seconds, such as 125 ms or 2 s";

/// Makes a setting from its checked value.
type Reader = fn(&Item) -> Setting;

/// The keys of `[gptp]` that can change during a run.
const SETTABLE: &[(&str, Reader)] = &[
    ("priority1", |value| Setting::Priority1(value.integer() as u8)),
    ("priority2", |value| Setting::Priority2(value.integer() as u8)),
    ("clock_class", |value| Setting::ClockClass(value.integer() as u8)),
    ("clock_accuracy", |value| Setting::ClockAccuracy(value.integer() as u8)),
    ("clock_variance", |value| Setting::ClockVariance(value.integer() as u16)),
    ("sync_interval", |value| Setting::SyncInterval(value.span())),
    ("pdelay_interval", |value| Setting::PdelayInterval(value.span())),
    ("announce_interval", |value| Setting::AnnounceInterval(value.span())),
    ("request_sync_interval", |value| Setting::RequestSyncInterval(value.span())),
    ("request_pdelay_interval", |value| Setting::RequestPdelayInterval(value.span())),
    ("request_announce_interval", |value| Setting::RequestAnnounceInterval(value.span())),
];

/// Whether a Signaling message can ask for this interval.
pub(super) fn is_power_of_two(interval: Span) -> bool {
    interval.secs() == interval.secs().log2().round().exp2()
}

/// Reads a setting, whose value has the limits that its key has in `[gptp]`.
pub(super) fn read(key: &Item, value: &Item) -> Result<Setting, Problem> {
    let name = key.text().trim().strip_prefix("gptp.").unwrap_or_default();
    let settable = SETTABLE.iter().find(|(settable, _)| *settable == name);
    let Some(((_, reader), row)) = settable.zip(GPTP.iter().find(|row| row.name == name)) else {
        let names: Vec<_> = SETTABLE.iter().map(|(name, _)| format!("gptp.{name}")).collect();
        return Err(key.problem(format!(
            "set cannot change \"{}\" during a run; it can change {}",
            excerpt(key.text()),
            names.join(", ")
        )));
    };
    let setting = reader(&keys::check(value, &row.kind)?);
    if name.starts_with("request_") && !setting.interval().is_some_and(is_power_of_two) {
        return Err(value.problem(NOT_A_POWER_OF_TWO));
    }
    Ok(setting)
}

/// The key and the value that [`read`] reads as `setting`.
pub(crate) fn words(setting: Setting) -> [String; 2] {
    let (name, value) = match setting {
        Setting::Priority1(value) => ("priority1", value.to_string()),
        Setting::Priority2(value) => ("priority2", value.to_string()),
        Setting::ClockClass(value) => ("clock_class", value.to_string()),
        Setting::ClockAccuracy(value) => ("clock_accuracy", value.to_string()),
        Setting::ClockVariance(value) => ("clock_variance", value.to_string()),
        Setting::SyncInterval(value) => ("sync_interval", format_time(value)),
        Setting::PdelayInterval(value) => ("pdelay_interval", format_time(value)),
        Setting::AnnounceInterval(value) => ("announce_interval", format_time(value)),
        Setting::RequestSyncInterval(value) => ("request_sync_interval", format_time(value)),
        Setting::RequestPdelayInterval(value) => ("request_pdelay_interval", format_time(value)),
        Setting::RequestAnnounceInterval(value) => ("request_announce_interval", format_time(value)),
        _ => Default::default(),
    };
    [format!("gptp.{name}"), value]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::Value;

    #[test]
    fn every_settable_key_is_written_as_it_was_read() {
        for (name, _) in SETTABLE {
            let given = [format!("gptp.{name}"), if name.ends_with("interval") { "250 ms" } else { "7" }.to_owned()];
            let [key, value] = given.clone().map(|text| Item::from(Value::Text(text)));
            assert_eq!(read(&key, &value).ok().map(words), Some(given));
        }
    }
}
