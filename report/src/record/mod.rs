//! Turns the stream of samples and events of one replication into a [`ReplicationStats`].
//!
//! Memory does not grow with the duration. Each track's samples are condensed into *segments*, and a segment ends
//! wherever a result needs a boundary: at the end of the warm-up, at a fault's start, at either end of an expectation's
//! window, and at the edges of the bins of `samples.csv`.

mod diagnosis;
mod expectation;
mod recovery;
mod segment;
mod split;
mod stability;
#[cfg(test)]
mod tests;
mod track;

use std::collections::BTreeSet;

use emulation::{DeviceStatus, Fault, NodeEvent, Observer, Plan, Sample, Step, TrueTime};
use gptp::EventKind;
use topologies::Scenario;

use self::diagnosis::DiagnosisInput;
use self::expectation::{ExpectationRecorder, RunEnd};
use self::recovery::FaultRecorder;
use self::split::SplitRecorder;
use self::stability::StabilityMeter;
use self::track::TrackRecorder;
use crate::stats::{EndState, EventLog, ReplicationStats, Series};
use crate::time::nanos;

/// Measures one replication, or one live run.
#[derive(Debug)]
pub struct Recorder {
    plan: Plan,
    replication: u32,
    warmup_ns: i64,
    duration_ns: i64,
    /// The start of the latest segment.
    latest_ns: i64,
    tracks: Vec<TrackRecorder>,
    /// The instants at which every segment must end, besides the edges of bins.
    edges: BTreeSet<i64>,
    expectations: Vec<ExpectationRecorder>,
    /// The indices of the expectations that need every sample, not only segments.
    sampling: Vec<usize>,
    faults: FaultRecorder,
    splits: SplitRecorder,
    /// The nodes that died without a fault killing them, and when.
    deaths: Vec<(usize, i64)>,
    events: EventLog,
    notices: Vec<String>,
    added_notices: BTreeSet<String>,
}

impl Recorder {
    /// A recorder for `plan`, which is that of the scenario's network for `replication`.
    pub fn new(scenario: &Scenario, plan: &Plan, replication: u64) -> Self {
        let (warmup_ns, duration_ns) = (scenario.warmup().whole_nanos(), scenario.duration().whole_nanos());
        let period_ns = plan.sample_period().whole_nanos();
        let series = Series::new(plan.tracks().len(), duration_ns, warmup_ns, period_ns);
        let meter =
            |node| scenario.analysis_nodes().binary_search(&node).is_ok().then(|| StabilityMeter::new(period_ns));
        // A scenario's limits keep it far below this.
        let replication = replication.try_into().unwrap_or(u32::MAX);
        let expectations: Vec<_> = scenario
            .expectations()
            .iter()
            .map(|expected| ExpectationRecorder::new(expected, plan, replication))
            .collect();
        let track = |track: &emulation::Track| TrackRecorder::new(track.node, series.clone(), meter(track.node));
        let mut recorder = Self {
            plan: plan.clone(),
            replication,
            warmup_ns,
            duration_ns,
            latest_ns: 0,
            tracks: plan.tracks().iter().map(track).collect(),
            edges: expectations.iter().flat_map(ExpectationRecorder::edges).chain([warmup_ns, duration_ns]).collect(),
            sampling: (0..expectations.len()).filter(|&index| expectations[index].needs_samples()).collect(),
            expectations,
            faults: FaultRecorder::default(),
            splits: SplitRecorder::default(),
            deaths: Vec::new(),
            events: EventLog::new(scenario.node_count()),
            notices: scenario.notices().to_vec(),
            added_notices: BTreeSet::new(),
        };
        plan.network().faults.iter().for_each(|fault| recorder.register_fault(fault.clone()));
        recorder
    }

    /// Adds a fault that the scenario did not have, such as an injected one. Call it before any sample at or after the
    /// fault's start.
    pub fn add_fault(&mut self, fault: Fault) {
        for track in &mut self.tracks {
            track.segment.end_ns = track.segment.end_ns.min(nanos(fault.at));
        }
        self.expectations.iter_mut().for_each(|expectation| expectation.add_fault(&fault));
        self.register_fault(fault);
    }

    fn register_fault(&mut self, fault: Fault) {
        self.edges.insert(nanos(fault.at));
        self.faults.add(fault);
    }

    /// Adds a notice to the summary. One that several replications add stands there once.
    pub fn add_notice(&mut self, notice: String) {
        self.added_notices.insert(notice);
    }

    /// Records that a node died without a fault killing it.
    pub fn node_died(&mut self, at_ns: i64, node: usize, detail: String) {
        self.deaths.push((node, at_ns));
        self.events.add_run_event(at_ns, self.replication, "node-died", Some(self.plan.name(node)), detail);
    }

    /// Ends a track's open segment, and passes it to the expectations and faults.
    fn close(&mut self, index: usize) {
        let track = &mut self.tracks[index];
        let Some(segment) = track.close() else { return };
        if let Some(limit_ns) = self.faults.limit_ns(segment.start_ns, track.peak_ns()) {
            track.limit_ns = limit_ns;
        }
        self.expectations.iter_mut().for_each(|expectation| expectation.add_segment(index, &segment));
        if self.plan.stands_for_node(index) {
            self.faults.add_segment(index, self.plan.tracks()[index].node, &segment);
        }
    }

