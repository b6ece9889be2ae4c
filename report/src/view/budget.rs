//! The report of a budget: error against hop, and where it comes from.

use maud::{Markup, html};
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::page::{Charts, Tone, folded, row, table, tile};
use super::plot::{AMBER, BLUE, Curve, INK, MUTED, Pen, Plot, TEAL, WIDE, against_hop};
use super::units::{LIMIT_NS, count, decimal, nanos};
use crate::{BudgetHop, EndStation, Summary};

fn words(name: &str) -> String {
    let name = name.replace("nrr", "neighbor rate ratio").replace('_', " ");
    name.replace('.', " › ")
}

fn percent(share: f64) -> String {
    format!("{}%", decimal(share * 100.0, 1))
}

pub(super) fn by_hop(summary: &Summary, pick: impl Fn(&BudgetHop) -> f64) -> Vec<(f64, f64)> {
    summary.hops.iter().map(|hop| (f64::from(hop.hop), pick(hop))).collect()
}

fn curve(summary: &Summary, name: &str, pen: Pen, pick: impl Fn(&BudgetHop) -> f64) -> Curve {
    Curve { name: name.to_owned(), pen, points: by_hop(summary, pick) }
}

fn end_stations(summary: &Summary, ends: &[EndStation]) -> Markup {
    let path: Vec<_> = summary.hops.iter().map(|hop| hop.node.as_str()).collect();
    let rows = ends.iter().map(|end| row![end.node, end.hop, nanos(end.rms_ns), nanos(end.max_abs_ns)]);
    html! {
        p.card { b { "The worst of " (ends.len()) " paths, by rms error: " } (path.join(" › ")) }
        (folded("Every end station", table(&["End station", "Hop", "Rms error", "Largest"], rows)))
    }
}

pub(super) fn sections(summary: &Summary, charts: &mut Charts) -> Markup {
    let Some(last) = summary.hops.last() else { return html! { p { "No run finished." } } };
    let ends = summary.budget.as_ref().map_or(&[][..], |findings| &findings.end_stations);
    let at_last = match last.node.as_str() {
        "" => format!("at hop {}", last.hop),
        node => format!("at {node}, hop {}", last.hop),
    };
    let totals = [
        curve(summary, "7 sigma", Pen::solid(AMBER), |hop| hop.seven_sigma_ns),
        curve(summary, "largest of all runs", Pen::solid(BLUE), |hop| hop.max_abs_ns),
        curve(summary, "sigma", Pen::solid(TEAL), |hop| hop.sigma_ns),
    ];
    let over = |ns: f64| Tone::bad_if(ns > LIMIT_NS);
    let caveat = if last.normal { at_last.clone() } else { format!("no bound: the shape is {}", last.shape) };
    let findings = summary.budget.as_ref();
    html! {
        dl.tiles {
            (tile("Sigma", over(last.sigma_ns), &nanos(last.sigma_ns), &at_last))
            (tile("7 sigma", over(last.seven_sigma_ns), &nanos(last.seven_sigma_ns), &caveat))
            (tile("Largest", over(last.max_abs_ns), &nanos(last.max_abs_ns), &count(summary.replications, "run")))
            @for (cause, &share) in findings.iter().flat_map(|it| &it.causes).filter(|(_, share)| **share != 0.0) {
                (tile(&format!("From {}", words(cause)), Tone::Plain, &percent(share), "of the mean square error"))
            }
        }
        @if !ends.is_empty() { (end_stations(summary, ends)) }
        @if let Some(findings) = findings.filter(|findings| findings.largest_source.is_some()) {
            p.card {
                b { "Largest source: " } (findings.description.trim_end_matches('.')) ". Governed by "
                @for (index, key) in findings.settings.iter().enumerate() { @if index > 0 { ", " } code { (key) } } "."
            }
        }
        .charts {
            (charts.figure(
                "error-by-hop",
                against_hop("Error against hop", "Time error", true, &totals),
                "The last hop includes the end station's error.",
            ))
            (charts.figure(
                "sources-by-hop",
                sources_by_hop(summary, last),
                "The rms of each part. Parts add up run by run, so their rms values do not.",
            ))
            (charts.figure_with(
                "wide",
                html! {},
                "breakdown",
                breakdown(last),
                "Indented parts add up to the part above them. A part that cancels others has a negative share.",
            ))
        }
        (folded("Figures of every hop", hops(summary)))
    }
}

