//! The live state in Prometheus's text format.

use std::collections::BTreeSet;

use emulation::{Action, DeviceStatus, DomainSpec, Plan, Sample, Track, TrackStatus};
use gptp::{Discard, MessageType, PdelayConvention, PortStatus, StandbyState, Timescale};
use prometheus::TextEncoder;
use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair, Metric, MetricFamily, MetricType};
use report::view::LIMIT_NS;

use super::live_state::{Lateness, LiveState, Presence, Recent, Snapshot};

/// Series encoded at a time. A large network's families would take megabytes if they were built whole.
const CHUNK: usize = 64;

type Labels = Vec<(&'static str, String)>;

fn with(labels: &Labels, more: &[(&'static str, &str)]) -> Labels {
    labels.iter().cloned().chain(more.iter().map(|&(name, value)| (name, value.to_owned()))).collect()
}

fn flag(set: bool) -> f64 {
    f64::from(u8::from(set))
}

#[derive(Default)]
struct Exposition {
    text: String,
}

impl Exposition {
    /// Writes a family, unless it has no series.
    fn family(&mut self, name: &str, help: &str, kind: MetricType, mut series: impl Iterator<Item = Metric>) {
        let mut family = MetricFamily::default();
        family.set_name(name.to_owned());
        family.set_help(help.to_owned());
        family.set_field_type(kind);
        let mut header_lines = 0;
        loop {
            family.set_metric(series.by_ref().take(CHUNK).collect());
            // The encoder refuses only a family with no series left.
            let Ok(chunk) = TextEncoder.encode_to_string(std::slice::from_ref(&family)) else { return };
            self.text.extend(chunk.splitn(header_lines + 1, '\n').last());
            header_lines = 2;
        }
    }

    fn gauge(&mut self, name: &str, help: &str, series: impl IntoIterator<Item = (Labels, f64)>) {
        let metric = |(labels, value)| {
            let (mut metric, mut gauge) = (labelled(labels), Gauge::default());
            gauge.set_value(value);
            metric.set_gauge(gauge);
            metric
        };
        self.family(name, help, MetricType::GAUGE, series.into_iter().map(metric));
    }

    fn counter(&mut self, name: &str, help: &str, series: impl Iterator<Item = (Labels, u64)>) {
        let metric = |(labels, value)| {
            let (mut metric, mut counter) = (labelled(labels), Counter::default());
            counter.set_value(value as f64);
            metric.set_counter(counter);
            metric
        };
        self.family(name, help, MetricType::COUNTER, series.map(metric));
    }
}

fn labelled(labels: Labels) -> Metric {
    let pair = |(name, value): (&str, String)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value);
        pair
    };
    Metric::from_label(labels.into_iter().map(pair).collect())
}

/// A running node's time in one domain, or its application's time.
struct LiveTrack<'a> {
    track: Track,
    status: &'a TrackStatus,
    recent: Option<Recent>,
    latest: Option<Sample>,
    labels: Labels,
}

/// One port of a running node in one domain.
struct LivePort<'a> {
    status: &'a PortStatus,
    domain: u8,
    /// Frames are counted once per port, under the first of its node's domains.
    counts: bool,
    convention: PdelayConvention,
    labels: Labels,
}

fn live_tracks<'a>(live_state: &LiveState, device: &'a DeviceStatus) -> Vec<LiveTrack<'a>> {
    let live = |status: &'a TrackStatus| {
        let track = *live_state.plan().tracks().get(status.track as usize)?;
        let hop = status.hop.or(track.planned_hop).map(|hop| hop.to_string()).unwrap_or_default();
        let mut labels =
            vec![("node", live_state.plan().name(track.node)), ("hop", hop), ("domain", track.domain.to_string())];
        if let Timescale::Bridged { via, .. } = track.timescale {
            labels.push(("via", via.to_string()));
        }
        let index = status.track as usize;
        Some(LiveTrack { track, status, recent: live_state.recent(index), latest: live_state.latest(index), labels })
    };
    device.tracks.iter().filter_map(live).collect()
}

