//! The settings of nodes or links before their pairs are drawn.

use std::collections::BTreeMap;

use emulation::{ClockSpec, Seed};

use crate::keys::{Binding, Key, Kind, Specs};
use crate::syntax::{Item, Value, child_key};

/// A spec twice: with each pair at its low end, and with each at its high end. All else is the same in both.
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
    /// The key within its node or link. It names the random stream, so no other key disturbs the draw.
    key: String,
    range: [f64; 2],
}

/// What some nodes or links have in common.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) fixed: Specs,
    draws: Vec<Draw>,
}

impl Profile {
    /// Lays a checked table over the profile. `section` is its key within a node or link.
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

    /// Forgets all that belongs to the clock's model.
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

    /// Of `count` nodes or links, those that stand for all: each changed one, and the first two that are not.
    pub(super) fn representatives(&self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).filter(|index| !self.changed.contains_key(index)).take(2).chain(self.changed.keys().copied())
    }
}
