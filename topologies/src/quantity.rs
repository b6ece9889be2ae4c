//! Numbers with units, as people type them and as the writer prints them.

use gptp::Span;

use crate::error::{ScenarioError, excerpt};
use crate::limits;

/// What a number measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Held in nanoseconds.
    Time,
    /// Held in ppm.
    Frequency,
    /// Held in ppm/s.
    Drift,
    Celsius,
    /// Held in metres.
    Length,
    /// From 0 to 1, or a percentage.
    Fraction,
    Plain,
}

/// A unit's symbol in lower case, and its size: a factor and a power of ten.
type Symbol = (&'static str, f64, i32);

impl Unit {
    fn symbols(self) -> &'static [Symbol] {
        match self {
            Self::Time => &[
                ("ps", 1.0, -3),
                ("ns", 1.0, 0),
                ("us", 1.0, 3),
                ("\u{b5}s", 1.0, 3),
                ("\u{3bc}s", 1.0, 3),
                ("ms", 1.0, 6),
                ("s", 1.0, 9),
                ("sec", 1.0, 9),
                ("seconds", 1.0, 9),
                ("min", 60.0, 9),
                ("h", 3600.0, 9),
            ],
            Self::Frequency => &[("ppm", 1.0, 0), ("ppb", 1.0, -3)],
            Self::Drift => &[("ppm/s", 1.0, 0), ("ppb/s", 1.0, -3)],
            Self::Celsius => &[("", 1.0, 0), ("c", 1.0, 0), ("\u{b0}c", 1.0, 0), ("\u{2103}", 1.0, 0)],
            Self::Length => &[
                ("mm", 1.0, -3),
                ("cm", 1.0, -2),
                ("m", 1.0, 0),
                ("metres", 1.0, 0),
                ("meters", 1.0, 0),
                ("km", 1.0, 3),
                ("ft", 0.3048, 0),
                ("feet", 0.3048, 0),
            ],
            Self::Fraction => &[("", 1.0, 0), ("%", 1.0, -2)],
            Self::Plain => &[("", 1.0, 0)],
        }
    }

    /// Whether `symbol`, in lower case, is one of this unit's.
    pub(crate) fn has_symbol(self, symbol: &str) -> bool {
        self.symbols().iter().any(|(known, ..)| *known == symbol)
    }

    /// Whether a number must be followed by a unit symbol.
    pub(crate) fn needs_symbol(self) -> bool {
        matches!(self, Self::Time | Self::Frequency | Self::Drift)
    }

    pub(crate) fn expected(self) -> &'static str {
        match self {
            Self::Time => "a time in ps, ns, us, ms, s, min or h, such as \"125 ms\"",
            Self::Frequency => "a frequency offset in ppm or ppb, such as \"50 ppm\"",
            Self::Drift => "a drift in ppm/s or ppb/s, such as \"3 ppm/s\"",
            Self::Celsius => "a temperature in degrees Celsius, such as \"85 C\"",
            Self::Length => "a length in mm, cm, m, km or ft, such as \"25 m\"",
            Self::Fraction => "a number from 0 to 1, or a percentage such as \"5 %\"",
            Self::Plain => "a number",
        }
    }

    /// Reads a finite number with one of this unit's symbols.
    pub(crate) fn parse(self, text: &str) -> Result<f64, String> {
        let refuse = |cause: &str| format!("\"{}\" {cause}; expected {}", excerpt(text), self.expected());
        let tidy = text.trim().to_lowercase().replace('\u{2212}', "-").replace('_', "");
        let (number, rest) = tidy.split_at(number_length(&tidy));
        if rest.starts_with(',') && rest[1..].starts_with(|next: char| next.is_ascii_digit()) {
            return Err(refuse("has a comma: write a decimal point, and no separator between thousands"));
        }
        let (divisor, rest) = match rest.strip_prefix('/') {
            Some(rest) => rest.split_at(number_length(rest)),
            None => ("1", rest),
        };
        let (Some(plain), Some(divisor)) = (scaled(number, 0), scaled(divisor, 0)) else {
            return Err(refuse("does not start with a finite number"));
        };
        let symbol: String = rest.split_whitespace().collect();
        let value = match self.symbols().iter().find(|(known, ..)| *known == symbol) {
            Some(&(_, factor, power)) => scaled(number, power).map(|value| value * factor / divisor),
            // Zero is the same in every unit.
            None if symbol.is_empty() && plain == 0.0 && number.chars().all(|c| "+-.0".contains(c)) => Some(0.0),
            None if symbol.is_empty() => return Err(refuse("has no unit")),
            None => return Err(refuse("has the wrong unit")),
        };
        // Adding zero turns -0 into 0.
        value.filter(|value| value.is_finite()).map(|value| value + 0.0).ok_or_else(|| refuse("is not finite"))
    }

    /// Text that [`parse`](Self::parse) reads back as exactly `value`.
    pub(crate) fn format(self, value: f64) -> String {
        match self {
            Self::Time => {
                let hours = (value % limits::HOUR == 0.0).then_some(("h", limits::HOUR));
                let sizes = hours.into_iter().chain([("s", 1e9), ("ms", 1e6), ("us", 1e3)]);
                let fitting = sizes.filter(|(_, size)| value.abs() >= *size);
                let mut texts = fitting.map(|(symbol, size)| format!("{} {symbol}", digits(value / size)));
                texts.find(|text| self.parse(text) == Ok(value)).unwrap_or_else(|| format!("{} ns", digits(value)))
            }
            Self::Frequency => format!("{} ppm", digits(value)),
            Self::Drift => format!("{} ppm/s", digits(value)),
            Self::Celsius => format!("{} C", digits(value)),
            Self::Length => format!("{} m", digits(value)),
            Self::Fraction | Self::Plain => digits(value),
        }
    }
}

