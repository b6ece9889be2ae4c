//! Profiles, and the settings whose defaults depend on other settings.

use serde::{Deserialize, Serialize};

use crate::{PortRole, Roles, Settings, SystemConfig};

/// A set of defaults and conventions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Profile {
    /// IEEE 802.1AS.
    #[default]
    Ieee8021As,
    /// For networks whose wiring is known in advance, and which must have the time soon after start-up. Pdelay requests
    /// carry the domain's own number, and no domain uses the gPTP-capable TLV.
    Automotive,
}

/// What makes a port asCapable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AsCapable {
    /// Pdelay exchanges that give a delay within the threshold.
    #[default]
    Measured,
    /// Its link being up.
    Always,
}

/// When a node asks its upstream neighbor for other intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RequestWhen {
    /// As soon as the port is a time receiver.
    #[default]
    Always,
    /// While isSynced is true. Otherwise it asks for the initial intervals.
    Synced,
}

/// The timescale that a grandmaster announces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TimescaleKind {
    /// TAI, counted from 1970.
    #[default]
    Ptp,
    /// Any other, such as UTC or the time since start-up.
    Arbitrary,
}

impl Settings {
    pub(crate) fn is_automotive(&self) -> bool {
        self.profile == Profile::Automotive
    }

    /// Whether a port is asCapable without Pdelay. See [`as_capable`](Self::as_capable).
    pub fn is_always_as_capable(&self) -> bool {
        self.as_capable.map_or(self.is_automotive(), |rule| rule == AsCapable::Always)
    }

    /// Whether the system's time as a grandmaster is TAI. See [`timescale`](Self::timescale).
    pub fn is_ptp_timescale(&self) -> bool {
        self.timescale.map_or(self.roles == Roles::Elected, |kind| kind == TimescaleKind::Ptp)
    }

    /// Whether the ports send Pdelay requests. `only_transmits` says that fixed roles make the system the grandmaster of
    /// all its domains, so that it has no use for a link delay.
    pub fn sends_pdelay(&self, only_transmits: bool) -> bool {
        self.send_pdelay.unwrap_or(!(only_transmits && self.is_automotive() && self.is_always_as_capable()))
    }

    pub(crate) fn requests_only_when_synced(&self) -> bool {
        self.request_when.map_or(self.is_automotive(), |when| when == RequestWhen::Synced)
    }
}

impl SystemConfig {
    pub(crate) fn sends_pdelay(&self) -> bool {
        let receives = self.domains.iter().any(|domain| domain.roles.contains(&PortRole::TimeReceiver));
        self.settings.sends_pdelay(self.settings.roles == Roles::Fixed && !receives)
    }
}
