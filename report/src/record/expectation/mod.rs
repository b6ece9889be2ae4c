//! Gathers what one expectation needs of one replication. `verdict` judges it.

mod tally;
mod verdict;

use emulation::{Fault, NodeEvent, Observer, Plan, Referee, Sample, Step};
use gptp::{Roles, Span};
use topologies::Expectation;

pub(crate) use self::tally::{Breach, ExpectationTally, Shortfall};
pub(super) use self::verdict::Ending;
use super::reading::{Segment, Sighting, keep_first};

/// What one track gave in the window.
#[derive(Debug)]
struct Judged {
    track: usize,
    node: u32,
    samples: u64,
    squares: f64,
    /// Whether it was ever anything but a grandmaster, whose error is zero by definition.
    was_receiver: bool,
}

/// Watches one expectation in one replication.
#[derive(Debug)]
pub(super) struct ExpectationWatch {
    window: Window,
    /// Measures against the grandmaster that the expectation names.
    referee: Option<Referee>,
    /// The tracks of that grandmaster.
    named_tracks: std::ops::Range<usize>,
}

/// What has been seen in an expectation's window.
#[derive(Debug)]
struct Window {
    wanted: Expectation,
    from_ns: i64,
    until_ns: i64,
    replication: u32,
    has_fixed_roles: bool,
    /// In order of track.
    judged: Vec<Judged>,
    peak: Option<Sighting>,
    largest_step: Option<Sighting>,
    without_time: Option<Sighting>,
    /// The first sample of each kind.
    wrong_sync: Option<Sample>,
    wrong_grandmaster: Option<Sample>,
    wrong_hop: Option<Sample>,
}

impl ExpectationWatch {
    pub(super) fn new(wanted: &Expectation, plan: &Plan, replication: u32) -> Self {
        let covered = plan.tracks().iter().enumerate().filter(|(_, track)| wanted.covers(track));
        let judged = |(track, it): (usize, &emulation::Track)| Judged {
            track,
            node: it.node as u32,
            samples: 0,
            squares: 0.0,
            was_receiver: false,
        };
        let window = Window {
            wanted: wanted.clone(),
            from_ns: wanted.from.whole_nanos(),
            until_ns: wanted.until.unwrap_or(plan.network().duration).whole_nanos(),
            replication,
            has_fixed_roles: plan.network().nodes.iter().all(|node| node.settings.roles == Roles::Fixed),
            judged: covered.map(judged).collect(),
            peak: None,
            largest_step: None,
            without_time: None,
            wrong_sync: None,
            wrong_grandmaster: None,
            wrong_hop: None,
        };
        Self {
            window,
            referee: wanted.grandmaster.map(|node| Referee::against(plan, node)),
            named_tracks: wanted.grandmaster.map_or(0..0, |node| plan.tracks_of(node)),
        }
    }

    pub(super) fn edges(&self) -> [i64; 2] {
        [self.window.from_ns, self.window.until_ns]
    }

    /// Whether it needs each sample. The others take the recorder's segments, which is much cheaper.
    pub(super) fn takes_samples(&self) -> bool {
        let wanted = &self.window.wanted;
        wanted.grandmaster.is_some() || (wanted.hop.is_some() && wanted.until.is_some())
    }

    pub(super) fn take_segment(&mut self, track: usize, segment: &Segment) {
        if !self.takes_samples()
            && let Some(index) = self.window.find(track, segment.start_ns)
        {
            self.window.add(index, segment);
        }
    }

    pub(super) fn take_samples(&mut self, samples: &[Sample]) {
        let is_needed = |sample: &&Sample| {
            let track = sample.track as usize;
            !sample.before_sync
                && self.window.holds(sample.at_ns)
                && (self.named_tracks.contains(&track) || self.window.find(track, sample.at_ns).is_some())
        };
        let needed: Vec<_> = samples.iter().filter(is_needed).copied().collect();
        match &mut self.referee {
            Some(referee) => referee.samples(&needed, &mut self.window),
            None => self.window.samples(&needed),
        }
    }

    pub(super) fn take_step(&mut self, step: &Step) {
        if self.window.find(step.track as usize, step.at_ns).is_some() {
            let step = Sighting::of_step(step, self.window.replication);
            keep_first(&mut self.window.largest_step, Some(step), Sighting::larger);
        }
    }

    pub(super) fn add_fault(&mut self, fault: &Fault) {
        self.referee.iter_mut().for_each(|referee| referee.inject(fault));
    }

    pub(super) fn finish(mut self, ending: &Ending<'_>) -> ExpectationTally {
        self.referee.iter_mut().for_each(|referee| referee.finish(&mut self.window));
        self.window.judge(ending)
    }
}

impl Window {
    fn holds(&self, at_ns: i64) -> bool {
        (self.from_ns..self.until_ns).contains(&at_ns)
    }

    /// A track's index in `judged`, if it is judged at this instant.
    fn find(&self, track: usize, at_ns: i64) -> Option<usize> {
        self.holds(at_ns).then(|| self.judged.binary_search_by_key(&track, |judged| judged.track).ok())?
    }

    fn error_limit(&self) -> Option<Span> {
        self.wanted.max_abs_error.or(self.wanted.max_rms_error)
    }

    fn add(&mut self, index: usize, segment: &Segment) {
        let judged = &mut self.judged[index];
        judged.samples += segment.samples;
        judged.squares += segment.squares;
        judged.was_receiver |= segment.was_receiver;
        let track = judged.track;
        segment.raise(&mut self.peak, track);
        keep_first(&mut self.without_time, Sighting::of(track, segment.first_without_time), Sighting::earlier);
        if let Some(synced) = self.wanted.synced {
            let wrong = if synced { segment.first_unsynchronized } else { segment.first_synchronized };
            keep_earliest(&mut self.wrong_sync, wrong);
        }
    }

    /// A node's grandmaster and hop. With fixed roles it is told both, and names them even if no Sync reaches it.
    fn place(&self, sample: &Sample) -> (Option<usize>, Option<usize>) {
        match self.has_fixed_roles && !sample.synced {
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
                let (grandmaster, hop) = self.place(sample);
                if self.wanted.grandmaster.is_some_and(|wanted| Some(wanted) != grandmaster) {
                    keep_earliest(&mut self.wrong_grandmaster, Some(*sample));
                }
                if self.wanted.hop.is_some_and(|wanted| Some(wanted as usize) != hop) {
                    keep_earliest(&mut self.wrong_hop, Some(*sample));
                }
            }
        }
    }

    fn event(&mut self, _: NodeEvent) {}
}
