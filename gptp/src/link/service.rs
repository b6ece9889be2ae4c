//! Chooses the `majorSdoId` and the domain number of a port's Pdelay requests.
//!
//! A neighbor with a single PTP Instance, such as ptp4l, ignores every request but those of its own domain. So a port
//! that gets no answer tries what the neighbor has shown that it uses.

use crate::wire::Header;
use crate::{PdelayConvention, PortRole, SystemConfig};

/// Unanswered requests in a row after which a port without a neighbor tries the other service.
const ATTEMPTS: u32 = 3;

/// The CMLDS, or the peer delay mechanism of one domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Service {
    pub(super) major_sdo_id: u8,
    pub(super) domain: u8,
}

impl Service {
    const CMLDS: Self = Self { major_sdo_id: Header::CMLDS, domain: 0 };

    fn of_domain(domain: u8) -> Self {
        Self { major_sdo_id: Header::GPTP, domain }
    }

    pub(super) fn is_cmlds(self) -> bool {
        self.major_sdo_id == Header::CMLDS
    }
}

#[derive(Debug)]
pub(super) struct ServiceChoice {
    pub(super) current: Service,
    configured: Service,
    /// The domains that the port is in.
    domains: Vec<u8>,
    /// The service of the neighbor's last request.
    neighbors: Option<Service>,
    /// Those of `domains`, other than 0, in which the neighbor has sent requests.
    requested_in: Vec<u8>,
    /// The domain of the neighbor's last Sync that was refused because the port is not asCapable.
    refused_sync: Option<u8>,
    unanswered: u32,
}

impl ServiceChoice {
    pub(super) fn new(port: usize, config: &SystemConfig) -> Self {
        let members = config.domains.iter().filter(|domain| domain.roles.get(port) != Some(&PortRole::Disabled));
        let domains: Vec<u8> = members.map(|domain| domain.number).collect();
        let configured = match config.settings.pdelay {
            PdelayConvention::Cmlds => Service::CMLDS,
            _ if config.settings.is_automotive() => Service::of_domain(lowest(&domains)),
            _ => Service::of_domain(0),
        };
        let (neighbors, requested_in, refused_sync) = Default::default();
        Self { current: configured, configured, domains, neighbors, requested_in, refused_sync, unanswered: 0 }
    }

    /// Notes a request of the neighbor's. Returns whether it is the first in one of the port's domains other than 0.
    #[inline]
    pub(super) fn note_request(&mut self, header: &Header) -> bool {
        self.neighbors = Some(Service { major_sdo_id: header.major_sdo_id, domain: header.domain });
        header.domain != 0 && header.major_sdo_id == Header::GPTP && self.note_domain(header.domain)
    }

    fn note_domain(&mut self, domain: u8) -> bool {
        let is_new = self.domains.contains(&domain) && !self.requested_in.contains(&domain);
        if is_new {
            self.requested_in.push(domain);
        }
        is_new
    }

    pub(super) fn note_refused_sync(&mut self, domain: u8) {
        self.refused_sync = Some(domain);
    }

    /// Whether Pdelay runs under this domain's own number, in either direction.
    pub(super) fn runs_in(&self, domain: u8) -> bool {
        self.current == Service::of_domain(domain) || self.requested_in.contains(&domain)
    }

    pub(super) fn note_answer(&mut self) {
        self.unanswered = 0;
    }

    /// Counts a request that got no answer while no neighbor is known, and changes the service if it is time to.
    pub(super) fn note_no_answer(&mut self) {
        self.unanswered = self.unanswered.saturating_add(1);
        let (other, attempts) =
            if self.current == self.configured { self.fallback() } else { (self.configured, ATTEMPTS) };
        if other != self.current && self.unanswered >= attempts {
            (self.current, self.unanswered) = (other, 0);
        }
    }

    /// The service to try if the configured one is not answered, and after how many requests. One is enough if the
    /// neighbor has shown that it is in another domain.
    fn fallback(&self) -> (Service, u32) {
        match self.neighbors.or(self.refused_sync.map(Service::of_domain)) {
            Some(shown) if shown.is_cmlds() => (self.configured, ATTEMPTS),
            Some(shown) if shown.domain == self.configured.domain => (shown, ATTEMPTS),
            Some(shown) if self.domains.contains(&shown.domain) => (shown, 1),
            _ if self.configured.is_cmlds() => (Service::of_domain(lowest(&self.domains)), ATTEMPTS),
            _ => (self.configured, ATTEMPTS),
        }
    }

    /// Forgets the domains of a neighbor that has gone or been replaced.
    pub(super) fn forget_domains(&mut self) {
        self.requested_in.clear();
    }

    /// Starts afresh, when the link goes down.
    pub(super) fn reset(&mut self) {
        (self.current, self.neighbors, self.refused_sync, self.unanswered) = (self.configured, None, None, 0);
    }
}

fn lowest(domains: &[u8]) -> u8 {
    domains.iter().copied().min().unwrap_or(0)
}
