//! Reduces a summary to one row, and writes the rows as a table and as CSV.

use std::collections::BTreeMap;
use std::io::{self, Write};

use report::wording::synced_text;
use report::{Engine, HopFigures, NodeEntry, Summary, Sweep, SweepPoint};

use crate::commands::simulate::table::{QUANTILE_HEADING, align, figure, quantile};

/// A curve keeps about this many hops, so that the summary of a large grid stays small.
const CURVE_HOPS: usize = 200;

/// The row of a finished point, without the values of the varied keys.
pub(super) fn of(summary: &Summary) -> SweepPoint {
    let mut point = SweepPoint::default();
    (point.passed, point.judged) = (summary.passed, Some(!summary.expectations.is_empty()));
    let failed = summary.expectations.iter().filter(|expectation| !expectation.passed);
    point.failures = failed.map(|expectation| expectation.message.clone()).collect();
    let measured = || summary.nodes.iter().filter_map(|entry| Some((entry, entry.hop?, entry.time_error_ns?)));
    if let Some(last) = summary.hops.last() {
        (point.hop, point.rms_ns, point.max_abs_ns) = (Some(last.hop), Some(last.sigma_ns), Some(last.max_abs_ns));
        point.nrr_sigma_ppm = Some(last.nrr_sigma_ppm);
    } else {
        point.synced = Some(summary.nodes.iter().all(|entry| entry.synced));
        point.synchronized = Some(summary.nodes.iter().all(NodeEntry::is_synchronized));
        // Figures from only the nodes that still have a time would make a broken point look like the best.
        let is_broken = summary.nodes.iter().any(NodeEntry::never_had_time);
        if let Some((entry, hop, error)) = measured().max_by(|a, b| a.2.rms.total_cmp(&b.2.rms)).filter(|_| !is_broken)
        {
            (point.hop, point.rms_ns, point.max_abs_ns) = (Some(hop), Some(error.rms), Some(error.max_abs));
            point.max_abs_p95_ns = entry.max_abs_p95_ns;
        }
    }
    let simulated = measured().map(|(_, hop, error)| (hop, error.rms, error.max_abs));
    point.by_hop = curve(simulated.chain(summary.hops.iter().map(|hop| (hop.hop, hop.sigma_ns, hop.max_abs_ns))));
    point
}

fn curve(figures: impl Iterator<Item = (u32, f64, f64)>) -> Vec<HopFigures> {
    let mut by_hop = BTreeMap::<u32, HopFigures>::new();
    for (hop, rms_ns, max_abs_ns) in figures {
        let worst = by_hop.entry(hop).or_default();
        (worst.hop, worst.rms_ns, worst.max_abs_ns) = (hop, worst.rms_ns.max(rms_ns), worst.max_abs_ns.max(max_abs_ns));
    }
    // Counting from the far end keeps the last hop.
    let mut curve: Vec<_> = by_hop.values().rev().step_by(by_hop.len().div_ceil(CURVE_HOPS).max(1)).copied().collect();
    curve.reverse();
    curve
}

fn text(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(super) fn table(sweep: &Sweep, engine: Engine) -> String {
    let (title, size) = match engine {
        Engine::Budget => ("Time error at the last hop", "sigma ns"),
        _ => ("Time error at the hop with the largest rms", "rms ns"),
    };
    let own = ["hop", size, "max ns", QUANTILE_HEADING, "NRR sigma ppm", "synced", "expectations"];
    let headings: Vec<_> = sweep.keys.iter().map(String::as_str).chain(own).collect();
    let row = |point: &SweepPoint| {
        let figures = [
            text(point.hop),
            figure(point.rms_ns),
            figure(point.max_abs_ns),
            quantile(point.max_abs_p95_ns),
            text(point.nrr_sigma_ppm.map(|sigma| format!("{sigma:.4}"))),
            text(point.synced.zip(point.synchronized).map(|(synced, synchronized)| synced_text(synced, synchronized))),
            match (point.passed, point.is_unjudged()) {
                (false, _) => "FAILED",
                (true, true) => "not judged",
                (true, false) => "held",
            }
            .into(),
        ];
        [&point.values[..], &figures].concat()
    };
    format!("{title}\n\n{}", align(&headings, &sweep.points.iter().map(row).collect::<Vec<_>>(), sweep.keys.len()))
}

/// Keeps a spreadsheet from taking text for a formula. A signed quantity, such as -5ppm, stays as it is.
fn inert(cell: &str) -> String {
    let is_plain = |rest: &str| rest.chars().all(|letter| letter.is_alphanumeric() || " ./-".contains(letter));
    let is_quantity = |rest: &str| rest.starts_with(|letter: char| letter.is_ascii_digit()) && is_plain(rest);
    let is_formula =
        cell.starts_with(['=', '@']) || cell.strip_prefix(['+', '-']).is_some_and(|rest| !is_quantity(rest));
    if is_formula { format!("'{cell}") } else { cell.into() }
}

pub(super) fn write_csv(file: &mut dyn Write, sweep: &Sweep, engine: Engine) -> io::Result<()> {
    type Column = (&'static str, fn(&SweepPoint) -> String);
    let own: &[Column] = match engine {
        Engine::Budget => &[
            ("hop", |point| text(point.hop)),
            ("sigma_ns", |point| text(point.rms_ns)),
            ("max_abs_ns", |point| text(point.max_abs_ns)),
            ("nrr_sigma_ppm", |point| text(point.nrr_sigma_ppm)),
            ("passed", |point| point.passed.to_string()),
            ("judged", |point| text(point.judged)),
        ],
        _ => &[
            ("hop", |point| text(point.hop)),
            ("rms_ns", |point| text(point.rms_ns)),
            ("max_abs_ns", |point| text(point.max_abs_ns)),
            ("max_abs_p95_ns", |point| text(point.max_abs_p95_ns.map(|quantile| quantile.value))),
            ("max_abs_p95_low_ns", |point| text(point.max_abs_p95_ns.map(|quantile| quantile.low))),
            ("max_abs_p95_high_ns", |point| text(point.max_abs_p95_ns.and_then(|quantile| quantile.high))),
            ("synced", |point| text(point.synced)),
            ("passed", |point| point.passed.to_string()),
            ("judged", |point| text(point.judged)),
            ("synchronized", |point| text(point.synchronized)),
        ],
    };
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(sweep.keys.iter().map(String::as_str).chain(own.iter().map(|column| column.0)))?;
    for point in &sweep.points {
        table.write_record(
            point.values.iter().map(|value| inert(value)).chain(own.iter().map(|column| column.1(point))),
        )?;
    }
    file.write_all(&table.into_inner().map_err(|error| error.into_error())?)
}
