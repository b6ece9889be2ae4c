//! The table of every key: its kind, its limits, its meaning and the field that it sets.

mod check;
mod fields;
mod hardware;
mod protocol;
mod top;

pub(crate) use check::{check, check_table};
pub(crate) use fields::{Binding, Choices, Specs};
pub(crate) use hardware::{CLOCK, LINK};
pub(crate) use protocol::GPTP;
pub(crate) use top::{ACTIONS, FAULT, HOT_STANDBY, NODE, SCENARIO, TIMESTAMP_MODELS};

use crate::quantity::Unit;
use crate::syntax::{Item, Value};

/// One key of a table.
#[derive(Clone, Copy)]
pub(crate) struct Key {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) about: &'static str,
    /// The fields that it sets, the first of which gives its default.
    pub(crate) bindings: &'static [Binding],
    fallback: Fallback,
}

/// The value of a key that is left out.
#[derive(Clone, Copy)]
enum Fallback {
    /// The default of the field that the key sets. A key that sets no field then has no value.
    FromField,
    Integer(u64),
    Number(f64),
    /// No value. The text, which may be empty, tells the user what then applies.
    Unset(&'static str),
}

/// What a key holds.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Text,
    /// The content of a file.
    Lines,
    /// A link's name, or the names of its ends as a pair.
    Link,
    Flag,
    Integer(u64, u64),
    Quantity(Range),
    /// A quantity, or a pair `[low, high]` from which each node or link draws its own value.
    Drawn(Range),
    /// As `Drawn`, or a table of these keys that says how it varies from message to message.
    Delay(Range, &'static [Key]),
    Choice(&'static [&'static str]),
    /// A list of at most this many values. Names may also be given as one text with commas.
    List(&'static Kind, usize),
    /// A program and its arguments.
    Command,
    Table(&'static [Key]),
    /// An array of at most this many tables.
    Tables(&'static [Key], usize),
    /// Tables named after a node or a link.
    Named(&'static [Key]),
}

/// A unit and the limits of a quantity, in the base unit: ns, ppm or ppm/s.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    pub(crate) unit: Unit,
    pub(crate) min: f64,
    pub(crate) max: f64,
}

impl Range {
    pub(crate) const FRACTION: Self = Self::new(Unit::Fraction, 0.0, 1.0);

    pub(crate) const fn new(unit: Unit, min: f64, max: f64) -> Self {
        Self { unit, min, max }
    }

    pub(crate) const fn time(min: f64, max: f64) -> Self {
        Self::new(Unit::Time, min, max)
    }

    pub(crate) fn describe(&self) -> String {
        format!("{} to {}", self.unit.format(self.min), self.unit.format(self.max))
    }
}

const fn key(name: &'static str, kind: Kind, about: &'static str) -> Key {
    Key { name, kind, about, bindings: &[], fallback: Fallback::FromField }
}

impl Key {
    const fn sets(self, bindings: &'static [Binding]) -> Self {
        Self { bindings, ..self }
    }

    const fn or_integer(self, default: u64) -> Self {
        Self { fallback: Fallback::Integer(default), ..self }
    }

    const fn or_number(self, default: f64) -> Self {
        Self { fallback: Fallback::Number(default), ..self }
    }

    const fn unset(self, meaning: &'static str) -> Self {
        Self { fallback: Fallback::Unset(meaning), ..self }
    }

    /// What leaving the key out means, if that is not one value.
    pub(crate) fn when_unset(&self) -> Option<&'static str> {
        if let Fallback::Unset(meaning) = self.fallback { Some(meaning) } else { None }
    }

    /// The key's value when it is left out, if that is always the same.
    pub(crate) fn default_value(&self) -> Option<Value> {
        match self.fallback {
            Fallback::FromField => (self.bindings.first()?.field)(&mut Specs::default()).get(),
            Fallback::Integer(default) => Some(Value::Integer(default.into())),
            Fallback::Number(default) => Some(Value::Number(default)),
            Fallback::Unset(_) => None,
        }
    }
}

/// Inserts the defaults of the missing keys in a table and in the tables within it.
pub(crate) fn fill_defaults(table: &mut Item, keys: &[Key]) {
    for key in keys {
        match key.kind {
            Kind::Table(keys) if key.when_unset().is_none() => fill_defaults(table.section(key.name), keys),
            _ => {
                if let Some(default) = key.default_value() {
                    table.or_insert(key.name, default);
                }
            }
        }
    }
}
