//! The settings of nodes or links, before values are drawn from their `[low, high]` pairs.

use std::collections::BTreeMap;

use emulation::{ClockSpec, Seed};

use crate::keys::{Binding, Key, Kind, Specs};
use crate::syntax::{Item, Value, child_key};

/// The extremes of a spec whose values are drawn from `[low, high]` pairs. Fixed values are the same in both.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bounds<Spec> {
    /// Every pair at its low end.
    pub low: Spec,
    /// Every pair at its high end.
    pub high: Spec,
}

/// A field that each node or link draws once.
#[derive(Clone, Debug)]
struct Draw {
    binding: Binding,
    /// The key within its node or link. It seeds the draw, so changing another key does not change this value.
    key: String,
    range: [f64; 2],
}

/// The settings that a set of nodes or links share: fixed values, and pairs from which each draws its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) fixed: Specs,
    draws: Vec<Draw>,
}

impl Profile {
    /// Applies the values of a checked table. `section` is the table's key within a node or link.
    pub(super) fn apply(&mut self, table: &Item, keys: &[Key], section: &str) {
        for (key, item) in keys.iter().filter_map(|key| Some((key, table.get(key.name)?))) {
            if let Kind::Table(keys) = key.kind {
                self.apply(item, keys, &child_key(section, key.name));
            }
            for &binding in key.bindings {
                self.draws.retain(|draw| draw.binding.path != binding.path);
                if matches!((key.kind, &item.value), (Kind::Drawn(_) | Kind::Delay(..), Value::List(_))) {
                    self.draws.push(Draw { binding, key: child_key(section, key.name), range: item.range() });
                } else {
                    (binding.field)(&mut self.fixed).set(item);
                }
            }
        }
    }

    /// Resets the clock settings that depend on the model, which is all but the epoch.
    pub(super) fn reset_clock(&mut self) {
        let mut clock = ClockSpec::default();
        clock.host_epoch = self.fixed.node.clock.host_epoch;
        self.fixed.node.clock = clock;
        self.draws.retain(|draw| !draw.key.starts_with("clock."));
    }

    fn complete(&self, value: impl Fn(&Draw) -> f64) -> Specs {
        let mut specs = self.fixed.clone();
        for draw in &self.draws {
            (draw.binding.field)(&mut specs).set(&Value::Number(value(draw)).into());
        }
        specs
    }

    pub(crate) fn bounds<Spec>(&self, part: impl Fn(Specs) -> Spec) -> Bounds<Spec> {
        let [low, high] = [0, 1].map(|end| part(self.complete(|draw| draw.range[end])));
        Bounds { low, high }
    }
}

/// The profiles of all nodes, or of all links.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profiles {
    pub(super) common: Profile,
    pub(super) changed: BTreeMap<usize, Profile>,
}

impl Profiles {
    pub(crate) fn of(&self, index: usize) -> &Profile {
        self.changed.get(&index).unwrap_or(&self.common)
    }

    pub(super) fn draw(&self, index: usize, seed: Seed) -> Specs {
        self.of(index).complete(|Draw { key, range: [low, high], .. }| {
            (low + (high - low) * seed.named(key).index(index as u64).unit()).min(*high)
        })
    }

    /// The nodes or links that a check must look at, out of `count`: each with settings of its own, and two with the
    /// common settings. Two, because some checks compare one node with another.
    pub(super) fn representatives(&self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).filter(|index| !self.changed.contains_key(index)).take(2).chain(self.changed.keys().copied())
    }
}
