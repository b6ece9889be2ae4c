//! Collects the finished cases, shows each in turn, and writes the result folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use gptp::Span;
use report::internal::{CaseChart, CaseEntry, CaseFailure, CaseVerdict, Evidence, SuiteSummary};
use report::view::{Report, write_report};
use report::{FileError, ResultFolder, Summary};
use serde_json::Value;
use tester::internal::{Case, Chart, Outcome, Setup, Stage, Verdict};

use super::{Args, ladder};
use crate::capture::write_case;
use crate::exit::{self, Failure};
use crate::output;
use crate::sync::lock;

/// What a case ran on, for its files.
pub(super) struct Origin<'a> {
    pub(super) setup: &'a Setup,
    /// The tester's time at true time zero.
    pub(super) epoch: Span,
    /// Where the program's output is, if there is a program.
    pub(super) log: Option<PathBuf>,
}

pub(super) struct Results<'a> {
    args: &'a Args,
    cases: &'a [&'static Case],
    folder: ResultFolder,
    collected: Mutex<Collected>,
}

struct Collected {
    summary: SuiteSummary,
    /// By the index of the case.
    entries: BTreeMap<usize, CaseEntry>,
    evidence: BTreeMap<&'static str, Evidence>,
    /// The cases before this one have been shown.
    shown: usize,
    /// How many cases failed before their test proper.
    unprepared: usize,
}

