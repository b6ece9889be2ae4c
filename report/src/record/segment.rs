//! Condenses a run of samples, so that statistics, expectations and faults need not look at each one.

use emulation::Sample;

use crate::stats::{Extremes, Reading, TrackReading, keep_first};

/// One track's samples between two consecutive boundaries: of a bin, of an expectation's window, or of a fault.
#[derive(Clone, Debug, Default)]
pub(super) struct Segment {
    pub(super) start_ns: i64,
    pub(super) end_ns: i64,
    pub(super) samples: u64,
    /// The sum of the squared errors.
    pub(super) squares: f64,
    pub(super) extremes: Extremes,
    pub(super) first_synchronized: Option<Sample>,
    pub(super) first_unsynchronized: Option<Sample>,
    /// Whether at some sample the node was a time receiver: neither a grandmaster nor the domain's reference.
    pub(super) was_receiver: bool,
    pub(super) first_without_time: Option<Reading>,
    /// The last instant at which the node was not synchronized, or its error was above the track's `limit_ns`.
    pub(super) last_disturbed_ns: Option<i64>,
}

impl Segment {
    /// Adds a sample of `node`.
    #[inline(always)]
    pub(super) fn add(&mut self, sample: &Sample, node: u32, replication: u32) {
        let reading = || Reading::new(sample, replication);
        self.samples += 1;
        self.was_receiver = self.was_receiver || (sample.hop != Some(0) && sample.reference != Some(node));
        if sample.is_synchronized() {
            self.first_synchronized.get_or_insert(*sample);
        } else {
            self.first_unsynchronized.get_or_insert(*sample);
            self.last_disturbed_ns = Some(sample.at_ns);
            if !sample.synced {
                self.extremes.unsynced.get_or_insert_with(|| Box::new(reading()));
            }
        }
        let Some(error) = sample.error else {
            self.first_without_time.get_or_insert_with(reading);
            self.last_disturbed_ns = Some(sample.at_ns);
            return;
        };
        if self.extremes.low.as_ref().is_none_or(|low| error.filtered_ns < low.filtered_ns) {
            self.extremes.low = Some(reading());
        }
        if self.extremes.high.as_ref().is_none_or(|high| error.filtered_ns > high.filtered_ns) {
            self.extremes.high = Some(reading());
        }
        self.squares += error.filtered_ns * error.filtered_ns;
    }

    /// Replaces `peak` by this segment's largest error, if that is larger.
    pub(super) fn update_peak(&self, peak: &mut Option<TrackReading>, track: usize) {
        for reading in [self.extremes.low, self.extremes.high] {
            keep_first(peak, TrackReading::of(track, reading), TrackReading::larger);
        }
    }
}
