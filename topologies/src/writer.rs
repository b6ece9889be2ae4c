//! Writes a checked tree as TOML, in the order of the key table.

use std::fmt::Write;

use crate::keys::{Key, Kind, Range, SCENARIO};
use crate::syntax::{Item, Value, child_key};

pub(crate) fn write_scenario(tree: &Item) -> String {
    let mut text = String::new();
    write_table(&mut text, tree, SCENARIO, "", Place::Common);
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

fn write_table(text: &mut String, table: &Item, keys: &[Key], section: &str, place: Place) {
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
            Kind::Table(keys) => write_table(text, item, keys, &section, place),
            Kind::Tables(keys, _) => {
                item.elements().iter().for_each(|table| write_table(text, table, keys, &section, Place::InArray));
            }
            Kind::Named(keys) => {
                let mut tables = item.entries();
                tables.sort_by_key(|&(name, _)| (name.len(), name));
                for run in tables.chunk_by(|a, b| is_next_node(a.0, b.0) && same_text(a.1, b.1, keys)) {
                    let name = match run {
                        [(first, _), .., (last, _)] => quoted(&format!("{first}..{last}")),
                        _ => run[0].0.to_owned(),
                    };
                    write_table(text, run[0].1, keys, &child_key(&section, &name), Place::Change);
                }
            }
            _ => {}
        }
    }
}

fn is_next_node(name: &str, next: &str) -> bool {
    let number = |name: &str| name.strip_prefix('n')?.parse::<usize>().ok();
    number(name).is_some_and(|node| number(next) == Some(node + 1))
}

/// Neighbors with the same changes are written as one group, which keeps the file of a long chain short.
fn same_text(a: &Item, b: &Item, keys: &[Key]) -> bool {
    let [a, b] = [a, b].map(|table| {
        let mut text = String::new();
        write_table(&mut text, table, keys, "nodes", Place::Change);
        text
    });
    a == b
}

/// A value as it is written after `=`.
pub(crate) fn inline(item: &Item, kind: &Kind) -> String {
    match (&item.value, *kind) {
        (Value::List(elements), _) => {
            let element_kind = if let Kind::List(element, _) = kind { element } else { kind };
            let elements: Vec<_> = elements.iter().map(|element| inline(element, element_kind)).collect();
            format!("[{}]", elements.join(", "))
        }
        (Value::Table(_), Kind::Delay(_, keys)) => {
            let entry = |key: &Key| Some(format!("{} = {}", key.name, inline(item.get(key.name)?, &key.kind)));
            format!("{{ {} }}", keys.iter().filter_map(entry).collect::<Vec<_>>().join(", "))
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
    let mut quoted = String::from('"');
    for character in text.chars() {
        let _ = match character {
            '"' | '\\' => write!(quoted, "\\{character}"),
            '\n' => quoted.write_str("\\n"),
            control if control.is_control() => write!(quoted, "\\u{:04X}", u32::from(control)),
            plain => quoted.write_char(plain),
        };
    }
    quoted + "\""
}
