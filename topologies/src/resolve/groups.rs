//! Tables that change several nodes at once, such as `[nodes."n1..n98"]` and `[nodes."switch-*"]`.

use super::Topology;
use super::precedence::merge_aliases;
use crate::error::Problem;
use crate::limits;
use crate::spelling::fold;
use crate::syntax::{Item, Value};

/// Leaves one table for each changed node in `[nodes]`, with the key `n0`, `n1` and so on. A single name wins over
/// a group, and a later group over an earlier one.
pub(super) fn expand(section: &mut Item, topology: &Topology) -> Result<(), Problem> {
    let mut groups: Vec<_> = section.table_mut().extract_if(.., |name, _| topology.is_group(name)).collect();
    if let Some((_, extra)) = groups.get(limits::GROUPS) {
        return Err(extra.problem(format!("there are more groups of nodes than the limit of {}", limits::GROUPS)));
    }
    merge_aliases(section, |name, table| {
        Ok(format!("n{}", topology.find_node(name).map_err(|why| table.problem(why))?))
    })?;
    groups.sort_by_key(|(_, table)| table.origin);
    for (name, group) in groups.iter().rev() {
        for node in topology.find_nodes(name).map_err(|why| group.problem(why))? {
            let own = section
                .table_mut()
                .entry(format!("n{node}"))
                .or_insert_with(|| group.with(Value::Table(Default::default())));
            fill_from(own, group);
        }
    }
    Ok(())
}

/// Whether a value of the node `name` was given in a group's table. Its key then has the group's name.
pub(super) fn is_from_group(item: &Item, name: &str) -> bool {
    let key = fold(&item.key);
    let has_form = key.starts_with("nodes.all.") || key.contains("..") || key.contains(['*', '?']);
    has_form && !key.starts_with(&format!("nodes.{}.", fold(name)))
}

/// Adds to a table what only the group's has.
fn fill_from(own: &mut Item, group: &Item) {
    for (name, item) in group.entries() {
        let Some(existing) = own.table_mut().get_mut(name) else {
            own.table_mut().insert(name.to_owned(), item.clone());
            continue;
        };
        let model = |clock: &Item| clock.get("model").map(Item::choice);
        if name == "clock" && model(existing).is_some() && model(item).is_some() && model(existing) != model(item) {
            // As with the common table, another model starts from its own defaults.
            if let Some(epoch) = item.get("epoch") {
                existing.table_mut().entry("epoch".into()).or_insert_with(|| epoch.clone());
            }
        } else if matches!(existing.value, Value::Table(_)) && !matches!(name, "residence" | "turnaround") {
            fill_from(existing, item);
        }
    }
}
