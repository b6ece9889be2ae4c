//! Domains, time bridges and hot standby.

use emulation::{BridgeSpec, DomainSpec, NodeKind, Plan};
use gptp::{HotStandbySettings, Roles, Timescale};

use super::profile::Profile;
use super::{Profiles, Resolved, Topology};
use crate::error::Problem;
use crate::keys::{self, HOT_STANDBY};
use crate::syntax::{Item, Value};

pub(super) fn has_member(domain: &DomainSpec, node: usize) -> bool {
    domain.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(&node).is_ok())
}

/// The domain whose number `item` holds.
pub(super) fn find<'a>(domains: &'a [DomainSpec], item: &Item) -> Result<&'a DomainSpec, Problem> {
    domains.iter().find(|domain| u64::from(domain.number) == item.integer()).ok_or_else(|| {
        let numbers: Vec<_> = domains.iter().map(|domain| domain.number.to_string()).collect();
        item.problem(format!("there is no domain {}; [[domains]] has {}", item.integer(), numbers.join(", ")))
    })
}

fn tables_mut<'a>(tree: &'a mut Item, name: &str) -> &'a mut [Item] {
    match tree.table_mut().get_mut(name).map(|list| &mut list.value) {
        Some(Value::List(tables)) => tables,
        _ => &mut [],
    }
}

pub(super) fn read(tree: &mut Item, topology: &Topology) -> Result<Vec<DomainSpec>, Problem> {
    if tree.list("domains").is_empty() {
        tree.section("domains").value = Value::List(vec![Item::empty_table()]);
    }
    let mut domains: Vec<DomainSpec> = Vec::new();
    for (index, table) in tables_mut(tree, "domains").iter_mut().enumerate() {
        let mut domain = DomainSpec::default();
        domain.number = table.or_insert("number", Value::Integer(index as i128)).integer() as u8;
        if domains.iter().any(|earlier| earlier.number == domain.number) {
            return Err(table.or_self("number").problem(format!("domain {} is listed twice", domain.number)));
        }
        if let Some(list) = table.get("nodes") {
            let members = topology.node_list(list)?;
            domain.grandmaster = *members.first().ok_or_else(|| list.problem("a domain needs at least one node"))?;
            domain.nodes = Some(members);
        }
        if let Some(named) = table.get("grandmaster") {
            domain.grandmaster = topology.node(named)?;
            domain.prefer_grandmaster = true;
            if !has_member(&domain, domain.grandmaster) {
                return Err(
                    named.problem(format!("{} is not among the domain's nodes", topology.name(domain.grandmaster)))
                );
            }
        }
        for link in table.list("exclude_links") {
            domain.excluded_links.push(topology.link(link)?.0);
        }
        domains.push(domain);
    }
    Ok(domains)
}

pub(super) fn read_bridges(
    tree: &mut Item,
    topology: &Topology,
    domains: &[DomainSpec],
) -> Result<Vec<BridgeSpec>, Problem> {
    let mut bridges: Vec<BridgeSpec> = Vec::new();
    for table in tables_mut(tree, "bridges") {
        let from = find(domains, table.or_insert("from", Value::Integer(0)))?;
        let (Some(node), Some(into)) = (table.get("node"), table.get("into")) else {
            return Err(table.problem("a bridge needs node and into"));
        };
        let carrier = find(domains, into)?;
        let mut bridge = BridgeSpec::default();
        (bridge.node, bridge.from, bridge.into) = (topology.node(node)?, from.number, carrier.number);
        if bridge.from == bridge.into {
            return Err(into.problem("a bridge leads from one domain into another"));
        }
        if !has_member(carrier, bridge.node) {
            return Err(node.problem(format!("{} is not in domain {}", topology.name(bridge.node), bridge.into)));
        }
        if bridges.contains(&bridge) {
            return Err(table.problem("this bridge is listed twice"));
        }
        bridges.push(bridge);
    }
    Ok(bridges)
}

