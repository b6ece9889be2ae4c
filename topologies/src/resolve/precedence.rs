//! Which of two values counts, when both were given for one setting or they conflict.

use crate::error::Problem;
use crate::syntax::{Item, Value};

/// Of the values that conflict, the one given last, which is the likeliest to be the mistake.
pub(super) fn latest<'a>(first: &'a Item, others: impl IntoIterator<Item = &'a Item>) -> &'a Item {
    others.into_iter().fold(first, |latest, item| if item.origin > latest.origin { item } else { latest })
}

/// Renames the tables in `[nodes]` or `[links]` as `canonical` says, and merges those that name the same thing.
pub(super) fn merge_aliases(
    section: &mut Item,
    canonical: impl Fn(&str, &mut Item) -> Result<String, Problem>,
) -> Result<(), Problem> {
    let mut tables: Vec<_> = std::mem::take(section.table_mut()).into_iter().collect();
    tables.sort_by_key(|(_, table)| table.origin);
    for (name, mut table) in tables {
        let name = canonical(&name, &mut table)?;
        merge(section, name, table)?;
    }
    Ok(())
}

fn merge(parent: &mut Item, name: String, mut item: Item) -> Result<(), Problem> {
    let Some(existing) = parent.table_mut().get_mut(&name) else {
        parent.table_mut().insert(name, item);
        return Ok(());
    };
    let is_delay = matches!(name.as_str(), "residence" | "turnaround");
    if let (Value::Table(_), Value::Table(entries), false) = (&existing.value, &mut item.value, is_delay) {
        std::mem::take(entries).into_iter().try_for_each(|(name, entry)| merge(existing, name, entry))
    } else if item.origin.supersedes(existing.origin) {
        *existing = item;
        Ok(())
    } else if existing.origin.supersedes(item.origin) {
        Ok(())
    } else {
        Err(item.problem(format!("is given twice, here and as {}", existing.key)))
    }
}
