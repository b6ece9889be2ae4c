//! Checks each value against its key, and converts it to the `Value` variant that the key's kind calls for.

use super::{Key, Kind, Range, SCENARIO};
use crate::error::{LIKELY_TYPO, Problem, excerpt, nearest};
use crate::limits;
use crate::syntax::{Item, Table, Value, child_key};

/// A key from another section is suggested, unless one in this section is at least this similar.
const CLOSE_MATCH: f64 = 0.85;
/// An `f64` holds every whole number up to here, just under 2^53.
const EXACT_IN_F64: f64 = 9e15;

pub(crate) fn check(item: &Item, kind: &Kind) -> Result<Item, Problem> {
    let value = match *kind {
        Kind::Text => Value::Text(text(item, "text in quotes")?),
        Kind::Lines if matches!(item.value, Value::Text(_)) => item.value.clone(),
        Kind::Lines => return Err(mismatch(item, "text in quotes")),
        Kind::Link if item.elements().len() == 2 => list(item, &Kind::Text, 2)?,
        Kind::Link => Value::Text(text(item, "a link, such as \"n0-n1\" or [\"plc\", \"switch-1\"]")?),
        Kind::Flag => flag(item)?,
        Kind::Integer(min, max) => integer(item, min, max)?,
        Kind::Quantity(range) => Value::Number(quantity(item, range)?),
        Kind::Delay(_, keys) if matches!(item.value, Value::Table(_)) => return per_message(item, keys),
        Kind::Drawn(range) | Kind::Delay(range, _) => drawn(item, range)?,
        Kind::Choice(names) => choice(item, names)?,
        Kind::List(kind, most) => list(&with_brackets(item, kind), kind, most)?,
        Kind::Command => command(item)?,
        Kind::Table(keys) => return check_table(item, keys),
        Kind::Tables(..) if matches!(item.value, Value::Table(_)) => {
            let key = &item.key;
            return Err(item.problem(format!("is a list: write [[{key}]] in a file, and {key}[0].KEY in --set")));
        }
        Kind::Tables(keys, most) => list(item, &Kind::Table(keys), most)?,
        Kind::Named(keys) => named(item, keys)?,
    };
    Ok(item.with(value))
}

pub(crate) fn check_table(item: &Item, keys: &[Key]) -> Result<Item, Problem> {
    let Value::Table(_) = item.value else {
        let names: Vec<_> = keys.iter().map(|key| key.name).collect();
        return Err(mismatch(item, &format!("a table with the keys {}", names.join(", "))));
    };
    let entries = item.entries().into_iter().map(|(name, entry)| {
        let key = keys.iter().find(|key| key.name == name).ok_or_else(|| unknown_key(name, entry, keys))?;
        Ok((name.to_owned(), check(entry, &key.kind)?))
    });
    Ok(item.with(Value::Table(entries.collect::<Result<_, _>>()?)))
}

fn unknown_key(name: &str, entry: &Item, keys: &[Key]) -> Problem {
    let names: Vec<_> = keys.iter().map(|key| key.name).collect();
    let (near, similarity) = nearest(name, names.iter().copied()).unwrap_or_default();
    let home = full_key_of(name, SCENARIO, "").filter(|home| *home != entry.key);
    entry.problem(match home {
        Some(home) if similarity < CLOSE_MATCH => format!("unknown key here; did you mean {home}, in its own section?"),
        _ if similarity >= LIKELY_TYPO => format!("unknown key; did you mean {near}?"),
        _ => format!("unknown key; the nearest is {near}, of {}", names.join(", ")),
    })
}

/// The full key of the first key called `name`.
fn full_key_of(name: &str, keys: &[Key], section: &str) -> Option<String> {
    let here = keys.iter().find(|key| key.name == name && !matches!(key.kind, Kind::Named(_)));
    here.map(|_| child_key(section, name)).or_else(|| {
        keys.iter().find_map(|key| match key.kind {
            Kind::Table(keys) => full_key_of(name, keys, &child_key(section, key.name)),
            _ => None,
        })
    })
}

fn mismatch(item: &Item, expected: &str) -> Problem {
    let found = match &item.value {
        Value::Text(text) => format!("\"{}\"", excerpt(text)),
        Value::Integer(integer) => integer.to_string(),
        Value::Number(number) => format!("{number:?}"),
        Value::Flag(flag) => flag.to_string(),
        Value::Choice(_) => "a name".to_owned(),
        Value::List(elements) => format!("a list of {}", elements.len()),
        Value::Table(_) => "a table".to_owned(),
    };
    item.problem(format!("expected {expected}, found {found}"))
}

/// Any single value as text, since an override has no quotes to tell 7 from "7".
fn text(item: &Item, expected: &str) -> Result<String, Problem> {
    match &item.value {
        Value::Text(text) if text.len() > limits::TEXT_BYTES => {
            Err(item.problem(format!("is longer than the limit of {} bytes", limits::TEXT_BYTES)))
        }
        Value::Text(text) => Ok(text.clone()),
        Value::Integer(integer) => Ok(integer.to_string()),
        Value::Number(number) => Ok(format!("{number:?}")),
        Value::Flag(flag) => Ok(flag.to_string()),
        _ => Err(mismatch(item, expected)),
    }
}

fn flag(item: &Item) -> Result<Value, Problem> {
    let expected = "true or false";
    text(item, expected)?.trim().to_lowercase().parse().map(Value::Flag).map_err(|_| mismatch(item, expected))
}

