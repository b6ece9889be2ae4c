//! What the emulation measures: ground-truth samples, events and the state of each device.

use gptp::{ClockIdentity, Event, GrandmasterTime, PortStatus, StandbyState, Timescale};
use serde::{Deserialize, Serialize};

use crate::Candidacy;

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

/// A node's time minus that of its domain's reference, at one true instant.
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
    /// The node that it takes for its grandmaster.
    pub grandmaster: Option<u32>,
    /// Hops to that grandmaster.
    pub hop: Option<u16>,
    /// The node whose time the error is against. It is `None` with fixed roles, where that is the configured grandmaster.
    pub reference: Option<u32>,
    /// Whether `grandmaster` is the reference. With fixed roles it always is.
    pub follows_reference: bool,
    /// The clock identity of its grandmaster, or zero.
    pub(crate) grandmaster_identity: ClockIdentity,
    /// What `error` is against.
    pub(crate) basis: Basis,
    /// The node's filtered time. Two times that are years apart keep their nanoseconds here, and would not in `error`.
    pub(crate) time: GrandmasterTime,
    /// The unfiltered time less the filtered one.
    pub(crate) filter_lag_ns: f32,
}

/// What the error of a sample is against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Basis {
    /// The oscillator of a node, which any device can compute.
    Oscillator(u32),
    /// The time that a node keeps, which only its own samples tell.
    Time(u32),
}

impl Sample {
    /// A reading on the grid.
    #[inline]
    pub fn new(track: u32, at_ns: i64, error: Option<TimeError>, synced: bool) -> Self {
        Self {
            track,
            at_ns,
            error,
            synced,
            before_sync: false,
            grandmaster: None,
            hop: None,
            reference: None,
            follows_reference: true,
            grandmaster_identity: ClockIdentity(0),
            basis: Basis::Oscillator(0),
            time: GrandmasterTime::EPOCH,
            filter_lag_ns: 0.0,
        }
    }

    /// Whether the node counts as synchronized: isSynced is true, and it follows the reference.
    #[inline]
    pub fn is_synchronized(&self) -> bool {
        self.synced && self.follows_reference
    }
}

/// A jump of a node's filtered time by a nanosecond or more, at its exact instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The track.
    pub track: u32,
    /// True time since the start of the run.
    pub at_ns: i64,
    /// How far; positive is forward.
    pub by_ns: f64,
}

impl Step {
    /// A jump of a track's time.
    pub fn new(track: u32, at_ns: i64, by_ns: f64) -> Self {
        Self { track, at_ns, by_ns }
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

impl TrackStatus {
    /// Whether the node counts as synchronized now. `latest` is the track's latest sample, which names the reference.
    pub fn is_synchronized(&self, latest: Option<&Sample>) -> bool {
        // Live samples lag the status by a second, in which the node may have left the reference.
        let has_left = |sample: &Sample| {
            sample.reference.is_some() && self.grandmaster.is_some_and(|node| Some(node as u32) != sample.grandmaster)
        };
        self.synced && latest.is_some_and(|sample| sample.follows_reference && !has_left(sample))
    }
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

    /// Takes a jump of a node's time.
    fn step(&mut self, _step: Step) {}

    /// Takes evidence from the wire of how another program ranks as a grandmaster. A driver passes it to its
    /// [`ErrorReference`](crate::ErrorReference), before the samples that came with it.
    fn candidacy(&mut self, _candidacy: Candidacy) {}
}
