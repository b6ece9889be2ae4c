//! A report as a whole: the verdict, the part that its engine gives, and the scenario.

use std::io;
use std::path::Path;

use maud::{Markup, html};

use super::page::{Charts, Tone, document, folded, headline};
use super::saved::Saved;
use super::units::{count, seconds};
use super::{budget, comparison, run, sweep};
use crate::{Engine, FileError, LiveFacts, Summary, SweepPoint};

/// A drawn report.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The page, which needs no other file.
    pub html: String,
    /// Its charts as SVG documents, each with a name that is fit for a file.
    pub charts: Vec<(String, String)>,
}

impl Report {
    /// The file's name in a result folder.
    pub const FILE: &str = "report.html";

    /// Draws the result in a folder.
    pub fn of(folder: &Path) -> Result<Self, FileError> {
        let saved = Saved::open(folder)?;
        let summary = &saved.summary;
        let mut charts = Charts::default();
        let body = html! {
            header {
                (headline(verdict(summary), &summary.scenario, &facts(summary), &summary.description))
                (reasons(summary))
            }
            @if let Some(grid) = &summary.sweep {
                (sweep::sections(summary, grid, &mut charts))
            } @else if summary.engine == Engine::Budget {
                (budget::sections(summary, &mut charts))
            } @else {
                (run::sections(&saved, &mut charts))
            }
            (scenario("Scenario", &saved))
            p.note { "Measured by gptp-lab " (summary.version) }
        };
        Ok(Self { html: document(&summary.scenario, None, body), charts: charts.0 })
    }

    /// Draws the results of several folders over each other.
    pub fn comparing(folders: &[impl AsRef<Path>]) -> Result<Self, FileError> {
        let folders: Vec<_> = folders.iter().map(AsRef::as_ref).collect();
        let results = folders.iter().map(|folder| Saved::open(folder)).collect::<Result<Vec<_>, _>>()?;
        let mut charts = Charts::default();
        let body = comparison::sections(&folders, &results, &mut charts);
        Ok(Self { html: document("Comparison", None, body), charts: charts.0 })
    }
}

/// Writes report.html into a result folder, from the folder's other files.
pub fn write_report(folder: &Path) -> io::Result<()> {
    let report = Report::of(folder).map_err(io::Error::other)?;
    std::fs::write(folder.join(Report::FILE), report.html)
}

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
    let mut facts = vec![if summary.sweep.is_some() { format!("sweep of {engine}") } else { engine.to_owned() }];
    if summary.engine == Engine::Budget {
        facts.push(count(summary.replications, "run"));
    } else {
        facts.push(format!("{}, of which {} warm-up", seconds(summary.duration_s), seconds(summary.warmup_s)));
        facts.extend((summary.replications > 1).then(|| count(summary.replications, "replication")));
    }
    facts.push(format!("seed {}", summary.seed));
    facts.join(" · ")
}

/// Why the verdict is what it is, and what to know before trusting the figures.
fn reasons(summary: &Summary) -> Markup {
    let failed: Vec<_> = summary.expectations.iter().filter(|expectation| !expectation.passed).collect();
    html! {
        @if !summary.complete { p.warn { "The run did not reach its end. These are the figures that it had by then." } }
        @for node in summary.live.iter().flat_map(|live| &live.died) { p.bad { (node) " died unasked." } }
        @for expectation in &failed { p.bad { (expectation.message) } }
        @if verdict(summary) == NOT_JUDGED {
            p.note { "There was no expectation to judge, so no error could fail it." }
        } @else if failed.is_empty() && !summary.expectations.is_empty() {
            p.good { (count(summary.expectations.len() as u64, "expectation")) " held." }
        }
        @if let Some(replay) = summary.live.as_ref().and_then(LiveFacts::replay_text) { p.note { (replay) } }
        @for notice in &summary.notices { p.note { (notice) } }
    }
}

pub(super) fn scenario(title: &str, saved: &Saved) -> Markup {
    html! { @if let Some(text) = &saved.scenario { (folded(title, html! { pre { (text) } })) } }
}
