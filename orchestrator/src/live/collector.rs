//! Collects what the nodes measure, for the result, the live page and the progress line.

use std::sync::Arc;

use emulation::{DeviceStatus, Fault, NodeEvent, Observer, Plan, Sample, Step, TrackStatus, TrueTime};
use gptp::Span;
use node::Lateness;
use report::{HostLateness, Recorder, ReplicationStats};
use topologies::Scenario;

use crate::http::LiveState;

/// As an [`Observer`], it takes samples that have passed the [`emulation::ErrorReference`].
pub(super) struct ReportCollector {
    recorder: Recorder,
    live_state: LiveState,
    /// The node of each track.
    owners: Vec<usize>,
    /// The latest sample of each track.
    latest: Vec<Option<Sample>>,
    /// The track with the largest error since the progress line last asked, and that error.
    worst: Option<(u32, f64)>,
    /// Whether the progress line counts each track. With hot standby it counts only the application's.
    is_shown: Vec<bool>,
    statuses: Vec<Arc<DeviceStatus>>,
    lateness: Lateness,
    died: Vec<usize>,
}

impl Observer for ReportCollector {
    fn samples(&mut self, samples: &[Sample]) {
        self.recorder.samples(samples);
        self.live_state.samples(samples);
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
        self.live_state.event(event.clone());
        self.recorder.event(event);
    }

    fn step(&mut self, step: Step) {
        self.recorder.step(step);
    }
}

impl ReportCollector {
    pub(super) fn new(scenario: &Scenario, plan: &Plan, live_state: LiveState) -> Self {
        Self {
            recorder: Recorder::new(scenario, plan, 0),
            live_state,
            owners: plan.tracks().iter().map(|track| track.node).collect(),
            latest: vec![None; plan.tracks().len()],
            worst: None,
            is_shown: (0..plan.tracks().len()).map(|track| plan.stands_for_node(track)).collect(),
            statuses: plan.network().nodes.iter().map(|_| Arc::default()).collect(),
            lateness: Lateness::default(),
            died: Vec::new(),
        }
    }

    pub(super) fn set_status(&mut self, status: DeviceStatus) {
        let (node, status) = (status.node, Arc::new(status));
        self.live_state.status(Arc::clone(&status));
        self.statuses[node] = status;
    }

    pub(super) fn add_lateness(&mut self, lateness: &Lateness) {
        self.live_state.lateness(lateness.buckets(), lateness.sum_s);
        self.lateness.merge(lateness);
    }

    pub(super) fn add_fault(&mut self, fault: &Fault) {
        self.recorder.add_fault(fault.clone());
        self.live_state.fault(fault.clone());
    }

    /// Records that a node has died without a fault killing it.
    pub(super) fn node_died(&mut self, at: TrueTime, node: usize, how: &str) {
        self.recorder.node_died(at.since_epoch().whole_nanos(), node, how.to_owned());
        self.live_state.node_died(node);
        self.statuses[node] = Arc::default();
        self.died.push(node);
    }

    pub(super) fn died(&self) -> Vec<String> {
        self.died.iter().map(|&node| self.live_state.plan().name(node)).collect()
    }

    pub(super) fn status(&self, node: usize) -> &DeviceStatus {
        &self.statuses[node]
    }

    pub(super) fn latest_error_ns(&self, track: u32) -> Option<f64> {
        Some(self.latest[track as usize]?.error?.filtered_ns)
    }

    pub(super) fn is_synchronized(&self, status: &TrackStatus) -> bool {
        status.is_synchronized(self.latest[status.track as usize].as_ref())
    }

    /// How many nodes are synchronized in all their domains, and how many nodes are measured.
    pub(super) fn synced_nodes(&self) -> (usize, usize) {
        let is_synced = |status: &&Arc<DeviceStatus>| {
            !status.tracks.is_empty()
                && status.tracks.iter().all(|track| self.is_synchronized(track) || !self.is_shown[track.track as usize])
        };
        (self.statuses.iter().filter(is_synced).count(), self.owners.chunk_by(usize::eq).count())
    }

    /// The node with the largest error since the last call, and that error's size.
    pub(super) fn take_worst(&mut self) -> Option<(usize, f64)> {
        self.worst.take().map(|(track, size_ns)| (self.owners[track as usize], size_ns))
    }

    pub(super) fn lateness(&self) -> &Lateness {
        &self.lateness
    }

    /// The lateness as the summary gives it. `limit` is the lateness from which the protocol behaves differently.
    pub(super) fn host_lateness(&self, limit: Span) -> Option<HostLateness> {
        let (seen, mut lateness) = (&self.lateness, HostLateness::default());
        lateness.wakeups = seen.wakeups();
        (lateness.median_s, lateness.p99_s, lateness.max_s) = (seen.quantile_s(0.5), seen.quantile_s(0.99), seen.max_s);
        lateness.limit_s = limit.secs();
        lateness.changed_behaviour = seen.stalls + seen.missed > 0;
        (lateness.wakeups > 0).then_some(lateness)
    }

    pub(super) fn finish(self, end: TrueTime) -> ReplicationStats {
        let alive: Vec<_> = self.statuses.into_iter().filter(|status| status.alive).map(Arc::unwrap_or_clone).collect();
        self.recorder.finish(end, &alive)
    }
}