fn live_ports<'a>(plan: &Plan, device: &'a DeviceStatus, tracks: &[LiveTrack]) -> Vec<LivePort<'a>> {
    let (mut ports, convention) = (Vec::new(), plan.network().nodes[device.node].settings.pdelay);
    let domains = tracks.iter().filter(|live| matches!(live.track.timescale, Timescale::Domain(_)));
    for (position, live) in domains.enumerate() {
        for (index, (status, place)) in device.ports.iter().zip(plan.ports(device.node)).enumerate() {
            let labels = with(&live.labels, &[("port", &index.to_string()), ("peer", &plan.name(place.peer))]);
            ports.push(LivePort { status, domain: live.track.domain, counts: position == 0, convention, labels });
        }
    }
    ports
}

/// The answer to a scrape.
pub(super) fn render(live_state: &LiveState) -> String {
    let state = live_state.snapshot();
    let (mut tracks, mut applications, mut ports) = (Vec::new(), Vec::new(), Vec::new());
    for device in state.nodes.iter().filter_map(Presence::status) {
        let own = live_tracks(live_state, device);
        ports.extend(live_ports(live_state.plan(), device, &own));
        for live in own {
            match live.track.timescale {
                Timescale::Application => applications.push((live, device.standby)),
                _ => tracks.push(live),
            }
        }
    }
    let mut out = Exposition::default();
    write_tracks(&mut out, live_state.plan(), &tracks);
    write_grandmasters(&mut out, live_state.plan(), &state, &tracks);
    write_standby(&mut out, &applications);
    write_ports(&mut out, &ports);
    write_lab(&mut out, live_state, &state);
    out.text.shrink_to_fit();
    out.text
}

fn seconds(live: &LiveTrack, nanoseconds: fn(Recent) -> f64) -> Option<(Labels, f64)> {
    Some((live.labels.clone(), nanoseconds(live.recent?) / 1e9))
}

fn write_tracks(out: &mut Exposition, plan: &Plan, tracks: &[LiveTrack]) {
    let mut error = |name: &str, help: &str, pick: fn(Recent) -> f64| {
        out.gauge(name, help, tracks.iter().filter_map(|live| seconds(live, pick)));
    };
    error("gptp_time_error_seconds", "Latest true time error, after the endpoint filter.", |it| it.latest_ns);
    error("gptp_time_error_unfiltered_seconds", "Latest true time error, unfiltered.", |it| it.latest_unfiltered_ns);
    error("gptp_time_error_peak_seconds", "Largest magnitude of the time error in the last 20 s.", |it| it.peak_ns);
    error("gptp_time_error_rms_seconds", "Root mean square of the time error in the last 20 s.", |it| it.rms_ns);
    out.gauge(
        "gptp_synced",
        "Whether the node believes that it is synchronized (isSynced).",
        tracks.iter().map(|live| (live.labels.clone(), flag(live.status.synced))),
    );
    out.gauge(
        "gptp_synchronized",
        "Whether isSynced is true and the node follows its domain's reference grandmaster.",
        tracks.iter().map(|live| (live.labels.clone(), flag(live.status.is_synchronized(live.latest.as_ref())))),
    );
    out.gauge(
        "gptp_rate_ratio",
        "The grandmaster's frequency over the node's, as the node measures it.",
        tracks.iter().filter_map(|live| Some((live.labels.clone(), live.status.rate_ratio?))),
    );
    let grandmaster =
        |live: &LiveTrack| Some((with(&live.labels, &[("grandmaster", &plan.name(live.status.grandmaster?))]), 1.0));
    out.gauge("gptp_grandmaster_info", "The node's grandmaster.", tracks.iter().filter_map(grandmaster));
}

