//! The recent state of a live run, in a fixed amount of memory.
//!
//! Readers copy what they need and render it with no lock held, so they cannot hold up the run.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use emulation::{DeviceStatus, Fault, NodeEvent, Plan, Sample, TrackStatus};
use gptp::Span;

/// The length of one bin of history.
pub(super) const BIN_NS: i64 = 500_000_000;
/// The bins kept of each track: two minutes.
pub(super) const BINS: usize = 240;
/// The bins that count as recent: 20 s, which a scrape every 15 s cannot miss.
pub(super) const RECENT_BINS: usize = 40;
/// Nodes report at least once a second; one that is silent for this long is not running.
const SILENCE: Duration = Duration::from_secs(10);
const EVENTS_KEPT: usize = 12;
const INJECTED_FAULTS_KEPT: usize = 256;

/// What the page and the metrics show of the scenario, besides its network.
#[derive(Clone, Debug, Default)]
pub(crate) struct About {
    pub(crate) name: String,
    pub(crate) description: String,
    /// The resolved scenario, as TOML.
    pub(crate) scenario: String,
    pub(crate) warmup: Span,
}

/// The samples of one track over [`BIN_NS`].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bin {
    /// The least and the greatest error, if `timed` is above zero.
    pub(super) range_ns: [f32; 2],
    squares: f32,
    /// The number of samples in which the node had a time.
    pub(super) timed: u16,
    pub(super) unsynced: bool,
}

impl Bin {
    fn add(&mut self, sample: &Sample) {
        self.unsynced |= !sample.is_synchronized();
        let Some(error) = sample.error.map(|error| error.filtered_ns as f32) else { return };
        let [low, high] = if self.timed == 0 { [error; 2] } else { self.range_ns };
        self.range_ns = [low.min(error), high.max(error)];
        if self.timed < u16::MAX {
            self.timed += 1;
            self.squares += error * error;
        }
    }
}

/// A track's error over the recent window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Recent {
    pub(super) latest_ns: f64,
    pub(super) latest_unfiltered_ns: f64,
    pub(super) peak_ns: f64,
    pub(super) rms_ns: f64,
}

/// The last [`BINS`] bins of one track.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// The number of the first bin, counted from the start of the run.
    first: i64,
    bins: VecDeque<Bin>,
    latest: Option<Sample>,
}

impl History {
    fn add(&mut self, sample: &Sample) {
        let number = sample.at_ns.div_euclid(BIN_NS);
        let first = self.first.max(number + 1 - BINS as i64);
        self.bins.drain(..self.bins.len().min((first - self.first) as usize));
        self.first = first;
        let Ok(index) = usize::try_from(number - first) else { return };
        if self.bins.len() <= index {
            self.bins.resize(index + 1, Bin::default());
        }
        self.bins[index].add(sample);
        self.latest = Some(*sample);
    }

    pub(super) fn bin(&self, number: i64) -> Bin {
        usize::try_from(number - self.first).ok().and_then(|index| self.bins.get(index)).copied().unwrap_or_default()
    }

    /// Once the warm-up is over its samples are left out, as in the summary.
    fn recent(&self, warmup: Span) -> Option<Recent> {
        let latest = self.latest?;
        let error = latest.error?;
        let last = latest.at_ns.div_euclid(BIN_NS);
        let first_warm = (warmup.whole_nanos() + BIN_NS - 1).div_euclid(BIN_NS);
        let first = (last + 1 - RECENT_BINS as i64).max(if last >= first_warm { first_warm } else { 0 });
        // Bins round to single precision, which must not put the peak under the latest sample.
        let (mut peak_ns, mut squares, mut count) = (error.filtered_ns.abs(), 0.0, 0.0);
        for bin in (first..=last).map(|number| self.bin(number)) {
            peak_ns = peak_ns.max(f64::from(bin.range_ns[0].abs().max(bin.range_ns[1].abs())));
            squares += f64::from(bin.squares);
            count += f64::from(bin.timed);
        }
        let rms_ns = (squares / count).sqrt();
        Some(Recent { latest_ns: error.filtered_ns, latest_unfiltered_ns: error.unfiltered_ns, peak_ns, rms_ns })
    }
}

