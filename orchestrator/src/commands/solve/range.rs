//! The key and the range that `--max` or `--min` asks for.

use topologies::Scenario;
use topologies::internal::Interval;

use super::search::{Goal, Spacing};
use crate::commands::study::keys_and_text;
use crate::exit::Failure;

/// The marks before LOW that make each value a pair around zero.
const SYMMETRIC: [&str; 3] = ["+-", "+/-", "\u{b1}"];

/// One `KEY=LOW..HIGH`.
pub(super) struct Range {
    pub(super) goal: Goal,
    /// Each gets the same value.
    pub(super) keys: Vec<String>,
    pub(super) interval: Interval,
    /// Whether a value V stands for the pair `[-V, V]`.
    is_symmetric: bool,
}

impl Range {
    pub(super) fn parse(goal: Goal, text: &str) -> Result<Self, Failure> {
        let refuse = |cause: &str| Failure::usage(format!("--{} {text}: {cause}", goal.name()));
        let malformed = || refuse("expected KEY=LOW..HIGH, such as topology.nodes=2..200 or gptp.residence=1ms..20ms");
        let (keys, ends) = keys_and_text(text).ok_or_else(malformed)?;
        let (low, high) = ends.split_once("..").filter(|(_, high)| !high.starts_with('.')).ok_or_else(malformed)?;
        let [bare_low, bare_high] =
            [low, high].map(|end| SYMMETRIC.iter().find_map(|mark| end.trim().strip_prefix(mark)));
        let interval = Interval::parse(bare_low.unwrap_or(low), bare_high.unwrap_or(high))
            .ok_or_else(|| refuse("the ends must be two numbers of one kind, such as 2..200, 1ms..20ms or 0..50ppm"))?;
        let is_symmetric = bare_low.or(bare_high).is_some();
        if interval.low > interval.high {
            return Err(refuse("the lower end comes first, also for --min"));
        }
        if is_symmetric && interval.low < 0.0 {
            return Err(refuse("after +-, the ends cannot be negative"));
        }
        Ok(Self { goal, keys, interval, is_symmetric })
    }

    pub(super) fn key(&self) -> String {
        self.keys.join("+")
    }

    /// A number in the form that `--set` takes.
    pub(super) fn value(&self, number: f64) -> String {
        let text = |number| self.interval.text(number);
        if self.is_symmetric { format!("[{},{}]", text(-number), text(number)) } else { text(number) }
    }

    pub(super) fn changes(&self, number: f64) -> Vec<String> {
        self.keys.iter().map(|key| format!("{key}={}", self.value(number))).collect()
    }

    /// Which values of the range may be tried. `step` is the text of `--step`.
    pub(super) fn spacing(&self, base: &Scenario, step: Option<&str>) -> Result<Spacing, Failure> {
        let Interval { low, high, .. } = self.interval;
        // A key that takes both ends and refuses a fraction between them is a count.
        let is_count = self.interval.is_plain() && base.with_overrides(&self.changes(low + 0.5)).is_err();
        let is_count = is_count && low.fract() == 0.0 && high.fract() == 0.0;
        let Some(text) = step else {
            return Ok(if is_count { Spacing::Multiples(1.0) } else { Spacing::three_digits(low, high) });
        };
        let refuse = |cause: &str| Failure::usage(format!("--step {text}: {cause}"));
        match self.interval.number(text).map_err(|cause| refuse(&cause))? {
            ..=0.0 => Err(refuse("it must be above zero")),
            step if is_count && step.fract() != 0.0 => Err(refuse(&format!("{} is a whole number", self.key()))),
            step => Ok(Spacing::Multiples(step)),
        }
    }

    /// Warns where one value replaces a pair. Nodes that all drift alike, for one, have no error from drift.
    pub(super) fn pair_notices(&self, base: &Scenario) -> Vec<String> {
        let value = self.interval.text(self.interval.high);
        // Only a pair takes a new entry, and any value can be either its low or its high end.
        let is_pair = |key: &&String| (0..2).any(|end| base.with_overrides(&[format!("{key}[{end}]={value}")]).is_ok());
        let notice = |key| {
            format!(
                "the scenario draws {key} from a pair, and the search gives every node or link the same value instead; \
                 to keep them different, search {key}=+-LOW..HIGH for pairs around zero, or {key}[1] for the high end"
            )
        };
        self.keys.iter().filter(|_| !self.is_symmetric).filter(is_pair).map(notice).collect()
    }
}