/// A program whose time is not measured counts as a grandmaster if it is the reference, or a node is synchronized to it.
fn write_grandmasters(out: &mut Exposition, plan: &Plan, state: &Snapshot, tracks: &[LiveTrack]) {
    let now = emulation::TrueTime::after_epoch(gptp::Span::from_nanos(state.now_ns));
    let is_stopped = |node: usize| {
        let mut faults = plan.network().faults.iter().chain(&state.injected).filter(|fault| fault.covers(now));
        matches!(state.nodes[node], Presence::Dead)
            || faults.any(|fault| [Action::NodeKill { node }, Action::NodeFreeze { node }].contains(&fault.action))
    };
    let is_running_program =
        |&node: &usize| node < state.nodes.len() && plan.tracks_of(node).is_empty() && !is_stopped(node);
    let mut acting = BTreeSet::new();
    for live in tracks {
        let Timescale::Domain(domain) = live.track.timescale else { continue };
        let own = (live.status.synced && live.status.hop == Some(0)).then_some(live.track.node);
        let named =
            live.latest.into_iter().flat_map(|sample| [sample.reference, sample.grandmaster.filter(|_| sample.synced)]);
        let programs = named.flatten().map(|node| node as usize).filter(is_running_program);
        acting.extend(own.into_iter().chain(programs).map(|node| (domain, node)));
    }
    let count = |domain: &DomainSpec| {
        let count = acting.range((domain.number, 0)..=(domain.number, usize::MAX)).count();
        (vec![("domain", domain.number.to_string())], count as f64)
    };
    out.gauge(
        "gptp_grandmasters",
        "How many nodes act as the domain's grandmaster.",
        plan.network().domains.iter().map(count),
    );
}

fn write_standby(out: &mut Exposition, applications: &[(LiveTrack, Option<(StandbyState, u8)>)]) {
    let errors = |pick| applications.iter().filter_map(move |(live, _)| seconds(live, pick));
    out.gauge(
        "gptp_application_time_error_seconds",
        "True error of the time that hot standby gives the application, latest sample.",
        errors(|recent| recent.latest_ns),
    );
    out.gauge(
        "gptp_application_time_error_peak_seconds",
        "Largest magnitude of the application's time error over the last 20 s.",
        errors(|recent| recent.peak_ns),
    );
    let standbys = || applications.iter().filter_map(|(live, standby)| Some((&live.labels, (*standby)?)));
    let states = standbys().flat_map(|(labels, (current, _))| {
        StandbyState::ALL.iter().map(move |&state| (with(labels, &[("state", state.name())]), flag(state == current)))
    });
    out.gauge("gptp_hot_standby_state", "1 for the state that hot standby is in, 0 for the others.", states);
    out.gauge(
        "gptp_hot_standby_active_domain",
        "The number of the domain whose time the application uses.",
        standbys().map(|(labels, (_, domain))| (labels.clone(), f64::from(domain))),
    );
}

fn write_ports(out: &mut Exposition, ports: &[LivePort]) {
    let values = |pick: fn(&PortStatus) -> Option<f64>| {
        ports.iter().filter_map(move |port| Some((port.labels.clone(), pick(port.status)?)))
    };
    out.gauge("gptp_as_capable", "Whether the port can carry time.", values(|port| Some(flag(port.as_capable))));
    out.gauge(
        "gptp_mean_link_delay_seconds",
        "The mean link delay, as the port measures it.",
        values(|port| Some(port.mean_link_delay_ns? / 1e9)),
    );
    out.gauge(
        "gptp_neighbor_rate_ratio",
        "The neighbor's frequency over the node's, as the port measures it.",
        values(|port| port.neighbor_rate_ratio),
    );
    let role = |port: &LivePort| {
        let &(_, role) = port.status.roles.iter().find(|(domain, _)| *domain == port.domain)?;
        Some((with(&port.labels, &[("role", role.name())]), 1.0))
    };
    out.gauge("gptp_port_role", "1, with the port's present role as a label.", ports.iter().filter_map(role));
    let sync = |port: &LivePort| {
        let (_, interval) = port.status.sync_intervals.iter().find(|(domain, _)| *domain == port.domain)?;
        Some((port.labels.clone(), interval.secs()))
    };
    out.gauge(
        "gptp_sync_interval_seconds",
        "The interval of the port's Syncs, as configured or granted.",
        ports.iter().filter_map(sync),
    );
    let pdelay = |port: &LivePort| {
        let convention = if port.convention == PdelayConvention::Cmlds { "cmlds" } else { "instance" };
        Some((with(&port.labels, &[("convention", convention)]), port.status.pdelay_interval?.secs()))
    };
    out.gauge(
        "gptp_pdelay_interval_seconds",
        "The interval of the port's Pdelay requests, as configured or granted.",
        ports.iter().filter_map(pdelay),
    );

    let counted = || ports.iter().filter(|port| port.counts).map(|port| (&port.labels, &port.status.counters));
    let messages = counted().flat_map(|(labels, counters)| {
        MessageType::ALL.iter().flat_map(move |&message| {
            [("tx", counters.sent(message)), ("rx", counters.received(message))]
                .map(|(direction, count)| (with(labels, &[("type", message.name()), ("direction", direction)]), count))
        })
    });
    out.counter("gptp_messages_total", "Messages sent and received on the port, in all domains.", messages);
    // A zero for every reason would double the size of a scrape. One zero is kept, so that queries find the metric.
    let discards = counted().flat_map(|(labels, counters)| {
        let reasons = Discard::ALL.iter().map(|&reason| (reason, counters.discarded(reason)));
        reasons
            .filter(|&(reason, count)| count > 0 || reason == Discard::Malformed)
            .map(move |(reason, count)| (with(labels, &[("reason", reason.name())]), count))
    });
    out.counter("gptp_discarded_total", "Frames discarded on the port, in all domains.", discards);
}

