//! What `decode --out` writes.

use std::path::Path;

use captures::internal::{Decoded, Line};
use captures::{Finding, Rule, Severity};
use report::internal::{CaptureFinding, CapturePage, Case, write_cases};
use report::view::Report;
use report::{FileError, ResultFolder};

use super::text;
use crate::exit::Failure;

/// `findings.json`.
#[derive(serde::Serialize)]
struct Saved<'a> {
    format: u32,
    capture: &'a str,
    #[serde(flatten)]
    decoded: &'a Decoded,
}

/// Claims the folder before the capture is read, so that the reading is not wasted.
pub(super) fn claim(out: &Path) -> Result<ResultFolder, Failure> {
    ResultFolder::create(Some(out), "decode").map_err(Failure::from)
}

pub(super) fn write(folder: &ResultFolder, capture: &Path, decoded: &Decoded) -> Result<(), FileError> {
    let name = capture.file_name().unwrap_or_default().to_string_lossy();
    folder.write_with("findings.json", |file| {
        serde_json::to_writer_pretty(&mut *file, &Saved { format: 1, capture: &name, decoded })?;
        writeln!(file)
    })?;
    folder.write_with("junit.xml", |file| write_cases(file, &format!("decode.{name}"), &cases(decoded)))?;
    folder.write(Report::FILE, page(&name, decoded).html())
}

/// One case for reading the file, and one for each rule. A warning is in the case's output, and does not fail it.
fn cases(decoded: &Decoded) -> Vec<Case> {
    let findings = &decoded.judgement.findings;
    let has_no_gptp = findings.iter().any(|finding| finding.rule == Rule::NoGptp);
    let of_rule = |&rule: &Rule| {
        let found: Vec<_> = findings.iter().filter(|finding| finding.rule == rule).collect();
        if has_no_gptp && found.is_empty() {
            return Case::new(rule.name(), Some("skipped"), "not judged: the capture has no gPTP");
        }
        let describe = |it: &&Finding| format!("{} in {}: {}", it.severity, text::frames(it), it.message);
        let problem = found.iter().any(|finding| finding.severity == Severity::Error).then_some("failure");
        Case::new(rule.name(), problem, &found.iter().map(describe).collect::<Vec<_>>().join(" "))
    };
    let message = decoded.error.clone().unwrap_or_else(|| decoded.judgement.limits.join(" "));
    let read = Case::new("the capture is read to its end", decoded.error.as_ref().map(|_| "error"), &message);
    [read].into_iter().chain(Rule::ALL.iter().map(of_rule)).collect()
}

fn page<'a>(name: &'a str, decoded: &'a Decoded) -> CapturePage<'a> {
    let finding = |finding: &'a Finding| CaptureFinding {
        rule: finding.rule.name(),
        is_error: finding.severity == Severity::Error,
        frames: text::frames(finding),
        times_s: &finding.times_s,
        message: &finding.message,
    };
    let lines = |lines: &'a [Line]| lines.iter().map(|line| (line.name.as_str(), &line.points[..])).collect();
    let charts = &decoded.charts;
    CapturePage {
        name,
        facts: format!("{}; profile {}", text::counts(decoded), decoded.profile),
        error: decoded.error.as_deref(),
        findings: decoded.judgement.findings.iter().map(finding).collect(),
        limits: &decoded.judgement.limits,
        tables: text::tables(decoded).into(),
        timeline: lines(&charts.timeline),
        intervals: lines(&charts.intervals),
        corrections: lines(&charts.corrections),
        rate_ratios: lines(&charts.rate_ratios),
        offsets: lines(&charts.offsets),
        is_partial: charts.is_partial,
    }
}
