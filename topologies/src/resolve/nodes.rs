//! The settings of each node: the common tables, then its own.

use emulation::{ClockModel, NodeKind, NodeSpec};
use gptp::Counting;

use super::precedence::latest;
use super::profile::Profile;
use super::settings::{NOT_A_POWER_OF_TWO, is_power_of_two};
use super::trace::Traces;
use super::{Bounds, Profiles, Topology, clock, numbers_in, programs};
use crate::error::Problem;
use crate::files::Files;
use crate::keys::{Choices, NODE};
use crate::limits;
use crate::syntax::Item;

pub(super) fn read(
    tree: &mut Item,
    topology: &Topology,
    kinds: &[NodeKind],
    files: &Files,
) -> Result<Profiles, Problem> {
    let common_model = tree.or_self("clock.model").clone();
    clock::remove_non_positive_sizes(tree.section("clock"), &common_model);
    clock::remove_replaced_offset(tree.section("clock"));
    clock::fill_defaults(tree.section("clock"));
    clock::remove_ignored(tree.section("clock"), &common_model)?;
    let mut profiles = Profiles::default();
    profiles.common.apply(tree, NODE, "");
    let mut traces = Traces::new(files);
    traces.attach(&mut profiles.common, tree)?;

    for (name, table) in tree.section("nodes").table_mut() {
        let [node, _] = numbers_in(name);
        programs::remove_ignored(table, &topology.name(node), kinds[node])?;
        programs::check_interfaces(table, node, topology)?;
        let mut profile = changed_profile(&profiles.common, &common_model, table)?;
        traces.attach(&mut profile, table)?;
        profiles.changed.insert(node, profile);
    }

    for node in profiles.representatives(topology.nodes) {
        let bounds = profiles.of(node).bounds(|specs| specs.node);
        if let Some((keys, why)) = conflict(&bounds) {
            return Err(latest_value(tree, node, keys).problem(why));
        }
    }
    check_roles(tree, topology, &profiles)?;
    check_frequencies(tree, topology, &profiles)?;
    Ok(profiles)
}

fn changed_profile(common: &Profile, common_model: &Item, table: &mut Item) -> Result<Profile, Problem> {
    let mut profile = common.clone();
    if let Some(clock) = table.table_mut().get_mut("clock") {
        let model = clock.get("model").unwrap_or(common_model).clone();
        clock::remove_non_positive_sizes(clock, &model);
        clock::remove_replaced_offset(clock);
        if ClockModel::of(&model) != ClockModel::of(common_model) {
            profile.reset_clock();
            clock::fill_defaults(clock);
        }
        clock::remove_ignored(clock, &model)?;
    }
    profile.apply(table, NODE, "");
    Ok(profile)
}

/// Of the values that a node has for `keys`, the one given last, which is the one that an error cites.
pub(super) fn latest_value<'a>(tree: &'a Item, node: usize, keys: &[&str]) -> &'a Item {
    let mut items = keys.iter().filter_map(|key| tree.get(&format!("nodes.n{node}.{key}")).or_else(|| tree.get(key)));
    latest(items.next().unwrap_or(tree), items)
}

fn clock_bounds(node: &Bounds<NodeSpec>) -> Bounds<emulation::ClockSpec> {
    Bounds { low: node.low.clock.clone(), high: node.high.clock.clone() }
}

fn conflict(node: &Bounds<NodeSpec>) -> Option<(&'static [&'static str], &'static str)> {
    let settings = &node.low.settings;
    let is_synced = &settings.is_synced;
    if is_synced.counting == Counting::Window && is_synced.window_good > is_synced.window {
        return Some((&["gptp.is_synced.window_good", "gptp.is_synced.window"], "window_good cannot exceed window"));
    }
    if node.high.interval_variation * 2 > settings.sync_interval.min(settings.pdelay_interval) {
        let keys = &["gptp.interval_variation", "gptp.sync_interval", "gptp.pdelay_interval"];
        return Some((keys, "interval_variation cannot exceed half of the Sync or the Pdelay interval"));
    }
    let requests: [(&'static [&'static str], _); 3] = [
        (&["gptp.request_sync_interval"], settings.request_sync_interval),
        (&["gptp.request_pdelay_interval"], settings.request_pdelay_interval),
        (&["gptp.request_announce_interval"], settings.request_announce_interval),
    ];
    for (key, interval) in requests {
        if interval.is_some_and(|interval| !is_power_of_two(interval)) {
            return Some((key, NOT_A_POWER_OF_TWO));
        }
    }
    clock::conflict(&clock_bounds(node))
}

fn check_roles(tree: &Item, topology: &Topology, profiles: &Profiles) -> Result<(), Problem> {
    let roles = |node| profiles.of(node).fixed.node.settings.roles;
    match profiles.representatives(topology.nodes).find(|&node| roles(node) != roles(0)) {
        Some(node) => Err(latest(latest_value(tree, node, &["gptp.roles"]), [latest_value(tree, 0, &["gptp.roles"])])
            .problem(format!(
                "{} has {} roles and {} {} ones, which cannot work together; set roles once, in [gptp]",
                topology.name(0),
                roles(0).word(),
                topology.name(node),
                roles(node).word()
            ))),
        None => Ok(()),
    }
}

/// Refuses clocks whose rate ratio would not fit in a Follow_Up.
fn check_frequencies(tree: &Item, topology: &Topology, profiles: &Profiles) -> Result<(), Problem> {
    const KEYS: &[&str] = &[
        "clock.offset",
        "clock.limit",
        "clock.file",
        "clock.temperature.coefficients",
        "clock.temperature.min",
        "clock.temperature.max",
    ];
    let (mut slowest, mut fastest) = ((0, f64::INFINITY), (0, f64::NEG_INFINITY));
    for node in profiles.representatives(topology.nodes) {
        let [low, high] = clock::frequency_range(&profiles.of(node).bounds(|specs| specs.node.clock));
        let gaps = [(slowest.0, high - slowest.1), (fastest.0, fastest.1 - low), (node, high.max(-low))];
        if let Some((other, gap)) = gaps.into_iter().find(|&(_, gap)| gap > limits::FREQUENCY_PPM) {
            let peer = if other == node { "its nominal frequency".to_owned() } else { topology.name(other) };
            return Err(latest(latest_value(tree, node, KEYS), [latest_value(tree, other, KEYS)]).problem(format!(
                "{} can be {gap:.0} ppm from {peer}; the limit is {} ppm, as gPTP cannot carry a wider rate ratio",
                topology.name(node),
                limits::FREQUENCY_PPM
            )));
        }
        if low < slowest.1 {
            slowest = (node, low);
        }
        if high > fastest.1 {
            fastest = (node, high);
        }
    }
    Ok(())
}
