//! Applies `KEY=VALUE` to the tree. A shell removes quotes, so they are optional.

use toml::de::DeValue;

use super::file::convert;
use super::{Item, Table, Value, child_key};
use crate::error::{Origin, Problem};

/// More levels than any key or value has.
const MAX_DEPTH: usize = 8;

pub(crate) fn apply_override(root: &mut Item, assignment: &str, origin: Origin) -> Result<(), Problem> {
    let malformed = || Problem::new(origin, "", "expected KEY=VALUE, such as gptp.residence=4ms");
    let (path, text) = assignment.split_once('=').ok_or_else(malformed)?;
    let path = path.trim_start_matches("--").replace('[', ".").replace([']', '"'], "");
    let names = split_at_dots(&path.replace('\'', ""));
    if names.len() > MAX_DEPTH || names.iter().any(String::is_empty) {
        return Err(malformed());
    }
    let mut item = root;
    for name in names {
        item = descend(item, &name, origin)?;
    }
    *item = parse_value(text.trim(), &item.key, origin, 0)?;
    Ok(())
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
        let child = fresh(child_key(&parent.key, name));
        return Ok(parent.table_mut().entry(name.to_owned()).or_insert(child));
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
        format!("is not in that table, so it has no entry {index}; name the group that sets it, or give the whole list")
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
