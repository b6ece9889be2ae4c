//! A report as a whole: the verdict, the part that its engine gives, and the scenario.

use std::io;
use std::path::Path;

use maud::{Markup, html};

use super::page::{Charts, Tone, document, folded, headline};
use super::saved::Saved;
use super::units::{count, seconds};
use super::{budget, comparison, run, sweep};
use crate::{Engine, FileError, Summary};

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

pub(super) fn verdict(summary: &Summary) -> (Tone, &'static str) {
    match (summary.complete, summary.passed) {
        (false, _) => (Tone::Warn, "Incomplete"),
        (true, false) => (Tone::Bad, "Failed"),
        // Green would claim that something was checked.
        (true, true) if summary.expectations.is_empty() && summary.sweep.is_none() => (Tone::Plain, "Passed"),
        (true, true) => (Tone::Good, "Passed"),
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
        @if summary.sweep.is_none() && failed.is_empty() {
            @match summary.expectations.len() {
                0 => p.note { "No expectations were judged, so no error could fail it." },
                held => p.good { (count(held as u64, "expectation")) " held." },
            }
        }
        @for notice in &summary.notices { p.note { (notice) } }
    }
}

pub(super) fn scenario(title: &str, saved: &Saved) -> Markup {
    html! { @if let Some(text) = &saved.scenario { (folded(title, html! { pre { (text) } })) } }
}
