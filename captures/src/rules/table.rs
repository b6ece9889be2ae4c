//! A map that stops growing, so that no capture can exhaust memory.

use std::collections::BTreeMap;

/// The most streams, links or ports that one table follows.
pub(super) const MAX_ENTRIES: usize = 512;

#[derive(Debug)]
pub(super) struct Table<K, V>(pub(super) BTreeMap<K, V>);

impl<K, V> Default for Table<K, V> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord, V: Default> Table<K, V> {
    /// The entry for `key`, unless it is new and the table is full.
    pub(super) fn entry(&mut self, key: K) -> Option<&mut V> {
        (self.0.len() < MAX_ENTRIES || self.0.contains_key(&key)).then(|| self.0.entry(key).or_default())
    }
}
