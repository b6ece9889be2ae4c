//! What each fault did: its peak error, and how long the network took to recover.

use std::collections::{BTreeMap, BTreeSet};

use emulation::{Action, Fault, Network, Plan, Step};
use serde::{Deserialize, Serialize};

use super::nanos;
use super::reading::{Segment, Sighting, keep_first};

/// An error within this, or within twice the node's own peak before the first fault, is no disturbance.
pub(super) const LEAST_LIMIT_NS: f64 = 1000.0;

/// Recovery counts once it has held for this many samples: two Sync intervals, at the default rate.
const HOLD_SAMPLES: i64 = 16;

/// The time from one fault's start to the next one's.
#[derive(Debug, Default)]
struct Epoch {
    peak: Option<Sighting>,
    last_disturbed_ns: Option<i64>,
    disturbed_nodes: BTreeSet<usize>,
    stepped_nodes: BTreeSet<usize>,
    largest_step_ns: f64,
}

impl Epoch {
    fn absorb(&mut self, other: &Self) {
        keep_first(&mut self.peak, other.peak, Sighting::larger);
        self.last_disturbed_ns = self.last_disturbed_ns.max(other.last_disturbed_ns);
        self.disturbed_nodes.extend(&other.disturbed_nodes);
        self.stepped_nodes.extend(&other.stepped_nodes);
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
    }
}

/// Watches the faults of one replication.
#[derive(Debug, Default)]
pub(super) struct FaultWatch {
    faults: Vec<Fault>,
    epochs: BTreeMap<i64, Epoch>,
}

impl FaultWatch {
    pub(super) fn add(&mut self, fault: Fault) {
        self.epochs.entry(nanos(fault.at)).or_default();
        self.faults.push(fault);
    }

    pub(super) fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The limit for a track whose peak so far is `peak_ns`, or `None` once a fault has started and it stays as it is.
    pub(super) fn limit_ns(&self, closed_start_ns: i64, peak_ns: f64) -> Option<f64> {
        let undisturbed = self.epochs.first_key_value().is_none_or(|(&first, _)| closed_start_ns < first);
        undisturbed.then_some(LEAST_LIMIT_NS.max(2.0 * peak_ns))
    }

    pub(super) fn take(&mut self, track: usize, node: usize, segment: &Segment) {
        let Some((_, epoch)) = self.epochs.range_mut(..=segment.start_ns).next_back() else { return };
        segment.raise(&mut epoch.peak, track);
        if segment.last_disturbed_ns.is_some() {
            epoch.last_disturbed_ns = epoch.last_disturbed_ns.max(segment.last_disturbed_ns);
            epoch.disturbed_nodes.insert(node);
        }
    }

    /// Takes a jump that the meter saw. One within the least limit is left to the node's own `time-step` event.
    pub(super) fn take_step(&mut self, node: usize, step: &Step) {
        if let Some((_, epoch)) = self.epochs.range_mut(..=step.at_ns).next_back() {
            epoch.largest_step_ns = epoch.largest_step_ns.max(step.by_ns.abs());
            epoch.stepped_nodes.extend((step.by_ns.abs() > LEAST_LIMIT_NS).then_some(node));
        }
    }

    pub(super) fn time_stepped(&mut self, at_ns: i64, node: usize) {
        if let Some((_, epoch)) = self.epochs.range_mut(..=at_ns).next_back() {
            epoch.stepped_nodes.insert(node);
        }
    }

    /// The nodes that a fault has dead when the run ends.
    pub(super) fn killed(&self, end_ns: i64) -> impl Iterator<Item = usize> {
        let in_force =
            move |fault: &&Fault| nanos(fault.at) < end_ns && fault.until.is_none_or(|until| nanos(until) >= end_ns);
        self.faults.iter().filter(in_force).filter_map(|fault| match fault.action {
            Action::NodeKill { node } => Some(node),
            _ => None,
        })
    }

    pub(super) fn finish(&self, plan: &Plan, end_ns: i64, period_ns: i64) -> Vec<FaultTally> {
        let network = plan.network();
        let on_standby = (0..plan.tracks().len()).filter(|&track| !plan.stands_for_node(track));
        let with_standby: BTreeSet<_> = on_standby.map(|track| plan.tracks()[track].node).collect();
        let tally = |fault: &Fault| {
            let (at_ns, until_ns) = (nanos(fault.at), fault.until.map(nanos));
            let over_ns = until_ns.unwrap_or(at_ns);
            // From when on no node was disturbed, if that held for long enough before `by_ns`.
            let calm_ns = |seen: &Epoch, by_ns: i64| {
                let calm_ns = seen.last_disturbed_ns.map_or(at_ns, |last| last + period_ns);
                (seen.peak.is_some() && calm_ns.max(over_ns) + HOLD_SAMPLES * period_ns <= by_ns).then_some(calm_ns)
            };
            let (mut seen, mut watched_until_ns) = (Epoch::default(), end_ns);
            for (&start_ns, epoch) in self.epochs.range(at_ns..) {
                // A fault without an end is over once the network has got round it.
                if start_ns > over_ns && (until_ns.is_some() || calm_ns(&seen, start_ns).is_some()) {
                    watched_until_ns = start_ns.min(end_ns);
                    break;
                }
                seen.absorb(epoch);
            }
            // A jump in the domain that stands by does not reach the application; one that does, disturbs it.
            let shows = |node: &&usize| !with_standby.contains(node) || seen.disturbed_nodes.contains(node);
            FaultTally {
                action: topologies::action_name(&fault.action).into(),
                target: target(&fault.action, network),
                description: topologies::describe_fault(network, fault),
                at_ns,
                until_ns,
                peak: seen.peak,
                calm_ns: calm_ns(&seen, watched_until_ns),
                nodes_disturbed: seen.disturbed_nodes.len() as u64,
                nodes_stepped: seen.stepped_nodes.iter().filter(shows).count() as u64,
                largest_step_ns: seen.largest_step_ns,
            }
        };
        self.faults.iter().map(tally).collect()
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
        | Action::FrequencyStep { node, .. } => format!("n{node}"),
        _ => String::new(),
    }
}

/// One fault over any number of replications.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FaultTally {
    pub(crate) action: String,
    pub(crate) target: String,
    pub(crate) description: String,
    pub(crate) at_ns: i64,
    pub(crate) until_ns: Option<i64>,
    pub(crate) peak: Option<Sighting>,
    /// From when on no node was disturbed, if every replication got there.
    pub(crate) calm_ns: Option<i64>,
    pub(crate) nodes_disturbed: u64,
    pub(crate) nodes_stepped: u64,
    #[serde(default)]
    pub(crate) largest_step_ns: f64,
}

impl FaultTally {
    pub(crate) fn absorb(&mut self, other: &Self) {
        keep_first(&mut self.peak, other.peak, Sighting::larger);
        self.calm_ns = self.calm_ns.zip(other.calm_ns).map(|(ours, theirs)| ours.max(theirs));
        self.nodes_disturbed = self.nodes_disturbed.max(other.nodes_disturbed);
        self.nodes_stepped = self.nodes_stepped.max(other.nodes_stepped);
        self.largest_step_ns = self.largest_step_ns.max(other.largest_step_ns);
    }
}
