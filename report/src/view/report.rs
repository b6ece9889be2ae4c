//! A report as a whole: the verdict, the sections for its engine, and the scenario.

use std::io;
use std::path::Path;

use maud::{Markup, html};

use super::page::{Charts, document, headline, scenario};
use super::saved::SavedResult;
use super::units::count;
use super::verdict::{NOT_JUDGED, facts, verdict};
use super::{budget, comparison, run, solve, suite, sweep};
use crate::suite::SuiteSummary;
use crate::{Engine, FileError, LiveFacts, Summary};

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
        if SuiteSummary::is_in(folder) {
            return suite::report(folder);
        }
        let saved = SavedResult::open(folder)?;
        let summary = &saved.summary;
        let mut charts = Charts::default();
        let body = html! {
            header {
                (headline(verdict(summary), &summary.scenario, &facts(summary), &summary.description))
                (reasons(summary))
            }
            @if let Some(found) = &summary.solve { (solve::sections(found, &mut charts)) }
            @if let Some(grid) = &summary.sweep {
                (sweep::sections(summary, grid, &mut charts))
            } @else if summary.engine == Engine::Budget {
                (budget::sections(summary, &mut charts))
            } @else {
                (run::sections(&saved, &mut charts))
            }
            (scenario("Scenario", saved.scenario.as_deref()))
            p.note { "Measured by gptp-lab " (summary.version) }
        };
        Ok(Self { html: document(&summary.scenario, None, body), charts: charts.0 })
    }

    /// Draws the results of several folders over each other.
    pub fn comparing(folders: &[impl AsRef<Path>]) -> Result<Self, FileError> {
        let folders: Vec<_> = folders.iter().map(AsRef::as_ref).collect();
        if folders.iter().any(|folder| SuiteSummary::is_in(folder)) {
            return suite::comparison(&folders);
        }
        let results = folders.iter().map(|folder| SavedResult::open(folder)).collect::<Result<Vec<_>, _>>()?;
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

/// Why the verdict is what it is, and what to know before trusting the figures.
fn reasons(summary: &Summary) -> Markup {
    let failed: Vec<_> = summary.expectations.iter().filter(|expectation| !expectation.passed).collect();
    html! {
        @if !summary.complete { p.warn { "The run did not reach its end. These are the figures that it had by then." } }
        @for node in summary.live.iter().flat_map(|live| &live.died) { p.bad { (node) " died unexpectedly." } }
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
