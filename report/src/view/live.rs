//! The live page. Its script fetches it periodically, and replaces the parts that change.

use gptp::Timescale;
use maud::html;

use super::network::NetworkView;
use super::page::{Charts, Tone, document, headline, row, scenario, table, tile};
use super::panel::{Panel, tiles, time_chooser};
use super::saved::has_expectations;
use super::units::{NONE, count, decimal, nanos, seconds};
use crate::EventRow;

const REFRESH_MS: u32 = 1000;
/// A large network's page takes longer to draw.
const LARGE_NETWORK_REFRESH_MS: u32 = 3000;

/// The state of a running testbed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LivePage<'a> {
    /// The scenario's name.
    pub name: &'a str,
    /// Its description.
    pub description: &'a str,
    /// Its text.
    pub scenario: &'a str,
    /// Its duration.
    pub duration_s: f64,
    /// The instant of the newest sample.
    pub now_s: f64,
    /// How far back the rms and peak errors reach.
    pub recent_s: f64,
    /// Whether every node is synchronized in every timescale, including those not shown.
    pub all_synced: bool,
    /// The timescales that the reader can choose from.
    pub timescales: &'a [Timescale],
    /// The index of the one that `scene` shows.
    pub timescale: usize,
    /// The network.
    pub scene: NetworkView,
    /// The node whose history is shown; by default the farthest.
    pub node: Option<&'a str>,
    /// An upper bound on the 99th percentile of the host's lateness.
    pub lateness_p99_s: Option<f64>,
    /// The latest events, oldest first.
    pub events: Vec<EventRow>,
}

impl LivePage<'_> {
    /// The page as HTML.
    pub fn render(&self) -> String {
        let network = &self.scene;
        let period = format!("in the last {}", seconds(self.recent_s));
        let state = if self.now_s < network.warmup_s {
            (Tone::Plain, "Warming up")
        } else if self.all_synced {
            (Tone::Good, "Synchronized")
        } else {
            (Tone::Bad, "Not synchronized")
        };
        let judgement =
            if has_expectations(self.scenario) { "judged at the end" } else { "not judged: no expectations" };
        let facts = format!("live · {} of {} · {judgement}", seconds(self.now_s.floor()), seconds(self.duration_s));
        let lateness = match self.lateness_p99_s {
            Some(bound) if bound.is_finite() => format!("≤ {}", nanos(bound * 1e9)),
            Some(_) => "off the scale".to_owned(),
            None => NONE.to_owned(),
        };
        let started = || network.faults.iter().filter(|fault| fault.at_s <= self.now_s);
        let faults = started().count().to_string();
        let last_fault = started().max_by(|a, b| a.at_s.total_cmp(&b.at_s));
        let last_fault = last_fault.map(|fault| format!("last: {} at {}", fault.label, seconds(fault.at_s)));
        let events = self.events.iter().rev().map(|event| {
            let number = |number: Option<usize>| number.map(|number| number.to_string()).unwrap_or_default();
            let node = event.node.as_deref().unwrap_or_default();
            let (port, domain) = (number(event.port), number(event.domain.map(usize::from)));
            row![decimal(event.time_s, 3), node, port, domain, event.kind, event.detail]
        });
        let panel =
            Panel { network, period: &period, moment: "now", suffix: String::new(), chosen: self.node, extra: vec![] };
        let body = html! {
            p #gone .card.bad hidden { "The testbed does not answer; the run may have ended. This is its last state." }
            header data-part="header" { (headline(state, self.name, &facts, self.description)) }
            (time_chooser(self.timescales, self.timescale))
            section.network {
                dl.tiles data-part="tiles" {
                    (tiles(network, &period, "now"))
                    (tile("Faults so far", Tone::Plain, &faults, &last_fault.unwrap_or_default()))
                    (tile("Host lateness", Tone::Plain, &lateness, "99% of wake-ups"))
                }
                (panel.views(&mut Charts::default()))
            }
            h2 { "Latest events" }
            .card data-part="events" { (table(&["Time (s)", "Node", "Port", "Domain", "Event", "Detail"], events)) }
            (scenario("Scenario", Some(self.scenario)))
            p.note { (count(network.nodes.len() as u64, "node")) " · " a href="metrics" { "Prometheus metrics" } }
        };
        document(self.name, Some(if network.is_large() { LARGE_NETWORK_REFRESH_MS } else { REFRESH_MS }), body)
    }
}
