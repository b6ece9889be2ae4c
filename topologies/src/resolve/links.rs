//! The settings of each link: `[link]`, then its row of a cable list, then its own table.

use emulation::{DelaySpec, Names, NodeKind, Timestamping};
use gptp::Span;

use super::nodes::latest_value;
use super::precedence::{latest, merge_aliases};
use super::{Bounds, Profiles, Topology};
use crate::error::Problem;
use crate::keys::LINK;
use crate::quantity::format_time;
use crate::syntax::{Item, Value};

/// `cables` has the keys that a cable list gives each link.
pub(super) fn read(
    tree: &mut Item,
    topology: &Topology,
    cables: Vec<Item>,
    notices: &mut Vec<String>,
) -> Result<Profiles, Problem> {
    let mut profiles = Profiles::default();
    profiles.common.apply(tree.section("link"), LINK, "link");

    merge_aliases(tree.section("links"), |name, table| {
        let (link, ends) = topology.find_link(name).map_err(|why| table.problem(why))?;
        if let Some(asymmetry) = table.table_mut().get_mut("asymmetry").filter(|_| ends != topology.links[link]) {
            negate(asymmetry);
        }
        Ok(table_key(topology, link))
    })?;
    notices.extend(add_cables(tree.section("links"), topology, cables));
    for link in 0..topology.links.len() {
        let Some(table) = tree.or_self("links").get(&table_key(topology, link)) else { continue };
        let mut profile = profiles.common.clone();
        profile.apply(table, LINK, "link");
        profiles.changed.insert(link, profile);
    }

    for link in profiles.representatives(topology.links.len()) {
        check_delay(tree, topology, link, &profiles.of(link).bounds(|specs| specs.link))?;
    }
    Ok(profiles)
}

/// See [`numbers_in`](super::numbers_in).
fn table_key(topology: &Topology, link: usize) -> String {
    Names::default().link(topology.links[link])
}

/// Adds a cable list's keys to the links' tables. A table's own value stays, unless a later override gave the list:
/// a result's scenario has a table for each cable, which must not hide a new list.
fn add_cables(section: &mut Item, topology: &Topology, cables: Vec<Item>) -> Option<String> {
    let mut replaced = None;
    for (link, mut cable) in cables.into_iter().enumerate() {
        for (key, cell) in std::mem::take(cable.table_mut()) {
            let table = section.section(&table_key(topology, link)).table_mut();
            match table.get(&key) {
                Some(own) if !cell.origin.supersedes(own.origin) => continue,
                Some(own) if own.value != cell.value => replaced = replaced.or(Some(own.key.clone())),
                _ => {}
            }
            table.insert(key, cell);
        }
    }
    replaced.map(|key| format!("the cable list replaces what the scenario gives single links, such as {key}"))
}

fn negate(item: &mut Item) {
    match &mut item.value {
        Value::Number(number) => *number = 0.0 - *number,
        Value::List(pair) => {
            pair.reverse();
            pair.iter_mut().for_each(negate);
        }
        _ => {}
    }
}

fn check_delay(
    tree: &Item,
    topology: &Topology,
    link: usize,
    Bounds { low, high }: &Bounds<emulation::LinkSpec>,
) -> Result<(), Problem> {
    let swing = high.jitter + low.asymmetry.abs().max(high.asymmetry.abs());
    if swing <= low.delay {
        return Ok(());
    }
    let (name, table) = (topology.link_name(link), table_key(topology, link));
    let item = |key| tree.get(&format!("links.{table}.{key}")).unwrap_or_else(|| tree.or_self("link").or_self(key));
    let causes = ["jitter", "asymmetry"].map(item).into_iter().filter(|item| item.range() != [0.0; 2]);
    Err(latest(item("delay"), causes).problem(format!(
        "on {name}, jitter and asymmetry add up to {}, more than the delay of {}: a frame would arrive before it left",
        format_time(swing),
        format_time(low.delay)
    )))
}

/// Refuses one-step Sync from our node on a kernel link.
pub(super) fn check_one_step(
    tree: &Item,
    topology: &Topology,
    kinds: &[NodeKind],
    nodes: &Profiles,
    links: &Profiles,
) -> Result<(), Problem> {
    let is_kernel = |&link: &usize| links.of(link).fixed.link.timestamping == Timestamping::Kernel;
    let mut ends = (0..topology.links.len()).filter(is_kernel).flat_map(|link| topology.links[link]);
    match ends.find(|&node| kinds[node] == NodeKind::Own && nodes.of(node).fixed.node.settings.one_step) {
        Some(node) => Err(latest_value(tree, node, &["gptp.one_step"]).problem(format!(
            "{} has a kernel link, where a frame's timestamp is known only after it has left; one-step Sync needs modelled links",
            topology.name(node)
        ))),
        None => Ok(()),
    }
}

/// Warns of the first link whose every Pdelay response comes after the next request. It is no error, since
/// an experiment may intend it.
pub(super) fn slow_exchange_notice(topology: &Topology, nodes: &Profiles, links: &Profiles) -> Option<String> {
    topology.links.iter().enumerate().find_map(|(link, &[a, b])| {
        let flight = links.of(link).bounds(|specs| specs.link.delay).low * 2;
        [[a, b], [b, a]].into_iter().find_map(|[requester, responder]| {
            let interval = nodes.of(requester).bounds(|specs| specs.node.settings.pdelay_interval).high;
            let exchange = flight + shortest(&nodes.of(responder).bounds(|specs| specs.node.turnaround).low);
            (exchange >= interval).then(|| {
                format!(
                    "a Pdelay exchange on {} takes {}, but the next request follows after {}: its responses will count as lost",
                    topology.link_name(link),
                    format_time(exchange),
                    format_time(interval)
                )
            })
        })
    })
}

fn shortest(delay: &DelaySpec) -> Span {
    match delay {
        DelaySpec::Fixed(span) | DelaySpec::Normal { min: span, .. } => *span,
        DelaySpec::Choice(spans) => spans.iter().copied().min().unwrap_or_default(),
        _ => Span::ZERO,
    }
}
