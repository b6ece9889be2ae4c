//! Converts instants to and from the whole nanoseconds in which this crate keeps them.

use emulation::TrueTime;

pub(crate) fn nanos(instant: TrueTime) -> i64 {
    instant.since_epoch().whole_nanos()
}

pub(crate) fn seconds(nanos: i64) -> f64 {
    nanos as f64 / 1e9
}
