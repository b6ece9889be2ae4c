//! The tree of components into which the error is broken down, and the settings that govern each.

/// The root cause of a component.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// Granularity, dynamic timestamp error and link jitter.
    Timestamps,
    /// Oscillators whose frequency changes.
    Drift,
    /// Link asymmetry that the node does not allow for.
    Asymmetry,
    /// PHY latency that the node does not correct.
    Latency,
}

impl Cause {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Timestamps => "timestamps",
            Self::Drift => "drift",
            Self::Asymmetry => "asymmetry",
            Self::Latency => "latency",
        }
    }
}

/// A component that is not divided further.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Source {
    /// Its root cause.
    pub cause: Cause,
    /// What it is, in words.
    pub description: &'static str,
    /// The scenario keys that govern it, the most direct first.
    pub(super) settings: &'static [&'static str],
}

impl Source {
    /// Link jitter enters every component that timestamp errors do, except the residence time.
    pub(super) fn includes_jitter(&self) -> bool {
        self.cause == Cause::Timestamps && self.settings != TIMESTAMPS
    }
}

/// A node of the tree. One without a source is the sum of the parts whose names continue its own.
pub(super) struct Part {
    pub(super) name: &'static str,
    pub(super) source: Option<Source>,
}

const fn group(name: &'static str) -> Part {
    Part { name, source: None }
}

const fn source(
    name: &'static str,
    cause: Cause,
    description: &'static str,
    settings: &'static [&'static str],
) -> Part {
    Part { name, source: Some(Source { cause, description, settings }) }
}

const TIMESTAMPS: &[&str] = &["timestamps.error", "timestamps.granularity"];
const TIMESTAMPS_IN_NRR: &[&str] =
    &["gptp.nrr_window", "gptp.pdelay_interval", "timestamps.error", "timestamps.granularity"];
const DRIFT_IN_NRR: &[&str] =
    &["gptp.pdelay_interval", "gptp.nrr_window", "budget.nrr_drift_correction", "clock.drift"];
const AGE_OF_NRR: &[&str] =
    &["gptp.pdelay_interval", "budget.pdelay_alignment", "budget.nrr_drift_correction", "clock.drift"];
const SYNC_IN_TRANSIT: &[&str] = &["gptp.residence", "budget.rr_drift_correction", "clock.drift"];

/// The tree, each parent before its children. The model fills its parts in this order.
pub(super) const PARTS: [Part; 23] = [
    group("link_delay"),
    source(
        "link_delay.timestamps",
        Cause::Timestamps,
        "timestamp errors in the link delay measurements",
        &["budget.link_delay_correction", "timestamps.error", "timestamps.granularity"],
    ),
    source(
        "link_delay.asymmetry",
        Cause::Asymmetry,
        "link asymmetry that the nodes do not allow for",
        &["link.asymmetry", "gptp.delay_asymmetry"],
    ),
    group("link_delay.nrr"),
    source(
        "link_delay.nrr.timestamps",
        Cause::Timestamps,
        "timestamp errors in the neighbor rate ratios, applied to the Pdelay turnaround",
        &["gptp.turnaround", "gptp.nrr_window", "budget.link_delay_correction"],
    ),
    source(
        "link_delay.nrr.drift",
        Cause::Drift,
        "drift while the neighbor rate ratios are measured, applied to the Pdelay turnaround",
        &["gptp.turnaround", "gptp.pdelay_interval", "budget.nrr_drift_correction"],
    ),
    source(
        "link_delay.latency",
        Cause::Latency,
        "PHY latency that the node or the grandmaster does not correct",
        &["gptp.ingress_latency", "gptp.egress_latency", "timestamps.rx.latency", "timestamps.tx.latency"],
    ),
    group("residence"),
    source("residence.timestamps", Cause::Timestamps, "timestamp errors in the residence times", TIMESTAMPS),
    source(
        "residence.drift",
        Cause::Drift,
        "drift while the Sync travels down the chain, applied to the residence times",
        SYNC_IN_TRANSIT,
    ),
    group("residence.rate_ratio"),
    source(
        "residence.rate_ratio.drift",
        Cause::Drift,
        "drift between each Pdelay exchange and the Sync, applied to the residence times",
        AGE_OF_NRR,
    ),
    group("residence.rate_ratio.nrr"),
    source(
        "residence.rate_ratio.nrr.timestamps",
        Cause::Timestamps,
        "timestamp errors in the neighbor rate ratios, applied to the residence times",
        TIMESTAMPS_IN_NRR,
    ),
    source(
        "residence.rate_ratio.nrr.drift",
        Cause::Drift,
        "drift while the neighbor rate ratios are measured, applied to the residence times",
        DRIFT_IN_NRR,
    ),
    group("end_station"),
    source(
        "end_station.drift_between_syncs",
        Cause::Drift,
        "drift between the grandmaster and the end station until the next Sync",
        &["gptp.sync_interval", "budget.rr_drift_correction", "clock.drift"],
    ),
    source(
        "end_station.drift",
        Cause::Drift,
        "drift while the Sync travels down the chain, applied to the end station's wait for the next",
        SYNC_IN_TRANSIT,
    ),
    group("end_station.rate_ratio"),
    source(
        "end_station.rate_ratio.drift",
        Cause::Drift,
        "drift between each Pdelay exchange and the Sync, applied to the end station's wait for the next",
        AGE_OF_NRR,
    ),
    group("end_station.rate_ratio.nrr"),
    source(
        "end_station.rate_ratio.nrr.timestamps",
        Cause::Timestamps,
        "timestamp errors in the neighbor rate ratios, applied to the end station's wait for the next Sync",
        TIMESTAMPS_IN_NRR,
    ),
    source(
        "end_station.rate_ratio.nrr.drift",
        Cause::Drift,
        "drift while the neighbor rate ratios are measured, applied to the end station's wait for the next Sync",
        DRIFT_IN_NRR,
    ),
];

/// How many of the parts belong to `link_delay`.
pub(super) const LINK_DELAY_PARTS: usize = 7;
/// How many of the parts a hop before the last has: all but those of `end_station`.
pub(super) const RELAY_PARTS: usize = 15;

impl Part {
    /// Whether `other` is this part or lies below it.
    pub(super) fn contains(&self, other: &Self) -> bool {
        other.name.strip_prefix(self.name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}
