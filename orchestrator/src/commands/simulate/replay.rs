//! Finds out whether a live run gave the samples that `simulate` gives, by simulating it.
//!
//! That cannot be told from the scenario alone. Nodes work in batches, so the order in which the host runs them can
//! decide whether a node sees a Sync before or after one of its own timers.

use std::time::{Duration, Instant};

use emulation::{Action, Network, NodeKind, Timestamping};
use gptp::{Roles, Span};
use nix::sys::signalfd::SignalFd;
use report::wording::error_text;
use report::{Engine, LiveFacts, NodeEntry, ReplicationStats, Summary};
use topologies::Scenario;

use super::replication::{Extras, replicate};
use crate::output;

/// A comparison that takes longer says that it is under way.
const QUIET_TIME: Duration = Duration::from_secs(2);

/// Sets the summary's `replays_exactly`. A signal ends the comparison, and leaves it unknown.
pub(crate) fn check(scenario: &Scenario, summary: &mut Summary, stats: &ReplicationStats, signals: &SignalFd) {
    let Some(mut facts) = summary.live.clone() else { return };
    let network = scenario.network(0);
    (facts.replays_exactly, facts.replay_reason) = if let Some(reason) = obstacle(&network, summary) {
        (Some(false), Some(reason))
    } else if let Some(simulated) = simulate(scenario, signals) {
        let difference =
            difference((summary, stats), (&simulated.summary(scenario, Engine::Simulate, true), &simulated));
        (Some(difference.is_none()), difference.map(|text| format!("{text}. {}", explanation(&network, &facts))))
    } else {
        (None, Some("the comparison was interrupted".into()))
    };
    summary.live = Some(facts);
}

/// Why no simulation can give this run's samples.
fn obstacle(network: &Network, summary: &Summary) -> Option<String> {
    if let Some(node) = network.node_kinds().iter().position(|&kind| kind != NodeKind::Own) {
        Some(format!("{} is another program", network.names.node(node)))
    } else if network.links.iter().any(|link| link.timestamping == Timestamping::Kernel) {
        Some("kernel links carry the host's timing".into())
    } else {
        summary.run_failure()
    }
}

fn simulate(scenario: &Scenario, signals: &SignalFd) -> Option<ReplicationStats> {
    let mut notice_at = Some(Instant::now() + QUIET_TIME);
    let replication = replicate(scenario, 0, Extras::default(), &mut |_| {
        if notice_at.take_if(|at| Instant::now() >= *at).is_some() {
            output::notice("Comparing the run with its simulation; Ctrl-C skips that and keeps the result");
        }
        !matches!(signals.read_signal(), Ok(Some(_)))
    });
    Some(replication.ok()?.stats).filter(|stats| stats.ran_to_the_end(scenario))
}

/// How the two results differ, if they do. `samples.csv` is thinned, so the statistics of all samples count too.
fn difference(live: (&Summary, &ReplicationStats), simulated: (&Summary, &ReplicationStats)) -> Option<String> {
    fn entries(summary: &Summary) -> impl Iterator<Item = &NodeEntry> {
        summary.nodes.iter().chain(&summary.application)
    }
    let figures = |entry: &NodeEntry| {
        (entry.samples, entry.unsynced_samples, entry.time_error_ns, entry.unfiltered_error_ns, entry.max_step_ns)
    };
    let rms = |entry: &NodeEntry| entry.time_error_ns.map_or(0.0, |error| error.rms);
    let differing: Vec<_> =
        entries(live.0).zip(entries(simulated.0)).filter(|(a, b)| figures(a) != figures(b)).collect();
    let gap = |(ours, theirs): &&(&NodeEntry, &NodeEntry)| (rms(ours) - rms(theirs)).abs();
    if let Some((ours, theirs)) = differing.iter().max_by(|a, b| gap(a).total_cmp(&gap(b))) {
        return Some(format!(
            "{} of {} entries have other figures; the rms error is furthest apart at {} in domain {}, {} against {} simulated",
            differing.len(),
            entries(live.0).count(),
            ours.name,
            ours.domain,
            error_text(rms(ours)),
            error_text(rms(theirs)),
        ));
    }
    let file = |stats: &ReplicationStats| {
        let mut bytes = Vec::new();
        report::write_samples(&mut bytes, stats.samples()).ok().map(|()| bytes)
    };
    let is_same = file(live.1).is_some_and(|ours| Some(ours) == file(simulated.1));
    (!is_same).then(|| "some samples differ, though the figures after the warm-up are the same".into())
}

/// The features of this run that are known to make it differ.
fn explanation(network: &Network, facts: &LiveFacts) -> String {
    let settings = || network.nodes.iter().map(|node| &node.settings);
    let actions = || network.faults.iter().map(|fault| &fault.action);
    let late = facts.host_lateness.as_ref().filter(|late| late.changed_behaviour);
    let causes = [
        (late.is_some_and(|late| late.max_s > late.limit_s), "the host was late"),
        (late.is_some_and(|late| late.max_s <= late.limit_s), "a message came after its receiver had stopped waiting"),
        (settings().any(|own| own.pdelay_align), "Pdelay requests are aligned to Syncs"),
        (settings().any(|own| own.roles == Roles::Elected), "Announce messages race in an election"),
        (network.domains.len() > 1, "several domains share the links"),
        (
            network.hot_standby.is_some()
                || !network.bridges.is_empty()
                || settings().any(|own| own.request_sync_interval.is_some())
                || settings().zip(settings().skip(1)).any(|(a, b)| a.sync_interval != b.sync_interval),
            "a node passes time on by its own timer",
        ),
        (
            settings().any(|own| own.pdelay_interval * 2 > own.sync_interval),
            "the Pdelay interval is over half the Sync interval",
        ),
        (
            actions().any(|action| {
                matches!(action, Action::LinkDown { .. } | Action::NodeKill { .. } | Action::NodeFreeze { .. })
            }),
            "a link or a node has an outage",
        ),
        (
            network.links.iter().any(|link| link.loss > 0.0 || link.jitter > Span::ZERO)
                || actions().any(|action| matches!(action, Action::Frames { .. } | Action::LoseTimestamp { .. })),
            "messages are lost, late or out of order",
        ),
        (actions().any(|action| matches!(action, Action::Set { .. })), "a setting changes during the run"),
        (network.nodes.iter().any(|node| node.clock.host_epoch), "a clock starts at the host's time"),
    ];
    let causes: Vec<_> = causes.into_iter().filter_map(|(applies, cause)| applies.then_some(cause)).collect();
    match causes.len() {
        0 => "Likely cause: a frame reached a node after it had run past that instant".into(),
        1 => format!("Likely cause: {}", causes[0]),
        _ => format!("Likely causes: {}", causes.join("; ")),
    }
}
