//! Formats numbers for pages and charts.

/// The limit on time error that charts and alerts show.
pub const LIMIT_NS: f64 = 1000.0;

/// Shown in place of a missing figure.
pub(super) const NONE: &str = "–";

const UNITS: [(f64, &str); 4] = [(1e9, "s"), (1e6, "ms"), (1e3, "µs"), (1.0, "ns")];

/// The unit that suits a time, with its size in nanoseconds.
pub(super) fn unit_for(ns: f64) -> (f64, &'static str) {
    UNITS.into_iter().find(|(size, _)| ns.abs() >= *size).unwrap_or(UNITS[3])
}

/// At most `decimals` places, without trailing zeros.
pub(super) fn decimal(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$}");
    match if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text } {
        "-0" => "0".to_owned(),
        trimmed => trimmed.replace('-', "−"),
    }
}

/// A time to three digits, in the unit that suits it.
pub(super) fn nanos(ns: f64) -> String {
    // What rounds to 1000 is 1 of the next unit.
    let (size, unit) = unit_for(ns / 0.9995);
    let value = ns / size;
    let decimals = [100.0, 10.0, 1.0].iter().take_while(|&&bound| value.abs() < bound).count();
    format!("{} {unit}", decimal(value, decimals))
}

pub(super) fn maybe_nanos(ns: Option<f64>) -> String {
    ns.map_or_else(|| NONE.to_owned(), nanos)
}

/// An instant of the run, or a stretch of it.
pub(super) fn seconds(seconds: f64) -> String {
    format!("{} s", decimal(seconds, 3))
}

/// A count with its noun.
pub(super) fn count(number: u64, noun: &str) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_the_unit_that_suits_them() {
        let texts = [0.0, -0.0001, 0.25, 136.4, 1000.0, -20_450.1, 999_999_990.0].map(nanos);
        assert_eq!(texts, ["0 ns", "0 ns", "0.25 ns", "136 ns", "1 µs", "−20.5 µs", "1 s"]);
        assert_eq!([count(1, "run"), count(100_000, "run")], ["1 run", "100,000 runs"]);
    }
}
