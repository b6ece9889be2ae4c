//! The four charts of a network and its headline figures, which the live page and a report share.

use gptp::Timescale;
use maud::{Markup, PreEscaped, html};

use super::error_charts::{History, by_hop};
use super::heat::heat_map;
use super::network::{NetworkView, Trace, timescale_name};
use super::page::{Charts, Tone, tile};
use super::plot::{Curve, overlay};
use super::topology::topology;
use super::units::{LIMIT_NS, NONE, nanos};

/// How a network view is presented.
pub(super) struct Panel<'a> {
    pub(super) network: &'a NetworkView,
    /// What the figures cover, such as "in the last 20 s".
    pub(super) period: &'a str,
    /// The instant that the topology shows, such as "now".
    pub(super) moment: &'a str,
    /// Appended to each chart's name, to keep the names of several panels distinct.
    pub(super) suffix: String,
    /// The node whose history is shown.
    pub(super) chosen: Option<&'a str>,
    /// Further curves against hop.
    pub(super) extra: Vec<Curve>,
}

impl Panel<'_> {
    pub(super) fn views(self, charts: &mut Charts) -> Markup {
        let Self { network, period, moment, suffix, chosen, extra } = self;
        let named = network.traces().find(|(node, _)| Some(&*node.name) == chosen);
        let chosen = named.or_else(|| network.farthest());
        let chooser = html! {
            label {
                "Node "
                select.node autocomplete="off" {
                    @for (node, _) in network.traces() {
                        option value=(node.name) selected[chosen.is_some_and(|(it, _)| it.name == node.name)] {
                            (node.name)
                        }
                    }
                }
            }
        };
        let history_caption = format!(
            "The band spans the least to the greatest error of each {}; violet is not synced. Rms and peak are \
             those {period}. The warm-up may run off the scale.",
            nanos(network.cell_s * 1e9)
        );
        html! {
            .charts {
                (charts.figure(
                    &format!("error-by-hop{suffix}"),
                    by_hop(network, &format!("Error against hop, {period}"), extra),
                    "True error after the endpoint filter, of the worst node at each hop.",
                ))
                (charts.figure(
                    &format!("heat-map{suffix}"),
                    heat_map(network),
                    &format!("Each node is drawn at its hop {moment}. White is no sample, as from a dead node."),
                ))
                @if let Some((node, trace)) = chosen {
                    @let history = History::new(network, node, trace);
                    @let svg = overlay(&history.frame(), &history.marks());
                    (charts.figure_with("wide history", chooser, &format!("history{suffix}"), svg, &history_caption))
                }
                (charts.figure_with(
                    "wide",
                    html! {},
                    &format!("topology{suffix}"),
                    topology(network, &format!("Topology {moment}")),
                    "Click a node for its history, or hover over it for its ports.",
                ))
            }
        }
    }
}

/// Every node's history, embedded in a report because it cannot fetch them from a server.
pub(super) fn all_histories(network: &NetworkView) -> Markup {
    let mut frames: Vec<History> = Vec::new();
    let mut marks = Vec::new();
    for (node, trace) in network.traces() {
        let history = History::new(network, node, trace);
        let frame = frames.iter().position(|frame| frame.y == history.y).unwrap_or(frames.len());
        marks.push(html! { template data-history=(node.name) data-over=(frame) { (PreEscaped(history.marks())) } });
        if frame == frames.len() {
            frames.push(history);
        }
    }
    html! {
        @for frame in frames { template data-frame { (PreEscaped(frame.frame())) } }
        @for template in marks { (template) }
    }
}

/// The nodes synchronized, and the worst peak and rms error.
pub(super) fn tiles(network: &NetworkView, period: &str, moment: &str) -> Markup {
    let (synced, all) = (network.traces().filter(|(_, trace)| trace.synced).count(), network.traces().count());
    let worst = |name: &str, pick: fn(&Trace) -> Option<f64>| {
        let values = network.traces().filter_map(|(node, trace)| Some((pick(trace)?, node)));
        match values.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((ns, node)) => {
                tile(name, Tone::bad_if(ns > LIMIT_NS), &nanos(ns), &format!("{}, {period}", node.name))
            }
            None => tile(name, Tone::Plain, NONE, "no samples"),
        }
    };
    html! {
        (tile("Synchronized", Tone::bad_if(synced < all), &format!("{synced} of {all}"), &format!("nodes, {moment}")))
        (worst("Worst error", |trace| trace.peak_ns))
        (worst("Worst rms error", |trace| trace.rms_ns))
    }
}

/// Lets the reader choose among several timescales.
pub(super) fn time_chooser(timescales: &[Timescale], chosen: usize) -> Markup {
    html! {
        @if timescales.len() > 1 {
            p { label {
                "Show "
                select #time autocomplete="off" {
                    @for (index, &timescale) in timescales.iter().enumerate() {
                        option value=(index) selected[index == chosen] { (timescale_name(timescale)) }
                    }
                }
            } }
        }
    }
}
