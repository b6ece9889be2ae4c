//! What one device is told about itself and its network.

use std::sync::Arc;

use gptp::{ClockIdentity, Span, SystemConfig, Timescale};
use serde::{Deserialize, Serialize};

use crate::{ClockSpec, Fault, LinkSpec, NodeSpec, Seed, Timestamping, Track};

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Port {
    /// The link.
    pub link: usize,
    /// Which of the link's `ends` this is.
    pub end: usize,
    /// The node at the other end.
    pub peer: usize,
    /// That node's port.
    pub peer_port: usize,
}

/// A port as its device knows it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PortSetup {
    pub(crate) place: Port,
    pub(crate) link: LinkSpec,
    pub(crate) peer_is_external: bool,
}

/// The oscillator of a node that can be grandmaster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReferenceClock {
    pub(crate) node: usize,
    pub(crate) spec: ClockSpec,
    /// See [`ahead_of_host`].
    pub(crate) ahead_of_host: Span,
}

/// How far our node's clock is ahead of the host's, if it starts at the host's time. That is UTC, so a node that
/// announces the PTP timescale must add the offset to TAI.
pub(crate) fn ahead_of_host(settings: &gptp::Settings) -> Span {
    Span::from_secs(if settings.is_ptp_timescale() { settings.utc_offset.into() } else { 0 })
}

/// What measuring hot standby needs to know.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Standby {
    pub(crate) primary_grandmaster: usize,
    pub(crate) secondary_grandmaster: usize,
    pub(crate) secondary_domain: u8,
}

impl Standby {
    /// Whether a time may come from the secondary grandmaster.
    pub(crate) fn concerns(&self, timescale: Timescale) -> bool {
        match timescale {
            Timescale::Domain(domain) | Timescale::Bridged { domain, .. } => domain == self.secondary_domain,
            _ => true,
        }
    }
}

/// Everything that one [`Device`](crate::Device) is built from. It can be sent to another process.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeviceConfig {
    pub(crate) node: usize,
    pub(crate) seed: Seed,
    pub(crate) spec: NodeSpec,
    pub(crate) system: SystemConfig,
    pub(crate) ports: Vec<PortSetup>,
    pub(crate) tracks: Vec<(u32, Track)>,
    pub(crate) sample_period: Span,
    /// The oscillators of the nodes that can be grandmaster, in order of node.
    pub(crate) references: Arc<[ReferenceClock]>,
    /// The first external node.
    pub(crate) external: Option<usize>,
    pub(crate) standby: Option<Standby>,
    pub(crate) faults: Arc<[Fault]>,
    pub(crate) host_epoch: Span,
}

impl DeviceConfig {
    /// The node.
    pub fn node(&self) -> usize {
        self.node
    }

    /// Where each port's timestamps come from.
    pub fn timestamping(&self) -> impl Iterator<Item = Timestamping> {
        self.ports.iter().map(|port| port.link.timestamping)
    }

    /// The node's protocol settings.
    pub fn settings(&self) -> &gptp::Settings {
        &self.system.settings
    }

    /// Tells what the host's wall clock read at the start of the run, as time since 1970.
    pub fn set_host_epoch(&mut self, since_1970: Span) {
        self.host_epoch = since_1970;
    }

    /// Gives the ports the addresses of real interfaces, and the node the clock identity of the first.
    pub fn set_macs(&mut self, macs: &[[u8; 6]]) {
        for (port, mac) in self.system.ports.iter_mut().zip(macs) {
            port.mac = *mac;
        }
        if let Some(first) = macs.first() {
            self.system.identity = ClockIdentity::from_mac(*first);
        }
    }

    /// Adds `allowance` to the default thresholds, for kernel links that have more in them than the scenario says.
    #[doc(hidden)]
    pub fn widen_thresholds(&mut self, allowance: Span) {
        self.system.noise_bound += allowance;
        for (config, port) in self.system.ports.iter_mut().zip(&self.ports) {
            if port.link.timestamping == Timestamping::Kernel && self.spec.link_delay_threshold.is_none() {
                config.link_delay_threshold += allowance;
            }
        }
    }
}