fn write_lab(out: &mut Exposition, live_state: &LiveState, state: &Snapshot) {
    let (about, network) = (live_state.about(), live_state.plan().network());
    let info =
        [("scenario", &*about.name), ("description", &about.description), ("version", env!("CARGO_PKG_VERSION"))];
    out.gauge("gptp_lab_info", "The scenario that is running.", [(with(&Vec::new(), &info), 1.0)]);
    let now = emulation::TrueTime::after_epoch(gptp::Span::from_nanos(state.now_ns));
    let started = || network.faults.iter().chain(&state.injected).filter(|fault| fault.at <= now);
    let active = started().filter(|fault| fault.covers(now)).count();
    let last_start = started().map(|fault| fault.at.since_epoch().secs()).fold(0.0, f64::max);
    let dead = state.nodes.iter().filter(|presence| matches!(presence, Presence::Dead)).count();
    for (name, help, value) in [
        ("gptp_lab_elapsed_seconds", "The run's time at the newest sample.", now.since_epoch().secs()),
        ("gptp_lab_warmup_seconds", "The start of the run that statistics leave out.", about.warmup.secs()),
        ("gptp_lab_time_error_limit_seconds", "The limit that charts and alerts use.", LIMIT_NS / 1e9),
        ("gptp_lab_nodes", "Nodes in the scenario.", network.nodes.len() as f64),
        ("gptp_lab_dead_nodes", "Nodes that a fault has killed, or that died.", dead as f64),
        ("gptp_lab_active_faults", "Faults that have started and not ended.", active as f64),
        ("gptp_lab_last_fault_start_seconds", "The run's time at which the latest fault started, or 0.", last_start),
    ] {
        out.gauge(name, help, [(Vec::new(), value)]);
    }
    out.family(
        "gptp_lab_host_lateness_seconds",
        "How late the host ran the nodes.",
        MetricType::HISTOGRAM,
        std::iter::once(histogram(&state.lateness)),
    );
}

fn histogram(lateness: &Lateness) -> Metric {
    let (mut buckets, mut total) = (Vec::new(), 0);
    for &(bound, count) in &lateness.buckets {
        total += count;
        // The encoder adds the last bucket itself, spelled as Prometheus spells it.
        if bound.is_finite() {
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(bound);
            bucket.set_cumulative_count(total);
            buckets.push(bucket);
        }
    }
    let (mut metric, mut histogram) = (Metric::default(), Histogram::default());
    histogram.set_bucket(buckets);
    histogram.set_sample_count(total);
    histogram.set_sample_sum(lateness.sum_seconds);
    metric.set_histogram(histogram);
    metric
}
