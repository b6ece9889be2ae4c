//! The report of a test: each failure with its ladder diagram, the measurements, and a table of all cases.

use std::collections::BTreeMap;
use std::path::Path;

use maud::{Markup, html};

use super::axis::Axis;
use super::ladder::ladder;
use super::page::{Charts, Tone, document, headline, row, table};
use super::plot::{Curve, Pen, Plot, RED};
use super::report::Report;
use super::units::NONE;
use super::verdict::{FAILED, NOT_JUDGED, PASSED};
use crate::FileError;
use crate::suite::{CaseChart, CaseEntry, CaseVerdict, Evidence, SuiteSummary};

const NO_CONFORMANCE: &str = "This is a check before certification. It does not show conformance to any standard.";
const LADDER_CAPTION: &str = "Rows are in order, not to scale. Amber is what the tester did wrong on purpose. The numbers \
                              are those of the capture.";

/// Draws the result of a test.
pub(super) fn report(folder: &Path) -> Result<Report, FileError> {
    let (summary, evidence) = (SuiteSummary::open(folder)?, Evidence::open(folder)?);
    let mut charts = Charts::default();
    let with_verdict = |verdict| summary.cases.iter().filter(move |case| case.verdict == verdict);
    let has_charts = |case: &&CaseEntry| evidence.get(&case.id).is_some_and(|it| !it.charts.is_empty());
    let measured: Vec<_> = with_verdict(CaseVerdict::Pass).filter(has_charts).collect();
    let rows = summary.cases.iter().map(|case| {
        let is_shown = case.verdict == CaseVerdict::Fail || measured.contains(&case);
        let id = html! { code.id { @if is_shown { a href={ "#" (case.id) } { (case.id) } } @else { (case.id) } } };
        row![verdict_word(case.verdict), id, case.title, case.reason]
    });
    let body = html! {
        header {
            (headline(verdict(&summary), &summary.device, &facts(&summary), &summary.counts_text()))
            @if let Some(failure) = summary.run_failure() { pre.bad { (failure) } }
            @if summary.count(CaseVerdict::Fail) > 0 {
                p { "Failed:" @for case in with_verdict(CaseVerdict::Fail) { " " a href={ "#" (case.id) } { code.id { (case.id) } } } }
            }
            @for notice in &summary.notices { p.note { (notice) } }
        }
        @for case in with_verdict(CaseVerdict::Fail) { (section(case, &evidence, &mut charts)) }
        .charts.measured { @for case in &measured { div { (section(case, &evidence, &mut charts)) } } }
        @if !summary.cases.is_empty() { h2 { "All cases" } .card { (table(&["Verdict", "Case", "What it checks", "Reason"], rows)) } }
        @if !summary.not_run.is_empty() { p.note { "Not run: " (summary.not_run.join(", ")) } }
        p.note { "Tested by gptp-lab " (summary.version) ". " (NO_CONFORMANCE) }
    };
    Ok(Report { html: document(&summary.device, None, body), charts: charts.0 })
}

/// Draws the verdicts of several tests side by side.
pub(super) fn comparison(folders: &[&Path]) -> Result<Report, FileError> {
    if let Some(other) = folders.iter().find(|folder| !SuiteSummary::is_in(folder)) {
        return Err(FileError::read(
            other,
            "it is not the result of a test, and a test compares only with other tests",
        ));
    }
    let summaries = folders.iter().map(|folder| SuiteSummary::open(folder)).collect::<Result<Vec<_>, _>>()?;
    let names: Vec<_> = folders.iter().map(|folder| folder.display().to_string()).collect();
    let mut ids: Vec<&str> = Vec::new();
    for case in summaries.iter().flat_map(|summary| &summary.cases) {
        ids.extend(Some(case.id.as_str()).filter(|id| !ids.contains(id)));
    }
    let cases = ids.iter().map(|id| {
        let cell = |summary: &SuiteSummary| match summary.cases.iter().find(|case| case.id == *id) {
            Some(case) => html! { (verdict_word(case.verdict)) " " span.note { (case.reason) } },
            None => html! { (NONE) },
        };
        [html! { code.id { (id) } }].into_iter().chain(summaries.iter().map(cell)).collect()
    });
    let results = names.iter().zip(&summaries).map(|(name, summary)| {
        let (tone, word) = verdict(summary);
        row![name, tone.text(word), summary.device, facts(summary), summary.counts_text()]
    });
    let heads: Vec<_> = ["Case"].into_iter().chain(names.iter().map(String::as_str)).collect();
    let body = html! {
        header { h1 { "Comparison" } }
        .card { (table(&["Result", "Verdict", "Device", "Tested as", "Cases"], results)) }
        .card { (table(&heads, cases)) }
        p.note { (NO_CONFORMANCE) }
    };
    Ok(Report { html: document("Comparison", None, body), charts: Vec::new() })
}

