//! The report of a sweep: the error against the keys that vary.

use maud::{Markup, html};

use super::axis::Axis;
use super::page::{Charts, Tone, left_out, row, table, tile};
use super::plot::{Curve, Pen, Plot, against_hop};
use super::units::{LIMIT_NS, NONE, count, maybe_nanos, nanos};
use super::verdict::{overall, point_verdict};
use crate::{Engine, HopFigures, Summary, Sweep, SweepPoint};

/// A point's keys and values, but for the key at `without`.
pub(super) fn label(sweep: &Sweep, point: &SweepPoint, without: Option<usize>) -> String {
    let pairs = sweep.keys.iter().zip(&point.values).enumerate().filter(|(index, _)| Some(*index) != without);
    pairs.map(|(_, (key, value))| format!("{key}={value}")).collect::<Vec<_>>().join(", ")
}

pub(super) fn by_hop(point: &SweepPoint, pick: fn(&HopFigures) -> f64) -> Vec<(f64, f64)> {
    point.by_hop.iter().map(|figures| (f64::from(figures.hop), pick(figures))).collect()
}

/// Each item once, in the order of its first appearance.
fn distinct(items: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    items.filter(|item| seen.insert(item.clone())).collect()
}

/// The grid as lines: along the key that has the most values, one for each combination of the others.
struct Lines<'a> {
    sweep: &'a Sweep,
    key: usize,
    values: Vec<String>,
    names: Vec<String>,
}

impl<'a> Lines<'a> {
    fn new(sweep: &'a Sweep) -> Self {
        let values = |key| distinct(sweep.points.iter().filter_map(|point| point.values.get(key).cloned()));
        let key = (0..sweep.keys.len()).rev().max_by_key(|&key| values(key).len()).unwrap_or(0);
        let names = distinct(sweep.points.iter().map(|point| label(sweep, point, Some(key))));
        Self { sweep, key, values: values(key), names }
    }

    fn chart(&self, what: &str, pick: fn(&SweepPoint) -> Option<f64>) -> String {
        let curve = |(index, name): (usize, &String)| {
            let own = self.sweep.points.iter().filter(|point| label(self.sweep, point, Some(self.key)) == *name);
            let place = |point: &SweepPoint| {
                let x = self.values.iter().position(|value| Some(value) == point.values.get(self.key))?;
                Some((x as f64, pick(point).unwrap_or(f64::NAN)))
            };
            let name = if name.is_empty() { what.to_lowercase() } else { name.clone() };
            Curve { name, pen: Pen::nth(index), points: own.filter_map(place).collect() }
        };
        let curves: Vec<_> = self.names.iter().take(Pen::DISTINCT).enumerate().map(curve).collect();
        let key = self.sweep.keys.get(self.key).map_or("", String::as_str);
        let y = Axis::fitted(what, curves.iter().flat_map(|curve| &curve.points).map(|point| point.1));
        Plot::new(format!("{what} at the worst hop"), Axis::categories(key, &self.values), y)
            .draw_curves(&curves, |canvas| canvas.limit())
    }
}

pub(super) fn sections(summary: &Summary, sweep: &Sweep, charts: &mut Charts) -> Markup {
    let rms = if summary.engine == Engine::Budget { "Sigma" } else { "Rms error" };
    let lines = Lines::new(sweep);
    let hop_chart = |what: &str, pick| {
        let curve = |(index, point): (usize, &SweepPoint)| Curve {
            name: point.values.join(", "),
            pen: Pen::nth(index),
            points: by_hop(point, pick),
        };
        let curves: Vec<_> = sweep.points.iter().take(Pen::DISTINCT).enumerate().map(curve).collect();
        against_hop(&format!("{what} against hop"), what, what != rms, &curves)
    };
    let least = |name: &str, pick: fn(&SweepPoint) -> Option<f64>| {
        let values = sweep.points.iter().filter_map(|point| Some((pick(point)?, point)));
        let (ns, point) = values.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let name = format!("Least {}", name.to_lowercase());
        Some(tile(&name, Tone::bad_if(ns > LIMIT_NS), &nanos(ns), &label(sweep, point, None)))
    };
    let best = [least(rms, |point| point.rms_ns), least("peak error", |point| point.max_abs_ns)];
    let (tone, outcome) = overall(&sweep.points.iter().map(point_verdict).collect::<Vec<_>>());
    let all = sweep.points.len();
    let spacing = "The values are evenly spaced, in the order given.";
    let per_point = format!("One line for each value of {}.", sweep.keys.join(", "));
    html! {
        dl.tiles {
            (tile("Outcome", tone, &outcome, &count(all as u64, "point")))
            @for tile in best.into_iter().flatten() { (tile) }
        }
        .charts {
            (charts.figure("sweep-rms", lines.chart(rms, |point| point.rms_ns), spacing))
            (charts.figure("sweep-peak", lines.chart("Peak error", |point| point.max_abs_ns), spacing))
            (charts.figure("rms-by-hop", hop_chart(rms, |figures| figures.rms_ns), &per_point))
            (charts.figure("peak-by-hop", hop_chart("Peak error", |figures| figures.max_abs_ns), &per_point))
        }
        (left_out(all))
        .card { (points(sweep, rms)) }
    }
}

fn points(sweep: &Sweep, rms: &str) -> Markup {
    let head: Vec<_> =
        sweep.keys.iter().map(String::as_str).chain(["Worst hop", rms, "Peak error", "Outcome"]).collect();
    let rows = sweep.points.iter().map(|point| {
        let (tone, verdict) = point_verdict(point);
        let outcome = html! {
            (tone.text(verdict.to_lowercase()))
            @if point.synchronized.or(point.synced) == Some(false) { (Tone::Warn.text(", not synchronized")) }
            @for failure in &point.failures { p.note { (failure) } }
        };
        let hop = point.hop.map_or_else(|| NONE.to_owned(), |hop| hop.to_string());
        let figures = row![hop, maybe_nanos(point.rms_ns), maybe_nanos(point.max_abs_ns), outcome];
        point.values.iter().map(|value| html! { (value) }).chain(figures).collect()
    });
    table(&head, rows)
}
