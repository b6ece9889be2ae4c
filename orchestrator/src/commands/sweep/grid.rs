//! The points that `--vary` asks for.

use crate::commands::study::keys_and_text;
use crate::exit::Failure;

const MOST_POINTS: usize = 10_000;

/// One `--vary`.
struct Axis {
    /// Each gets the same value.
    keys: Vec<String>,
    values: Vec<String>,
}

impl Axis {
    fn parse(text: &str) -> Option<Self> {
        let (keys, mut rest) = keys_and_text(text)?;
        let mut values = Vec::new();
        // A comma inside a pair, a table or quotes belongs to the value.
        let is_whole = |value: &str| {
            value.matches(['[', '{']).count() == value.matches([']', '}']).count()
                && value.matches('"').count().is_multiple_of(2)
        };
        while let Some((comma, _)) = rest.match_indices(',').find(|&(comma, _)| is_whole(&rest[..comma])) {
            values.push(rest[..comma].trim().to_owned());
            rest = &rest[comma + 1..];
        }
        values.push(rest.trim().to_owned());
        values.iter().all(|value| !value.is_empty()).then_some(Self { keys, values })
    }
}

/// Every combination of the axes' values. The last axis varies fastest.
pub(super) struct Grid(Vec<Axis>);

impl Grid {
    pub(super) fn parse(options: &[String]) -> Result<Self, Failure> {
        let malformed =
            |text| Failure::usage(format!("--vary {text}: expected KEY=V1,V2,..., such as gptp.residence=1ms,4ms"));
        let grid = Self(
            options.iter().map(|text| Axis::parse(text).ok_or_else(|| malformed(text))).collect::<Result<_, _>>()?,
        );
        let keys = grid.varied();
        if let Some(key) = (0..keys.len()).find(|&index| keys[..index].contains(&keys[index])).map(|index| &keys[index])
        {
            return Err(Failure::usage(format!("--vary names {key} twice; give all its values in one list")));
        }
        if grid.len() > MOST_POINTS {
            return Err(Failure::usage(format!("the grid is past the limit of {MOST_POINTS} points")));
        }
        Ok(grid)
    }

    /// Every key of every axis.
    pub(super) fn varied(&self) -> Vec<String> {
        self.0.iter().flat_map(|axis| axis.keys.clone()).collect()
    }

    pub(super) fn varies(&self, key: &str) -> bool {
        self.varied().iter().any(|own| own == key)
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().fold(1, |count, axis| count.saturating_mul(axis.values.len()))
    }

    pub(super) fn keys(&self) -> Vec<String> {
        self.0.iter().map(|axis| axis.keys.join("+")).collect()
    }

    pub(super) fn values(&self, index: usize) -> Vec<String> {
        let mut stride = self.len();
        let value = |axis: &Axis| {
            stride /= axis.values.len();
            axis.values[index / stride % axis.values.len()].clone()
        };
        self.0.iter().map(value).collect()
    }

    pub(super) fn overrides(&self, index: usize) -> Vec<String> {
        let settings = self.0.iter().zip(self.values(index));
        settings.flat_map(|(axis, value)| axis.keys.iter().map(move |key| format!("{key}={value}"))).collect()
    }
}