fn verdict(summary: &SuiteSummary) -> (Tone, &'static str) {
    match (summary.complete, summary.passed, summary.count(CaseVerdict::Fail)) {
        (false, ..) => (Tone::Warn, "Incomplete"),
        (true, true, _) => PASSED,
        (true, false, 0) => NOT_JUDGED,
        (true, false, _) => FAILED,
    }
}

fn verdict_word(verdict: CaseVerdict) -> Markup {
    let tone = match verdict {
        CaseVerdict::Pass => Tone::Good,
        CaseVerdict::Fail => Tone::Bad,
        CaseVerdict::Skip => Tone::Plain,
    };
    tone.text(verdict.name())
}

fn facts(summary: &SuiteSummary) -> String {
    let facts = [summary.role.clone(), format!("profile {}", summary.profile), format!("seed {}", summary.seed)];
    [&facts[..], &summary.set].concat().join(" · ")
}

/// A case in full.
fn section(case: &CaseEntry, evidence: &BTreeMap<String, Evidence>, charts: &mut Charts) -> Markup {
    let none = Evidence::default();
    let evidence = evidence.get(&case.id).unwrap_or(&none);
    // The name becomes that of a file, and the id comes from a file.
    let name = |part: &str| format!("{}-{part}", case.id.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-"));
    let files: Vec<_> = case.capture.iter().chain(&case.log).collect();
    html! {
        h2 id=(case.id) { (verdict_word(case.verdict)) " " code { (case.id) } ": " (case.title) }
        .card { table.facts {
            @if let Some(failure) = &case.failure {
                tr { th { "Sent" } td { (failure.sent) } }
                tr { th { "Expected" } td { (failure.expected) } }
                tr { th { "Came" } td.bad { (failure.came) } }
            } @else {
                tr { th { "Found" } td { (case.reason) } }
            }
            tr { th { "Source" } td { (case.source) } }
            @if !files.is_empty() { tr { th { "Files" } td { @for file in files { a href={ "./" (file) } { (file) } " " } } } }
        } }
        .charts {
            @for (chart, number) in evidence.charts.iter().zip(1..) { (charts.figure(&name(&number.to_string()), draw(chart), "")) }
            @if !evidence.ladder.is_empty() {
                (charts.figure_with("wide", html! {}, &name("ladder"), ladder(&evidence.ladder), LADDER_CAPTION))
            }
        }
    }
}

fn draw(chart: &CaseChart) -> String {
    let points = || chart.lines.iter().flat_map(|(_, points)| points);
    let x = Axis::holding(&chart.axes[0], chart.is_log[0], 0.0, points().map(|point| point.0));
    let y = Axis::holding(
        &chart.axes[1],
        chart.is_log[1],
        0.05,
        points().map(|point| point.1).chain(chart.limits.iter().copied()),
    );
    let curve = |(index, (name, points)): (usize, &(String, Vec<_>))| Curve {
        name: name.clone(),
        pen: Pen::nth(index),
        points: points.clone(),
    };
    let curves: Vec<_> = chart.lines.iter().enumerate().map(curve).collect();
    Plot::new(&chart.title, x, y).draw_curves(&curves, |canvas| {
        let [(left, _), (right, _)] = canvas.corners();
        for &limit in &chart.limits {
            let (_, y) = canvas.pixel(0.0, limit);
            canvas.line(vec![(left, y), (right, y)], Pen { color: RED, dashed: true }, 3);
        }
    })
}