pub(super) fn read_hot_standby(
    tree: &mut Item,
    topology: &Topology,
    domains: &[DomainSpec],
    nodes: &Profiles,
) -> Result<Option<HotStandbySettings>, Problem> {
    let Some(table) = tree.table_mut().get_mut("hot_standby") else { return Ok(None) };
    keys::fill_defaults(table, HOT_STANDBY);
    // A default has no line in the file, so errors about one cite the table's line.
    let origin = table.origin;
    table.table_mut().values_mut().for_each(|item| item.origin = item.origin.max(origin));
    let (primary, secondary) = (find(domains, table.or_self("primary"))?, find(domains, table.or_self("secondary"))?);
    let (standby, name) = (secondary.grandmaster, topology.name(secondary.grandmaster));
    if primary.number == secondary.number {
        Err(table.or_self("secondary").problem("primary and secondary must be two domains"))
    } else if nodes.of(0).fixed.node.settings.roles != Roles::Fixed {
        Err(table.problem("needs gptp.roles = \"fixed\""))
    } else if primary.grandmaster == standby {
        Err(table.problem(format!("needs two grandmasters, and {name} is that of both domains")))
    } else if !has_member(primary, standby) {
        Err(table.problem(format!(
            "the secondary grandmaster {name} must also be in the primary domain, whose time it takes"
        )))
    } else {
        let mut profile = Profile::default();
        profile.apply(table, HOT_STANDBY, "");
        Ok(Some(profile.fixed.standby))
    }
}

/// Refuses a member that its domain's fixed tree cannot reach, and a bridge that has no time to carry.
pub(super) fn check_reach(resolved: &Resolved, plan: &Plan) -> Result<(), Problem> {
    let Resolved { tree, domains, bridges, nodes, .. } = resolved;
    let is_fixed = nodes.of(0).fixed.node.settings.roles == Roles::Fixed;
    let unreached =
        |track: &&emulation::Track| matches!(track.timescale, Timescale::Domain(_)) && track.planned_hop.is_none();
    if let Some(track) = plan.tracks().iter().find(unreached).filter(|_| is_fixed)
        && let Some((domain, table)) =
            domains.iter().zip(tree.list("domains")).find(|(domain, _)| domain.number == track.domain)
    {
        let place = ["exclude_links", "nodes"].into_iter().find_map(|key| table.get(key));
        let own_link = plan.ports(track.node).first().and_then(|port| tree.list("topology.links").get(port.link));
        let is_named = place.is_none() && !resolved.topology.names.are_numbers();
        let hint = if is_named { "; a cable may be missing, or a name spelled in two ways" } else { "" };
        return Err(place.or(own_link).unwrap_or(tree).problem(format!(
            "{} is in domain {}, but no path through that domain's nodes and links leads to it from the grandmaster {}{hint}",
            plan.name(track.node),
            domain.number,
            plan.name(domain.grandmaster)
        )));
    }
    let secondary =
        resolved.hot_standby.as_ref().and_then(|standby| domains.iter().find(|it| it.number == standby.secondary));
    if let Some(node) = secondary.map(|domain| domain.grandmaster).filter(|&node| plan.kind(node) == NodeKind::Hosted) {
        return Err(tree
            .or_self("hot_standby")
            .problem(format!("the secondary grandmaster {} must be our node", plan.name(node))));
    }
    for (bridge, table) in bridges.iter().zip(tree.list("bridges")) {
        let supplies = |track: &emulation::Track| {
            (track.node, track.domain) == (bridge.node, bridge.from) && (!is_fixed || track.planned_hop.is_some())
        };
        if plan.kind(bridge.node) != NodeKind::Own || !plan.tracks().iter().any(supplies) {
            return Err(table.or_self("node").problem(format!(
                "{} does not get the time of domain {}: it must be our node, and in that domain or downstream of another bridge",
                plan.name(bridge.node), bridge.from
            )));
        }
    }
    Ok(())
}
