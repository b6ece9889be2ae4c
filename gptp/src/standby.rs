//! Hot standby, after IEEE 802.1ASdm: selects which of two domains gives the application its time.

use crate::clock::{DomainClock, SyncState};
use crate::output::Output;
use crate::{Event, EventKind, EventValue, HotStandbySettings, Settings, StandbyState, Uptime};

/// After start-up, the secondary grandmaster waits this many Pdelay intervals plus this many Sync intervals for the
/// primary domain's time.
const STARTUP_PDELAY_INTERVALS: u32 = 4;
const STARTUP_SYNC_INTERVALS: u32 = 16;

#[derive(Debug)]
pub(crate) struct HotStandby {
    settings: HotStandbySettings,
    /// The indexes of the primary and the secondary among the system's domains.
    pub(crate) domains: [usize; 2],
    pub(crate) state: StandbyState,
    on_secondary: bool,
    /// Since when both domains have been synchronized and in agreement.
    healthy_since: Option<Uptime>,
    /// When the start-up wait for the primary domain ends.
    primary_due: Uptime,
    pub(crate) application: SyncState,
}

impl HotStandby {
    pub(crate) fn new(settings: HotStandbySettings, domains: [usize; 2], protocol: &Settings, now: Uptime) -> Self {
        Self {
            settings,
            domains,
            state: StandbyState::Init,
            on_secondary: false,
            healthy_since: None,
            primary_due: now
                + protocol.pdelay_interval * STARTUP_PDELAY_INTERVALS
                + protocol.sync_interval * STARTUP_SYNC_INTERVALS,
            application: SyncState::default(),
        }
    }

    /// The number of the domain in use.
    pub(crate) fn active(&self) -> u8 {
        if self.on_secondary { self.settings.secondary } else { self.settings.primary }
    }

    pub(crate) fn update(&mut self, now: Uptime, primary: &DomainClock, secondary: &DomainClock, out: &mut Output) {
        let before = (self.state, self.on_secondary);
        // The secondary grandmaster has isSynced from the start, but its time is arbitrary until it has received the
        // primary domain's. Keep that time from the application.
        let is_secondary_grandmaster =
            secondary.state().clock.is_some_and(|(_, grandmaster)| grandmaster == out.identity());
        let awaits_primary = is_secondary_grandmaster
            && self.state == StandbyState::Init
            && !primary.state().synced
            && now < self.primary_due;
        let clocks = (primary.synced_time(), secondary.synced_time().filter(|_| !awaits_primary));
        let agree = clocks.0.zip(clocks.1).is_some_and(|(primary, secondary)| {
            let at = primary.anchor().max(secondary.anchor());
            (primary.read(at).filtered() - secondary.read(at).filtered()).abs() <= self.settings.offset_threshold
        });
        self.healthy_since = agree.then(|| self.healthy_since.unwrap_or(now));
        let has_recovered = self.healthy_since.is_some_and(|since| now - since >= self.settings.recovery_time);
        self.state = match (self.state, clocks) {
            (StandbyState::Init | StandbyState::Redundant, _) if agree => StandbyState::Redundant,
            _ if has_recovered => StandbyState::Redundant,
            (StandbyState::Init, _) => StandbyState::Init,
            (_, (None, None)) => StandbyState::OutOfSync,
            _ => StandbyState::NotRedundant,
        };
        self.on_secondary = match clocks {
            (Some(_), None) => false,
            (None, Some(_)) => true,
            _ => self.on_secondary && self.state != StandbyState::Redundant,
        };
        let active = if self.on_secondary { secondary } else { primary }.state();
        if active.synced {
            self.application = *active;
        } else {
            self.application.synced = false;
        }
        if (self.state, self.on_secondary) != before {
            let detail = format!("{}, using domain {}", self.state.name(), self.active());
            out.event(
                Event::new(EventKind::Standby, detail).in_domain(self.active()).with(EventValue::Standby(self.state)),
            );
        }
    }
}