/// What is known of one node.
#[derive(Clone, Debug, Default)]
pub(super) enum Presence {
    /// It has not reported yet, or is someone else's program.
    #[default]
    Unknown,
    /// Its last report, and when that came.
    Alive(Arc<DeviceStatus>, Instant),
    Dead,
}

impl Presence {
    /// `None` also for a node that hangs, so that its last values are not shown as current.
    pub(super) fn status(&self) -> Option<&DeviceStatus> {
        match self {
            Self::Alive(status, heard) if heard.elapsed() < SILENCE => Some(status),
            _ => None,
        }
    }
}

/// How late the host ran the nodes.
#[derive(Clone, Debug, Default)]
pub(super) struct Lateness {
    /// Upper bounds in seconds, rising, each with the count of its own bucket.
    pub(super) buckets: Vec<(f64, u64)>,
    pub(super) sum_seconds: f64,
}

/// The whole live state except the histories.
#[derive(Clone, Debug, Default)]
pub(super) struct Snapshot {
    /// The instant of the newest sample.
    pub(super) now_ns: i64,
    pub(super) nodes: Vec<Presence>,
    pub(super) injected: VecDeque<Fault>,
    pub(super) events: VecDeque<NodeEvent>,
    pub(super) lateness: Lateness,
}

#[derive(Debug)]
struct Shared {
    plan: Plan,
    about: About,
    state: Mutex<Snapshot>,
    histories: Vec<Mutex<History>>,
}

/// The state that the orchestrator feeds and the server shows. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct LiveState(Arc<Shared>);

/// Ignores poisoning: a reader that panicked has changed nothing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl LiveState {
    pub(crate) fn new(plan: &Plan, about: About) -> Self {
        let state = Snapshot { nodes: vec![Presence::Unknown; plan.network().nodes.len()], ..Snapshot::default() };
        let history = |_| Mutex::new(History { bins: VecDeque::with_capacity(BINS), ..History::default() });
        let histories = plan.tracks().iter().map(history).collect();
        Self(Arc::new(Shared { plan: plan.clone(), about, state: Mutex::new(state), histories }))
    }

    /// Takes samples that have passed the error reference.
    pub(crate) fn samples(&self, samples: &[Sample]) {
        for run in samples.chunk_by(|a, b| a.track == b.track) {
            let Some(mut history) = self.0.histories.get(run[0].track as usize).map(lock) else { continue };
            run.iter().filter(|sample| !sample.before_sync).for_each(|sample| history.add(sample));
        }
        let newest = samples.iter().map(|sample| sample.at_ns).max().unwrap_or(0);
        let mut state = lock(&self.0.state);
        state.now_ns = state.now_ns.max(newest);
    }

    pub(crate) fn event(&self, event: NodeEvent) {
        // Nodes report in turn, so events do not arrive in order of time.
        let events = &mut lock(&self.0.state).events;
        events.insert(events.partition_point(|known| known.at_ns <= event.at_ns), event);
        events.drain(..events.len().saturating_sub(EVENTS_KEPT));
    }

    pub(crate) fn status(&self, status: Arc<DeviceStatus>) {
        if !status.alive {
            self.node_died(status.node);
        } else if let Some(presence) = lock(&self.0.state).nodes.get_mut(status.node) {
            *presence = Presence::Alive(status, Instant::now());
        }
    }

    /// Hides a node until it reports again.
    pub(crate) fn node_died(&self, node: usize) {
        if let Some(presence) = lock(&self.0.state).nodes.get_mut(node) {
            *presence = Presence::Dead;
        }
        // A restarted node must not show the error from before it was killed.
        for (_, history) in self.plan().tracks().iter().zip(&self.0.histories).filter(|(track, _)| track.node == node) {
            lock(history).latest = None;
        }
    }

    /// Takes a fault that was injected during the run.
    pub(crate) fn fault(&self, fault: Fault) {
        let injected = &mut lock(&self.0.state).injected;
        injected.push_back(fault);
        injected.drain(..injected.len().saturating_sub(INJECTED_FAULTS_KEPT));
    }

    /// Adds a batch of observations: each bucket's upper bound in seconds with its own count, and their sum.
    /// Every batch must use the same bounds.
    pub(crate) fn lateness(&self, buckets: impl IntoIterator<Item = (f64, u64)>, sum_seconds: f64) {
        let lateness = &mut lock(&self.0.state).lateness;
        lateness.sum_seconds += sum_seconds;
        for (bound, count) in buckets {
            match lateness.buckets.binary_search_by(|(known, _)| known.total_cmp(&bound)) {
                Ok(index) => lateness.buckets[index].1 += count,
                Err(index) => lateness.buckets.insert(index, (bound, count)),
            }
        }
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.0.plan
    }

    pub(super) fn about(&self) -> &About {
        &self.0.about
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        lock(&self.0.state).clone()
    }

    pub(super) fn history(&self, track: usize) -> History {
        lock(&self.0.histories[track]).clone()
    }

    pub(super) fn latest(&self, track: usize) -> Option<Sample> {
        lock(self.0.histories.get(track)?).latest
    }

    /// Whether isSynced is true, and the node follows its domain's reference.
    pub(super) fn is_synchronized(&self, status: &TrackStatus) -> bool {
        status.is_synchronized(self.latest(status.track as usize).as_ref())
    }

    /// `None` while the track has no time.
    pub(super) fn recent(&self, track: usize) -> Option<Recent> {
        lock(self.0.histories.get(track)?).recent(self.0.about.warmup)
    }
}

