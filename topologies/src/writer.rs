//! Writes a checked tree as TOML, in the order of the key table.

use std::fmt::Write;

use crate::keys::{Key, Kind, Range, SCENARIO};
use crate::limits;
use crate::resolve::{Topology, numbers_in};
use crate::syntax::{Item, Value, child_key};

/// A range of names says less than one of numbers, so only this many named nodes are written as one.
const NAMED_RANGE: usize = 10;
/// A longer list of pairs gets a line for each.
const PAIRS_ON_ONE_LINE: usize = 3;

pub(crate) fn write_scenario(tree: &Item, topology: &Topology) -> String {
    let mut text = String::new();
    write_table(&mut text, tree, SCENARIO, "", Place::Common, topology);
    text
}

/// Where a table is in the scenario.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Common,
    InArray,
    /// Within `[nodes.X]` or `[links.X]`, where a missing key takes the common table's value.
    Change,
}

fn write_table(text: &mut String, table: &Item, keys: &[Key], section: &str, place: Place, topology: &Topology) {
    let mut lines = String::new();
    for key in keys.iter().filter(|key| !matches!(key.kind, Kind::Table(_) | Kind::Tables(..) | Kind::Named(_))) {
        let unset = key.when_unset().filter(|meaning| !meaning.is_empty() && place != Place::Change);
        let _ = match (table.get(key.name), unset) {
            (Some(item), _) => writeln!(lines, "{} = {}", key.name, inline(item, &key.kind)),
            (None, Some(meaning)) => writeln!(lines, "# {}: {meaning}", key.name),
            (None, None) => Ok(()),
        };
    }
    let _ = match place {
        Place::InArray => write!(text, "\n[[{section}]]\n{lines}"),
        _ if section.is_empty() || lines.is_empty() => text.write_str(&lines),
        _ => write!(text, "\n[{section}]\n{lines}"),
    };
    for (key, item) in keys.iter().filter_map(|key| Some((key, table.get(key.name)?))) {
        let section = child_key(section, key.name);
        match key.kind {
            Kind::Table(keys) => write_table(text, item, keys, &section, place, topology),
            Kind::Tables(keys, _) => {
                item.elements()
                    .iter()
                    .for_each(|table| write_table(text, table, keys, &section, Place::InArray, topology));
            }
            Kind::Named(keys) => {
                for (name, table) in named_tables(item, keys, topology) {
                    let is_bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
                    let name = if is_bare { name } else { quoted(&name) };
                    write_table(text, table, keys, &child_key(&section, &name), Place::Change, topology);
                }
            }
            _ => {}
        }
    }
}

/// The tables of `[nodes]` or `[links]`, each with the name of what it changes. Neighbors with the same changes are
/// written as one group, which keeps the file of a long chain short.
fn named_tables<'a>(section: &'a Item, keys: &[Key], topology: &Topology) -> Vec<(String, &'a Item)> {
    let mut entries = section.entries();
    entries.sort_by_key(|&(key, _)| (key.len(), key));
    let tables: Vec<_> = entries.into_iter().map(|(key, table)| (numbers_in(key), table)).collect();
    let text_of = |table| {
        let mut text = String::new();
        write_table(&mut text, table, keys, "nodes", Place::Change, topology);
        text
    };
    let (mut named, mut groups) = (Vec::new(), 0);
    for run in tables
        .chunk_by(|(a, first), (b, second)| a[0] == a[1] && *b == [a[0] + 1; 2] && text_of(first) == text_of(second))
    {
        let ([first, _], table) = run[0];
        let range = [first, first + run.len() - 1].map(|node| topology.name(node)).join("..");
        let is_long = run.len() >= if topology.names.are_numbers() { 2 } else { NAMED_RANGE };
        if is_long && groups < limits::GROUPS && topology.find_nodes(&range).is_ok_and(|nodes| nodes.len() == run.len())
        {
            groups += 1;
            named.push((range, table));
        } else {
            let name = |[a, b]: [usize; 2]| if a == b { topology.name(a) } else { topology.names.link([a, b]) };
            named.extend(run.iter().map(|&(ends, table)| (name(ends), table)));
        }
    }
    named
}

/// A value as it is written after `=`.
pub(crate) fn inline(item: &Item, kind: &Kind) -> String {
    match (&item.value, *kind) {
        (Value::List(elements), _) => {
            let element_kind = if let Kind::List(element, _) = kind { element } else { kind };
            let elements: Vec<_> = elements.iter().map(|element| inline(element, element_kind)).collect();
            match item.elements() {
                all @ [first, ..] if all.len() > PAIRS_ON_ONE_LINE && !first.elements().is_empty() => {
                    format!("[\n  {},\n]", elements.join(",\n  "))
                }
                _ => format!("[{}]", elements.join(", ")),
            }
        }
        (Value::Table(_), Kind::Delay(_, keys)) => {
            let entry = |key: &Key| Some(format!("{} = {}", key.name, inline(item.get(key.name)?, &key.kind)));
            format!("{{ {} }}", keys.iter().filter_map(entry).collect::<Vec<_>>().join(", "))
        }
        (_, Kind::Lines) => {
            format!("\"\"\"\n{}\"\"\"", item.text().split('\n').map(escaped).collect::<Vec<_>>().join("\n"))
        }
        (_, Kind::Choice(names)) => quoted(names[item.choice()]),
        (_, Kind::Quantity(range) | Kind::Drawn(range) | Kind::Delay(range, _)) => quantity(item.number(), range),
        // A seed can exceed TOML's largest integer, 2^63 - 1.
        (Value::Integer(integer), _) if i64::try_from(*integer).is_err() => quoted(&integer.to_string()),
        (Value::Integer(integer), _) => integer.to_string(),
        (Value::Flag(flag), _) => flag.to_string(),
        _ => quoted(item.text()),
    }
}

fn quantity(number: f64, Range { unit, .. }: Range) -> String {
    let text = unit.format(number);
    if text.contains(' ') { quoted(&text) } else { text }
}

/// One line of TOML 1.0, so that other tools read it too.
fn quoted(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

fn escaped(text: &str) -> String {
    let mut quoted = String::new();
    for character in text.chars() {
        let _ = match character {
            '"' | '\\' => write!(quoted, "\\{character}"),
            '\n' => quoted.write_str("\\n"),
            control if control.is_control() => write!(quoted, "\\u{:04X}", u32::from(control)),
            plain => quoted.write_char(plain),
        };
    }
    quoted
}
