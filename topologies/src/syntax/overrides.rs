//! Applies `KEY=VALUE` to the tree. A shell removes quotes, so they are optional.

use toml::de::DeValue;

use super::file::convert;
use super::{Item, Table, Value, child_key};
use crate::error::{Origin, Problem};
use crate::keys::{Key, Kind, LINK, NODE};

/// More levels than any key or value has.
const MAX_DEPTH: usize = 8;

pub(crate) fn apply_override(root: &mut Item, assignment: &str, origin: Origin) -> Result<(), Problem> {
    let malformed = || Problem::new(origin, "", "expected KEY=VALUE, such as gptp.residence=4ms");
    let (table, rest) = named_table(assignment.trim_start_matches("--"));
    let (path, text) = rest.split_once('=').ok_or_else(malformed)?;
    let path = path.replace('[', ".").replace([']', '"', '\''], "");
    let mut names = split_at_dots(&path);
    let mut item = root;
    if let Some(table) = table {
        // What follows the table's name starts with a dot, unless the whole table is set.
        names.remove(0);
        item = table.into_iter().fold(item, |parent, name| entry(parent, name, origin));
    }
    if names.len() > MAX_DEPTH || names.iter().any(String::is_empty) {
        return Err(malformed());
    }
    for name in names {
        item = descend(item, &name, origin)?;
    }
    *item = parse_value(text.trim(), &item.key, origin, 0)?;
    Ok(())
}

/// An override of one entry of a node's list, where the table that it names does not have that list.
#[derive(Clone, Copy)]
pub(crate) struct EntryOverride<'a> {
    /// The name of the node or group.
    pub(crate) nodes: &'a str,
    pub(crate) list: &'static Key,
    /// From the list's name on.
    pub(crate) assignment: &'a str,
    pub(crate) origin: Origin,
}

impl<'a> EntryOverride<'a> {
    /// `None` if the override is of another kind.
    pub(crate) fn of(root: &Item, assignment: &'a str, origin: Origin) -> Option<Self> {
        let (Some(["nodes", nodes]), rest) = named_table(assignment.trim_start_matches("--")) else { return None };
        let assignment = rest.strip_prefix('.')?;
        let (name, _) = assignment.split_once('=')?.0.split_once(['[', '.'])?;
        let list = NODE.iter().find(|key| key.name == name && matches!(key.kind, Kind::Command | Kind::List(..)))?;
        let tables = root.get("nodes").map(Item::entries).unwrap_or_default();
        let has_list = tables.iter().any(|&(own, table)| own == nodes && table.get(name).is_some());
        (!has_list).then_some(Self { nodes, list, assignment, origin })
    }
}

/// `KEY` and `VALUE` of an assignment. A name within the key may hold `=`.
pub fn split_assignment(assignment: &str) -> Option<(&str, &str)> {
    let (_, value) = named_table(assignment).1.split_once('=')?;
    Some((&assignment[..assignment.len() - value.len() - 1], value))
}

/// Takes `nodes.NAME` or `links.NAME` off the start of an assignment. The name may hold dots, digits alone and `=`: it
/// ends at its closing quote, or else before the first key that such a table has.
fn named_table(assignment: &str) -> (Option<[&str; 2]>, &str) {
    let (section, rest, keys) = match assignment.split_once('.') {
        Some((section @ "nodes", rest)) => (section, rest, NODE),
        Some((section @ "links", rest)) => (section, rest, LINK),
        _ => return (None, assignment),
    };
    let quoted = ['"', '\''].into_iter().find_map(|quote| {
        let inside = rest.strip_prefix(quote)?;
        let (end, _) = inside.match_indices(quote).find(|&(at, _)| inside[at + 1..].starts_with(['.', '=']))?;
        Some((&inside[..end], &inside[end + 1..]))
    });
    let is_key =
        |text: &str| keys.iter().any(|key| text[1..].split(['.', '=', '[']).next().map(str::trim) == Some(key.name));
    let bare = || {
        let parts = rest.match_indices('.').map(|(at, _)| rest.split_at(at));
        parts.take_while(|(name, _)| !name.contains("={")).find(|(name, after)| !name.is_empty() && is_key(after))
    };
    quoted.or_else(bare).map_or((None, assignment), |(name, after)| (Some([section, name.trim()]), after))
}

