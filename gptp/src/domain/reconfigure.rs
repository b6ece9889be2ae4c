//! Takes new priorities, a new clock quality and new message intervals while the domain runs.

use super::{Domain, signaling};
use crate::{SystemConfig, Uptime, interval};

impl Domain {
    /// The port roles must be selected again afterwards.
    pub(crate) fn reconfigure(&mut self, now: Uptime, system: &SystemConfig) {
        let settings = &system.settings;
        // A request is never acknowledged, so to withdraw one the port goes on asking for the initial intervals.
        let withdrawal = self.wanted_intervals.map(signaling::initial_intervals);
        let wanted = signaling::wanted_intervals(settings).or(withdrawal);
        let has_new_request = std::mem::replace(&mut self.wanted_intervals, wanted) != wanted;
        for port in &mut self.ports {
            port.sender.timer.configure(now, settings.sync_interval);
            port.signaling.timer.configure(now, settings.announce_interval);
            if has_new_request && port.link_was_capable {
                port.signaling.timer.start(now);
            }
        }
        if let Some(election) = &mut self.election {
            election.reconfigure(now, settings, system.domains[usize::from(self.index)].priority1);
        }
        (self.sync_log_interval, self.first_sync) = (interval::to_log(settings.sync_interval), system.first_sync);
        self.settings.clone_from(settings);
    }
}
