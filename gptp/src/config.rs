//! The configuration of a time-aware system. The `Default` values are also those of scenarios, except for two
//! thresholds that a scenario derives from its network.

use serde::{Deserialize, Serialize};

use crate::{ClockIdentity, Settings, Span};

/// Hot standby over two domains.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HotStandbySettings {
    /// The domain that the application uses while it can.
    pub primary: u8,
    /// The domain that takes over.
    pub secondary: u8,
    /// `primarySecondaryOffsetThresh`: the domains agree within this.
    pub offset_threshold: Span,
    /// How long both domains must be healthy before the state returns to REDUNDANT and the application to the primary.
    pub recovery_time: Span,
}

impl Default for HotStandbySettings {
    fn default() -> Self {
        Self { primary: 0, secondary: 1, offset_threshold: Span::from_micros(2), recovery_time: Span::from_secs(2) }
    }
}

/// One port of a system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PortConfig {
    /// The source address of its frames.
    pub mac: [u8; 6],
    /// `meanLinkDelayThresh`: the port is asCapable only while the mean link delay is at most this. The default, 800
    /// ns, suits copper links with hardware timestamps.
    pub link_delay_threshold: Span,
    /// When after start-up its first Pdelay request goes out.
    pub first_request: Span,
}

impl Default for PortConfig {
    fn default() -> Self {
        Self { mac: [0; 6], link_delay_threshold: Span::from_nanos(800), first_request: Span::ZERO }
    }
}

/// The role of a port in one domain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PortRole {
    /// Not in the domain, down, or not asCapable.
    #[default]
    Disabled,
    /// Sends time.
    TimeTransmitter,
    /// Takes time.
    TimeReceiver,
    /// Does neither, which breaks a loop.
    Passive,
}

impl PortRole {
    /// The name in metrics and result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Disabled => "disabled",
            Self::TimeTransmitter => "time-transmitter",
            Self::TimeReceiver => "time-receiver",
            Self::Passive => "passive",
        }
    }
}

/// The configuration of one PTP Instance: a system's part in one domain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DomainConfig {
    /// The domain number.
    pub number: u8,
    /// The role of each port. With elected roles, any role but `Disabled` only means that the port takes part, and an
    /// empty list means that all do.
    pub roles: Vec<PortRole>,
    /// With fixed roles, the grandmaster and the hops to it, since there is no Announce to learn them from. If unset, a
    /// system with a time receiver port treats that neighbor as the grandmaster, and one that only transmits time is
    /// the grandmaster itself.
    pub grandmaster: Option<(ClockIdentity, u16)>,
    /// Replaces [`Settings::priority1`] in this domain.
    pub priority1: Option<u8>,
    /// Domains whose time this system, as a time bridge, carries into this one.
    pub bridge_from: Vec<u8>,
    /// Domains, other than the system's own, whose time it takes from this one's Alternate Timescale TLVs.
    pub carries: Vec<u8>,
}

/// Everything that a [`System`](crate::System) is built from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SystemConfig {
    /// Its clock identity, which must be unique in the network. See [`ClockIdentity::from_mac`].
    pub identity: ClockIdentity,
    /// Its protocol settings.
    pub settings: Settings,
    /// An upper bound on the offsets that timestamp noise and drift cause in a healthy network. It is the default of
    /// [`step_threshold`](crate::FilterSettings::step_threshold) and [`offset_max`](crate::IsSyncedSettings::offset_max).
    /// Its own default, 20 µs, suits hardware timestamps.
    pub noise_bound: Span,
    /// When after start-up it first sends Sync as a grandmaster.
    pub first_sync: Span,
    /// Its ports.
    pub ports: Vec<PortConfig>,
    /// Its domains.
    pub domains: Vec<DomainConfig>,
    /// Hot standby, which takes effect if the system is in both domains.
    pub hot_standby: Option<HotStandbySettings>,
}

impl Default for SystemConfig {
    fn default() -> Self {
        Self {
            identity: ClockIdentity::default(),
            settings: Settings::default(),
            noise_bound: Span::from_micros(20),
            first_sync: Span::ZERO,
            ports: Vec::new(),
            domains: Vec::new(),
            hot_standby: None,
        }
    }
}
