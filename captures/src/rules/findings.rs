//! Collects the breaches of rules into findings, in bounded memory.

use std::collections::BTreeMap;

use gptp::PortIdentity;

use super::seen::Stamp;
use super::{Rule, Severity};
use crate::message::{Header, Kind};

const MAX_FRAMES: usize = 100;
/// Past so many findings, further senders share one for each rule and severity.
const MAX_FINDINGS: usize = 200;

/// All breaches of one rule by one sender's messages of one type.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The rule.
    pub rule: Rule,
    /// How grave it is.
    pub severity: Severity,
    /// How many messages broke it.
    pub count: u64,
    /// The first 100 of their frames, counted from 1.
    pub frames: Vec<u64>,
    /// When those were captured, in seconds after the first frame; not a number if the capture has no times.
    #[serde(skip)]
    pub times_s: Vec<f64>,
    /// The sender, the values and the effect on a peer, as sentences.
    pub message: String,
    /// What the first of the frames showed.
    pub measured: String,
    /// What it may show.
    pub allowed: String,
    /// The sender's port identity, unless the finding is not about one sender.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

/// Whose messages a finding is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Subject {
    pub(super) source: PortIdentity,
    pub(super) domain: u8,
    pub(super) kind: Kind,
}

impl Subject {
    pub(super) fn of(header: &Header) -> Self {
        Self { source: header.source, domain: header.domain, kind: header.kind }
    }
}

/// One message that broke a rule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Breach {
    pub(super) rule: Rule,
    pub(super) severity: Severity,
    pub(super) subject: Option<Subject>,
    pub(super) at: Stamp,
    /// By how much the capture's clock would have to be wrong for this to be no breach, in ns.
    pub(super) margin: f64,
}

impl Breach {
    /// An error that does not depend on the capture's clock.
    pub(super) fn new(rule: Rule, subject: impl Into<Option<Subject>>, at: Stamp) -> Self {
        Self { rule, severity: Severity::Error, subject: subject.into(), at, margin: f64::INFINITY }
    }

    pub(super) fn warning(self) -> Self {
        self.error_if(false)
    }

    pub(super) fn error_if(self, is_error: bool) -> Self {
        Self { severity: Severity::error_if(is_error), ..self }
    }

    pub(super) fn with_margin(self, margin: f64) -> Self {
        Self { margin, ..self }
    }
}

/// The breaches whose margins are within a factor of two.
#[derive(Debug)]
struct Bin {
    count: u64,
    frames: Vec<Stamp>,
    measured: String,
    allowed: String,
}

/// How good the capture's clock is becomes known only at the end, so breaches are kept in bins by their margin until then.
#[derive(Debug, Default)]
pub(super) struct Findings(BTreeMap<(Severity, Rule, Option<Subject>), BTreeMap<u32, Bin>>);

impl Findings {
    /// `values` gives the measured and the allowed value. A breach without a positive margin is none.
    #[cold]
    pub(super) fn add(&mut self, breach: Breach, values: impl FnOnce() -> (String, String)) {
        let Some(log_margin) = (breach.margin as u64).checked_ilog2() else { return };
        let mut key = (breach.severity, breach.rule, breach.subject);
        if self.0.len() >= MAX_FINDINGS && !self.0.contains_key(&key) {
            key.2 = None;
        }
        let bin = self.0.entry(key).or_default().entry(log_margin).or_insert_with(|| {
            let (measured, allowed) = values();
            Bin { count: 0, frames: Vec::new(), measured, allowed }
        });
        bin.count += 1;
        if bin.frames.len() < MAX_FRAMES {
            bin.frames.push(breach.at);
        }
    }

    /// The findings, errors first, and how many breaches were left out because a clock error of `doubt` ns explains them.
    pub(super) fn finish(self, doubt: f64) -> (Vec<Finding>, u64) {
        let mut doubtful = 0;
        let findings = self.0.into_iter().filter_map(|((severity, rule, subject), mut bins)| {
            let mut sure: Vec<_> = bins.split_off(&(doubt.log2().ceil() as u32).min(63)).into_values().collect();
            doubtful += bins.values().map(|bin| bin.count).sum::<u64>();
            let count = sure.iter().map(|bin| bin.count).sum();
            let mut frames: Vec<_> = sure.iter().flat_map(|bin| &bin.frames).copied().collect();
            frames.sort_by_key(|at| at.frame);
            frames.truncate(MAX_FRAMES);
            sure.sort_by_key(|bin| bin.frames[0].frame);
            let Bin { measured, allowed, .. } = sure.into_iter().next()?;
            let who = subject.map(|it| format!("{} from {} in domain {}: ", it.kind.name(), it.source, it.domain));
            Some(Finding {
                rule,
                severity,
                count,
                frames: frames.iter().map(|at| at.frame).collect(),
                times_s: frames.iter().map(|at| at.time / 1e9).collect(),
                message: format!("{}{measured}; expected {allowed}. {}", who.unwrap_or_default(), rule.effect()),
                measured,
                allowed,
                source: subject.map(|subject| subject.source.to_string()),
            })
        });
        (findings.collect(), doubtful)
    }
}

/// Nanoseconds in the unit that suits them, with at most three decimals.
pub(super) fn duration(ns: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "us")];
    let (size, unit) = units.into_iter().find(|(size, _)| ns.abs() >= *size).unwrap_or((1.0, "ns"));
    format!("{} {unit}", (ns / size * 1e3).round() / 1e3)
}
