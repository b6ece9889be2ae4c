//! The result of a case.

use std::fmt;

use emulation::TrueTime;
use gptp::Span;

use crate::frame::Frame;

/// A frame on one of the device's links.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// When it left or reached the tester.
    pub at: TrueTime,
    /// The device's port.
    pub port: usize,
    /// Whether the device sent it.
    pub from_device: bool,
    /// The tester sent it, and a well-behaved neighbor would not have, or not then.
    pub tampered: bool,
    /// The frame.
    pub frame: Frame,
}

/// Where a case failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The device did not reach the state that the case starts from.
    Preparation,
    /// In what the case is about.
    Test,
    /// The device crashed or hung, or could not be reached.
    Device,
}

/// Why a case failed.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    /// Where.
    pub stage: Stage,
    /// What the tester was doing.
    pub sent: String,
    /// What the device should have done.
    pub expected: String,
    /// What it did.
    pub came: String,
    /// When that showed.
    pub at: TrueTime,
    /// The index of the record that shows it, if one does.
    pub record: Option<usize>,
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = if self.stage == Stage::Preparation { "Before the test proper. " } else { "" };
        write!(out, "{stage}Sent: {}. Expected: {}. Came: {}.", self.sent, self.expected, self.came)
    }
}

/// How a case ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// The device did all that the case expects.
    Pass,
    /// It did not.
    Fail(Box<Failure>),
    /// The case does not apply, for this reason.
    Skip(String),
}

/// The verdict of a case, and what led to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// Every frame, in the order in which the tester sent or got it.
    pub records: Vec<Record>,
    /// What the tester did from each instant on.
    pub steps: Vec<(TrueTime, String)>,
    /// What it measured. A name ends in its unit.
    pub figures: Vec<(&'static str, f64)>,
    /// The same, to be drawn.
    pub charts: Vec<Chart>,
    /// How much true time it took.
    pub duration: Span,
}

/// Lines on common axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    /// What it shows.
    pub title: &'static str,
    /// The titles of the horizontal and the vertical axis, with their units.
    pub axes: [&'static str; 2],
    /// Which of them are logarithmic.
    pub is_log: [bool; 2],
    /// Each line's name and points.
    pub lines: Vec<(&'static str, Vec<(f64, f64)>)>,
    /// Levels on the vertical axis that the case judges by.
    pub limits: Vec<f64>,
}

/// Goes on with a value, or ends the case with a verdict other than a pass.
pub(crate) type Check<T = ()> = Result<T, Verdict>;

/// A time in the unit that suits it, with at most three decimals.
pub(crate) fn show(span: Span) -> String {
    let (nanos, units) = (span.nanos(), [(1e9, "s"), (1e6, "ms"), (1e3, "us")]);
    match units.into_iter().find(|(size, _)| nanos.abs() >= *size) {
        Some((size, unit)) => format!("{} {unit}", (nanos / size * 1e3).round() / 1e3),
        None => format!("{} ns", nanos.round() + 0.0),
    }
}
