//! The layout of `replications.bin` in format 1, which must never change.
//!
//! That format is postcard, which stores fields by position and without names. So this file repeats each struct as it
//! was then. A file is read into these structs and converted through format 2, so their fields have the stored names.
//! Enums are stored by the index of their variant, so a new variant must go last.

use std::collections::{BTreeMap, BTreeSet};

use gptp::{ClockIdentity, PortRole, Span, StandbyState, Timescale};
use serde::{Deserialize, Serialize};

use super::expectation::FailureKind;

/// Declares structs that are only read in one encoding and written in another.
macro_rules! layout {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Serialize, Deserialize)]
        pub(super) struct $name { $($field: $type),* }
    )*};
}

type Reading = (i64, f64, f64, u32, bool);
type ExactSum = Vec<f64>;

layout! {
    ReplicationStats {
        replications: Vec<u32>, end_ns: i64, period_ns: i64, tracks: Vec<TrackStats>,
        expectations: Vec<ExpectationStats>, faults: Vec<FaultStats>, events: EventLog, notices: Vec<String>,
        state: EndState,
    }
    TrackStats {
        filtered: ErrorSums, unfiltered: ErrorSums, before_sync: ErrorSums, constant: ErrorSums, dynamic: ErrorSums, maxima: Vec<f64>,
        worst_replication: Option<u32>, unsynced: u64, without_time: u64, ended_synced: bool,
        synced_by_ns: Option<i64>, series: Series, stability: Option<Vec<OctaveStats>>,
    }
    ErrorSums { count: u64, sum: ExactSum, squares: ExactSum, max_abs: f64 }
    Series { origin_ns: i64, width_ns: i64, bins: Vec<Extremes> }
    Extremes { low: Option<Reading>, high: Option<Reading>, unsynced: Option<Reading> }
    OctaveStats { mtie_ns: f64, squares: ExactSum, terms: u64 }
    TrackReading { track: usize, reading: Reading }
    ExpectationStats {
        samples: u64, peak: Option<TrackReading>, failed_replications: u64, breaches: BTreeMap<FailureKind, Failure>,
    }
    Failure { severity: f64, replication: u32, text: String }
    FaultStats {
        action: String, target: String, description: String, at_ns: i64, until_ns: Option<i64>,
        peak: Option<TrackReading>, calm_ns: Option<i64>, nodes_disturbed: u64, nodes_stepped: u64,
    }
    EventLog { room: usize, rows: Vec<EventRow>, left_out: u64, limits: BTreeMap<String, (usize, String)> }
    EventRow {
        time_s: f64, replication: u64, kind: String, node: Option<String>, port: Option<usize>, domain: Option<u8>,
        detail: String,
    }
    EndState {
        tracks: Vec<Track>, statuses: Vec<Option<TrackStatus>>, standby: BTreeMap<usize, (StandbyState, u8)>,
        dead: BTreeSet<usize>, ports: Vec<Port>, several_domains: bool,
    }
    Track { node: usize, timescale: Timescale, domain: u8, planned_hop: Option<u32> }
    TrackStatus {
        track: u32, synced: bool, grandmaster: Option<usize>, grandmaster_identity: Option<ClockIdentity>,
        hop: Option<u32>, upstream_port: Option<usize>, link_delay_ns: Option<f64>, rate_ratio: Option<f64>,
    }
    Port { node: usize, number: usize, peer: usize, status: PortStatus }
    PortStatus {
        as_capable: bool, reason: Option<String>, mean_link_delay_ns: Option<f64>, neighbor_rate_ratio: Option<f64>,
        roles: Vec<(u8, PortRole)>, pdelay_interval: Option<Span>, sync_intervals: Vec<(u8, Span)>, counters: Counters,
    }
    Counters { sent: [u64; 7], received: [u64; 7], discarded: [u64; 20] }
}
