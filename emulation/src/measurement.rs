//! What the emulation measures: ground-truth samples, events and the state of each device.

use gptp::{ClockIdentity, Event, PortStatus, StandbyState, Timescale};
use serde::{Deserialize, Serialize};

/// One time of one node, whose error is measured. Samples name it by its place in `Plan::tracks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Track {
    /// The node.
    pub node: usize,
    /// Which of its times.
    pub timescale: Timescale,
    /// The domain whose time it is; the primary for the application's time.
    pub domain: u8,
    /// Hops from the domain's configured grandmaster by the shortest way, if there is one.
    pub planned_hop: Option<u32>,
}

/// A node's time minus its grandmaster's clock, at one true instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeError {
    /// After the endpoint filter.
    pub filtered_ns: f64,
    /// Before it.
    pub unfiltered_ns: f64,
}

/// One reading of the ground-truth meter.
///
/// A living node gives one per track at each multiple of `Plan::sample_period`; a dead one gives none.
/// Those of one track come in order of time, but different tracks may be seconds apart.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// The track.
    pub track: u32,
    /// True time since the start of the run.
    pub at_ns: i64,
    /// The error, or `None` while the node has no synchronized time at all.
    pub error: Option<TimeError>,
    /// The node's isSynced.
    pub synced: bool,
    /// An extra reading off the grid, at the last instant before a new Sync took effect. It belongs in no other statistic.
    pub before_sync: bool,
    /// The error is against the primary grandmaster, and the referee has yet to make it one against the secondary.
    pub(crate) against_secondary: bool,
}

impl Sample {
    /// A reading on the grid.
    pub fn new(track: u32, at_ns: i64, error: Option<TimeError>, synced: bool) -> Self {
        Self { track, at_ns, error, synced, before_sync: false, against_secondary: false }
    }
}

/// A protocol event, with when and where.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeEvent {
    /// True time since the start of the run.
    pub at_ns: i64,
    /// The node.
    pub node: usize,
    /// What happened.
    pub event: Event,
}

/// The state of one track.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrackStatus {
    /// The track.
    pub track: u32,
    /// isSynced.
    pub synced: bool,
    /// The node that it takes for its grandmaster.
    pub grandmaster: Option<usize>,
    /// That grandmaster's clock identity, known even if it is no node of the network.
    pub grandmaster_identity: Option<ClockIdentity>,
    /// Hops to it.
    pub hop: Option<u32>,
    /// The port that time comes in by.
    pub upstream_port: Option<usize>,
    /// The measured mean delay of that port's link.
    pub link_delay_ns: Option<f64>,
    /// The grandmaster's frequency over the node's, as the node measures it.
    pub rate_ratio: Option<f64>,
}

/// The state of one device. A dead one has no ports and no tracks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// The node.
    pub node: usize,
    /// False during a `node-kill` fault.
    pub alive: bool,
    /// Its ports.
    pub ports: Vec<PortStatus>,
    /// Its tracks.
    pub tracks: Vec<TrackStatus>,
    /// The state of hot standby, and the domain that the application uses.
    pub standby: Option<(StandbyState, u8)>,
}

/// Takes measurements as they are made.
pub trait Observer {
    /// Takes a batch of samples.
    fn samples(&mut self, samples: &[Sample]);

    /// Takes one event.
    fn event(&mut self, event: NodeEvent);
}
