//! The verdict and the line of facts that head a report, a comparison and a sweep.

use super::page::Tone;
use super::units::{count, seconds};
use crate::{Engine, Summary, SweepPoint};

pub(super) const NOT_JUDGED: (Tone, &str) = (Tone::Plain, "Not judged");
pub(super) const PASSED: (Tone, &str) = (Tone::Good, "Passed");
pub(super) const FAILED: (Tone, &str) = (Tone::Bad, "Failed");

pub(super) fn verdict(summary: &Summary) -> (Tone, &'static str) {
    let points = summary.sweep.as_ref().map_or(&[][..], |sweep| &sweep.points);
    let unjudged = points.iter().filter(|point| point.is_unjudged()).count();
    match (summary.complete, summary.passed) {
        (false, _) => (Tone::Warn, "Incomplete"),
        (true, false) => FAILED,
        (true, true) if summary.expectations.is_empty() && unjudged == points.len() => NOT_JUDGED,
        (true, true) if unjudged > 0 => (Tone::Plain, "Partly judged"),
        (true, true) => PASSED,
    }
}

pub(super) fn point_verdict(point: &SweepPoint) -> (Tone, &'static str) {
    match (point.passed, point.is_unjudged()) {
        (false, _) => FAILED,
        (true, true) => NOT_JUDGED,
        (true, false) => PASSED,
    }
}

/// Sums up several verdicts, such as "2 of 3 passed, 1 not judged". It is green only if every one passed.
pub(super) fn overall(verdicts: &[(Tone, &str)]) -> (Tone, String) {
    let passed = verdicts.iter().filter(|&&verdict| verdict == PASSED).count();
    let unjudged = verdicts.iter().filter(|(tone, _)| *tone == Tone::Plain).count();
    let judged = verdicts.len() - unjudged;
    match (judged, unjudged) {
        (0, _) if verdicts.iter().all(|&verdict| verdict == NOT_JUDGED) => (NOT_JUDGED.0, NOT_JUDGED.1.into()),
        (0, _) => (Tone::Plain, "Partly judged".into()),
        (_, 0) => (if passed == judged { Tone::Good } else { Tone::Bad }, format!("{passed} of {judged} passed")),
        _ => (Tone::bad_if(passed < judged), format!("{passed} of {judged} passed, {unjudged} not judged")),
    }
}

/// How a result was made, in a line.
pub(super) fn facts(summary: &Summary) -> String {
    let engine = summary.engine.name();
    let mut facts = vec![match (&summary.sweep, &summary.solve) {
        (Some(_), _) => format!("sweep of {engine}"),
        (_, Some(solve)) => format!("solve with {engine}, at {}={}", solve.search.key, solve.search.shown),
        _ => engine.to_owned(),
    }];
    if summary.engine == Engine::Budget {
        facts.push(count(summary.replications, "run"));
    } else {
        facts.push(format!("{}, of which {} warm-up", seconds(summary.duration_s), seconds(summary.warmup_s)));
        facts.extend((summary.replications > 1).then(|| count(summary.replications, "replication")));
    }
    facts.push(format!("seed {}", summary.seed));
    facts.join(" · ")
}
