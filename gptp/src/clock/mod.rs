//! Synchronized time: grandmaster time as a function of local time, renewed by each Sync.

mod filter;
mod is_synced;
mod keeper;

use self::filter::{Filter, FilterState};
pub(crate) use self::keeper::{Fix, Timekeeper};
use crate::rate::Rate;
use crate::{ClockIdentity, GrandmasterTime, LocalTime, Span};

/// Synchronized time at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// The last Sync's time, carried forward at the rate ratio.
    pub unfiltered: GrandmasterTime,
    /// How far the endpoint filter's output is behind that.
    pub filter_lag_ns: f64,
}

impl Reading {
    /// The endpoint filter's output.
    pub fn filtered(&self) -> GrandmasterTime {
        self.unfiltered - Span::from_nanos_f64(self.filter_lag_ns)
    }
}

/// Grandmaster time as a function of local time. It holds until the next Sync, and in holdover after that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SynchronizedClock {
    anchor: LocalTime,
    time: GrandmasterTime,
    rate: Rate,
    /// The drift is believed for this long; holdover goes on at the rate reached by then.
    drift_reach_s: f64,
    filter: Filter,
    feed_forward: bool,
    state: FilterState,
}

impl SynchronizedClock {
    /// The time at a reading of the local clock.
    #[inline]
    pub fn read(&self, local: LocalTime) -> Reading {
        let elapsed = local - self.anchor;
        let nanos = elapsed.nanos();
        let drifting_s = self.drifting_s(nanos);
        let gained = nanos * self.rate.offset + self.rate.drift * drifting_s * (nanos - drifting_s * 0.5e9);
        let unfiltered = self.time + elapsed + Span::from_nanos_f64(gained);
        Reading { unfiltered, filter_lag_ns: self.filter_state(nanos).lag_ns }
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
        if nanos * 1e-9 > self.drift_reach_s { Rate::steady(rate.offset) } else { rate }
    }

    #[inline]
    fn drifting_s(&self, nanos: f64) -> f64 {
        (nanos * 1e-9).clamp(0.0, self.drift_reach_s)
    }

    #[inline]
    fn filter_state(&self, nanos: f64) -> FilterState {
        let bend = if self.feed_forward { 0.0 } else { self.rate.drift * 1e9 };
        self.filter.evolve(self.state, nanos * 1e-9, bend)
    }
}

/// One of a system's times, as a value that stays right until [`System::revision`](crate::System::revision) changes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct KeptTime {
    /// The time and the grandmaster that it came from, once there is one.
    pub clock: Option<(SynchronizedClock, ClockIdentity)>,
    /// isSynced.
    pub synced: bool,
    /// Counts the Syncs that have renewed it.
    pub syncs: u64,
}