/// The shortest exact digits, with an exponent only where there would be a long run of zeros.
fn digits(value: f64) -> String {
    if value == 0.0 || (1e-6..1e15).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// The length of the decimal number, exponent included, with which `text` starts.
fn number_length(text: &str) -> usize {
    let signed = |text: &str, also: char| {
        let sign = usize::from(text.starts_with(['+', '-']));
        let body = text[sign..].find(|c: char| !c.is_ascii_digit() && c != also).unwrap_or(text.len() - sign);
        if body == 0 { 0 } else { sign + body }
    };
    let mantissa = signed(text, '.');
    match text[mantissa..].strip_prefix('e').map(|exponent| signed(exponent, '0')) {
        Some(exponent @ 1..) => mantissa + 1 + exponent,
        _ => mantissa,
    }
}

/// `number` times ten to the `power`. Moving the exponent rounds once, so "1e-3 s" and "1 ms" are the same.
fn scaled(number: &str, power: i32) -> Option<f64> {
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let exponent = exponent.parse::<i32>().ok()?.checked_add(power)?;
    format!("{mantissa}e{exponent}").parse().ok().filter(|value: &f64| value.is_finite())
}

/// Reads a time as a scenario writes it, such as "125 ms" or "1e-3s".
pub fn parse_time(text: &str) -> Result<Span, ScenarioError> {
    Unit::Time.parse(text).map(Span::from_nanos_f64).map_err(ScenarioError)
}

/// Writes a time as a scenario does, in the largest unit that suits it, with the fewest digits that keep it exact.
pub fn format_time(span: Span) -> String {
    Unit::Time.format(shortest_nanos(span))
}

/// The nanoseconds with the fewest decimals that round to `span`: 0.1 rather than 0.100006103515625.
pub(crate) fn shortest_nanos(span: Span) -> f64 {
    let nanos = span.nanos();
    let mut rounded = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5].into_iter().map(|scale| (nanos * scale).round() / scale);
    rounded.find(|&rounded| Span::from_nanos_f64(rounded) == span).unwrap_or(nanos)
}
