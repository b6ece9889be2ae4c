//! The `report` command: redraws one result, or compares several.

use std::fs;
use std::path::{Path, PathBuf};

use report::view::Report;

use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

/// Redraw the report of one result, or compare several
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab report results/before results/after --out comparison.html --svg slides")]
pub(crate) struct Args {
    /// Result folders
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// An .html file to write, or a folder for report.html [default: DIR/report.html, or a new comparison.html]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Also write each chart as an SVG file into this folder
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let (report, default) = match &args.folders[..] {
        [folder] => (Report::of(folder), folder.join(Report::FILE)),
        folders => (Report::comparing(folders), unused_comparison_name()),
    };
    let report = report.map_err(Failure::usage)?;
    let path = match args.out {
        Some(file) if file.extension().is_some_and(|end| end == "html" || end == "htm") => file,
        Some(folder) => folder.join(Report::FILE),
        None => default,
    };
    refuse_another_result(&path, &args.folders)?;
    replace(&path, &report.html)?;
    if let Some(folder) = args.svg {
        report.charts.iter().try_for_each(|(name, svg)| replace(&folder.join(format!("{name}.svg")), svg))?;
    }
    output::print(path.display())?;
    Ok(Verdict::Passed)
}

fn unused_comparison_name() -> PathBuf {
    let numbered = (2..).map(|number: u64| format!("comparison-{number}.html"));
    let mut names = std::iter::once("comparison.html".to_owned()).chain(numbered).map(PathBuf::from);
    names.find(|name| !name.exists()).unwrap_or_default()
}

/// A result's report.html is replaced only by a report of that result.
fn refuse_another_result(path: &Path, folders: &[PathBuf]) -> Result<(), Failure> {
    let summary = |folder: &Path| folder.join(report::Summary::FILE).canonicalize().ok();
    let Some(owner) = path.parent().filter(|_| path.ends_with(Report::FILE)).and_then(summary) else { return Ok(()) };
    match folders {
        [folder] if summary(folder) == Some(owner) => Ok(()),
        _ => Err(Failure::usage(format!("{} belongs to another result; give --out another name", path.display()))),
    }
}

/// Writes a file whole or not at all, so that a full disk leaves the old one.
fn replace(path: &Path, text: &str) -> Result<(), Failure> {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    let written = (path.parent().map_or(Ok(()), fs::create_dir_all))
        .and_then(|()| fs::write(&partial, text))
        .and_then(|()| fs::rename(&partial, path));
    written.map_err(|error| {
        let _ = fs::remove_file(&partial);
        Failure::host(format!("cannot write {}: {error}", path.display()))
    })
}
