//! The protocol settings of a node. The `Default` values are also those of scenarios.

use serde::{Deserialize, Serialize};

use crate::{AsCapable, Profile, RequestWhen, Span, TimescaleKind};

/// How port roles are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Roles {
    /// By configuration, without Announce.
    #[default]
    Fixed,
    /// By Announce and the best time transmitter clock algorithm.
    Elected,
}

/// Where the rate ratio to the grandmaster comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RateRatioMethod {
    /// The product of the neighbor rate ratios along the path.
    #[default]
    Neighbor,
    /// Successive Sync messages.
    Sync,
    /// As `Neighbor`, with each ratio's drift estimated and carried in the Drift_Tracking TLV.
    Tracked,
}

/// Which messages the neighbor rate ratio is measured from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum NrrSource {
    /// Pdelay exchanges.
    #[default]
    Pdelay,
    /// The egress timestamps in the neighbor's Drift_Tracking TLVs, and the arrivals of their Syncs. A port that gets
    /// none uses Pdelay.
    Sync,
}

/// How the mean link delay is averaged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LinkDelayAverage {
    /// The mean of the last [`Settings::link_delay_window`] exchanges.
    #[default]
    Window,
    /// The mean of that many at first. Each later one gets a weight of one over that number.
    Exponential,
}

/// How Pdelay messages carry fractions of a nanosecond and asymmetry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PdelayConvention {
    /// IEEE 802.1AS, `majorSdoId` 1.
    #[default]
    Instance,
    /// The common mean link delay service of IEEE 1588, `majorSdoId` 2.
    Cmlds,
}

/// Which time a system distributes when it becomes grandmaster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Takeover {
    /// Its local clock, whose epoch is arbitrary, so the domain's time jumps.
    #[default]
    OwnClock,
    /// The time that it was following, continued at the last rate ratio, as in a device with a steered clock. As a time
    /// receiver it also slews, rather than steps, to a new grandmaster whose time is within the step threshold.
    Continue,
}

/// The protocol settings of one node, shared by its ports and domains.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The profile, which gives the defaults of some other settings.
    pub profile: Profile,
    /// How port roles are chosen.
    pub roles: Roles,
    /// Time between Syncs. A relay whose interval matches its upstream's sends a Sync for each one it gets.
    pub sync_interval: Span,
    /// Time between Pdelay requests.
    pub pdelay_interval: Span,
    /// Time between Announces, and between Signaling messages.
    pub announce_interval: Span,
    /// `syncReceiptTimeout`, in Sync intervals.
    pub sync_receipt_timeout: u32,
    /// `announceReceiptTimeout`, in Announce intervals.
    pub announce_receipt_timeout: u32,
    /// `allowedLostResponses`: Pdelay responses in a row that may be lost while the port stays asCapable.
    pub allowed_lost_responses: u32,
    /// `allowedFaults`: Pdelay exchanges in a row that may be implausible or over the delay threshold while the port
    /// stays asCapable.
    pub allowed_faults: u32,
    /// What makes a port asCapable. Unset, it is [`AsCapable::Always`] in the automotive profile.
    pub as_capable: Option<AsCapable>,
    /// Whether to send Pdelay requests. Unset, all do but an automotive grandmaster.
    pub send_pdelay: Option<bool>,
    /// Whether to answer Pdelay requests.
    pub answer_pdelay: bool,
    /// The mean link delay of a port that is always asCapable, until one is measured.
    pub initial_link_delay: Span,
    /// Send Sync in one step. The driver must then follow [`Token::is_one_step`](crate::Token::is_one_step).
    pub one_step: bool,
    /// Send every frame with an 802.1Q tag of this VLAN ID. Tagged frames are received in any case.
    pub vlan: Option<u16>,
    /// The priority in that tag, 0 to 7.
    pub vlan_priority: u8,
    /// Where the rate ratio comes from.
    pub rate_ratio: RateRatioMethod,
    /// Which messages the neighbor rate ratio is measured from.
    #[serde(default)]
    pub nrr_source: NrrSource,
    /// The neighbor rate ratio is measured across this many Pdelay intervals.
    pub nrr_window: u32,
    /// The neighbor rate ratio is the median of this many measurements.
    pub nrr_median: u32,
    /// As `nrr_window`, for [`RateRatioMethod::Sync`].
    pub sync_window: u32,
    /// As `nrr_median`, for [`RateRatioMethod::Sync`].
    pub sync_median: u32,
    /// Roughly the time over which [`RateRatioMethod::Tracked`] averages. At least three Pdelay intervals are used.
    pub tracking_window: Span,
    /// The mean link delay averages this many exchanges.
    pub link_delay_window: u32,
    /// How it averages them.
    #[serde(default)]
    pub link_delay_average: LinkDelayAverage,
    /// The convention of this node's requests. A response uses the convention of its request.
    pub pdelay: PdelayConvention,
    /// Time Pdelay requests so that an exchange ends just before a Sync arrives.
    pub pdelay_align: bool,
    /// A deliberate defect: read Pdelay responses in the other convention than they are written in.
    pub pdelay_misread: bool,
    /// How much longer than the mean link delay a frame from upstream is assumed to take.
    pub delay_asymmetry: Span,
    /// `ingressLatency`: this is subtracted from each receive timestamp.
    pub ingress_latency: Span,
    /// `egressLatency`: this is added to each transmit timestamp.
    pub egress_latency: Span,
    /// `priority1`. Lower wins, and a node with 255 cannot be grandmaster.
    pub priority1: u8,
    /// `clockClass`.
    pub clock_class: u8,
    /// `clockAccuracy`.
    pub clock_accuracy: u8,
    /// `offsetScaledLogVariance`.
    pub clock_variance: u16,
    /// `priority2`.
    pub priority2: u8,
    /// The timescale of the local clock, which a grandmaster announces. Unset, it is [`TimescaleKind::Ptp`] with
    /// elected roles. Fixed roles have no Announce, so there it is arbitrary.
    pub timescale: Option<TimescaleKind>,
    /// `currentUtcOffset`: TAI minus UTC in seconds, which is announced with the PTP timescale.
    pub utc_offset: u8,
    /// Which time it distributes when it becomes grandmaster.
    pub takeover: Takeover,
    /// Ask the upstream neighbor for this Sync interval, a power of two seconds.
    pub request_sync_interval: Option<Span>,
    /// Ask the upstream neighbor for this Pdelay interval, a power of two seconds.
    pub request_pdelay_interval: Option<Span>,
    /// Ask the upstream neighbor for this Announce interval, a power of two seconds.
    pub request_announce_interval: Option<Span>,
    /// When to ask for those intervals. Unset, it is [`RequestWhen::Synced`] in the automotive profile.
    pub request_when: Option<RequestWhen>,
    /// The conditions of isSynced.
    pub is_synced: IsSyncedSettings,
    /// The endpoint filter.
    pub filter: FilterSettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            profile: Profile::Ieee8021As,
            roles: Roles::Fixed,
            sync_interval: Span::from_millis(125),
            pdelay_interval: Span::from_secs(1),
            announce_interval: Span::from_secs(1),
            sync_receipt_timeout: 3,
            announce_receipt_timeout: 3,
            allowed_lost_responses: 9,
            allowed_faults: 9,
            as_capable: None,
            send_pdelay: None,
            answer_pdelay: true,
            initial_link_delay: Span::ZERO,
            one_step: false,
            vlan: None,
            vlan_priority: 0,
            rate_ratio: RateRatioMethod::Neighbor,
            nrr_source: NrrSource::Pdelay,
            nrr_window: 1,
            nrr_median: 1,
            sync_window: 1,
            sync_median: 1,
            tracking_window: Span::from_millis(900),
            link_delay_window: 16,
            link_delay_average: LinkDelayAverage::Window,
            pdelay: PdelayConvention::Instance,
            pdelay_align: false,
            pdelay_misread: false,
            delay_asymmetry: Span::ZERO,
            ingress_latency: Span::ZERO,
            egress_latency: Span::ZERO,
            priority1: 248,
            clock_class: 248,
            // "Unknown", and the variance of a clock whose stability has not been computed.
            clock_accuracy: 0xfe,
            clock_variance: 0x436a,
            priority2: 248,
            timescale: None,
            utc_offset: 37,
            takeover: Takeover::OwnClock,
            request_sync_interval: None,
            request_pdelay_interval: None,
            request_announce_interval: None,
            request_when: None,
            is_synced: IsSyncedSettings::default(),
            filter: FilterSettings::default(),
        }
    }
}

