//! The charts of the network's error against hop, and of one node's error against time.

use std::collections::BTreeMap;

use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::network::{FaultMark, NetworkView, NodeView, Trace};
use super::plot::{AMBER, BLUE, CHARACTER_WIDTH, Canvas, Curve, MUTED, Pen, Plot, TEAL, VIOLET, WIDE, against_hop};
use super::units::{maybe_nanos, nanos};

/// The largest value at each hop, in order. A hop with no value gets NaN, which is drawn as a gap.
pub(super) fn worst_by_hop(values: impl Iterator<Item = (Option<u32>, Option<f64>)>) -> Vec<(f64, f64)> {
    let mut worst = BTreeMap::new();
    for (hop, value) in values {
        let Some(hop) = hop else { continue };
        let entry = worst.entry(hop).or_insert(f64::NAN);
        *entry = entry.max(value.unwrap_or(f64::NAN));
    }
    worst.into_iter().map(|(hop, value)| (f64::from(hop), value)).collect()
}

fn curve(network: &NetworkView, name: &str, pen: Pen, pick: impl Fn(&Trace) -> Option<f64>) -> Curve {
    Curve {
        name: name.to_owned(),
        pen,
        points: worst_by_hop(network.traces().map(|(_, trace)| (trace.hop, pick(trace)))),
    }
}

/// The typical peak error by hop. Unlike the overall peak and the rms, it is not dominated by a single fault.
pub(super) fn median_peaks(network: &NetworkView) -> Curve {
    let name = format!("median of the peaks of each {}", nanos(network.cell_s * 1e9));
    curve(network, &name, Pen::solid(MUTED), |trace| {
        let peaks = network.sorted_peaks(trace);
        peaks.get(peaks.len() / 2).copied()
    })
}

/// Peak and rms error against hop, under any further curves.
pub(super) fn by_hop(network: &NetworkView, title: &str, more: Vec<Curve>) -> String {
    let mut curves = vec![
        curve(network, "peak", Pen::solid(BLUE), |trace| trace.peak_ns),
        curve(network, "rms", Pen::solid(TEAL), |trace| trace.rms_ns),
    ];
    curves.extend(more);
    against_hop(title, "Time error", true, &curves)
}

pub(super) fn time_axis(network: &NetworkView) -> Axis {
    Axis::time(network.start_s.max(0.0), network.end_s)
}

/// Marks the warm-up and the faults above a chart over time, naming each as far as there is room.
pub(super) fn mark_time(canvas: &Canvas, network: &NetworkView) {
    let [(left, top), (right, bottom)] = canvas.corners();
    let x = |seconds: f64| canvas.pixel(seconds, 0.0).0;
    let width = |label: &str| CHARACTER_WIDTH * label.chars().count() as i32;
    let visible =
        |fault: &&FaultMark| fault.at_s <= network.end_s && fault.until_s.unwrap_or(fault.at_s) >= network.start_s;
    let mut faults: Vec<_> = network.faults.iter().filter(visible).collect();
    faults.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));

    let warm = x(network.warmup_s);
    if warm > left {
        canvas.rectangle([(left, top - 8), (warm, top)], MUTED, 0.6);
        canvas.line(vec![(warm, top), (warm, bottom)], Pen { color: MUTED, dashed: true }, 2);
        if faults.first().is_none_or(|fault| x(fault.at_s) > left + width("warm-up ")) {
            canvas.text("warm-up", (left, top - 26), HPos::Left, MUTED);
        }
    }
    let mut free_from = left;
    for fault in faults {
        let (start, end) = (x(fault.at_s), x(fault.until_s.unwrap_or(fault.at_s)));
        canvas.rectangle([(start - 2, top - 8), (end + 2, top)], AMBER, 1.0);
        canvas.line(vec![(start, top), (start, bottom)], Pen::solid(AMBER), 2);
        if end > start {
            canvas.line(vec![(end, top), (end, bottom)], Pen { color: AMBER, dashed: true }, 2);
        }
        let label_x = start.min(right - width(&fault.label)).max(free_from);
        if label_x <= start + 3 * CHARACTER_WIDTH && label_x + width(&fault.label) <= right + 2 * CHARACTER_WIDTH {
            canvas.text(&fault.label, (label_x, top - 26), HPos::Left, AMBER);
            free_from = label_x + width(&fault.label);
        }
    }
}

/// The chart of one node's error against time, in two layers so that many nodes can share a frame.
pub(super) struct History<'a> {
    network: &'a NetworkView,
    node: &'a NodeView,
    trace: &'a Trace,
    /// Histories of one network view have the same frame if they have the same `y`.
    pub(super) y: Axis,
}

impl<'a> History<'a> {
    pub(super) fn new(network: &'a NetworkView, node: &'a NodeView, trace: &'a Trace) -> Self {
        let peaks = network.sorted_peaks(trace);
        let at = |index: usize| peaks.get(index).copied().unwrap_or(0.0);
        Self { network, node, trace, y: Axis::signed(at(peaks.len() / 2), at(peaks.len().saturating_sub(1))) }
    }

    fn plot(&self, title: String) -> Plot {
        Plot { size: WIDE, ..Plot::new(title, time_axis(self.network), self.y.clone()) }
    }

    pub(super) fn frame(&self) -> String {
        self.plot(String::new()).draw(|canvas| {
            mark_time(canvas, self.network);
            canvas.limit();
        })
    }

    pub(super) fn marks(&self) -> String {
        let hop = self.trace.hop.map(|hop| format!(", hop {hop}")).unwrap_or_default();
        let (rms, peak) = (maybe_nanos(self.trace.rms_ns), maybe_nanos(self.trace.peak_ns));
        self.plot(format!("History of {}{hop}: rms {rms}, peak {peak}", self.node.name)).draw_overlay(|canvas| {
            let cells: Vec<_> = self.trace.cells.iter().enumerate().collect();
            let pixel = |cell: usize, ns: f32| canvas.pixel(self.network.time_of(cell), f64::from(ns));
            let [(_, top), (_, bottom)] = canvas.corners();
            for run in cells.split(|(_, cell)| !cell.unsynced) {
                if let (Some((first, _)), Some((last, _))) = (run.first(), run.last()) {
                    canvas.rectangle([(pixel(*first, 0.0).0, top), (pixel(last + 1, 0.0).0, bottom)], VIOLET, 0.4);
                }
            }
            for run in cells.split(|(_, cell)| cell.range_ns.is_none()).filter(|run| !run.is_empty()) {
                // The band is thickened a little, so that an error that does not vary still shows.
                let edge = |side: usize, thicken: i32| {
                    let mut points = Vec::new();
                    for (position, &(index, cell)) in run.iter().enumerate() {
                        let ns = cell.range_ns.unwrap_or_default()[side];
                        let ((start, y), (end, _)) = (pixel(index, ns), pixel(index + 1, ns));
                        points.extend((position == 0).then_some((start, y + thicken)));
                        points.push(((start + end) / 2, y + thicken));
                        points.extend((position + 1 == run.len()).then_some((end, y + thicken)));
                    }
                    points
                };
                canvas.polygon(edge(1, -2).into_iter().chain(edge(0, 2).into_iter().rev()).collect(), BLUE);
            }
            if self.trace.cells.iter().all(|cell| cell.range_ns.is_none()) {
                canvas.empty_message("No samples");
            }
        })
    }
}
