//! How large a scenario may be. Times are in nanoseconds.

pub(crate) const MILLISECOND: f64 = 1e6;
pub(crate) const SECOND: f64 = 1e9;
pub(crate) const HOUR: f64 = 3600.0 * SECOND;

/// The version of the format that this crate reads and writes.
pub(crate) const FORMAT: u64 = 1;

pub(crate) const FILE_BYTES: usize = 8 << 20;
/// Of each file that a scenario names, and of the copies in `[[files]]` together.
pub(crate) const DATA_BYTES: usize = 32 << 20;
pub(crate) const RESOLVED_BYTES: usize = FILE_BYTES + DATA_BYTES;
pub(crate) const DATA_FILES: usize = 1000;
pub(crate) const NAME_BYTES: usize = 200;
/// A key may hold the names of two nodes.
pub(crate) const KEY_BYTES: usize = 100 + 2 * NAME_BYTES;
pub(crate) const COMMAND_WORDS: usize = 256;
pub(crate) const EXTRA_COMMANDS: usize = 16;
pub(crate) const GROUPS: usize = 256;
pub(crate) const TEXT_BYTES: usize = 4096;
pub(crate) const NODES: usize = 20_000;
pub(crate) const LINKS: usize = 40_000;
/// A port's number is the last byte of its MAC address.
pub(crate) const PORTS: usize = 255;
pub(crate) const FAULTS: usize = 10_000;
pub(crate) const EXPECTATIONS: usize = 1000;
pub(crate) const BRIDGES: usize = 64;
pub(crate) const DOMAIN_NUMBER: u64 = 127;

/// At 72 hours, an `f64` of nanoseconds since the start still resolves 0.04 ns.
pub(crate) const DURATION: f64 = 72.0 * HOUR;
/// A century, so that a trace may count from 1970.
pub(crate) const TRACE_TIME: f64 = 876_600.0 * HOUR;
pub(crate) const SHORTEST_INTERVAL: f64 = SECOND / 128.0;
pub(crate) const LONGEST_INTERVAL: f64 = 128.0 * SECOND;

/// A Follow_Up holds (rate ratio - 1) x 2^41 in 32 bits, which overflows at 976.6 ppm.
pub(crate) const FREQUENCY_PPM: f64 = 975.0;
