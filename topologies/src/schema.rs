//! The key table as a JSON Schema, for editors.

use serde_json::{Map, Value, json};

use crate::keys::{Key, Kind, Range, SCENARIO};
use crate::quantity::Unit;
use crate::{limits, writer};

/// A JSON Schema (draft 7) of the scenario format. It checks each key alone; only loading a
/// [`Scenario`](crate::Scenario) checks that the keys fit together.
pub fn json_schema() -> Value {
    let mut schema = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "gptp-lab scenario" });
    extend(&mut schema, table(SCENARIO, true));
    schema
}

fn extend(schema: &mut Value, more: Value) {
    if let (Value::Object(schema), Value::Object(more)) = (schema, more) {
        schema.extend(more);
    }
}

/// `defaults` is false within `[nodes.X]` and `[links.X]`, where a missing key takes the common table's value.
fn table(keys: &[Key], defaults: bool) -> Value {
    let properties: Map<_, _> = keys.iter().map(|key| (key.name.to_owned(), property(key, defaults))).collect();
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

fn property(key: &Key, defaults: bool) -> Value {
    let mut description = format!("{}.", key.about);
    if let Kind::Quantity(range) | Kind::Drawn(range) | Kind::Delay(range, _) = key.kind {
        description += &format!(" From {}.", range.describe());
    }
    if let Some(meaning) = key.when_unset().filter(|meaning| defaults && !meaning.is_empty()) {
        description += &format!(" Default: {meaning}.");
    }
    let mut schema = json!({ "description": description });
    extend(&mut schema, of_kind(&key.kind, defaults));
    if let Some(default) = key.default_value().filter(|_| defaults) {
        // These values are written the same in TOML and in JSON.
        schema["default"] = writer::inline(&default.into(), &key.kind).parse().unwrap_or_default();
    }
    schema
}

fn of_kind(kind: &Kind, defaults: bool) -> Value {
    let pair = |range| json!({ "type": "array", "items": quantity(range), "minItems": 2, "maxItems": 2 });
    match *kind {
        Kind::Text => json!({ "type": "string", "maxLength": limits::TEXT_BYTES }),
        Kind::Lines => json!({ "type": "string" }),
        Kind::Link => {
            json!({ "type": ["string", "array"], "items": { "type": "string" }, "minItems": 2, "maxItems": 2 })
        }
        Kind::Flag => json!({ "type": "boolean" }),
        Kind::Integer(min, u64::MAX) => json!({ "type": ["integer", "string"], "minimum": min, "pattern": "^[0-9]+$" }),
        Kind::Integer(min, max) => json!({ "type": "integer", "minimum": min, "maximum": max }),
        Kind::Quantity(range) => quantity(range),
        Kind::Drawn(range) => json!({ "anyOf": [quantity(range), pair(range)] }),
        Kind::Delay(range, keys) => json!({ "anyOf": [quantity(range), pair(range), table(keys, false)] }),
        Kind::Choice(names) => json!({ "enum": names }),
        Kind::List(element, most) => {
            json!({ "type": ["array", "string"], "items": of_kind(element, defaults), "maxItems": most })
        }
        Kind::Command => json!({ "type": "array", "items": { "type": "string" }, "minItems": 1 }),
        Kind::Table(keys) => table(keys, defaults),
        Kind::Tables(keys, most) => json!({ "type": "array", "items": table(keys, defaults), "maxItems": most }),
        Kind::Named(keys) => json!({
            "type": "object",
            "propertyNames": { "minLength": 1 },
            "additionalProperties": table(keys, false),
        }),
    }
}

fn quantity(Range { unit, min, max }: Range) -> Value {
    let symbols = match unit {
        Unit::Time => "(ps|ns|us|\u{b5}s|\u{3bc}s|ms|s|sec|min|h)",
        Unit::Frequency => "pp[mb]",
        Unit::Drift => "pp[mb]/s",
        Unit::Celsius => "(\u{b0}?C)?",
        Unit::Length => "(mm|cm|m|km|ft)",
        Unit::Fraction => "%?",
        Unit::Plain => "",
    };
    let pattern = format!(r"^\s*[-+]?[0-9_.]+([eE][-+]?[0-9]+)?(/[0-9]+)?\s*{symbols}\s*$");
    if unit.needs_symbol() {
        json!({ "type": "string", "pattern": pattern })
    } else {
        json!({ "type": ["number", "string"], "minimum": min, "maximum": max, "pattern": pattern })
    }
}
