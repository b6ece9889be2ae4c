//! Formats figures and lists for messages.

/// An error with its unit. It stays in nanoseconds up to a millisecond, so that it compares easily with others.
pub fn error_text(nanos: f64) -> String {
    match nanos.abs() {
        ..1.0 => format!("{nanos:.3} ns"),
        ..1e6 => format!("{nanos:.1} ns"),
        ..1e9 => format!("{:.3} ms", nanos / 1e6),
        _ => format!("{:.3} s", nanos / 1e9),
    }
}

/// A time in seconds, to the millisecond.
pub fn instant_text(seconds: f64) -> String {
    format!("{} s", (seconds * 1e3).round() / 1e3)
}

/// The cell of a "synced" column: from isSynced, and whether the node also follows its domain's reference.
pub fn synced_text(synced: bool, synchronized: bool) -> &'static str {
    match (synced, synchronized) {
        (_, true) => "yes",
        (true, false) => "other grandmaster",
        (false, false) => "no",
    }
}

/// How many columns of a terminal a text takes. Some scripts take two for a letter.
pub fn width(text: &str) -> usize {
    unicode_width::UnicodeWidthStr::width(text)
}

/// The first few of some names, and how many more there are.
#[doc(hidden)]
pub fn some_of(names: &[String]) -> String {
    const SHOWN: usize = 5;
    match names.len().saturating_sub(SHOWN) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..SHOWN].join(", ")),
    }
}

/// Ascending numbers as ranges, such as "0 to 7, 9".
pub fn ranges_text(numbers: &[u64]) -> String {
    let range = |run: &[u64]| match run {
        [first, .., last] => format!("{first} to {last}"),
        _ => run[0].to_string(),
    };
    some_of(&numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>())
}
