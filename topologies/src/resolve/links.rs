//! The settings of each link: `[link]`, then its own table.

use emulation::DelaySpec;
use gptp::Span;

use super::precedence::{latest, merge_aliases};
use super::{Bounds, Profiles, Topology};
use crate::error::Problem;
use crate::keys::LINK;
use crate::quantity::format_time;
use crate::syntax::{Item, Value};

pub(super) fn read(tree: &mut Item, topology: &Topology) -> Result<Profiles, Problem> {
    let mut profiles = Profiles::default();
    profiles.common.apply(tree.section("link"), LINK, "link");

    let find = |name: &str, table: &Item| topology.find_link(name).map_err(|why| table.problem(why));
    merge_aliases(tree.section("links"), |name, table| {
        let (link, ends) = find(name, table)?;
        if let Some(asymmetry) = table.table_mut().get_mut("asymmetry").filter(|_| ends != topology.links[link]) {
            negate(asymmetry);
        }
        Ok(topology.link_name(link))
    })?;
    for (name, table) in tree.section("links").table_mut() {
        let mut profile = profiles.common.clone();
        profile.apply(table, LINK, "link");
        profiles.changed.insert(find(name, table)?.0, profile);
    }

    for link in profiles.representatives(topology.links.len()) {
        check_delay(tree, &topology.link_name(link), &profiles.of(link).bounds(|specs| specs.link))?;
    }
    Ok(profiles)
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

fn check_delay(tree: &Item, name: &str, Bounds { low, high }: &Bounds<emulation::LinkSpec>) -> Result<(), Problem> {
    let swing = high.jitter + low.asymmetry.abs().max(high.asymmetry.abs());
    if swing <= low.delay {
        return Ok(());
    }
    let item = |key| tree.get(&format!("links.{name}.{key}")).unwrap_or_else(|| tree.or_self("link").or_self(key));
    let causes = ["jitter", "asymmetry"].map(item).into_iter().filter(|item| item.range() != [0.0; 2]);
    Err(latest(item("delay"), causes).problem(format!(
        "on {name}, jitter and asymmetry add up to {}, more than the delay of {}: a frame would arrive before it left",
        format_time(swing),
        format_time(low.delay)
    )))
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
                    "a Pdelay exchange on n{a}-n{b} takes {}, but the next request follows after {}: its responses will count as lost",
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