#[cfg(test)]
mod tests {
    use emulation::TimeError;

    use super::*;

    fn feed(history: &mut History, seconds: std::ops::Range<i64>, error_ns: f64) {
        for tick in seconds.start * 8..seconds.end * 8 {
            let error = TimeError { filtered_ns: error_ns, unfiltered_ns: 0.0 };
            history.add(&Sample::new(0, tick * 125_000_000, Some(error), true));
        }
    }

    #[test]
    fn a_peak_stays_for_twenty_seconds() {
        let mut history = History::default();
        feed(&mut history, 0..1, -900.0);
        feed(&mut history, 1..20, 3.0);
        assert_eq!(history.recent(Span::ZERO).unwrap().peak_ns, 900.0);
        feed(&mut history, 20..21, 3.0);
        let recent = history.recent(Span::ZERO).unwrap();
        assert_eq!((recent.latest_ns, recent.peak_ns, recent.rms_ns), (3.0, 3.0, 3.0));
    }

    #[test]
    fn the_warm_up_stops_counting_when_it_ends() {
        let mut history = History::default();
        feed(&mut history, 0..1, 5000.0);
        feed(&mut history, 1..2, 4.0);
        assert_eq!(history.recent(Span::from_secs(2)).unwrap().peak_ns, 5000.0);
        feed(&mut history, 2..3, 4.0);
        assert_eq!(history.recent(Span::from_secs(2)).unwrap().peak_ns, 4.0);
    }

    #[test]
    fn a_silent_node_has_no_status() {
        let heard = |ago| Presence::Alive(Arc::default(), Instant::now() - ago);
        assert!(heard(Duration::ZERO).status().is_some() && heard(SILENCE).status().is_none());
    }

    #[test]
    fn memory_is_flat_over_a_long_run_with_a_gap() {
        let mut history = History::default();
        feed(&mut history, 0..1000, 1.0);
        feed(&mut history, 90_000..90_001, 2.0);
        feed(&mut history, 5..6, 7.0);
        assert_eq!(history.bins.len(), BINS);
        assert_eq!(history.bins.iter().filter(|bin| bin.timed > 0).count(), 2);
        assert_eq!(history.recent(Span::ZERO).unwrap().peak_ns, 2.0);
    }
}
