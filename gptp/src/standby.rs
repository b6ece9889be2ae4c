//! Hot standby: picks, from two domains, the time that the application uses.

use crate::clock::{KeptTime, Timekeeper};
use crate::outbox::Outbox;
use crate::{Event, EventKind, EventValue, HotStandbySettings, Settings, StandbyState, Uptime};

#[derive(Debug)]
pub(crate) struct HotStandby {
    settings: HotStandbySettings,
    /// The places of the primary and the secondary among the system's domains.
    pub(crate) domains: [usize; 2],
    pub(crate) state: StandbyState,
    on_secondary: bool,
    /// Since when both domains have been synchronized and in agreement.
    healthy_since: Option<Uptime>,
    /// By when the primary's time should have come, after the start.
    primary_due: Uptime,
    pub(crate) application: KeptTime,
}

impl HotStandby {
    pub(crate) fn new(settings: HotStandbySettings, domains: [usize; 2], protocol: &Settings, now: Uptime) -> Self {
        Self {
            settings,
            domains,
            state: StandbyState::Init,
            on_secondary: false,
            healthy_since: None,
            primary_due: now + protocol.pdelay_interval * 4 + protocol.sync_interval * 16,
            application: KeptTime::default(),
        }
    }

    /// The number of the domain in use.
    pub(crate) fn active(&self) -> u8 {
        if self.on_secondary { self.settings.secondary } else { self.settings.primary }
    }

    pub(crate) fn update(&mut self, now: Uptime, primary: &Timekeeper, secondary: &Timekeeper, out: &mut Outbox) {
        let before = (self.state, self.on_secondary);
        // A grandmaster is synchronized from its start, but until it has heard the primary its time is arbitrary.
        let leads = secondary.kept().clock.is_some_and(|(_, grandmaster)| grandmaster == out.identity());
        let is_premature =
            leads && self.state == StandbyState::Init && !primary.kept().synced && now < self.primary_due;
        let clocks = (primary.healthy_clock(), secondary.healthy_clock().filter(|_| !is_premature));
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
        let active = if self.on_secondary { secondary } else { primary }.kept();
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
