//! What each fault did: its peak error, and how long the network took to recover.

use std::collections::{BTreeMap, BTreeSet};

use emulation::{Action, Fault, Network, Plan, Step};

use super::segment::Segment;
use crate::stats::{FaultStats, TrackReading, keep_first};
use crate::time::nanos;

/// A node counts as disturbed when its error exceeds both this and `PEAK_FACTOR` times its peak before the first fault.
pub(super) const MIN_DISTURBANCE_NS: f64 = 1000.0;
const PEAK_FACTOR: f64 = 2.0;

/// Recovery counts once it has held for this many samples: two Sync intervals, at the default rate.
const HOLD_SAMPLES: i64 = 16;

/// What happened between one fault's start and the next fault's start.
#[derive(Debug, Default)]
struct FaultPeriod {
    peak: Option<TrackReading>,
    last_disturbed_ns: Option<i64>,
    disturbed_nodes: BTreeSet<usize>,
    stepped_nodes: BTreeSet<usize>,
    largest_step_ns: f64,
}

impl FaultPeriod {
    fn merge(&mut self, other: &Self) {
        keep_first(&mut self.peak, other.peak, TrackReading::larger);
        self.last_disturbed_ns = self.last_disturbed_ns.max(other.last_disturbed_ns);
        self.disturbed_nodes.extend(&other.disturbed_nodes);
        self.stepped_nodes.extend(&other.stepped_nodes);
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
    }
}

/// Records the effects of the faults in one replication.
#[derive(Debug, Default)]
pub(super) struct FaultRecorder {
    faults: Vec<Fault>,
    /// By their start.
    periods: BTreeMap<i64, FaultPeriod>,
}

impl FaultRecorder {
    pub(super) fn add(&mut self, fault: Fault) {
        self.periods.entry(nanos(fault.at)).or_default();
        self.faults.push(fault);
    }

    pub(super) fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The disturbance limit for a track whose peak so far is `peak_ns`. It is `None` from the first fault on, since the
    /// limit is then frozen.
    pub(super) fn limit_ns(&self, closed_start_ns: i64, peak_ns: f64) -> Option<f64> {
        let undisturbed = self.periods.first_key_value().is_none_or(|(&first, _)| closed_start_ns < first);
        undisturbed.then_some(MIN_DISTURBANCE_NS.max(PEAK_FACTOR * peak_ns))
    }

    pub(super) fn add_segment(&mut self, track: usize, node: usize, segment: &Segment) {
        let Some((_, period)) = self.periods.range_mut(..=segment.start_ns).next_back() else { return };
        segment.update_peak(&mut period.peak, track);
        if segment.last_disturbed_ns.is_some() {
            period.last_disturbed_ns = period.last_disturbed_ns.max(segment.last_disturbed_ns);
            period.disturbed_nodes.insert(node);
        }
    }

    /// Adds a measured jump of a node's time. For a jump up to `MIN_DISTURBANCE_NS`, the node counts as stepped only if
    /// it also reports a `time-step` event.
    pub(super) fn add_step(&mut self, node: usize, step: &Step) {
        if let Some((_, period)) = self.periods.range_mut(..=step.at_ns).next_back() {
            period.largest_step_ns = period.largest_step_ns.max(step.by_ns.abs());
            period.stepped_nodes.extend((step.by_ns.abs() > MIN_DISTURBANCE_NS).then_some(node));
        }
    }

    pub(super) fn time_stepped(&mut self, at_ns: i64, node: usize) {
        if let Some((_, period)) = self.periods.range_mut(..=at_ns).next_back() {
            period.stepped_nodes.insert(node);
        }
    }

    /// The nodes for which a `node-kill` fault is in force when the run ends.
    pub(super) fn killed(&self, end_ns: i64) -> impl Iterator<Item = usize> {
        let in_force =
            move |fault: &&Fault| nanos(fault.at) < end_ns && fault.until.is_none_or(|until| nanos(until) >= end_ns);
        self.faults.iter().filter(in_force).filter_map(|fault| match fault.action {
            Action::NodeKill { node } => Some(node),
            _ => None,
        })
    }

    pub(super) fn finish(&self, plan: &Plan, end_ns: i64, period_ns: i64) -> Vec<FaultStats> {
        let network = plan.network();
        let on_standby = (0..plan.tracks().len()).filter(|&track| !plan.stands_for_node(track));
        let with_standby: BTreeSet<_> = on_standby.map(|track| plan.tracks()[track].node).collect();
        let stats = |fault: &Fault| {
            let (at_ns, until_ns) = (nanos(fault.at), fault.until.map(nanos));
            let over_ns = until_ns.unwrap_or(at_ns);
            // The instant after which no node was disturbed, if at least `HOLD_SAMPLES` follow it before `by_ns`.
            let recovered_ns = |seen: &FaultPeriod, by_ns: i64| {
                let recovered_ns = seen.last_disturbed_ns.map_or(at_ns, |last| last + period_ns);
                (seen.peak.is_some() && recovered_ns.max(over_ns) + HOLD_SAMPLES * period_ns <= by_ns)
                    .then_some(recovered_ns)
            };
            let (mut seen, mut watched_until_ns) = (FaultPeriod::default(), end_ns);
            for (&start_ns, period) in self.periods.range(at_ns..) {
                // Stop at the first fault after this one's end. If this one has no end, wait for the recovery too.
                if start_ns > over_ns && (until_ns.is_some() || recovered_ns(&seen, start_ns).is_some()) {
                    watched_until_ns = start_ns.min(end_ns);
                    break;
                }
                seen.merge(period);
            }
            // Under hot standby a jump may be in the unused domain. Count it only if the application was disturbed.
            let is_affected = |node: &&usize| !with_standby.contains(node) || seen.disturbed_nodes.contains(node);
            FaultStats {
                action: topologies::action_name(&fault.action).into(),
                target: target(&fault.action, network),
                description: topologies::describe_fault(network, fault),
                at_ns,
                until_ns,
                peak: seen.peak,
                recovered_ns: recovered_ns(&seen, watched_until_ns),
                nodes_disturbed: seen.disturbed_nodes.len() as u64,
                nodes_stepped: seen.stepped_nodes.iter().filter(is_affected).count() as u64,
                largest_step_ns: seen.largest_step_ns,
            }
        };
        self.faults.iter().map(stats).collect()
    }
}

/// The name of an action's link or node.
fn target(action: &Action, network: &Network) -> String {
    match *action {
        Action::LinkDown { link } | Action::Frames { link, .. } => topologies::link_name(network, link),
        Action::LoseTimestamp { node, .. }
        | Action::NodeKill { node }
        | Action::NodeFreeze { node }
        | Action::ClockStep { node, .. }
        | Action::Set { node, .. }
        | Action::FrequencyStep { node, .. } => network.names.node(node),
        _ => String::new(),
    }
}