    /// Starts a track's next segment with `sample`, unless that lies past the end of the run.
    #[cold]
    fn start_segment(&mut self, index: usize, sample: &Sample) {
        if sample.at_ns >= self.duration_ns {
            return;
        }
        self.close(index);
        let track = &mut self.tracks[index];
        let edge_ns = self.edges.range(sample.at_ns + 1..).next().copied().unwrap_or(i64::MAX);
        track.segment.start_ns = sample.at_ns;
        track.segment.end_ns = track.series.extend_to(sample.at_ns).min(edge_ns);
        track.counted = sample.at_ns >= self.warmup_ns;
        track.add(sample, self.replication);
        self.latest_ns = self.latest_ns.max(sample.at_ns);
    }

    /// Ends the run at `end`, with the last status of each node that has one, in any order.
    pub fn finish(mut self, end: TrueTime, statuses: &[DeviceStatus]) -> ReplicationStats {
        let end_ns = nanos(end).clamp(self.latest_ns, self.duration_ns);
        for index in 0..self.tracks.len() {
            self.close(index);
            self.tracks[index].series.extend_to(end_ns);
        }
        let period_ns = self.plan.sample_period().whole_nanos();
        let faults = self.faults.finish(&self.plan, end_ns, period_ns);
        for fault in &faults {
            for (kind, at_ns) in [("fault-start", Some(fault.at_ns)), ("fault-end", fault.until_ns)] {
                if let Some(at_ns) = at_ns.filter(|&at_ns| at_ns < end_ns) {
                    self.events.add_run_event(at_ns, self.replication, kind, None, fault.description.clone());
                }
            }
        }
        self.events.sort();
        let dead = self.faults.killed(end_ns).chain(self.deaths.iter().map(|death| death.0));
        let mut state = EndState::new(&self.plan, statuses, dead.collect());
        // Another program chooses its own clock identity, which a device cannot map to a node. The samples name the node.
        for (status, track) in state.statuses.iter_mut().zip(&self.tracks) {
            if let Some(status) = status.as_mut().filter(|status| status.grandmaster_identity.is_some()) {
                status.grandmaster = status.grandmaster.or_else(|| Some(track.latest.grandmaster? as usize));
            }
        }
        let input = DiagnosisInput { plan: &self.plan, state: &state, events: &self.events.rows, tracks: &self.tracks };
        let diagnoses = input.diagnose(&self.splits, self.replication);
        let run_end =
            RunEnd { end_ns, plan: &self.plan, state: &state, faults: self.faults.faults(), deaths: &self.deaths };
        let synced = state.statuses.iter().map(|status| status.as_ref().is_some_and(|status| status.synced));
        ReplicationStats {
            replications: vec![self.replication],
            end_ns,
            period_ns,
            tracks: self
                .tracks
                .into_iter()
                .zip(synced)
                .map(|(track, synced)| track.finish(self.replication, synced))
                .collect(),
            expectations: self.expectations.into_iter().map(|expectation| expectation.finish(&run_end)).collect(),
            faults,
            events: self.events,
            notices: self.notices,
            added_notices: self.added_notices,
            diagnoses,
            state,
        }
    }
}

impl Observer for Recorder {
    fn samples(&mut self, samples: &[Sample]) {
        self.sampling.iter().for_each(|&index| self.expectations[index].add_samples(samples));
        for sample in samples {
            let index = sample.track as usize;
            let Some(track) = self.tracks.get_mut(index) else { continue };
            if sample.before_sync {
                if let Some(error) = sample.error
                    && (self.warmup_ns..self.duration_ns).contains(&sample.at_ns)
                {
                    track.add_before_sync(error.unfiltered_ns);
                }
                continue;
            }
            if sample.at_ns < track.segment.end_ns {
                track.add(sample, self.replication);
            } else {
                self.start_segment(index, sample);
            }
            if !sample.follows_reference && (self.warmup_ns..self.duration_ns).contains(&sample.at_ns) {
                self.splits.add_sample(&self.plan.tracks()[index], sample);
            }
        }
    }

    fn step(&mut self, step: Step) {
        let index = step.track as usize;
        if index >= self.tracks.len() || step.at_ns >= self.duration_ns {
            return;
        }
        if step.at_ns >= self.warmup_ns {
            self.tracks[index].add_step(&step);
        }
        self.expectations.iter_mut().for_each(|expectation| expectation.add_step(&step));
        if self.plan.stands_for_node(index) {
            self.faults.add_step(self.plan.tracks()[index].node, &step);
        }
    }

    fn event(&mut self, event: NodeEvent) {
        // A step event with a port is a step in the neighbor's clock. This node's own time may not have moved.
        if event.event.kind == EventKind::TimeStep && event.event.port.is_none() {
            self.faults.time_stepped(event.at_ns, event.node);
        }
        self.events.add(event, &self.plan.network().names, self.replication);
    }
}
