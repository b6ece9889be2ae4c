//! A range of numbers as the command line gives it, such as `1ms..20ms`.

use crate::quantity::Unit;

/// Plain comes first, since a temperature and a fraction may be written without a symbol too.
const UNITS: [Unit; 7] =
    [Unit::Plain, Unit::Time, Unit::Frequency, Unit::Drift, Unit::Length, Unit::Fraction, Unit::Celsius];

/// Two numbers of one unit. Times are in ns, frequency offsets in ppm and drifts in ppm/s.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    /// The first number.
    pub low: f64,
    /// The second number.
    pub high: f64,
    unit: Unit,
}

impl Interval {
    /// Reads two ends. One without a unit takes the other's, as in `1..20ms`.
    pub fn parse(low: &str, high: &str) -> Option<Self> {
        let with_unit = |end: &str, other: &str| {
            let symbol = other.rsplit(|letter: char| letter.is_ascii_digit()).next().unwrap_or_default();
            if Unit::Plain.parse(end).is_ok() { format!("{end}{symbol}") } else { end.to_owned() }
        };
        let (low, high) = (with_unit(low, high), with_unit(high, low));
        UNITS
            .into_iter()
            .find_map(|unit| Some(Self { low: unit.parse(&low).ok()?, high: unit.parse(&high).ok()?, unit }))
    }

    /// Reads another number of the same unit.
    pub fn number(&self, text: &str) -> Result<f64, String> {
        self.unit.parse(text)
    }

    /// Whether the ends were given without a unit.
    pub fn is_plain(&self) -> bool {
        self.unit == Unit::Plain
    }

    /// A number with its unit, as one word.
    pub fn text(&self, number: f64) -> String {
        // Adding zero turns -0 into 0.
        self.unit.format(number + 0.0).replace(' ', "")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_share_a_unit() {
        let ends = |low, high| Interval::parse(low, high).map(|it| [it.low, it.high].map(|end| it.text(end)).join(" "));
        assert_eq!(ends("2", "200").unwrap(), "2 200");
        assert_eq!(ends("500 us", "1/8 s").unwrap(), "500us 125ms");
        assert_eq!(ends("1", "20ms").unwrap(), "1ms 20ms");
        assert_eq!(ends("-100ppb", "3ppm").unwrap(), "-0.1ppm 3ppm");
        assert_eq!(ends("0", "3 ppm/s").unwrap(), "0ppm/s 3ppm/s");
        assert_eq!(ends("1", "100 m").unwrap(), "1m 100m");
        assert_eq!(ends("0", "5%").unwrap(), "0 0.05");
        assert_eq!([ends("1ms", "3ppm"), ends("few", "many"), ends("", "3"), ends("1", "inf")], [const { None }; 4]);
    }
}
