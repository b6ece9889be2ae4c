//! Simulates one replication.

use std::collections::BTreeSet;
use std::path::PathBuf;

use emulation::{DeviceStatus, NodeKind, Plan, TrueTime};
use gptp::Span;
use report::wording::instant_text;
use report::{Recorder, ReplicationStats};
use simulator::{Hosting, Simulation, Tap};
use topologies::Scenario;

use crate::capture::Captures;
use crate::exit::Failure;

/// A replication checks for an interruption after about this many samples, which take some tens of milliseconds.
const SAMPLES_PER_STEP: usize = 100_000;

/// With hosted nodes, which are far slower, it checks after this many sample periods.
const FEWEST_PERIODS_PER_STEP: usize = 32;

/// What a replication writes besides its figures.
#[derive(Default)]
pub(crate) struct Extras<'a> {
    pub(crate) captures: Option<&'a mut Captures>,
    /// The folder for the output of hosted programs.
    pub(crate) log_folder: Option<PathBuf>,
}

/// What a replication measured, and the failure of a hosted program if that ended it.
pub(crate) struct Replication {
    pub(crate) stats: ReplicationStats,
    pub(crate) failure: Option<String>,
}

/// `proceed` is told each stretch of time that has run, and returns false to stop there.
pub(crate) fn replicate(
    scenario: &Scenario,
    number: u64,
    extras: Extras<'_>,
    proceed: &mut dyn FnMut(Span) -> bool,
) -> Result<Replication, Failure> {
    let network = scenario.network(number);
    let is_hosted = network.first_node_of(NodeKind::Hosted).is_some();
    let mut hosting = Hosting::default();
    hosting.log_folder = extras.log_folder.filter(|_| is_hosted);
    if let Some(folder) = &hosting.log_folder {
        std::fs::create_dir_all(folder)
            .map_err(|cause| Failure::host(format!("cannot make {}: {cause}", folder.display())))?;
    }
    let mut simulation = Simulation::with_hosting(network, &hosting).map_err(Failure::usage)?;
    let mut recorder = Recorder::new(scenario, simulation.plan(), number);
    let mut record = extras.captures.map(|captures| |link, _, at, frame: &[u8]| captures.record(link, at, frame));
    let periods = if is_hosted { 0 } else { (SAMPLES_PER_STEP / scenario.node_count()).next_power_of_two() };
    let step = simulation.plan().sample_period() * periods.max(FEWEST_PERIODS_PER_STEP) as u32;
    let (end, mut stretch) = (TrueTime::after_epoch(scenario.duration()), Span::ZERO);
    while proceed(stretch) && simulation.now() < end && simulation.failure().is_none() {
        let start = simulation.now();
        simulation.run_until(end.min(start + step), &mut recorder, record.as_mut().map(|record| record as Tap<'_>));
        stretch = simulation.now() - start;
    }
    simulation.notices().into_iter().for_each(|notice| recorder.add_notice(notice));
    let (statuses, mut reached, mut text) = (simulation.status(), simulation.now(), None);
    unmeasured_grandmasters(simulation.plan(), &statuses).for_each(|notice| recorder.add_notice(notice));
    if let Some(failure) = simulation.failure() {
        recorder.node_died(failure.at.since_epoch().whole_nanos(), failure.node, failure.text.clone());
        let replication = if scenario.replications() > 1 { format!(" of replication {number}") } else { String::new() };
        text = Some(format!("at {}{replication}, {}", instant_text(failure.at.since_epoch().secs()), failure.text));
        reached = failure.at;
    }
    drop(simulation);
    Ok(Replication { stats: recorder.finish(reached, &statuses), failure: text })
}

/// Explains why the nodes behind a hosted grandmaster that is not measured have no errors.
fn unmeasured_grandmasters(plan: &Plan, statuses: &[DeviceStatus]) -> impl Iterator<Item = String> {
    let followed = statuses.iter().flat_map(|status| &status.tracks).filter_map(|track| track.grandmaster);
    let is_unmeasured = |&node: &usize| plan.kind(node) == NodeKind::Hosted && plan.tracks_of(node).next().is_none();
    followed.filter(is_unmeasured).collect::<BTreeSet<_>>().into_iter().map(|node| {
        format!(
            "the grandmaster {} has measure = \"none\", so no error against its time is known; remove that key",
            plan.name(node)
        )
    })
}