fn integer(item: &Item, min: u64, max: u64) -> Result<Value, Problem> {
    let expected = format!("a whole number from {min} to {max}");
    let text = text(item, &expected)?;
    // 1e6 is a whole number too, but only while an f64 holds every digit.
    let whole =
        || text.trim().parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() < EXACT_IN_F64);
    match text.trim().parse::<i128>().ok().or_else(|| whole().map(|number| number as i128)) {
        Some(integer) if (min.into()..=max.into()).contains(&integer) => Ok(Value::Integer(integer)),
        Some(integer) => Err(item.problem(format!("{integer} is out of range; the limits are {min} to {max}"))),
        None => Err(mismatch(item, &expected)),
    }
}

fn quantity(item: &Item, range: Range) -> Result<f64, Problem> {
    let text = text(item, range.unit.expected())?;
    let value = range.unit.parse(&text).map_err(|message| item.problem(message))?;
    if !(range.min..=range.max).contains(&value) {
        return Err(item.problem(format!("{} is out of range; the limits are {}", excerpt(&text), range.describe())));
    }
    Ok(value)
}

fn drawn(item: &Item, range: Range) -> Result<Value, Problem> {
    match &item.value {
        Value::List(pair) if pair.len() == 2 => {
            let ends = [quantity(&pair[0], range)?, quantity(&pair[1], range)?];
            if ends[0] > ends[1] {
                return Err(item.problem("a pair is [low, high], and this one has the higher value first"));
            }
            Ok(Value::List(ends.map(|end| item.with(Value::Number(end))).into()))
        }
        Value::List(_) => Err(mismatch(item, "one value, or a pair [low, high] to draw it from")),
        _ => quantity(item, range).map(Value::Number),
    }
}

fn per_message(item: &Item, keys: &[Key]) -> Result<Item, Problem> {
    let table = check_table(item, keys)?;
    let normal = ["min", "mean", "max", "sigma"].map(|name| table.get(name).map(Item::number));
    match (table.get("choice"), normal) {
        (Some(choice), [None, None, None, None]) if !choice.elements().is_empty() => Ok(table),
        (None, [Some(min), Some(mean), Some(max), Some(_)]) if min <= mean && mean <= max => Ok(table),
        (None, [Some(_), Some(_), Some(_), Some(_)]) => Err(item.problem("mean must lie from min to max")),
        _ => {
            Err(item.problem("expected { choice = [...] } with at least one time, or all of { mean, sigma, min, max }"))
        }
    }
}

fn choice(item: &Item, names: &[&str]) -> Result<Value, Problem> {
    let expected = format!("one of {}", names.join(", "));
    let letters = |name: &str| name.to_lowercase().replace(|c: char| c.is_whitespace() || c == '-' || c == '_', "");
    let given = text(item, &expected)?;
    let spelled = match letters(&given).as_str() {
        "modeled" => "modelled".to_owned(),
        "neighbour" => "neighbor".to_owned(),
        "signalling" => "signaling".to_owned(),
        other => other.to_owned(),
    };
    names.iter().position(|name| letters(name) == spelled).map(Value::Choice).ok_or_else(|| {
        let mut problem = mismatch(item, &expected);
        if let Some((near, LIKELY_TYPO..)) = nearest(&given, names.iter().copied()) {
            problem.message += &format!("; did you mean {near}?");
        }
        problem
    })
}

/// Turns `a` and `a,b` into lists. Numbers are not split, so that a decimal comma gets its own error message.
fn with_brackets(item: &Item, element: &Kind) -> Item {
    match (&item.value, element) {
        (Value::Text(text), Kind::Text | Kind::Link | Kind::Choice(_)) => {
            item.with(Value::List(text.split(',').map(|part| item.with(Value::Text(part.trim().into()))).collect()))
        }
        (Value::Text(_), _) => item.with(Value::List(vec![item.clone()])),
        _ => item.clone(),
    }
}

fn list(item: &Item, kind: &Kind, most: usize) -> Result<Value, Problem> {
    let Value::List(elements) = &item.value else { return Err(mismatch(item, "a list in [brackets]")) };
    if elements.len() > most {
        return Err(item.problem(format!("has {} entries; the limit is {most}", elements.len())));
    }
    elements.iter().map(|element| check(element, kind)).collect::<Result<_, _>>().map(Value::List)
}

fn command(item: &Item) -> Result<Value, Problem> {
    if item.elements().first().is_none_or(|program| program.text().is_empty()) {
        return Err(mismatch(item, "a program and its arguments as a list, such as [\"ptp4l\", \"-m\"]"));
    }
    if item.elements().iter().any(|word| word.text().contains('\0')) {
        return Err(item.problem("an argument cannot hold a NUL character"));
    }
    list(item, &Kind::Text, limits::COMMAND_WORDS)
}

fn named(item: &Item, keys: &[Key]) -> Result<Value, Problem> {
    let Value::Table(_) = item.value else {
        let key = &item.key;
        return Err(item.problem(format!("holds tables that change one of the {key}; did you mean topology.{key}?")));
    };
    let entries = item.entries().into_iter().map(|(name, entry)| {
        let table = check_table(entry, keys);
        // A node may be called "clock", so only a table that is wrong gets this message.
        if table.is_err() && keys.iter().any(|key| key.name == name) {
            return Err(entry.problem("needs the name of a node or link before it, as in [nodes.n0.clock] and [links.n0-n1]; [link] is for all links"));
        }
        Ok((name.to_owned(), table?))
    });
    entries.collect::<Result<Table, _>>().map(Value::Table)
}
