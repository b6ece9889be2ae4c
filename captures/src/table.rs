//! A map that stops growing, so that no capture can exhaust memory.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use foldhash::HashMap;

/// The most streams, links or ports that one table of the rules follows.
pub(crate) const MAX_ENTRIES: usize = 512;

/// The map's own order differs from run to run, so nothing that is reported may depend on it.
#[derive(Debug)]
pub(crate) struct Table<K, V, const MAX: usize = MAX_ENTRIES>(pub(crate) HashMap<K, Box<V>>);

impl<K, V, const MAX: usize> Default for Table<K, V, MAX> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Copy + Ord + Hash, V: Default, const MAX: usize> Table<K, V, MAX> {
    /// The entry for `key`, unless it is new and the table is full.
    #[inline]
    pub(crate) fn entry(&mut self, key: K) -> Option<&mut V> {
        let has_room = self.0.len() < MAX;
        match self.0.entry(key) {
            Entry::Occupied(entry) => Some(entry.into_mut()),
            Entry::Vacant(entry) => has_room.then(|| &mut **entry.insert(Box::default())),
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.0.get(key).map(|value| &**value)
    }

    /// The entries in order of their keys.
    pub(crate) fn sorted(&mut self) -> Vec<(K, &mut V)> {
        let mut entries: Vec<_> = self.0.iter_mut().map(|(&key, value)| (key, &mut **value)).collect();
        entries.sort_unstable_by_key(|(key, _)| *key);
        entries
    }
}
