//! The synchronized time of one domain (ClockSlaveSync, and ClockMasterSyncReceive on a grandmaster).
//!
//! Each Sync goes to the endpoint filter and to isSynced. A time step restarts the filter.

use super::filter::{Filter, FilterState};
use super::is_synced::IsSynced;
use super::{SyncState, SynchronizedClock};
use crate::output::Output;
use crate::rate::Rate;
use crate::{
    ClockIdentity, Event, EventKind, EventValue, GrandmasterTime, LocalTime, RateRatioMethod, Span, SystemConfig,
    Takeover,
};

/// The time and the rate ratio that one Sync and its Follow_Up give.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncMeasurement {
    pub(crate) ingress: LocalTime,
    /// Grandmaster time at `ingress`.
    pub(crate) time: GrandmasterTime,
    pub(crate) rate: Rate,
    pub(crate) grandmaster: ClockIdentity,
    pub(crate) time_base_indicator: u16,
    /// The Sync receipt timeout.
    pub(crate) timeout: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct DomainClock {
    domain: u8,
    /// The local clock, in the form of a synchronized clock with this system's filter settings.
    local_clock: SynchronizedClock,
    step_threshold: Span,
    takeover: Takeover,
    is_synced: IsSynced,
    state: SyncState,
    time_base_indicator: u16,
    step_count: u16,
}

impl DomainClock {
    pub(crate) fn new(domain: u8, config: &SystemConfig) -> Self {
        let filter = &config.settings.filter;
        let local_clock = SynchronizedClock {
            filter: Filter::new(filter.kp, filter.ki),
            feed_forward: filter.feed_forward.unwrap_or(config.settings.rate_ratio == RateRatioMethod::Tracked),
            ..SynchronizedClock::linear(LocalTime::EPOCH, GrandmasterTime::EPOCH, 0.0)
        };
        Self {
            domain,
            local_clock,
            step_threshold: filter.step_threshold.unwrap_or(config.noise_bound),
            takeover: config.settings.takeover,
            is_synced: IsSynced::new(&config.settings.is_synced, config.noise_bound),
            state: SyncState::default(),
            time_base_indicator: 0,
            step_count: 0,
        }
    }

    pub(crate) fn state(&self) -> &SyncState {
        &self.state
    }

    /// The synchronized time, also in holdover.
    pub(crate) fn current(&self) -> Option<&SynchronizedClock> {
        self.state.clock.as_ref().map(|(clock, _)| clock)
    }

    /// The synchronized time, but only while isSynced is true.
    pub(crate) fn synced_time(&self) -> Option<&SynchronizedClock> {
        self.current().filter(|_| self.state.synced)
    }

    /// How often the time has stepped. It wraps.
    pub(crate) fn step_count(&self) -> u16 {
        self.step_count
    }

    /// Updates the time and isSynced from a Sync.
    pub(crate) fn update(&mut self, sync: &SyncMeasurement, out: &mut Output) {
        let mut filter_state = FilterState::default();
        let mut offset = None;
        if self.takeover == Takeover::Continue {
            self.adopt_close_grandmaster(sync);
        }
        match &mut self.state.clock {
            Some((old, grandmaster)) if *grandmaster == sync.grandmaster => {
                let (reading, old_state) = old.read_with_state(sync.ingress);
                let error = *offset.insert(sync.time - reading.filtered());
                if error.abs() <= self.step_threshold && sync.time_base_indicator == self.time_base_indicator {
                    let slope_change =
                        if old.feed_forward { 0.0 } else { sync.rate.offset - old.rate_at(sync.ingress).offset };
                    filter_state = FilterState {
                        lag_ns: error.nanos(),
                        rate_error_ns_per_s: old_state.rate_error_ns_per_s - slope_change * 1e9,
                    };
                } else {
                    self.count_step();
                    out.event(Event::time_step(error.nanos(), "").in_domain(self.domain));
                }
            }
            other => {
                if let Some((old, _)) = other.replace((self.local_clock, sync.grandmaster)) {
                    let step_ns = (sync.time - old.read(sync.ingress).filtered()).nanos();
                    let target = format!(" to that of {}", sync.grandmaster);
                    out.event(Event::time_step(step_ns, &target).in_domain(self.domain));
                }
                self.count_step();
                self.is_synced.reset(false);
            }
        }
        if let Some((clock, _)) = &mut self.state.clock {
            (clock.anchor, clock.time, clock.rate, clock.state) = (sync.ingress, sync.time, sync.rate, filter_state);
            clock.max_drift_age_s = sync.timeout.secs();
        }
        self.state.syncs += 1;
        self.time_base_indicator = sync.time_base_indicator;
        self.is_synced.update(offset);
        if self.is_synced.get() != self.state.synced {
            let detail = offset.map_or("new grandmaster".into(), |offset| format!("offset {:+.0} ns", offset.nanos()));
            self.report_is_synced(&detail, offset, out);
        }
    }

