//! Takes in what the nodes report, for the result, the live page and the progress line.

use emulation::{DeviceStatus, ErrorReference, Fault, NodeEvent, Observer, Plan, Sample, Step, TrackStatus, TrueTime};
use gptp::Span;
use node::channel::Progress;
use node::{Lateness, Pace};
use report::{HostLateness, Recorder, Tally};
use topologies::Scenario;

use crate::http::Board;

/// Everything that takes samples once the error reference has passed them.
struct Books {
    recorder: Recorder,
    board: Board,
    /// By track.
    latest: Vec<Option<Sample>>,
    /// The track and the error that were furthest off since the progress line last asked.
    worst: Option<(u32, f64)>,
    /// The tracks that the progress line speaks of: with hot standby, only the application's.
    is_shown: Vec<bool>,
}

impl Observer for Books {
    fn samples(&mut self, samples: &[Sample]) {
        self.recorder.samples(samples);
        self.board.samples(samples);
        for sample in samples.iter().filter(|sample| !sample.before_sync) {
            let error_ns = sample.error.map(|error| error.filtered_ns);
            self.latest[sample.track as usize] = Some(*sample);
            if let Some(size_ns) =
                error_ns.map(f64::abs).filter(|&size| self.worst.is_none_or(|(_, worst)| size > worst))
                && self.is_shown[sample.track as usize]
            {
                self.worst = Some((sample.track, size_ns));
            }
        }
    }

    fn event(&mut self, event: NodeEvent) {
        self.board.event(event.clone());
        self.recorder.event(event);
    }

    fn step(&mut self, step: Step) {
        self.recorder.step(step);
    }
}

pub(super) struct Ledger {
    error_reference: ErrorReference,
    books: Books,
    /// The node of each track.
    owners: Vec<usize>,
    statuses: Vec<DeviceStatus>,
    lateness: Lateness,
    died: Vec<usize>,
}

impl Ledger {
    pub(super) fn new(scenario: &Scenario, plan: &Plan, board: Board) -> Self {
        let recorder = Recorder::new(scenario, plan, 0);
        Self {
            error_reference: ErrorReference::new(plan),
            books: Books {
                recorder,
                board,
                latest: vec![None; plan.tracks().len()],
                worst: None,
                is_shown: (0..plan.tracks().len()).map(|track| plan.stands_for_node(track)).collect(),
            },
            owners: plan.tracks().iter().map(|track| track.node).collect(),
            statuses: vec![DeviceStatus::default(); plan.network().nodes.len()],
            lateness: Lateness::default(),
            died: Vec::new(),
        }
    }

    /// Tells what the host's wall clock read at the start of the run.
    pub(super) fn set_host_epoch(&mut self, since_1970: Span) {
        self.error_reference.set_host_epoch(since_1970);
    }

    /// Takes a report. A device runs a little ahead, so one that is interrupted may have passed `end`.
    pub(super) fn take(&mut self, mut progress: Progress, end: TrueTime) {
        progress.samples.retain(|sample| sample.at_ns < end.since_epoch().whole_nanos());
        progress.candidacies.into_iter().for_each(|candidacy| self.error_reference.candidacy(candidacy));
        let steps = progress.steps.into_iter().filter(|step| step.at_ns < end.since_epoch().whole_nanos());
        steps.for_each(|step| self.books.step(step));
        self.error_reference.samples(&progress.samples, &mut self.books);
        progress.events.into_iter().for_each(|event| self.books.event(event));
        self.books.board.lateness(progress.lateness.buckets(), progress.lateness.sum_s);
        self.books.board.status(progress.status.clone());
        self.lateness.merge(&progress.lateness);
        let node = progress.status.node;
        self.statuses[node] = progress.status;
    }

    pub(super) fn add_fault(&mut self, fault: &Fault) {
        self.error_reference.inject(fault);
        self.books.recorder.add_fault(fault.clone());
        self.books.board.fault(fault.clone());
    }

    pub(super) fn node_died(&mut self, at: TrueTime, node: usize, how: &str) {
        self.books.recorder.node_died(at.since_epoch().whole_nanos(), node, how.to_owned());
        self.error_reference.node_died(node);
        self.books.board.node_died(node);
        self.statuses[node] = DeviceStatus::default();
        self.died.push(node);
    }

    pub(super) fn died(&self) -> Vec<String> {
        self.died.iter().map(|node| format!("n{node}")).collect()
    }

    pub(super) fn status(&self, node: usize) -> &DeviceStatus {
        &self.statuses[node]
    }

    pub(super) fn latest_error_ns(&self, track: u32) -> Option<f64> {
        Some(self.books.latest[track as usize]?.error?.filtered_ns)
    }

    pub(super) fn is_synchronized(&self, status: &TrackStatus) -> bool {
        status.is_synchronized(self.books.latest[status.track as usize].as_ref())
    }

    /// How many nodes have all their times synchronized, and how many keep a time.
    pub(super) fn synced_nodes(&self) -> (usize, usize) {
        let is_synced = |status: &&DeviceStatus| {
            !status.tracks.is_empty()
                && status
                    .tracks
                    .iter()
                    .all(|track| self.is_synchronized(track) || !self.books.is_shown[track.track as usize])
        };
        (self.statuses.iter().filter(is_synced).count(), self.owners.chunk_by(usize::eq).count())
    }

    /// The node with the largest error since the last call, and that error's size.
    pub(super) fn take_worst(&mut self) -> Option<(usize, f64)> {
        self.books.worst.take().map(|(track, size_ns)| (self.owners[track as usize], size_ns))
    }

    pub(super) fn host_lateness(&self, pace: Pace) -> Option<HostLateness> {
        let (seen, mut lateness) = (&self.lateness, HostLateness::default());
        lateness.wakeups = seen.wakeups();
        (lateness.median_s, lateness.p99_s, lateness.max_s) = (seen.quantile_s(0.5), seen.quantile_s(0.99), seen.max_s);
        lateness.limit_s = pace.tolerance().secs();
        lateness.changed_behaviour = seen.stalls + seen.missed > 0;
        (lateness.wakeups > 0).then_some(lateness)
    }

    /// Says that lateness changed the nodes' behaviour, if it did.
    pub(super) fn lateness_notice(&self) -> Option<String> {
        let Lateness { stalls, missed, max_s, .. } = self.lateness;
        (stalls + missed > 0).then(|| {
            format!(
                "the host ran nodes up to {:.0} ms late, which changed their behaviour: timers were postponed {stalls} \
                 times and {missed} messages came too late; lighten the host's load, or use `simulate`",
                max_s * 1e3
            )
        })
    }

    pub(super) fn finish(mut self, end: TrueTime) -> Tally {
        self.error_reference.finish(&mut self.books);
        self.statuses.retain(|status| status.alive);
        self.books.recorder.finish(end, &self.statuses)
    }
}
