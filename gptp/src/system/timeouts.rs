//! How long a system waits for its neighbors' messages.
//!
//! A real-time driver asks this so that it can pause the system before a timeout that a slow host would cause.

use super::System;
use crate::Span;

/// How long a port waits for the response to a Pdelay request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PdelayTimeout {
    /// The response counts as lost when the next request is sent, this long after its own.
    pub interval: Span,
    /// After this many lost responses in a row the port is no longer asCapable.
    pub lost_response_limit: u32,
}

/// How long a domain waits for the next Sync.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SyncTimeout {
    /// The interval at which it expects Syncs.
    pub interval: Span,
    /// The receipt timeout, counted from the last Follow_Up.
    pub timeout: Span,
}

/// The timeouts that a [`System`] applies, measured by its own timers.
pub trait Timeouts {
    /// The timeout for a request sent now on `port`. It follows the neighbor's interval requests.
    fn pdelay_timeout(&self, port: usize) -> PdelayTimeout;

    /// The timeout after a Sync that states `log_interval`; `None` if the system is not in `domain`.
    fn sync_timeout(&self, domain: u8, log_interval: i8) -> Option<SyncTimeout>;

    /// The interval of the neighbor's own Pdelay requests on `port`, if they state `log_interval`.
    fn neighbor_pdelay_interval(&self, port: usize, log_interval: i8) -> Span;
}

impl Timeouts for System {
    fn pdelay_timeout(&self, port: usize) -> PdelayTimeout {
        let link = &self.links[port];
        PdelayTimeout { interval: link.timer.interval(), lost_response_limit: link.lost_response_limit() }
    }

    fn sync_timeout(&self, domain: u8, log_interval: i8) -> Option<SyncTimeout> {
        let domain = self.domains.iter().find(|candidate| candidate.number == domain)?;
        let interval = domain.upstream_sync_interval(log_interval);
        Some(SyncTimeout { interval, timeout: domain.sync_receipt_timeout(interval) })
    }

    fn neighbor_pdelay_interval(&self, port: usize, log_interval: i8) -> Span {
        self.links[port].timer.neighbor_interval(log_interval)
    }
}