    /// If a new grandmaster's time is within the step threshold, treats it as the old one, so that the filter slews.
    fn adopt_close_grandmaster(&mut self, sync: &SyncMeasurement) {
        if let Some((clock, grandmaster)) = &mut self.state.clock
            && *grandmaster != sync.grandmaster
            && (sync.time - clock.read(sync.ingress).filtered()).abs() <= self.step_threshold
        {
            (*grandmaster, self.time_base_indicator) = (sync.grandmaster, sync.time_base_indicator);
            self.is_synced.reset(false);
        }
    }

    /// Clears isSynced. The time continues in holdover.
    pub(crate) fn enter_holdover(&mut self, reason: &str, out: &mut Output) {
        self.is_synced.reset(false);
        self.report_is_synced(reason, None, out);
    }

    /// Sets a grandmaster's time to `source`, or to the local clock if there is none.
    pub(crate) fn act_as_grandmaster(&mut self, source: Option<SynchronizedClock>, out: &mut Output) {
        self.state.clock = Some((source.unwrap_or(self.local_clock), out.identity()));
        self.is_synced.reset(true);
        self.report_is_synced("grandmaster", None, out);
    }

    /// Sets a new grandmaster's time as [`Takeover`] says.
    pub(crate) fn become_grandmaster(&mut self, out: &mut Output) {
        match self.current().filter(|_| self.takeover == Takeover::Continue) {
            Some(&followed) => self.act_as_grandmaster(Some(followed), out),
            None => self.step_as_grandmaster(None, out),
        }
    }

    /// Like [`act_as_grandmaster`](Self::act_as_grandmaster), when the new time is a step from the old one.
    pub(crate) fn step_as_grandmaster(&mut self, source: Option<SynchronizedClock>, out: &mut Output) {
        let new = source.unwrap_or(self.local_clock);
        if let Some(old) = self.current().filter(|old| **old != new) {
            let at = old.anchor.max(new.anchor);
            let step_ns = (new.read(at).filtered() - old.read(at).filtered()).nanos();
            out.event(Event::time_step(step_ns, " to this grandmaster's").in_domain(self.domain));
        }
        self.count_step();
        self.act_as_grandmaster(source, out);
    }

    /// Records that the time has stepped.
    pub(crate) fn count_step(&mut self) {
        self.step_count = self.step_count.wrapping_add(1);
    }

    /// Copies isSynced into the public state, with an event if it changed.
    fn report_is_synced(&mut self, detail: &str, offset: Option<Span>, out: &mut Output) {
        if self.state.synced != self.is_synced.get() {
            self.state.synced = self.is_synced.get();
            let kind = if self.state.synced { EventKind::Synced } else { EventKind::SyncLost };
            let value = offset.map(|offset| EventValue::OffsetNs(offset.nanos()));
            out.event(Event::new(kind, detail).in_domain(self.domain).with(value));
        }
    }
}
