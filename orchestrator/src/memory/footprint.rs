//! Estimates a scenario's memory from its counts of nodes, ports and tracks, without planning the network.
//!
//! The sizes in bytes are fitted to the peak memory of runs; docs/simulate.md says how close they come.

use std::collections::BTreeSet;

use emulation::{Device, Network, Sample, TrackStatus};
use gptp::{RateRatioMethod, Roles};
use report::NodeEntry;
use topologies::Scenario;

const PER_NODE: usize = size_of::<Device>() + 5500;
const PER_PORT: usize = 4500;
const PER_PORT_AND_DOMAIN: usize = 500;
/// A domain's protocol state, the recorder's bins, and the samples between two reports.
const PER_TRACK: usize = 7000 + 64 * size_of::<Sample>() + 2 * size_of::<TrackStatus>();
/// Announce messages with their path traces, and the events of an election.
const PER_ELECTED_TRACK: usize = 5000;
/// What stays of a track when its replication has ended.
const PER_FINISHED_TRACK: usize = 3500;
/// The summary, its JSON and the report.
const PER_REPORTED_TRACK: usize = 11_000 + 2 * size_of::<NodeEntry>();
/// The bins that a small network's tracks share.
const PER_STATS: usize = 4_000_000;
const PER_EXPECTED_TRACK: usize = 32;
/// MTIE and TDEV keep this much for each doubling of the run's length.
const PER_OCTAVE: usize = 3100;
/// A rate estimator keeps two numbers for each point of its window and for each slope of its median.
const PER_RATE_POINT: usize = 2 * size_of::<f64>();

/// The memory of one scenario, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    pub(super) nodes: u64,
    pub(super) ports: u64,
    pub(crate) tracks: u64,
    /// One replication while it runs.
    pub(super) replication: u64,
    /// The measurements of all replications together.
    pub(super) stats: u64,
    /// Writing the result.
    pub(super) report: u64,
}

impl Footprint {
    /// `network` is any of the scenario's.
    pub(crate) fn of(scenario: &Scenario, network: &Network) -> Self {
        let mut ports = vec![0; network.nodes.len()];
        network.links.iter().flat_map(|link| link.ends).for_each(|node| ports[node] += 1);
        let tracks = tracks_by_node(network);
        let all_tracks: usize = tracks.iter().sum();
        // A window holds at most as many points as the run has messages.
        let filled = |window: u32, interval: gptp::Span| {
            (f64::from(window).min(network.duration.secs() / interval.secs()) as usize).next_power_of_two()
        };
        let mut replication = PER_STATS
            + scenario
                .expectations()
                .iter()
                .map(|expected| {
                    PER_EXPECTED_TRACK
                        * expected
                            .nodes
                            .as_ref()
                            .map_or(all_tracks, |nodes| nodes.iter().map(|&node| tracks[node]).sum())
                })
                .sum::<usize>();
        for ((node, &ports), &tracks) in network.nodes.iter().zip(&ports).zip(&tracks) {
            let settings = &node.settings;
            let [rates, delays] = [settings.nrr_window + settings.nrr_median, settings.link_delay_window]
                .map(|window| filled(window - 1, settings.pdelay_interval));
            let mut per_track = PER_TRACK + ports * PER_PORT_AND_DOMAIN;
            if settings.roles == Roles::Elected {
                per_track += PER_ELECTED_TRACK;
            }
            if settings.rate_ratio == RateRatioMethod::Sync {
                per_track +=
                    PER_RATE_POINT * filled(settings.sync_window + settings.sync_median - 1, settings.sync_interval);
            }
            let per_port = PER_PORT + rates * PER_RATE_POINT + delays * size_of::<f64>();
            replication += PER_NODE + ports * per_port + tracks * per_track;
        }
        let analysed: usize = scenario.analysis_nodes().iter().map(|&node| tracks[node]).sum();
        replication += analysed * PER_OCTAVE * octaves(network);
        let maxima = all_tracks as u64 * scenario.replications() * size_of::<f64>() as u64;
        Self {
            nodes: network.nodes.len() as u64,
            ports: 2 * network.links.len() as u64,
            tracks: all_tracks as u64,
            replication: replication as u64,
            // The maxima are copied once as they are added up or saved.
            stats: (PER_STATS + all_tracks * PER_FINISHED_TRACK) as u64 + 2 * maxima,
            report: (all_tracks * PER_REPORTED_TRACK) as u64,
        }
    }
}

/// The number of tracks of each node. A time bridge adds one to every node of the domain that it feeds.
fn tracks_by_node(network: &Network) -> Vec<usize> {
    let count = network.nodes.len();
    let bit = |number: u8| 1_u128 << (number % 128);
    let mut memberships = vec![0; count];
    for domain in &network.domains {
        match &domain.nodes {
            Some(nodes) => nodes.iter().for_each(|&node| memberships[node] |= bit(domain.number)),
            None => memberships.iter_mut().for_each(|domains| *domains |= bit(domain.number)),
        }
    }
    let bridges: BTreeSet<_> = network.bridges.iter().map(|bridge| (bit(bridge.from), bit(bridge.into))).collect();
    let standby = network.hot_standby.as_ref().map(|standby| bit(standby.primary) | bit(standby.secondary));
    let tracks = |own: u128| {
        let bridged = bridges.iter().filter(|(_, into)| own & into != 0).fold(0, |all, (from, _)| all | from);
        (own | bridged).count_ones() as usize + usize::from(standby.is_some_and(|both| own & both == both))
    };
    memberships.into_iter().map(tracks).collect()
}

/// The octaves of MTIE and TDEV. The first six together take as much as one of the others.
fn octaves(network: &Network) -> usize {
    let shortest_s = network.nodes.iter().map(|node| node.settings.sync_interval.secs()).fold(f64::INFINITY, f64::min);
    let samples = network.duration.secs() / shortest_s * f64::from(network.samples_per_sync);
    (samples.log2() - 4.0).max(1.0) as usize
}
