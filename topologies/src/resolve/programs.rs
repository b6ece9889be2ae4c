//! Nodes that run other programs: whether each is hosted, and which keys it takes.

use emulation::{NodeKind, Timestamping};

use super::groups::is_from_group;
use super::{Profiles, Topology};
use crate::error::Problem;
use crate::syntax::Item;

/// The keys that only a hosted node takes.
const HOSTING_KEYS: [&str; 3] = ["extra_commands", "measure", "interfaces"];

/// The keys of `[gptp]` that reach a hosted node: its latencies, and how its state is inferred from its frames.
const HOSTED_GPTP_KEYS: [&str; 5] =
    ["residence", "turnaround", "sync_receipt_timeout", "announce_receipt_timeout", "is_synced"];

/// Linux's limit on an interface's name.
const INTERFACE_NAME_BYTES: usize = 15;

/// The kind of each node. It refuses a program that has both modelled and kernel links.
pub(super) fn kinds(nodes: &Item, topology: &Topology, links: &Profiles) -> Result<Vec<NodeKind>, Problem> {
    let mut kinds = vec![NodeKind::Own; topology.nodes];
    for (link, ends) in topology.links.iter().enumerate() {
        let is_kernel = links.of(link).fixed.link.timestamping == Timestamping::Kernel;
        let kind = if is_kernel { NodeKind::External } else { NodeKind::Hosted };
        for &node in ends {
            let Some(command) = nodes.get(&format!("n{node}.command")) else { continue };
            if ![NodeKind::Own, kind].contains(&std::mem::replace(&mut kinds[node], kind)) {
                return Err(command.problem(format!(
                    "{} has both kinds of link, and {} is {}: give a program modelled links to host it on an \
                     emulated clock, or timestamping = \"kernel\" on each to run it on the host's",
                    topology.name(node),
                    topology.link_name(link),
                    if is_kernel { "a kernel link" } else { "modelled" },
                )));
            }
        }
    }
    Ok(kinds)
}

/// Takes the keys that would have no effect out of a node's table. That is an error, unless a group gave the key to
/// several kinds of node, or an override has made the node a program since.
pub(super) fn remove_ignored(table: &mut Item, node: &str, kind: NodeKind) -> Result<(), Problem> {
    let command = table.get("command").cloned();
    let remove = |table: &mut Item, is_ignored: &dyn Fn(&str) -> bool, why: &str| {
        let is_beside_command = |item: &Item| {
            command.as_ref().is_some_and(|command| item.key.starts_with(command.key.trim_end_matches("command")))
        };
        let is_excused = |item: &Item| {
            command.as_ref().is_some_and(|command| command.origin.supersedes(item.origin))
                || (is_from_group(item, node) && !is_beside_command(item))
        };
        let ignored: Vec<_> = table.table_mut().extract_if(.., |name, _| is_ignored(name)).collect();
        ignored.into_iter().find(|(_, item)| !is_excused(item)).map_or(Ok(()), |(_, item)| Err(item.problem(why)))
    };
    let configure = "a node that runs a command ignores it; configure that program instead";
    let is_for_hosting = |name: &str| HOSTING_KEYS.contains(&name);
    match kind {
        NodeKind::Own => remove(table, &is_for_hosting, "only a node with a command takes it"),
        NodeKind::Hosted => {
            remove(table, &|name| name == "filter", configure)?;
            let gptp = table.table_mut().get_mut("gptp");
            gptp.map_or(Ok(()), |gptp| remove(gptp, &|name| !HOSTED_GPTP_KEYS.contains(&name), configure))
        }
        _ => {
            remove(table, &is_for_hosting, "only a hosted program takes it, and this one has kernel links")?;
            remove(table, &|name| name != "command", configure)
        }
    }
}

/// Refuses interface names that Linux would, or too few for the node's ports.
pub(super) fn check_interfaces(table: &Item, node: usize, topology: &Topology) -> Result<(), Problem> {
    let Some(list) = table.get("interfaces") else { return Ok(()) };
    let (names, ports) = (list.elements(), topology.links.iter().filter(|ends| ends.contains(&node)).count());
    // The ends of a chain have fewer ports than the rest of their group.
    if names.len() < ports || (names.len() > ports && !is_from_group(list, &topology.name(node))) {
        return Err(list.problem(format!("{} has {ports} ports, and this names {}", topology.name(node), names.len())));
    }
    for (index, item) in names.iter().enumerate() {
        let name = item.text();
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if !is_plain || !name.starts_with(char::is_alphanumeric) || name.len() > INTERFACE_NAME_BYTES || name == "lo" {
            return Err(item.problem(format!(
                "an interface's name has 1 to {INTERFACE_NAME_BYTES} letters, digits, hyphens, underscores or dots, \
                 starts with a letter or digit, and is not lo"
            )));
        }
        if names[..index].iter().any(|earlier| earlier.text() == name) {
            return Err(item.problem(format!("{name} is named twice")));
        }
    }
    Ok(())
}
