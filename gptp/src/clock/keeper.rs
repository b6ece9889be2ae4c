//! Keeps one timescale: feeds each Sync to the endpoint filter and to isSynced, and restarts them when time jumps.

use super::filter::{Filter, FilterState};
use super::is_synced::IsSynced;
use super::{KeptTime, SynchronizedClock};
use crate::outbox::Outbox;
use crate::rate::Rate;
use crate::{
    ClockIdentity, Event, EventKind, EventValue, GrandmasterTime, LocalTime, RateRatioMethod, Span, SystemConfig,
    Takeover,
};

/// What one Sync says.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fix {
    pub(crate) ingress: LocalTime,
    /// Grandmaster time at `ingress`.
    pub(crate) time: GrandmasterTime,
    pub(crate) rate: Rate,
    pub(crate) grandmaster: ClockIdentity,
    pub(crate) time_base_indicator: u16,
    /// How long until the source counts as gone.
    pub(crate) timeout: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct Timekeeper {
    domain: u8,
    /// The local clock itself, with this system's filter settings.
    own_clock: SynchronizedClock,
    step_threshold: Span,
    takeover: Takeover,
    is_synced: IsSynced,
    kept: KeptTime,
    time_base_indicator: u16,
    jumps: u16,
}

impl Timekeeper {
    pub(crate) fn new(domain: u8, config: &SystemConfig) -> Self {
        let filter = &config.settings.filter;
        let own_clock = SynchronizedClock {
            filter: Filter::new(filter.kp, filter.ki),
            feed_forward: filter.feed_forward.unwrap_or(config.settings.rate_ratio == RateRatioMethod::Tracked),
            ..SynchronizedClock::linear(LocalTime::EPOCH, GrandmasterTime::EPOCH, 0.0)
        };
        Self {
            domain,
            own_clock,
            step_threshold: filter.step_threshold.unwrap_or(config.noise_bound),
            takeover: config.settings.takeover,
            is_synced: IsSynced::new(&config.settings.is_synced, config.noise_bound),
            kept: KeptTime::default(),
            time_base_indicator: 0,
            jumps: 0,
        }
    }

    pub(crate) fn kept(&self) -> &KeptTime {
        &self.kept
    }

    pub(crate) fn clock(&self) -> Option<&SynchronizedClock> {
        self.kept.clock.as_ref().map(|(clock, _)| clock)
    }

    /// The clock, while isSynced.
    pub(crate) fn healthy_clock(&self) -> Option<&SynchronizedClock> {
        self.clock().filter(|_| self.kept.synced)
    }

    /// Counts the times that the kept time has jumped.
    pub(crate) fn jumps(&self) -> u16 {
        self.jumps
    }

    /// Whether a Sync with these comes from another time than the last one did.
    pub(crate) fn is_new_time_base(&self, grandmaster: ClockIdentity, indicator: u16) -> bool {
        self.kept.clock.as_ref().is_none_or(|(_, old)| *old != grandmaster) || indicator != self.time_base_indicator
    }

