//! The thresholds that a scenario leaves unset: wide enough that a healthy network does not reach them.

use std::f64::consts::FRAC_PI_2;

use gptp::{NrrSource, RateRatioMethod, Span};

use crate::{ClockModel, FrequencyTrace, LinkSpec, Network, NodeSpec, RampShape, Timestamping};

/// The error of a frame's kernel timestamps across one link. It is usually near 1 us, and more if an interrupt falls
/// between the transmit and the receive timestamp.
const KERNEL_NOISE: Span = Span::from_micros(10);

/// On rare occasions a virtual machine is paused between those two timestamps, for up to about this long.
const HOST_PAUSE: Span = Span::from_millis(10);

/// The least offset that counts as out of the ordinary.
const SMALLEST_BOUND: Span = Span::from_micros(20);

/// About the steepest slope of a crystal's temperature curve, in ppm per degree.
const CRYSTAL_SLOPE: f64 = 1.5;

/// A mean link delay that the link, as configured, does not reach.
pub(crate) fn link_delay_threshold(network: &Network, link: usize) -> Span {
    let link = &network.links[link];
    let ends = link.ends.map(|node| &network.nodes[node]);
    let errors = ends.iter().fold(kernel_noise(link), |sum, node| sum + timestamp_noise(node));
    let pause = if link.timestamping == Timestamping::Kernel {
        // One paused frame adds half of the pause to its exchange, and a share of that to the mean.
        let window = ends.iter().map(|node| node.settings.link_delay_window).min().unwrap_or(1).max(1);
        Span::from_nanos(HOST_PAUSE.whole_nanos() / (2 * i64::from(window)))
    } else {
        Span::ZERO
    };
    let latency = latencies(ends[0]) + latencies(ends[1]);
    ((link.delay + link.jitter) * 2 + latency + errors * 4 + pause).max(Span::from_nanos(800))
}

/// An offset between two Syncs that noise and drift do not reach in `depth` hops, so that a larger one is a fault.
pub(crate) fn noise_bound(network: &Network, depth: u32) -> Span {
    let most = |figure: fn(&NodeSpec) -> f64| network.nodes.iter().map(figure).fold(0.0, f64::max);
    let links = network.links.iter().flat_map(|link| [link.jitter, kernel_noise(link)]);
    let sources = links.chain(network.nodes.iter().map(timestamp_noise));
    let noise_ns = sources.map(|source| source.nanos() * source.nanos()).sum::<f64>().sqrt();
    // A rate ratio is noisy if it is measured over a short time, and stale if over a long one.
    let rate_error_ns_per_s = noise_ns
        * most(|node| 1.0 / rate_baseline_s(node).min(sync_baseline_s(node).unwrap_or(f64::MAX)))
        + 1e3 * most(drift_ppm_per_s) * most(|node| rate_baseline_s(node).max(sync_baseline_s(node).unwrap_or(0.0)))
        + 1e9 * most(oscillator_noise);
    let exposure_s = f64::from(depth) * most(|node| node.residence.longest().secs())
        + most(|node| node.settings.sync_interval.secs());
    // A relay compares each residence time with its timers, which see neither the latencies nor their corrections.
    let latency_ns = most(|node| latencies(node).nanos());
    Span::from_nanos_f64(10.0 * (noise_ns + rate_error_ns_per_s * exposure_s) + latency_ns) + SMALLEST_BOUND
}

fn kernel_noise(link: &LinkSpec) -> Span {
    if link.timestamping == Timestamping::Kernel { KERNEL_NOISE } else { Span::ZERO }
}

fn timestamp_noise(node: &NodeSpec) -> Span {
    node.tx.error + node.tx.granularity + node.rx.error + node.rx.granularity
}

/// The most that a node's PHY latencies and its corrections of them can add to a round trip or a residence time.
fn latencies(node: &NodeSpec) -> Span {
    let corrections = node.settings.egress_latency.abs() + node.settings.ingress_latency.abs();
    node.tx.latency.abs() + node.rx.latency.abs() + corrections
}

/// The time over which a node measures its rate ratio.
fn rate_baseline_s(node: &NodeSpec) -> f64 {
    let settings = &node.settings;
    match settings.rate_ratio {
        RateRatioMethod::Sync => (settings.sync_interval * settings.sync_window).secs(),
        RateRatioMethod::Tracked => settings.tracking_window.max(settings.pdelay_interval * 3).secs(),
        _ => (settings.pdelay_interval * settings.nrr_window).secs(),
    }
}

/// The same while its neighbor rate ratio comes from Syncs, each compared with the fourth before.
fn sync_baseline_s(node: &NodeSpec) -> Option<f64> {
    (node.settings.nrr_source == NrrSource::Sync).then(|| (node.settings.sync_interval * 4).secs())
}

/// About how far noise moves the frequency between the measurement of a rate ratio and its use.
fn oscillator_noise(node: &NodeSpec) -> f64 {
    let deviation = &node.clock.allan_deviation;
    deviation.at(rate_baseline_s(node)) + deviation.at(node.settings.sync_interval.secs())
}

fn drift_ppm_per_s(node: &NodeSpec) -> f64 {
    let cycle = &node.clock.temperature;
    match node.clock.model {
        ClockModel::Ideal | ClockModel::Constant => 0.0,
        ClockModel::Temperature => {
            let steepest = if cycle.shape == RampShape::QuarterSine { FRAC_PI_2 } else { 1.0 };
            steepest * CRYSTAL_SLOPE * (cycle.max_celsius - cycle.min_celsius) / cycle.ramp.secs()
        }
        ClockModel::Trace => node.clock.trace.as_ref().map_or(0.0, FrequencyTrace::steepest_ppm_per_s),
        ClockModel::Linear | ClockModel::Sinusoidal | ClockModel::RandomWalk => node.clock.drift_ppm_per_s.abs(),
    }
}
