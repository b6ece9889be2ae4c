//! What the samples and steps showed between an expectation's `from` and `until`.

use emulation::{NodeEvent, NodeKind, Observer, Plan, Sample};
use gptp::{Roles, Span};
use topologies::Expectation;

use crate::record::segment::Segment;
use crate::stats::{TrackReading, keep_first};

/// One track's sums over the window.
#[derive(Debug)]
pub(super) struct JudgedTrack {
    pub(super) track: usize,
    pub(super) node: u32,
    pub(super) samples: u64,
    pub(super) squares: f64,
    /// Whether it was ever a time receiver. A grandmaster's error is zero by definition, and proves nothing.
    pub(super) was_receiver: bool,
}

/// What has been seen in an expectation's window.
#[derive(Debug)]
pub(super) struct Window {
    pub(super) expected: Expectation,
    pub(super) from_ns: i64,
    pub(super) until_ns: i64,
    pub(super) replication: u32,
    has_fixed_roles: bool,
    /// In order.
    hosted_tracks: Vec<usize>,
    /// In order of track.
    pub(super) judged: Vec<JudgedTrack>,
    pub(super) peak: Option<TrackReading>,
    pub(super) largest_step: Option<TrackReading>,
    pub(super) without_time: Option<TrackReading>,
    /// The first sample that contradicts `synced`; below, the same for `grandmaster` and `hop`.
    pub(super) wrong_sync: Option<Sample>,
    pub(super) wrong_grandmaster: Option<Sample>,
    pub(super) wrong_hop: Option<Sample>,
}

impl Window {
    pub(super) fn new(expected: &Expectation, plan: &Plan, replication: u32) -> Self {
        let covered = plan.tracks().iter().enumerate().filter(|(_, track)| expected.covers(track));
        let judged = |(track, it): (usize, &emulation::Track)| JudgedTrack {
            track,
            node: it.node as u32,
            samples: 0,
            squares: 0.0,
            was_receiver: false,
        };
        Self {
            expected: expected.clone(),
            from_ns: expected.from.whole_nanos(),
            until_ns: expected.until.unwrap_or(plan.network().duration).whole_nanos(),
            replication,
            has_fixed_roles: plan.network().nodes.iter().all(|node| node.settings.roles == Roles::Fixed),
            hosted_tracks: plan.nodes_of(NodeKind::Hosted).flat_map(|node| plan.tracks_of(node)).collect(),
            judged: covered.map(judged).collect(),
            peak: None,
            largest_step: None,
            without_time: None,
            wrong_sync: None,
            wrong_grandmaster: None,
            wrong_hop: None,
        }
    }

    pub(super) fn holds(&self, at_ns: i64) -> bool {
        (self.from_ns..self.until_ns).contains(&at_ns)
    }

    /// A track's index in `judged`, if it is judged at this instant.
    pub(super) fn find(&self, track: usize, at_ns: i64) -> Option<usize> {
        self.holds(at_ns).then(|| self.judged.binary_search_by_key(&track, |judged| judged.track).ok())?
    }

    pub(super) fn error_limit(&self) -> Option<Span> {
        self.expected.max_abs_error.or(self.expected.max_rms_error)
    }

    pub(super) fn add(&mut self, index: usize, segment: &Segment) {
        let judged = &mut self.judged[index];
        judged.samples += segment.samples;
        judged.squares += segment.squares;
        judged.was_receiver |= segment.was_receiver;
        let track = judged.track;
        segment.update_peak(&mut self.peak, track);
        keep_first(&mut self.without_time, TrackReading::of(track, segment.first_without_time), TrackReading::earlier);
        if let Some(synced) = self.expected.synced {
            let wrong = if synced { segment.first_unsynchronized } else { segment.first_synchronized };
            keep_earliest(&mut self.wrong_sync, wrong);
        }
    }

    /// Whether a track's grandmaster and hop count only while it is synchronized. With fixed roles a node reports the
    /// configured ones even if no Sync reaches it, and a hosted node has those that it is offered even if it ignores them.
    pub(super) fn position_needs_sync(&self, track: usize) -> bool {
        self.has_fixed_roles || self.hosted_tracks.binary_search(&track).is_ok()
    }

    /// A node's grandmaster and hop.
    pub(super) fn position(&self, sample: &Sample) -> (Option<usize>, Option<usize>) {
        match !sample.synced && self.position_needs_sync(sample.track as usize) {
            true => (None, None),
            false => (sample.grandmaster.map(|node| node as usize), sample.hop.map(usize::from)),
        }
    }
}

fn keep_earliest(kept: &mut Option<Sample>, other: Option<Sample>) {
    keep_first(kept, other, |a, b| (a.at_ns, a.track).cmp(&(b.at_ns, b.track)));
}

impl Observer for Window {
    fn samples(&mut self, samples: &[Sample]) {
        for run in samples.chunk_by(|a, b| a.track == b.track) {
            let Some(index) = self.find(run[0].track as usize, run[0].at_ns) else { continue };
            for sample in run {
                // A segment of one sample, so that the sums do not depend on how a driver batches samples.
                let mut segment = Segment::default();
                segment.add(sample, self.judged[index].node, self.replication);
                self.add(index, &segment);
                let (grandmaster, hop) = self.position(sample);
                if self.expected.grandmaster.is_some_and(|expected| Some(expected) != grandmaster) {
                    keep_earliest(&mut self.wrong_grandmaster, Some(*sample));
                }
                if self.expected.hop.is_some_and(|expected| Some(expected as usize) != hop) {
                    keep_earliest(&mut self.wrong_hop, Some(*sample));
                }
            }
        }
    }

    fn event(&mut self, _: NodeEvent) {}
}
