//! Synchronized time: grandmaster time as a function of local time, updated by each Sync.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

mod domain_clock;
mod filter;
mod is_synced;

pub(crate) use self::domain_clock::{DomainClock, SyncMeasurement};
use self::filter::{Filter, FilterState};
pub use self::is_synced::IsSynced;
use crate::rate::Rate;
use crate::{ClockIdentity, FilterSettings, GrandmasterTime, LocalTime, Span};

/// Synchronized time at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// The last Sync's time plus the local time that has passed since.
    base: GrandmasterTime,
    /// The correction to `base` for the rate ratio.
    rate_correction_ns: f64,
    filter_lag_ns: f64,
}

impl Reading {
    /// The last Sync's time, extrapolated at the rate ratio.
    pub fn unfiltered(&self) -> GrandmasterTime {
        self.base + Span::from_nanos_f64(self.rate_correction_ns)
    }

    /// The endpoint filter's output.
    #[inline]
    pub fn filtered(&self) -> GrandmasterTime {
        self.base + Span::from_nanos_f64(self.rate_correction_ns - self.filter_lag_ns)
    }

    /// The unfiltered time minus the filtered one, in nanoseconds.
    #[inline]
    pub fn filter_lag_ns(&self) -> f64 {
        self.filter_lag_ns
    }

    /// How far the filtered and the unfiltered time are ahead of `other`, in nanoseconds.
    #[inline]
    pub fn ahead_of(&self, other: GrandmasterTime) -> (f64, f64) {
        let unfiltered_ns = (self.base - other).nanos() + self.rate_correction_ns;
        (unfiltered_ns - self.filter_lag_ns, unfiltered_ns)
    }
}

/// Grandmaster time as a function of local time. It is valid until the next Sync, or for holdover if none comes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SynchronizedClock {
    /// The local time of the last Sync.
    anchor: LocalTime,
    /// Grandmaster time at `anchor`.
    time: GrandmasterTime,
    rate: Rate,
    /// The rate's drift is applied for this long after the Sync. Holdover continues at the rate reached by then.
    max_drift_age_s: f64,
    filter: Filter,
    feed_forward: bool,
    state: FilterState,
}

impl SynchronizedClock {
    /// A clock that reads `time` at `anchor`, and runs at a rate ratio of 1 + `rate_offset`. Its filter is at rest.
    pub(crate) fn linear(anchor: LocalTime, time: GrandmasterTime, rate_offset: f64) -> Self {
        let FilterSettings { kp, ki, .. } = FilterSettings::default();
        Self {
            anchor,
            time,
            rate: Rate::steady(rate_offset),
            max_drift_age_s: 0.0,
            filter: Filter::new(kp, ki),
            feed_forward: false,
            state: FilterState::default(),
        }
    }

    /// The time at a reading of the local clock.
    #[inline]
    pub fn read(&self, local: LocalTime) -> Reading {
        self.read_with_state(local).0
    }

    #[inline(always)]
    fn read_with_state(&self, local: LocalTime) -> (Reading, FilterState) {
        let elapsed = local - self.anchor;
        let nanos = elapsed.nanos();
        let (mut rate_correction_ns, mut acceleration) = (nanos * self.rate.offset, 0.0);
        if self.rate.drift != 0.0 {
            let drifting_s = self.drifting_s(nanos);
            rate_correction_ns += self.rate.drift * drifting_s * (nanos - drifting_s * 0.5e9);
            acceleration = if self.feed_forward { 0.0 } else { self.rate.drift * 1e9 };
        }
        let state = self.filter.evolve(self.state, nanos * 1e-9, acceleration);
        (Reading { base: self.time + elapsed, rate_correction_ns, filter_lag_ns: state.lag_ns }, state)
    }

    /// The grandmaster's frequency over the local clock's, at the last Sync.
    pub fn rate_ratio(&self) -> f64 {
        1.0 + self.rate.offset
    }

    /// The local time of the last Sync.
    pub(crate) fn anchor(&self) -> LocalTime {
        self.anchor
    }

    pub(crate) fn rate_at(&self, local: LocalTime) -> Rate {
        let nanos = (local - self.anchor).nanos();
        let rate = self.rate.after(self.drifting_s(nanos));
        if nanos * 1e-9 > self.max_drift_age_s { Rate::steady(rate.offset) } else { rate }
    }

    /// For how many seconds the drift has applied, `nanos` after the Sync.
    #[inline]
    fn drifting_s(&self, nanos: f64) -> f64 {
        (nanos * 1e-9).max(0.0).min(self.max_drift_age_s)
    }
}

/// One of a system's times. A copy stays valid until [`System::revision`](crate::System::revision) changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SyncState {
    /// The time and the grandmaster that it came from, once there is one.
    pub clock: Option<(SynchronizedClock, ClockIdentity)>,
    /// isSynced.
    pub synced: bool,
    /// How many Syncs have updated it.
    pub syncs: u64,
}