    pub(crate) fn take(&mut self, fix: &Fix, out: &mut Outbox) {
        let mut state = FilterState::default();
        let mut offset = None;
        if self.takeover == Takeover::Continue {
            self.adopt_close_grandmaster(fix);
        }
        match &mut self.kept.clock {
            Some((old, grandmaster)) if *grandmaster == fix.grandmaster => {
                let (reading, old_state) = old.read_with_state(fix.ingress);
                let jump = *offset.insert(fix.time - reading.filtered());
                if jump.abs() <= self.step_threshold && fix.time_base_indicator == self.time_base_indicator {
                    let slope_change =
                        if old.feed_forward { 0.0 } else { fix.rate.offset - old.rate_at(fix.ingress).offset };
                    state = FilterState {
                        lag_ns: jump.nanos(),
                        excess_ns_per_s: old_state.excess_ns_per_s - slope_change * 1e9,
                    };
                } else {
                    self.note_jump();
                    out.event(Event::time_step(jump.nanos(), "").in_domain(self.domain));
                }
            }
            other => {
                if let Some((old, _)) = other.replace((self.own_clock, fix.grandmaster)) {
                    let jump_ns = (fix.time - old.read(fix.ingress).filtered()).nanos();
                    let target = format!(" to that of {}", fix.grandmaster);
                    out.event(Event::time_step(jump_ns, &target).in_domain(self.domain));
                }
                self.note_jump();
                self.is_synced.reset(false);
            }
        }
        if let Some((clock, _)) = &mut self.kept.clock {
            (clock.anchor, clock.time, clock.rate, clock.state) = (fix.ingress, fix.time, fix.rate, state);
            clock.drift_reach_s = fix.timeout.secs();
        }
        self.kept.syncs += 1;
        self.time_base_indicator = fix.time_base_indicator;
        self.is_synced.update(offset);
        if self.is_synced.get() != self.kept.synced {
            let detail = offset.map_or("new grandmaster".into(), |offset| format!("offset {:+.0} ns", offset.nanos()));
            self.publish(&detail, offset, out);
        }
    }

    /// Takes a new grandmaster whose time is within the step threshold for the old one, so that the filter slews to it.
    fn adopt_close_grandmaster(&mut self, fix: &Fix) {
        if let Some((clock, grandmaster)) = &mut self.kept.clock
            && *grandmaster != fix.grandmaster
            && (fix.time - clock.read(fix.ingress).filtered()).abs() <= self.step_threshold
        {
            (*grandmaster, self.time_base_indicator) = (fix.grandmaster, fix.time_base_indicator);
            self.is_synced.reset(false);
        }
    }

    /// The source is gone: isSynced ends, and the time runs on in holdover.
    pub(crate) fn lose(&mut self, reason: &str, out: &mut Outbox) {
        self.is_synced.reset(false);
        self.publish(reason, None, out);
    }

    /// This system is the grandmaster, and its time is `source` or else its local clock.
    pub(crate) fn lead(&mut self, source: Option<SynchronizedClock>, out: &mut Outbox) {
        self.kept.clock = Some((source.unwrap_or(self.own_clock), out.identity()));
        self.is_synced.reset(true);
        self.publish("grandmaster", None, out);
    }

    /// This system has become the grandmaster.
    pub(crate) fn take_over(&mut self, out: &mut Outbox) {
        match self.clock().filter(|_| self.takeover == Takeover::Continue) {
            Some(&followed) => self.lead(Some(followed), out),
            None => self.jump_to_lead(None, out),
        }
    }

    /// As [`lead`](Self::lead), with a time that does not continue the one kept so far.
    pub(crate) fn jump_to_lead(&mut self, source: Option<SynchronizedClock>, out: &mut Outbox) {
        let new = source.unwrap_or(self.own_clock);
        if let Some(old) = self.clock().filter(|old| **old != new) {
            let at = old.anchor.max(new.anchor);
            let jump_ns = (new.read(at).filtered() - old.read(at).filtered()).nanos();
            out.event(Event::time_step(jump_ns, " to this grandmaster's").in_domain(self.domain));
        }
        self.note_jump();
        self.lead(source, out);
    }

    /// The time that this system gives out has jumped.
    pub(crate) fn note_jump(&mut self) {
        self.jumps = self.jumps.wrapping_add(1);
    }

    fn publish(&mut self, detail: &str, offset: Option<Span>, out: &mut Outbox) {
        if self.kept.synced != self.is_synced.get() {
            self.kept.synced = self.is_synced.get();
            let kind = if self.kept.synced { EventKind::Synced } else { EventKind::SyncLost };
            let value = offset.map(|offset| EventValue::OffsetNs(offset.nanos()));
            out.event(Event::new(kind, detail).in_domain(self.domain).with(value));
        }
    }
}
