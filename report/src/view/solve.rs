//! The part of a report that `solve` adds: the answer, and the values that were tried.

use maud::{Markup, html};

use super::axis::Axis;
use super::page::{Charts, Tone, row, table, tile};
use super::plot::{BLUE, Curve, Pen, Plot, RED, TEAL, WIDE};
use super::units::{NONE, count, maybe_nanos};
use crate::{Margin, Search, SearchPoint, Solve};

pub(super) fn sections(Solve { solution, search }: &Solve, charts: &mut Charts) -> Markup {
    let shown = search.points.iter().find(|point| point.value == search.shown);
    let name = if search.goal == "min" { "Least value that holds" } else { "Greatest value that holds" };
    let (tone, value) = solution.as_ref().map_or((Tone::Bad, "None"), |solution| (Tone::Good, &solution.value));
    let range = format!("from {} to {}", search.low, search.high);
    html! {
        dl.tiles {
            (tile(name, tone, value, &search.key))
            @if let Some(margin) = shown.and_then(|point| point.margin.as_ref()) {
                @let detail = format!("of {} at {}", margin.check, search.shown);
                (tile("Margin", Tone::bad_if(margin.margin_ns < 0.0), &margin.to_string(), &detail))
            }
            (tile("Tried", Tone::Plain, &count(search.points.len() as u64, "value"), &range))
            @if !search.monotonic { (tile("Results", Tone::Warn, "Not monotonic", "a further value may hold")) }
        }
        .card { @for sentence in &search.conclusion { p { (sentence) } } }
        @if search.points.iter().any(|point| point.margin.is_some()) {
            .charts {
                (charts.figure_with(
                    "wide",
                    html! {},
                    "search",
                    chart(search),
                    "The values are evenly spaced. Each shows the limit that it came closest to, or exceeded most.",
                ))
            }
        }
        .card { (points(search)) }
        h2 { "The result at " (search.key) "=" (search.shown) }
    }
}

fn chart(search: &Search) -> String {
    let points: Vec<_> = search.by_value().into_iter().map(|(_, point)| point).collect();
    let curve = |name: &str, pen, only_passed: bool, pick: fn(&Margin) -> f64| {
        let height = |point: &SearchPoint| point.margin.as_ref().filter(|_| point.passed || !only_passed).map(pick);
        let places = points.iter().enumerate().map(|(x, point)| (x as f64, height(point).unwrap_or(f64::NAN)));
        Curve { name: name.into(), pen, points: places.collect() }
    };
    let curves = [
        curve("limit", Pen { color: RED, dashed: true }, false, |margin| margin.limit_ns),
        curve("worst figure", Pen::solid(BLUE), false, |margin| margin.worst_ns),
        curve("where all held", Pen::solid(TEAL), true, |margin| margin.worst_ns),
    ];
    let values: Vec<_> = points.iter().map(|point| point.value.clone()).collect();
    let y = Axis::fitted("Time error", curves.iter().flat_map(|curve| &curve.points).map(|point| point.1));
    let plot = Plot::new("The worst figure at each value", Axis::categories(&search.key, &values), y);
    Plot { size: WIDE, ..plot }.draw_curves(&curves, |_| {})
}

fn points(search: &Search) -> Markup {
    let rows = search.by_value().into_iter().map(|(order, point)| {
        let margin = point.margin.as_ref();
        let outcome = html! {
            (if point.passed { Tone::Good } else { Tone::Bad }.text(point.outcome()))
            @for failure in &point.failures { p.note { (failure) } }
        };
        row![
            point.value,
            order,
            margin.map_or(NONE, |margin| &margin.check),
            maybe_nanos(margin.map(|margin| margin.worst_ns)),
            margin.map_or(NONE.into(), Margin::to_string),
            outcome,
        ]
    });
    table(&[&search.key, "Order", "Closest limit", "Worst figure", "Margin", "Outcome"], rows)
}
