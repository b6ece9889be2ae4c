//! Overrides of one entry of a list that a node may have from a group, such as `nodes.n5.command[2]=-s`.
//!
//! Which group gives a node its list is known only once the topology is, so these are applied after the groups.

use super::Topology;
use crate::error::{Origin, Problem};
use crate::keys;
use crate::syntax::{self, EntryOverride, Item};

/// Applies them to the nodes' own tables in `[nodes]`, in order.
pub(super) fn apply(section: &mut Item, overrides: &[EntryOverride], topology: &Topology) -> Result<(), Problem> {
    for &EntryOverride { nodes: name, list, assignment, origin } in overrides {
        let problem = |why| Problem::new(origin, &format!("nodes.{name}"), why);
        let nodes = match topology.is_group(name) {
            true => topology.find_nodes(name).map_err(problem)?,
            false => vec![topology.find_node(name).map_err(problem)?],
        };
        let given_at = |section: &Item, node| Some(section.get(&format!("n{node}.{}", list.name))?.origin);
        // If none of the nodes has the list, entry 0 starts one for each.
        let is_new = nodes.iter().all(|&node| given_at(section, node).is_none());
        for node in nodes {
            if given_at(section, node).map_or(is_new, |given| !given.supersedes(origin)) {
                let table = section.section(&format!("n{node}"));
                if table.origin == Origin::Default {
                    (table.key, table.origin) = (format!("nodes.{name}"), origin);
                }
                syntax::apply_override(table, assignment, origin)?;
                let checked = keys::check(table.or_self(list.name), &list.kind)?;
                table.table_mut().insert(list.name.to_owned(), checked);
            }
        }
    }
    Ok(())
}