/// The entry `name` of a table, which is created if it is new.
fn entry<'a>(parent: &'a mut Item, name: &str, origin: Origin) -> &'a mut Item {
    let fresh = Item { value: Value::Table(Table::new()), key: child_key(&parent.key, name), origin };
    parent.table_mut().entry(name.to_owned()).or_insert(fresh)
}

/// The names in a key. Two dots belong to a range, as in `nodes.n1..n9.clock`.
fn split_at_dots(path: &str) -> Vec<String> {
    const RANGE: &str = "\0";
    path.replace("..", RANGE).split('.').map(|name| name.trim().replace(RANGE, "..")).collect()
}

/// The entry `name` of a table or list, which is created if it is a new key or the list's next index.
fn descend<'a>(parent: &'a mut Item, name: &str, origin: Origin) -> Result<&'a mut Item, Problem> {
    let fresh = |key| Item { value: Value::Table(Table::new()), key, origin };
    let Ok(index) = name.parse::<usize>() else {
        if parent.elements().first().is_some_and(|first| matches!(first.value, Value::Table(_))) {
            let message = format!("is a list; name one of its entries, as in {}[0].{name}", parent.key);
            return Err(Problem::new(origin, &parent.key, message));
        }
        return Ok(entry(parent, name, origin));
    };
    if parent.value == Value::Table(Table::new()) {
        parent.value = Value::List(Vec::new());
    }
    let Value::List(elements) = &mut parent.value else {
        return Err(Problem::new(origin, &parent.key, format!("is not a list, so it has no entry {index}")));
    };
    if index == elements.len() {
        elements.push(fresh(format!("{}[{index}]", parent.key)));
    }
    let message = if elements.is_empty() && parent.key.starts_with("nodes.") {
        format!("is not set there, so it has no entry {index}; give the whole list")
    } else {
        format!("has no entry {index}; they count from 0, and a new one would be {}", elements.len())
    };
    elements.get_mut(index).ok_or_else(|| Problem::new(origin, &parent.key, message))
}

fn parse_value(text: &str, key: &str, origin: Origin, depth: usize) -> Result<Item, Problem> {
    if let Ok(parsed) = DeValue::parse(text) {
        return convert(parsed.get_ref(), key, origin, &|_| origin);
    }
    let inside = |open, close| text.strip_prefix(open)?.strip_suffix(close).filter(|_| depth < MAX_DEPTH);
    let value = if let Some(list) = inside('[', ']').filter(|_| key != "description") {
        let elements = split_at_commas(list).map(|element| parse_value(element, key, origin, depth + 1));
        Value::List(elements.collect::<Result<_, _>>()?)
    } else if let Some(table) = inside('{', '}').filter(|_| key != "description") {
        let entries = split_at_commas(table).map(|entry| {
            let malformed = || Problem::new(origin, key, "expected { KEY = VALUE, ... }");
            let (name, text) = entry.split_once('=').ok_or_else(malformed)?;
            let name = name.trim();
            Ok((name.to_owned(), parse_value(text.trim(), &child_key(key, name), origin, depth + 1)?))
        });
        Value::Table(entries.collect::<Result<_, _>>()?)
    } else {
        Value::Text(text.to_owned())
    };
    Ok(Item { value, key: key.to_owned(), origin })
}

/// The parts between those commas that are outside brackets and quotes.
fn split_at_commas(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quoted) = (0_isize, false);
    let is_separator = move |character| {
        match character {
            '"' => quoted = !quoted,
            '[' | '{' if !quoted => depth += 1,
            ']' | '}' if !quoted => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && !quoted
    };
    text.split(is_separator).map(str::trim).filter(|part| !part.is_empty())
}
