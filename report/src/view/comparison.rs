//! Several results drawn over each other.

use std::path::Path;

use maud::{Markup, html};

use super::axis::Axis;
use super::error_charts::{mark_time, worst_by_hop};
use super::network::{NetworkView, timescale_name};
use super::page::{Charts, Tone, headline, left_out, row, scenario, table};
use super::plot::{Curve, Pen, Plot, WIDE, against_hop};
use super::run::{stability_charts, stability_name, synchronized};
use super::saved::SavedResult;
use super::units::{NONE, count, maybe_nanos};
use super::verdict::{facts, overall, point_verdict, verdict};
use super::{budget, sweep};

/// One line of each chart: one timescale of a run, a budget, or a point of a sweep.
struct Line<'a> {
    name: String,
    saved: &'a SavedResult,
    verdict: (Tone, &'static str),
    network: Option<&'a NetworkView>,
    rms: Vec<(f64, f64)>,
    peak: Vec<(f64, f64)>,
}

/// The folders' own names if they differ, and otherwise their paths.
fn names(folders: &[&Path]) -> Vec<String> {
    let short = |folder: &Path| folder.file_name().unwrap_or(folder.as_os_str()).to_string_lossy().into_owned();
    let name = |folder: &&Path| match folders.iter().filter(|other| short(other) == short(folder)).count() {
        1 => short(folder),
        _ => folder.display().to_string(),
    };
    folders.iter().map(name).collect()
}

fn lines<'a>(name: &str, saved: &'a SavedResult) -> Vec<Line<'a>> {
    let summary = &saved.summary;
    let line = |name: String, network, rms, peak| Line { name, saved, verdict: verdict(summary), network, rms, peak };
    if let Some(grid) = &summary.sweep {
        let point = |point| {
            let (rms, peak) = (sweep::by_hop(point, |it| it.rms_ns), sweep::by_hop(point, |it| it.max_abs_ns));
            let name = format!("{name}: {}", sweep::label(grid, point, None));
            Line { verdict: point_verdict(point), ..line(name, None, rms, peak) }
        };
        grid.points.iter().map(point).collect()
    } else if saved.networks.is_empty() {
        let (rms, peak) = (budget::by_hop(summary, |hop| hop.sigma_ns), budget::by_hop(summary, |hop| hop.max_abs_ns));
        vec![line(name.to_owned(), None, rms, peak)]
    } else {
        let time = |(network, &timescale): (&'a NetworkView, _)| {
            let name = if saved.networks.len() > 1 {
                format!("{name}: {}", timescale_name(timescale))
            } else {
                name.to_owned()
            };
            let rms = worst_by_hop(network.traces().map(|(_, trace)| (trace.hop, trace.rms_ns)));
            line(name, Some(network), rms, worst_by_hop(network.traces().map(|(_, trace)| (trace.hop, trace.peak_ns))))
        };
        saved.networks.iter().zip(&saved.timescales).map(time).collect()
    }
}

/// The largest error of any node in each cell after the warm-up.
fn worst_over_time(network: &NetworkView) -> Vec<(f64, f64)> {
    let columns = network.traces().map(|(_, trace)| trace.cells.len()).max().unwrap_or(0);
    let point = |column: usize| {
        let peaks = network.traces().filter_map(|(_, trace)| trace.cells.get(column)?.peak_ns());
        (network.time_of(column) + network.cell_s / 2.0, peaks.fold(f64::NAN, f64::max))
    };
    (0..columns).map(point).filter(|&(time, _)| time > network.warmup_s).collect()
}

fn curves(lines: &[Line], points: impl Fn(&Line) -> Option<Vec<(f64, f64)>>) -> Vec<Curve> {
    let curve = |(index, line): (usize, &Line)| {
        Some(Curve { name: line.name.clone(), pen: Pen::nth(index), points: points(line)? })
    };
    lines.iter().take(Pen::DISTINCT).enumerate().filter_map(curve).collect()
}

fn over_time(lines: &[Line]) -> Option<String> {
    let networks = || lines.iter().filter_map(|line| line.network);
    let end_s = networks().map(|network| network.end_s).reduce(f64::max)?;
    let faults = NetworkView {
        end_s,
        faults: networks().flat_map(|network| network.faults.clone()).collect(),
        ..NetworkView::default()
    };
    let curves = curves(lines, |line| line.network.map(worst_over_time));
    let y = Axis::magnitudes("Peak error", curves.iter().flat_map(|curve| &curve.points).map(|point| point.1));
    let plot =
        Plot { size: WIDE, names_faults: true, ..Plot::new("Worst node against time", Axis::time(0.0, end_s), y) };
    Some(plot.draw_curves(&curves, |canvas| {
        mark_time(canvas, &faults);
        canvas.limit();
    }))
}

pub(super) fn sections(folders: &[&Path], results: &[SavedResult], charts: &mut Charts) -> Markup {
    let named: Vec<_> = names(folders).into_iter().zip(results).collect();
    let lines: Vec<_> = named.iter().flat_map(|(name, saved)| lines(name, saved)).collect();
    let rows = lines.iter().map(|line| {
        let summary = &line.saved.summary;
        let (tone, verdict) = line.verdict;
        let [rms, peak] = [&line.rms, &line.peak]
            .map(|points| maybe_nanos(points.iter().map(|point| point.1).filter(|ns| ns.is_finite()).reduce(f64::max)));
        let synced = line.network.map_or_else(|| html! { (NONE) }, synchronized);
        let what = html! { (summary.scenario) p.note { (facts(summary)) } };
        row![line.name, tone.text(verdict), what, synced, rms, peak]
    });
    let stability = named.iter().flat_map(|(name, saved)| {
        let summary = &saved.summary;
        summary.stability.iter().map(move |curves| (format!("{name}: {}", stability_name(summary, curves)), curves))
    });
    let (tone, outcome) = overall(&results.iter().map(|saved| verdict(&saved.summary)).collect::<Vec<_>>());
    let (rms, peak) = (curves(&lines, |line| Some(line.rms.clone())), curves(&lines, |line| Some(line.peak.clone())));
    html! {
        header { (headline((tone, &outcome), "Comparison", &count(results.len() as u64, "result"), "")) }
        .card { (table(&["Result", "Verdict", "Scenario", "Synchronized", "Worst rms error", "Worst error"], rows)) }
        .charts {
            (charts.figure(
                "rms-by-hop",
                against_hop("Rms error against hop", "Rms error", false, &rms),
                "The worst node at each hop. For a budget, sigma.",
            ))
            (charts.figure(
                "peak-by-hop",
                against_hop("Peak error against hop", "Peak error", true, &peak),
                "A peak grows with the length of a run and the number of replications.",
            ))
            @if let Some(svg) = over_time(&lines) {
                @let caption = "After each run's warm-up, with the faults of all.";
                (charts.figure_with("wide", html! {}, "worst-over-time", svg, caption))
            }
        }
        (left_out(lines.len()))
        (stability_charts(&stability.collect::<Vec<_>>(), charts))
        @for (name, saved) in &named { (scenario(&format!("Scenario of {name}"), saved.scenario.as_deref())) }
    }
}
