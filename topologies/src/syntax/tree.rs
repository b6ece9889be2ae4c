//! The tree of a scenario's values.

use std::collections::BTreeMap;

use gptp::Span;

use crate::error::{Origin, Problem};

pub(crate) type Table = BTreeMap<String, Item>;

/// A value as it was written. `keys::check` converts it to the variant that its key's kind calls for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Text(String),
    Integer(i128),
    /// After the check, a quantity in the base of its `Unit`.
    Number(f64),
    Flag(bool),
    /// Only after the check: an index into the key's choices.
    Choice(usize),
    List(Vec<Item>),
    Table(Table),
}

/// A value, with its key and where it was given.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Item {
    pub(crate) value: Value,
    /// The full key, as `--set` takes it.
    pub(crate) key: String,
    pub(crate) origin: Origin,
}

pub(crate) fn child_key(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.to_owned() } else { format!("{parent}.{name}") }
}

impl From<Value> for Item {
    fn from(value: Value) -> Self {
        Self { value, key: String::new(), origin: Origin::Default }
    }
}

impl Item {
    pub(crate) fn empty_table() -> Self {
        Value::Table(Table::new()).into()
    }

    /// An item with this one's key and origin, and another value.
    pub(crate) fn with(&self, value: Value) -> Self {
        Self { value, key: self.key.clone(), origin: self.origin }
    }

    pub(crate) fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(self.origin, &self.key, message)
    }

    /// The item at a dotted path below this one.
    pub(crate) fn get(&self, path: &str) -> Option<&Self> {
        path.split('.').try_fold(self, |item, name| match &item.value {
            Value::Table(table) => table.get(name),
            _ => None,
        })
    }

    /// The item at `path`, or this one if there is none, so that an error always has a line to cite.
    pub(crate) fn or_self(&self, path: &str) -> &Self {
        self.get(path).unwrap_or(self)
    }

    /// This table's item `name`, which is set to `value` if there is none.
    pub(crate) fn or_insert(&mut self, name: &str, value: Value) -> &mut Self {
        let default = Self { value, key: child_key(&self.key, name), origin: Origin::Default };
        self.table_mut().entry(name.to_owned()).or_insert(default)
    }

    /// This table's table `name`, which is created if need be.
    pub(crate) fn section(&mut self, name: &str) -> &mut Self {
        self.or_insert(name, Value::Table(Table::new()))
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<Self> {
        self.table_mut().remove(name)
    }

    /// The entries of a table. Any other value is first replaced by an empty table.
    pub(crate) fn table_mut(&mut self) -> &mut Table {
        match self.value {
            Value::Table(ref mut table) => table,
            _ => {
                self.value = Value::Table(Table::new());
                self.table_mut()
            }
        }
    }

    /// The entries of a table, in the order in which they were given.
    pub(crate) fn entries(&self) -> Vec<(&str, &Self)> {
        let Value::Table(table) = &self.value else { return Vec::new() };
        let mut entries: Vec<_> = table.iter().map(|(name, item)| (name.as_str(), item)).collect();
        entries.sort_by_key(|(_, item)| item.origin);
        entries
    }

    /// The elements of a list, and nothing for any other value.
    pub(crate) fn elements(&self) -> &[Self] {
        if let Value::List(elements) = &self.value { elements } else { &[] }
    }

    /// The elements of the list at `path`, if there is one.
    pub(crate) fn list(&self, path: &str) -> &[Self] {
        self.get(path).map_or(&[], Self::elements)
    }

    // `keys::check` has verified each value's type, so these accessors return no errors.

    pub(crate) fn text(&self) -> &str {
        if let Value::Text(text) = &self.value { text } else { "" }
    }

    pub(crate) fn integer(&self) -> u64 {
        if let Value::Integer(integer) = self.value { integer as u64 } else { 0 }
    }

    pub(crate) fn number(&self) -> f64 {
        if let Value::Number(number) = self.value { number } else { 0.0 }
    }

    pub(crate) fn span(&self) -> Span {
        Span::from_nanos_f64(self.number())
    }

    pub(crate) fn flag(&self) -> bool {
        self.value == Value::Flag(true)
    }

    pub(crate) fn choice(&self) -> usize {
        match self.value {
            Value::Choice(index) => index,
            Value::Flag(flag) => flag.into(),
            _ => 0,
        }
    }

    /// The ends of a pair, or a number twice.
    pub(crate) fn range(&self) -> [f64; 2] {
        if let [low, high] = self.elements() { [low.number(), high.number()] } else { [self.number(); 2] }
    }
}
