//! Renders the live page.

use emulation::{Fault, Network, NodeEvent, Plan};
use gptp::Timescale;
use report::EventRow;
use report::view::{Cell, FaultMark, LivePage, NetworkView, NodeView, PortView, Trace, carrying_domain};

use super::live_state::{BIN_NS, BINS, Lateness, LiveState, Presence, RECENT_BINS, Snapshot};

const BIN_S: f64 = BIN_NS as f64 / 1e9;

/// What the reader has chosen. A choice that does not exist falls back to the default.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(default)]
pub(super) struct Choice {
    time: usize,
    node: String,
}

pub(super) fn render(live_state: &LiveState, choice: &Choice) -> String {
    let (about, state) = (live_state.about(), live_state.snapshot());
    let mut timescales: Vec<_> = live_state.plan().tracks().iter().map(|track| track.timescale).collect();
    timescales.sort_unstable();
    timescales.dedup();
    let mut page = LivePage::default();
    page.name = &about.name;
    page.description = &about.description;
    page.scenario = &about.scenario;
    page.duration_s = live_state.plan().network().duration.secs();
    page.now_s = state.now_ns as f64 / 1e9;
    page.recent_s = RECENT_BINS as f64 * BIN_S;
    let tracks = state.nodes.iter().filter_map(Presence::status).flat_map(|device| &device.tracks);
    page.all_synced =
        tracks.filter(|track| live_state.is_synchronized(track)).count() == live_state.plan().tracks().len();
    page.timescales = &timescales;
    page.timescale = if choice.time < timescales.len() { choice.time } else { 0 };
    page.scene =
        network_view(live_state, &state, timescales.get(page.timescale).copied().unwrap_or(Timescale::Domain(0)));
    page.node = Some(&choice.node);
    page.lateness_p99_s = percentile_99(&state.lateness);
    page.events = state.events.iter().map(|event| event_row(live_state.plan(), event)).collect();
    page.render()
}

fn network_view(live_state: &LiveState, state: &Snapshot, timescale: Timescale) -> NetworkView {
    let (plan, network) = (live_state.plan(), live_state.plan().network());
    let span = (network.duration.whole_nanos() + BIN_NS - 1).div_euclid(BIN_NS).clamp(1, BINS as i64);
    // A cell is long enough to hold a sample, and starts at a multiple of its length so that the picture holds still.
    let per_cell = ((plan.sample_period().whole_nanos() + BIN_NS - 1) / BIN_NS).max(1 + 2 * (span - 1) / BINS as i64);
    let last = (state.now_ns - 1).div_euclid(BIN_NS);
    let first = ((last + 1 - span).max(0) + per_cell - 1) / per_cell * per_cell;

    let mut shown = NetworkView::default();
    shown.start_s = first as f64 * BIN_S;
    shown.cell_s = per_cell as f64 * BIN_S;
    shown.end_s = (first + span) as f64 * BIN_S;
    shown.warmup_s = live_state.about().warmup.secs();
    shown.faults = network.faults.iter().chain(&state.injected).map(|fault| mark(network, fault)).collect();
    let domain = carrying_domain(timescale, network.hot_standby.as_ref().map_or(0, |standby| standby.primary));
    shown.nodes =
        state.nodes.iter().enumerate().map(|(node, presence)| view(live_state, node, presence, domain)).collect();

    for (index, track) in plan.tracks().iter().enumerate().filter(|(_, track)| track.timescale == timescale) {
        let device = state.nodes[track.node].status();
        let status = device.and_then(|device| device.tracks.iter().find(|status| status.track as usize == index));
        let (recent, history) = (device.and(live_state.recent(index)), live_state.history(index));
        let cell = |start: i64| {
            let mut cell = Cell::default();
            for bin in (start..start + per_cell.min(span)).map(|number| history.bin(number)) {
                cell.add((bin.timed > 0).then_some(bin.range_ns), bin.unsynced);
            }
            cell
        };
        let mut trace = Trace::default();
        trace.hop = status.and_then(|status| status.hop).or(track.planned_hop);
        trace.synced = status.is_some_and(|status| live_state.is_synchronized(status));
        trace.rms_ns = recent.map(|recent| recent.rms_ns);
        trace.peak_ns = recent.map(|recent| recent.peak_ns);
        trace.cells = (first..first + span).step_by(per_cell as usize).map(cell).collect();
        shown.nodes[track.node].trace = Some(trace);
    }
    shown
}

fn view(live_state: &LiveState, node: usize, presence: &Presence, domain: u8) -> NodeView {
    let mut view = NodeView::default();
    view.name = live_state.plan().name(node);
    view.dead = matches!(presence, Presence::Dead);
    for (index, place) in live_state.plan().ports(node).iter().enumerate() {
        let mut port = PortView::default();
        port.peer = place.peer;
        if let Some(status) = presence.status().and_then(|device| device.ports.get(index)) {
            port.role = Some(status.roles.iter().find(|(of, _)| *of == domain).map(|it| it.1).unwrap_or_default());
            port.incapable = (!status.as_capable).then(|| status.reason.clone().unwrap_or_default());
        }
        view.ports.push(port);
    }
    view
}

fn mark(network: &Network, fault: &Fault) -> FaultMark {
    let label = topologies::describe_fault(network, fault);
    FaultMark::new(label, fault.at.since_epoch().secs(), fault.until.map(|end| end.since_epoch().secs()))
}

/// The upper bound of the bucket that holds the 99th percentile.
fn percentile_99(lateness: &Lateness) -> Option<f64> {
    let total: u64 = lateness.buckets.iter().map(|bucket| bucket.1).sum();
    let mut below = 0;
    let reached = lateness.buckets.iter().find(|(_, count)| {
        below += count;
        total > 0 && below * 100 >= total * 99
    });
    reached.map(|bucket| bucket.0)
}

fn event_row(plan: &Plan, event: &NodeEvent) -> EventRow {
    let mut row = EventRow::default();
    row.time_s = event.at_ns as f64 / 1e9;
    row.kind = event.event.kind.name().to_owned();
    row.node = Some(plan.name(event.node));
    row.port = event.event.port;
    row.domain = event.event.domain;
    row.detail.clone_from(&event.event.detail);
    row.value = event.event.value;
    row
}
