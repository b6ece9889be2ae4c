//! How every engine ends: it writes the result folder, shows the result and gives the verdict.

use std::sync::Mutex;

use report::{Engine, EventRow, FileError, LiveFacts, ReplicationStats, ResultFolder, SampleRow, Summary};
use topologies::Scenario;

use super::table;
use crate::exit::{Failure, Outcome, Verdict};
use crate::options::OutputOptions;
use crate::output;
use crate::sync::lock;

/// The notices that the user has seen already.
static ANNOUNCED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Claims the result folder. Call it before the run, so that a bad folder does not waste one.
pub(crate) fn claim(options: &OutputOptions, scenario: &Scenario) -> Result<ResultFolder, Failure> {
    ResultFolder::create(options.out.as_deref(), scenario.name()).map_err(Failure::from)
}

/// Adds a notice for the summary, and shows it now instead of at the end.
pub(crate) fn announce(notices: &mut Vec<String>, text: impl Into<String>) {
    let text = text.into();
    show_once(&text);
    notices.push(text);
}

/// The summary's notice of a failure, which the terminal gets as the command's error instead.
pub(crate) fn failure_notice(failure: &Failure) -> String {
    let text = format!("the run broke: {failure}");
    lock(&ANNOUNCED).push(text.clone());
    text
}

fn show_once(notice: &str) {
    let mut announced = lock(&ANNOUNCED);
    if !announced.iter().any(|earlier| earlier == notice) {
        output::notice(format_args!("note: {notice}"));
        announced.push(notice.into());
    }
}

/// Completes the summary from the scenario, writes every file and shows the result.
pub(crate) fn finish(
    folder: &ResultFolder,
    options: &OutputOptions,
    scenario: &Scenario,
    mut summary: Summary,
    stats: Option<&ReplicationStats>,
) -> Outcome {
    summary.scenario = scenario.name().into();
    summary.description = scenario.description().into();
    (summary.duration_s, summary.warmup_s) = (scenario.duration().secs(), scenario.warmup().secs());
    summary.judge();
    let json = summary.to_json();
    // The figures are shown even if the disk is full, since they may have taken hours.
    let written = write_files(folder, scenario, &summary, &json, stats).map_err(Failure::host);
    // The scenario's own notices were shown when it was loaded.
    summary.notices.iter().filter(|notice| !scenario.notices().contains(notice)).for_each(|notice| show_once(notice));
    let shown = if options.json { output::print(json) } else { show(&summary) };
    let failed = summary.expectations.iter().filter(|expectation| !expectation.passed);
    failed
        .for_each(|expectation| output::notice(format_args!("FAILED: {}: {}", expectation.name, expectation.message)));
    let (broke, passed) = (summary.run_failure(), summary.passed);
    // The report reads the files back, and a large network need not be in memory twice.
    drop(summary);
    written?;
    let path = folder.path().display();
    report::view::write_report(folder.path()).map_err(|error| {
        Failure::host(format!("cannot write report.html in {path}: {error}; the other files are complete"))
    })?;
    shown?;
    let place = format!("Results are in {path}; open {}", folder.path().join("report.html").display());
    if options.json {
        output::notice(place)
    } else {
        output::print(place)?
    }
    match broke {
        Some(cause) => Err(Failure::host(cause)),
        None => Ok(if passed { Verdict::Passed } else { Verdict::Failed }),
    }
}

fn write_files(
    folder: &ResultFolder,
    scenario: &Scenario,
    summary: &Summary,
    json: &str,
    stats: Option<&ReplicationStats>,
) -> Result<(), FileError> {
    folder.write("scenario.toml", scenario.resolved_toml())?;
    folder.write_with(SampleRow::FILE, |file| {
        report::write_samples(file, stats.into_iter().flat_map(ReplicationStats::samples))
    })?;
    folder
        .write_with(EventRow::FILE, |file| report::write_events(file, stats.map_or(&[], ReplicationStats::events)))?;
    folder.write_with("junit.xml", |file| report::write_junit(file, summary))?;
    // The summary is written last, so that a folder which has one has all the other files too.
    folder.write_with(Summary::FILE, |file| writeln!(file, "{json}"))
}

/// A budget, a sweep and a search print tables of their own.
fn show(summary: &Summary) -> Result<(), Failure> {
    if summary.solve.is_some() {
        return Ok(());
    }
    if summary.engine != Engine::Budget && summary.sweep.is_none() {
        output::print(table::by_hop(summary))?;
    }
    if !summary.faults.is_empty() {
        output::print(table::faults(summary))?;
    }
    if let Some(replay) = summary.live.as_ref().and_then(LiveFacts::replay_text) {
        output::print(replay)?;
    }
    // The message names the nodes that were not judged. A failed expectation's goes to standard error.
    for held in summary.expectations.iter().filter(|it| it.passed && !it.not_judged.is_empty()) {
        output::print(format_args!("{}: {}", held.name, held.message))?;
    }
    match summary.expectations.iter().filter(|expectation| expectation.passed).count() {
        _ if summary.sweep.is_some() => Ok(()),
        _ if summary.expectations.is_empty() => output::print("Not judged: there was no expectation to judge"),
        held => output::print(format_args!("Expectations: {held} of {} held", summary.expectations.len())),
    }
}
