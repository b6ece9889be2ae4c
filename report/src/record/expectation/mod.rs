//! Checks one expectation in one replication: `window` collects the evidence, and `verdict` judges it at the end.

mod verdict;
mod window;

use emulation::{ErrorReference, Fault, Observer, Plan, Sample, Step};
use topologies::Expectation;

pub(super) use self::verdict::RunEnd;
use self::window::Window;
use super::segment::Segment;
use crate::stats::{ExpectationStats, TrackReading, keep_first};

/// Checks one expectation in one replication.
#[derive(Debug)]
pub(super) struct ExpectationRecorder {
    window: Window,
    /// Measures against the grandmaster that the expectation names.
    reference: Option<ErrorReference>,
    /// The tracks of that grandmaster.
    named_tracks: std::ops::Range<usize>,
}

impl ExpectationRecorder {
    pub(super) fn new(expected: &Expectation, plan: &Plan, replication: u32) -> Self {
        Self {
            window: Window::new(expected, plan, replication),
            reference: expected.grandmaster.map(|node| ErrorReference::against(plan, node)),
            named_tracks: expected.grandmaster.map_or(0..0, |node| plan.tracks_of(node)),
        }
    }

    pub(super) fn edges(&self) -> [i64; 2] {
        [self.window.from_ns, self.window.until_ns]
    }

    /// Whether it must see every sample. Otherwise segments are enough, which is much cheaper.
    pub(super) fn needs_samples(&self) -> bool {
        let expected = &self.window.expected;
        expected.grandmaster.is_some() || (expected.hop.is_some() && expected.until.is_some())
    }

    pub(super) fn add_segment(&mut self, track: usize, segment: &Segment) {
        if !self.needs_samples()
            && let Some(index) = self.window.find(track, segment.start_ns)
        {
            self.window.add(index, segment);
        }
    }

    pub(super) fn add_samples(&mut self, samples: &[Sample]) {
        let is_needed = |sample: &&Sample| {
            let track = sample.track as usize;
            !sample.before_sync
                && self.window.holds(sample.at_ns)
                && (self.named_tracks.contains(&track) || self.window.find(track, sample.at_ns).is_some())
        };
        let needed: Vec<_> = samples.iter().filter(is_needed).copied().collect();
        match &mut self.reference {
            Some(reference) => reference.samples(&needed, &mut self.window),
            None => self.window.samples(&needed),
        }
    }

    pub(super) fn add_step(&mut self, step: &Step) {
        if self.window.find(step.track as usize, step.at_ns).is_some() {
            let step = TrackReading::of_step(step, self.window.replication);
            keep_first(&mut self.window.largest_step, Some(step), TrackReading::larger);
        }
    }

    pub(super) fn add_fault(&mut self, fault: &Fault) {
        self.reference.iter_mut().for_each(|reference| reference.inject(fault));
    }

    pub(super) fn finish(mut self, run_end: &RunEnd<'_>) -> ExpectationStats {
        self.reference.iter_mut().for_each(|reference| reference.finish(&mut self.window));
        self.window.judge(run_end)
    }
}