fn sources_by_hop(summary: &Summary, last: &BudgetHop) -> String {
    let sources = last.components.keys().filter(|name| !name.contains('.')).enumerate();
    let source = |(index, name): (usize, &String)| {
        curve(summary, &words(name), Pen::nth(index), |hop| hop.components.get(name).copied().unwrap_or(f64::NAN))
    };
    let mut curves: Vec<_> = sources.map(source).collect();
    // A part that only the last hop has is a dot there, and no line along zero.
    for point in curves.iter_mut().flat_map(|curve| &mut curve.points).filter(|point| point.1 == 0.0) {
        point.1 = f64::NAN;
    }
    let y = Axis::log_nanos(
        "Rms error",
        curves.iter().flat_map(|curve| &curve.points).map(|it| it.1).filter(|it| *it > 0.0),
    );
    Plot::new("Sources against hop", Axis::hops(0, last.hop), y).draw_curves(&curves, |_| {})
}

/// The tree of components as bars, each family in its own colour.
fn breakdown(hop: &BudgetHop) -> String {
    const ROW: u32 = 38;
    const LABELS: i32 = 360;
    let rows = hop.shares.len();
    let (least, most) = hop.shares.values().fold((0.0_f64, 1.0_f64), |(low, high), &it| (low.min(it), high.max(it)));
    let x = Axis::plain("Share of the mean square error (%)", least * 100.0, most * 100.0);
    let y = Axis::rows(rows);
    let title = format!("Breakdown by source at hop {}", hop.hop);
    let size = (WIDE.0, 200 + ROW * rows.max(1) as u32);
    Plot { size, margins: (LABELS, 340), ..Plot::new(title, x, y) }.draw(|canvas| {
        let mut families = 0;
        for (index, (name, &share)) in hop.shares.iter().enumerate() {
            let depth = name.matches('.').count();
            families += usize::from(depth == 0);
            let level = (rows - 1 - index) as f64;
            let ((zero, y), (end, _)) = (canvas.pixel(0.0, level), canvas.pixel(share * 100.0, level));
            let color = Pen::nth(families.saturating_sub(1)).color;
            let corners = [(zero.min(end), y - 14), (zero.max(end), y + 14)];
            canvas.rectangle(corners, color, 1.0 / (1.0 + depth as f64 * 0.8));
            let ink = if depth == 0 { INK } else { MUTED };
            let own = name.rsplit('.').next().unwrap_or(name);
            canvas.text(&words(own), (8 + 44 * depth as i32, y), HPos::Left, ink);
            let rms = hop.components.get(name).map(|&rms| format!(", rms {}", nanos(rms))).unwrap_or_default();
            canvas.text(&(percent(share) + &rms), (corners[1].0 + 12, y), HPos::Left, ink);
        }
    })
}

fn hops(summary: &Summary) -> Markup {
    let rows = summary.hops.iter().map(|hop| {
        let [mean, sigma, seven, max] = [hop.mean_ns, hop.sigma_ns, hop.seven_sigma_ns, hop.max_abs_ns].map(nanos);
        let quantiles: Vec<_> = hop.quantiles_ns.iter().map(|(at, &ns)| format!("{at}: {}", nanos(ns))).collect();
        row![hop.hop, mean, sigma, seven, max, hop.shape, quantiles.join(" · ")]
    });
    table(&["Hop", "Mean", "Sigma", "7 sigma", "Largest", "Shape", "Quantiles of the magnitude"], rows)
}
