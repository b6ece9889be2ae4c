//! isSynced, from IEEE 802.1ASdm: whether the offsets of recent Syncs were small enough.

use crate::{Counting, IsSyncedSettings, Span};

/// Decides isSynced from the offset of each Sync.
#[derive(Clone, Debug)]
pub struct IsSynced {
    settings: IsSyncedSettings,
    offset_max: Span,
    synced: bool,
    received: u32,
    /// Good Syncs while not synchronized, or bad Syncs while synchronized.
    contrary_count: u32,
    /// One bit per Sync, set if it was good. The newest is the lowest bit.
    recent: u128,
}

impl IsSynced {
    /// Starts as not synchronized. `noise_bound` is the default of `settings.offset_max`.
    pub fn new(settings: &IsSyncedSettings, noise_bound: Span) -> Self {
        let offset_max = settings.offset_max.unwrap_or(noise_bound).max(Span::ZERO);
        Self { settings: settings.clone(), offset_max, synced: false, received: 0, contrary_count: 0, recent: 0 }
    }

    /// isSynced.
    pub fn get(&self) -> bool {
        self.synced
    }

    /// Clears the counters, and starts from the given state.
    pub fn reset(&mut self, synced: bool) {
        (self.synced, self.received, self.contrary_count, self.recent) = (synced, 0, 0, 0);
    }

    /// Counts a Sync. The first from a new grandmaster has no offset.
    pub fn update(&mut self, offset: Option<Span>) {
        self.received = self.received.saturating_add(1);
        let Some(offset) = offset.filter(|_| self.received >= self.settings.sync_count) else {
            return;
        };
        let good = offset.abs() <= self.offset_max;
        if self.settings.counting == Counting::Window {
            self.recent = self.recent << 1 | u128::from(good);
            let in_window = self.recent << (u128::BITS - self.settings.window.clamp(1, u128::BITS));
            self.synced = in_window.count_ones() >= self.settings.window_good;
        } else if good != self.synced {
            let threshold = if self.synced { self.settings.exceeded_count } else { self.settings.met_count };
            if self.contrary_count < threshold {
                self.contrary_count += 1;
            } else {
                (self.synced, self.contrary_count) = (good, 0);
            }
        } else if self.settings.counting == Counting::Consecutive {
            self.contrary_count = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: Span = Span::from_nanos(-100);
    const BAD: Span = Span::from_nanos(101);

    /// The Syncs at which isSynced changes.
    fn changes(counting: Counting, offset_max: Span, offsets: impl Iterator<Item = Span>) -> Vec<usize> {
        let settings = IsSyncedSettings { counting, offset_max: Some(offset_max), ..IsSyncedSettings::default() };
        let mut is_synced = IsSynced::new(&settings, Span::ZERO);
        let changed = |&(_, offset): &(usize, Span)| {
            let before = is_synced.get();
            is_synced.update(Some(offset));
            is_synced.get() != before
        };
        offsets.enumerate().filter(changed).map(|(index, _)| index).collect()
    }

    #[test]
    fn five_scattered_bad_syncs_trip_only_the_whole_phase_count() {
        let run = |counting| {
            changes(
                counting,
                GOOD.abs(),
                (0..60_000).map(|index| if index % 10_000 == 0 && index > 0 { BAD } else { GOOD }),
            )
        };
        assert_eq!(run(Counting::WholePhase), [3, 50_000, 50_003]);
        assert_eq!(run(Counting::Consecutive), [3]);
        assert_eq!(run(Counting::Window), [8]);
    }

    #[test]
    fn a_run_of_bad_syncs_trips_every_count() {
        let run = |counting| {
            changes(counting, GOOD.abs(), (0..200).map(|index| if (100..120).contains(&index) { BAD } else { GOOD }))
        };
        assert_eq!(run(Counting::WholePhase), [3, 104, 122]);
        assert_eq!(run(Counting::Consecutive), [3, 104, 122]);
        assert_eq!(run(Counting::Window), [8, 108, 127]);
    }

    #[test]
    fn a_threshold_of_zero_or_less_demands_an_offset_of_zero() {
        for threshold in [Span::ZERO, Span::from_nanos(-5)] {
            let run = |offset| changes(Counting::Consecutive, threshold, std::iter::repeat_n(offset, 20));
            assert_eq!(run(Span::ZERO), [3]);
            assert!(run(Span::from_ticks(1)).is_empty());
        }
    }
}