impl Settings {
    /// Whether the system measures drift and sends the Drift_Tracking TLV.
    pub(crate) fn sends_drift_tracking(&self) -> bool {
        self.rate_ratio == RateRatioMethod::Tracked || self.nrr_source == NrrSource::Sync
    }
}

/// How isSynced counts good and bad Syncs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Counting {
    /// Over the whole time since isSynced last changed.
    WholePhase,
    /// In an unbroken run.
    #[default]
    Consecutive,
    /// `window_good` of the last `window`.
    Window,
}

/// The conditions of isSynced.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IsSyncedSettings {
    /// How Syncs are counted.
    pub counting: Counting,
    /// `offsetFromTimeTransmitterMax`: the largest offset of a good Sync. Zero or less demands exactly zero.
    /// Unset, it is the system's [`noise_bound`](crate::SystemConfig::noise_bound).
    pub offset_max: Option<Span>,
    /// `offsetMaxExceededCountThresh`: one bad Sync more than this ends isSynced.
    pub exceeded_count: u32,
    /// `offsetMaxMetCountThresh`: one good Sync more than this starts isSynced.
    pub met_count: u32,
    /// `rxSyncCountTimeReceiverPThresh`: Syncs to receive before any is judged.
    pub sync_count: u32,
    /// The number of recent Syncs that [`Counting::Window`] looks at, at most 128.
    pub window: u32,
    /// How many of those must be good, at most `window`.
    pub window_good: u32,
}

impl Default for IsSyncedSettings {
    fn default() -> Self {
        Self {
            counting: Counting::Consecutive,
            offset_max: None,
            exceeded_count: 4,
            met_count: 2,
            sync_count: 2,
            window: 16,
            window_good: 8,
        }
    }
}

/// The endpoint filter H(s) = (kp s + ki) / (s^2 + kp s + ki).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FilterSettings {
    /// Proportional gain in 1/s, above zero.
    pub kp: f64,
    /// Integral gain in 1/s^2, zero or more.
    pub ki: f64,
    /// Follow the rate ratio directly and filter only what is left. Unset, it is on for [`RateRatioMethod::Tracked`].
    pub feed_forward: Option<bool>,
    /// A larger offset is a time step: the filter jumps to it. Unset, it is the system's [`noise_bound`](crate::SystemConfig::noise_bound).
    pub step_threshold: Option<Span>,
}

impl Default for FilterSettings {
    fn default() -> Self {
        Self { kp: 11.0, ki: 65.0, feed_forward: None, step_threshold: None }
    }
}
