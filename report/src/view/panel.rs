//! The four views of a scene and its headline figures, as the live page and a report both show them.

use gptp::Timescale;
use maud::{Markup, PreEscaped, html};

use super::LIMIT_NS;
use super::error_charts::{History, by_hop};
use super::heat::heat_map;
use super::page::{Charts, Tone, tile};
use super::plot::{Curve, overlay};
use super::scene::{Scene, Trace, timescale_name};
use super::topology::topology;
use super::units::{NONE, nanos};

/// How a scene is presented.
pub(super) struct Panel<'a> {
    pub(super) scene: &'a Scene,
    /// What the figures cover, such as "in the last 20 s".
    pub(super) period: &'a str,
    /// When the topology holds, such as "now".
    pub(super) moment: &'a str,
    /// Tells the charts of several panels apart.
    pub(super) suffix: String,
    /// The node whose history is shown.
    pub(super) chosen: Option<&'a str>,
    /// Further curves against hop.
    pub(super) extra: Vec<Curve>,
}

impl Panel<'_> {
    pub(super) fn views(self, charts: &mut Charts) -> Markup {
        let Self { scene, period, moment, suffix, chosen, extra } = self;
        let named = scene.traces().find(|(node, _)| Some(&*node.name) == chosen);
        let chosen = named.or_else(|| scene.farthest());
        let chooser = html! {
            label {
                "Node "
                select.node autocomplete="off" {
                    @for (node, _) in scene.traces() {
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
            nanos(scene.cell_s * 1e9)
        );
        html! {
            .charts {
                (charts.figure(
                    &format!("error-by-hop{suffix}"),
                    by_hop(scene, &format!("Error against hop, {period}"), extra),
                    "True error after the endpoint filter, of the worst node at each hop.",
                ))
                (charts.figure(
                    &format!("heat-map{suffix}"),
                    heat_map(scene),
                    &format!("Each node stands at its hop {moment}. White is no sample, as from a dead node."),
                ))
                @if let Some((node, trace)) = chosen {
                    @let history = History::new(scene, node, trace);
                    @let svg = overlay(&history.frame(), &history.marks());
                    (charts.figure_with("wide history", chooser, &format!("history{suffix}"), svg, &history_caption))
                }
                (charts.figure_with(
                    "wide",
                    html! {},
                    &format!("topology{suffix}"),
                    topology(scene, &format!("Topology {moment}")),
                    "Click a node for its history, or hover over it for its ports.",
                ))
            }
        }
    }
}

/// Every node's history, for a page with no server to ask.
pub(super) fn all_histories(scene: &Scene) -> Markup {
    let mut frames: Vec<History> = Vec::new();
    let mut marks = Vec::new();
    for (node, trace) in scene.traces() {
        let history = History::new(scene, node, trace);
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
pub(super) fn tiles(scene: &Scene, period: &str, moment: &str) -> Markup {
    let (synced, all) = (scene.traces().filter(|(_, trace)| trace.synced).count(), scene.traces().count());
    let worst = |name: &str, pick: fn(&Trace) -> Option<f64>| {
        let values = scene.traces().filter_map(|(node, trace)| Some((pick(trace)?, node)));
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

/// Lets the reader choose among several times.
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
