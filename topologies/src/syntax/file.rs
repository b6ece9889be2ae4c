//! Reads TOML into the tree, and explains common mistakes that make a file invalid TOML.

use toml::de::{DeTable, DeValue};

use super::{Item, Value, child_key};
use crate::error::{Origin, Problem, excerpt};
use crate::limits;

pub(crate) fn parse_file(text: &str) -> Result<Item, Problem> {
    let line_starts: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset + 1).collect();
    let line_of = |offset| 1 + line_starts.partition_point(|&start| start <= offset);
    let document = DeTable::parse(text).map_err(|error| {
        let last = text.trim_end().len();
        syntax_error(text, line_of(error.span().map_or(0, |span| span.start.min(last))), error.message())
    })?;
    convert(&DeValue::Table(document.into_inner()), "", Origin::Default, &|offset| Origin::Line(line_of(offset)))
}

/// Copies a parsed value into the tree. `origin_at` gives the origin of a byte offset in the parsed text.
pub(super) fn convert(
    parsed: &DeValue<'_>,
    key: &str,
    origin: Origin,
    origin_at: &dyn Fn(usize) -> Origin,
) -> Result<Item, Problem> {
    let value = match parsed {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(integer) => match i128::from_str_radix(integer.as_str(), integer.radix()) {
            Ok(integer) => Value::Integer(integer),
            Err(_) => Value::Text(integer.to_string()),
        },
        DeValue::Float(float) if holds_names(key) => Value::Text(float.to_string()),
        DeValue::Float(float) => float.as_str().parse().map_or_else(|_| Value::Text(float.to_string()), Value::Number),
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Datetime(datetime) => Value::Text(datetime.to_string()),
        DeValue::Array(array) => {
            let elements = array.iter().enumerate().map(|(index, element)| {
                let key = if element.get_ref().is_table() { format!("{key}[{index}]") } else { key.to_owned() };
                convert(element.get_ref(), &key, origin_at(element.span().start), origin_at)
            });
            Value::List(elements.collect::<Result<_, _>>()?)
        }
        DeValue::Table(table) => {
            let entries = table.iter().map(|(name, entry)| {
                let origin = origin_at(name.span().start);
                let name = name.get_ref();
                // Every nested item holds a copy of the full key, so a long key would multiply the memory needed.
                if key.len() + name.len() > limits::KEY_BYTES {
                    return Err(Problem::new(origin, name, "no key is this long"));
                }
                Ok((name.to_string(), convert(entry.get_ref(), &child_key(key, name), origin, origin_at)?))
            });
            Value::Table(entries.collect::<Result<_, _>>()?)
        }
    };
    Ok(Item { value, key: key.to_owned(), origin })
}

/// Whether a key's values are names of nodes, where 1.10 is not 1.1.
fn holds_names(key: &str) -> bool {
    let last = key.rsplit('.').next().unwrap_or_default();
    matches!(last, "node" | "nodes" | "grandmaster" | "link" | "links" | "exclude_links") && key != "topology.nodes"
}

fn syntax_error(text: &str, line: usize, cause: &str) -> Problem {
    let source = text.lines().nth(line - 1).unwrap_or_default().trim();
    let assignment = source.split_once('=').filter(|_| !source.starts_with(['[', '#', '{']));
    let key = assignment.map_or_else(String::new, |(name, _)| {
        let header = text.lines().take(line).map(str::trim).filter(|line| line.starts_with('[')).last();
        let section = header.and_then(|header| header.trim_start_matches('[').split(']').next());
        child_key(section.unwrap_or_default().trim(), name.trim())
    });
    let value = assignment.and_then(|(_, value)| value.split('#').next()).unwrap_or_default().trim();
    let message = match likely_mistake(source, value) {
        Some(mistake) if !cause.contains("duplicate") => mistake,
        _ => format!("not valid TOML: {cause}"),
    };
    Problem::new(Origin::Line(line), &key, message)
}

fn likely_mistake(line: &str, value: &str) -> Option<String> {
    let code = line.split('#').next().unwrap_or_default();
    let is_bare = !value.is_empty() && !value.contains(['"', '\'', '[', '{']);
    let has_decimal_comma = value.as_bytes().windows(3).any(|bytes| matches!(bytes, [b'0'..=b'9', b',', b'0'..=b'9']));
    let is_invisible = |c: &char| (c.is_whitespace() && !c.is_ascii()) || matches!(c, '\u{200b}' | '\u{feff}' | '\0');
    if code.starts_with("```") {
        Some("a Markdown fence is not TOML; delete it".to_owned())
    } else if code.contains(['\u{201c}', '\u{201d}', '\u{201e}', '\u{2018}', '\u{2019}']) {
        Some("typographic quotes are not TOML; write straight ones (\")".to_owned())
    } else if let Some(invisible) = code.chars().find(is_invisible) {
        Some(format!("the line holds the invisible character U+{:04X}; retype it", u32::from(invisible)))
    } else if is_bare && has_decimal_comma {
        Some(format!("{} has a comma: write a decimal point, and no separator between thousands", excerpt(value)))
    } else if is_bare && DeValue::parse(value).is_err() {
        Some(format!("text, and a number with its unit, go in quotes: \"{}\"", excerpt(value)))
    } else {
        None
    }
}