impl<'a> Results<'a> {
    pub(super) fn create(args: &'a Args, summary: SuiteSummary, cases: &'a [&'static Case]) -> Result<Self, Failure> {
        let folder = ResultFolder::create(args.output.out.as_deref(), "test")?;
        let (entries, evidence) = Default::default();
        Ok(Self {
            args,
            cases,
            folder,
            collected: Mutex::new(Collected { summary, entries, evidence, shown: 0, unprepared: 0 }),
        })
    }

    pub(super) fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Adds a notice for the end, unless it is there already.
    pub(super) fn note(&self, notice: String) {
        let notices = &mut lock(&self.collected).summary.notices;
        if !notices.contains(&notice) {
            notices.push(notice);
        }
    }

    /// Takes a case that was not started.
    pub(super) fn skip(&self, index: usize, reason: String) -> Result<(), Failure> {
        self.insert(index, CaseEntry { reason, ..entry(self.cases[index]) }, Evidence::default(), false)
    }

    /// Takes a finished case, and writes its files if it failed.
    pub(super) fn add(&self, index: usize, outcome: &Outcome, origin: &Origin<'_>) -> Result<(), Failure> {
        let mut entry = entry(self.cases[index]);
        let mut evidence = Evidence { charts: outcome.charts.iter().map(chart).collect(), ..Evidence::default() };
        entry.figures = outcome.figures.iter().map(|&(name, value)| (name.into(), rounded(value))).collect();
        match &outcome.verdict {
            Verdict::Pass => {
                let figures: Vec<_> = entry.figures.iter().map(|(name, value)| format!("{name} {value}")).collect();
                (entry.verdict, entry.reason) = (CaseVerdict::Pass, figures.join(", "));
            }
            Verdict::Skip(reason) => entry.reason.clone_from(reason),
            Verdict::Fail(failure) => {
                let [sent, expected, came] = [&failure.sent, &failure.expected, &failure.came].map(String::clone);
                entry.failure = Some(CaseFailure { at_s: ladder::seconds(outcome, failure.at), sent, expected, came });
                (entry.verdict, entry.reason) = (CaseVerdict::Fail, failure.to_string());
                evidence.ladder = ladder::rows(outcome, failure);
            }
        }
        let is_kept = entry.verdict == CaseVerdict::Fail || self.args.keep_all;
        let saved = if is_kept { self.save(&entry.id, outcome, origin) } else { Ok((None, None)) };
        (entry.capture, entry.log) = saved.as_ref().cloned().unwrap_or_default();
        let is_unprepared = matches!(&outcome.verdict, Verdict::Fail(failure) if failure.stage == Stage::Preparation);
        self.insert(index, entry, evidence, is_unprepared).and(saved.map(drop))
    }

    /// Writes the capture and keeps the log, and returns the names of both.
    pub(super) fn save(
        &self,
        name: &str,
        outcome: &Outcome,
        origin: &Origin<'_>,
    ) -> Result<(Option<String>, Option<String>), Failure> {
        let capture = format!("{name}.pcapng");
        self.folder.write_with(&capture, |file| write_case(file, outcome, origin.setup.ports(), origin.epoch))?;
        Ok((Some(capture), origin.log.as_deref().and_then(|log| self.keep_log(name, log))))
    }

    /// Moves a log into the result folder, and returns its name there. A program that never started has none.
    pub(super) fn keep_log(&self, name: &str, log: &Path) -> Option<String> {
        Some(format!("{name}.log")).filter(|name| fs::rename(log, self.path().join(name)).is_ok())
    }

    fn insert(&self, index: usize, entry: CaseEntry, evidence: Evidence, is_unprepared: bool) -> Result<(), Failure> {
        let mut collected = lock(&self.collected);
        collected.entries.insert(index, entry);
        collected.unprepared += usize::from(is_unprepared);
        if evidence != Evidence::default() {
            collected.evidence.insert(self.cases[index].id, evidence);
        }
        while let Some(entry) = collected.entries.get(&collected.shown) {
            self.show(entry)?;
            collected.shown += 1;
        }
        Ok(())
    }

    fn show(&self, entry: &CaseEntry) -> Result<(), Failure> {
        let (id, width) = (&entry.id, self.cases.iter().map(|case| case.id.len()).max().unwrap_or(0));
        let text = match (&entry.failure, entry.verdict) {
            (Some(CaseFailure { sent, expected, came, .. }), _) => {
                let files: Vec<_> = entry.capture.iter().chain(&entry.log).map(String::as_str).collect();
                let parts = [("sent", sent), ("expected", expected), ("came", came), ("see", &files.join(", "))];
                let lines =
                    parts.map(|(name, text)| format!("\n      {name:<9} {}", text.replace('\n', "\n                ")));
                format!("FAIL  {id:<width$}  {}{}", entry.title, lines.concat())
            }
            (None, CaseVerdict::Pass) if entry.reason.is_empty() => format!("pass  {id:<width$}  {}", entry.title),
            (None, CaseVerdict::Pass) => format!("pass  {id:<width$}  {}\n      {}", entry.title, entry.reason),
            (None, _) => format!("skip  {id:<width$}  {}", entry.reason),
        };
        self.tell(&text)
    }

    /// Prints for people. With `--json`, standard output has nothing but the summary.
    fn tell(&self, text: &str) -> Result<(), Failure> {
        if self.args.output.json {
            output::notice(text);
            return Ok(());
        }
        output::print(text)
    }

    /// Writes the remaining files and gives the verdict. `failure` is what stopped the run, if anything did.
    pub(super) fn finish(&self, failure: Option<Failure>) -> exit::Outcome {
        let mut collected = lock(&self.collected);
        let Collected { summary, entries, evidence, shown, unprepared } = &mut *collected;
        let showed = entries.range(*shown..).try_for_each(|(_, entry)| self.show(entry));
        let unfinished = self.cases.iter().enumerate().filter(|(index, _)| !entries.contains_key(index));
        summary.not_run = unfinished.map(|(_, case)| case.id.into()).collect();
        summary.cases = std::mem::take(entries).into_values().collect();
        summary.error = failure.as_ref().map(Failure::to_string);
        // Cases finish in any order, and the summary must not depend on it.
        summary.notices.sort();
        if *unprepared > 2 {
            summary.notices.push(format!(
                "{unprepared} cases failed before their test proper, which usually has one cause; check that --role, --profile and \
                 --set describe the device"
            ));
        }
        summary.judge();
        let written = self.write_files(summary, evidence);
        summary.notices.iter().for_each(|notice| output::notice(format_args!("note: {notice}")));
        self.tell(&summary.counts_text())?;
        if self.args.output.json {
            output::print(summary.to_json())?;
        }
        written.and(showed)?;
        self.tell(&format!(
            "Results are in {}; open {}",
            self.path().display(),
            self.path().join(Report::FILE).display()
        ))?;
        match (failure, summary.run_failure()) {
            (Some(failure), _) => Err(failure),
            (None, Some(cause)) if !summary.complete => {
                Err(Failure::host(format!("{cause}; the finished cases are kept")))
            }
            (None, Some(cause)) => {
                output::notice(format_args!("FAILED: {cause}"));
                Ok(exit::Verdict::Failed)
            }
            (None, None) => Ok(if summary.passed { exit::Verdict::Passed } else { exit::Verdict::Failed }),
        }
    }

    fn write_files(&self, summary: &SuiteSummary, evidence: &BTreeMap<&str, Evidence>) -> Result<(), Failure> {
        let write = || -> Result<(), FileError> {
            self.folder.write_with(Evidence::FILE, |file| Ok(serde_json::to_writer(file, evidence)?))?;
            self.folder.write_with("junit.xml", |file| summary.write_junit(file))?;
            // The summary is written last, so that a folder which has one has all the other files too.
            self.folder.write_with(Summary::FILE, |file| writeln!(file, "{}", summary.to_json()))
        };
        write()?;
        write_report(self.path()).map_err(|cause| Failure::host(format!("cannot write {}: {cause}", Report::FILE)))
    }
}

fn entry(case: &Case) -> CaseEntry {
    CaseEntry { id: case.id.into(), title: case.title.into(), source: case.limits.into(), ..CaseEntry::default() }
}

/// A figure to four significant digits, or as a whole number if it is one.
fn rounded(value: f64) -> Value {
    match value {
        _ if value.fract() == 0.0 && value.abs() < 1e15 => (value as i64).into(),
        _ => format!("{value:.3e}").parse::<f64>().ok().into(),
    }
}

fn chart(chart: &Chart) -> CaseChart {
    // JSON has no infinite numbers.
    let finite = |points: &[(f64, f64)]| points.iter().copied().filter(|(x, y)| (x + y).is_finite()).collect();
    CaseChart {
        title: chart.title.into(),
        axes: chart.axes.map(String::from),
        is_log: chart.is_log,
        lines: chart.lines.iter().map(|(name, points)| ((*name).into(), finite(points))).collect(),
        limits: chart.limits.clone(),
    }
}
