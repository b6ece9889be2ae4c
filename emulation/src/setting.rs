//! The protocol settings that a `set` fault can change during a run.

use gptp::{Span, SystemConfig};
use serde::{Deserialize, Serialize};

/// A field of [`gptp::Settings`], with its new value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Setting {
    /// It holds in every domain, even in one that prefers the node as its grandmaster.
    Priority1(u8),
    /// `clock_class`.
    ClockClass(u8),
    /// `clock_accuracy`.
    ClockAccuracy(u8),
    /// `clock_variance`.
    ClockVariance(u16),
    /// `priority2`.
    Priority2(u8),
    /// `sync_interval`.
    SyncInterval(Span),
    /// `pdelay_interval`.
    PdelayInterval(Span),
    /// `announce_interval`.
    AnnounceInterval(Span),
    /// `request_sync_interval`.
    RequestSyncInterval(Span),
    /// `request_pdelay_interval`.
    RequestPdelayInterval(Span),
    /// `request_announce_interval`.
    RequestAnnounceInterval(Span),
}

impl Setting {
    /// Its value, if it is an interval. Every other setting is part of the node's rank in an election.
    pub fn interval(self) -> Option<Span> {
        match self {
            Self::SyncInterval(interval)
            | Self::PdelayInterval(interval)
            | Self::AnnounceInterval(interval)
            | Self::RequestSyncInterval(interval)
            | Self::RequestPdelayInterval(interval)
            | Self::RequestAnnounceInterval(interval) => Some(interval),
            _ => None,
        }
    }

    pub(crate) fn apply(self, config: &mut SystemConfig) {
        let settings = &mut config.settings;
        match self {
            Self::Priority1(priority) => {
                settings.priority1 = priority;
                config.domains.iter_mut().for_each(|domain| domain.priority1 = None);
            }
            Self::ClockClass(class) => settings.clock_class = class,
            Self::ClockAccuracy(accuracy) => settings.clock_accuracy = accuracy,
            Self::ClockVariance(variance) => settings.clock_variance = variance,
            Self::Priority2(priority) => settings.priority2 = priority,
            Self::SyncInterval(interval) => {
                settings.sync_interval = interval;
                config.first_sync = config.first_sync.min(interval);
            }
            Self::PdelayInterval(interval) => {
                settings.pdelay_interval = interval;
                config.ports.iter_mut().for_each(|port| port.first_request = port.first_request.min(interval));
            }
            Self::AnnounceInterval(interval) => settings.announce_interval = interval,
            Self::RequestSyncInterval(interval) => settings.request_sync_interval = Some(interval),
            Self::RequestPdelayInterval(interval) => settings.request_pdelay_interval = Some(interval),
            Self::RequestAnnounceInterval(interval) => settings.request_announce_interval = Some(interval),
        }
    }
}
