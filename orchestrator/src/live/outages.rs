//! The periods in which faults kill a node, freeze it, or take a link down. Devices apply all faults themselves, at the
//! exact instant. For these three the testbed also acts on the real process or veth.

use std::collections::BTreeMap;
use std::ops::Range;

use emulation::{Action, Fault, TrueTime};

/// A kind of outage, and the node or link that has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Killed { node: usize },
    Frozen { node: usize },
    LinkDown { link: usize },
}

/// The outages of each target, in order, merged where they overlap or touch.
#[derive(Debug, Default)]
pub(super) struct Outages(BTreeMap<Target, Vec<Range<TrueTime>>>);

impl Outages {
    pub(super) fn of(faults: &[Fault]) -> Self {
        let mut outages = Self::default();
        faults.iter().for_each(|fault| outages.add(fault));
        outages
    }

    pub(super) fn add(&mut self, fault: &Fault) {
        let target = match fault.action {
            Action::NodeKill { node } => Target::Killed { node },
            Action::NodeFreeze { node } => Target::Frozen { node },
            Action::LinkDown { link } => Target::LinkDown { link },
            _ => return,
        };
        let mut new = fault.at..fault.until.unwrap_or(TrueTime::NEVER);
        let outages = self.0.entry(target).or_default();
        let first = outages.partition_point(|outage| outage.end < new.start);
        let after = outages.partition_point(|outage| outage.start <= new.end);
        for joined in outages.drain(first..after) {
            new = new.start.min(joined.start)..new.end.max(joined.end);
        }
        outages.insert(first, new);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn targets(&self) -> Vec<Target> {
        self.0.keys().copied().collect()
    }

    /// The outage that is in force at `instant`, or else the next.
    pub(super) fn upcoming(&self, target: Target, instant: TrueTime) -> Range<TrueTime> {
        let outages = self.0.get(&target).map_or(&[][..], Vec::as_slice);
        let found = outages.get(outages.partition_point(|outage| outage.end <= instant));
        found.cloned().unwrap_or(TrueTime::NEVER..TrueTime::NEVER)
    }

    /// The first instant after `instant` at which a link goes down or comes back.
    pub(super) fn next_carrier_change(&self, instant: TrueTime) -> TrueTime {
        let links = self.0.keys().filter(|target| matches!(target, Target::LinkDown { .. }));
        let outages = links.map(|&target| self.upcoming(target, instant));
        outages.map(|it| if it.start > instant { it.start } else { it.end }).min().unwrap_or(TrueTime::NEVER)
    }

    pub(super) fn covers(&self, target: Target, instant: TrueTime) -> bool {
        self.upcoming(target, instant).start <= instant
    }
}

#[cfg(test)]
mod tests {
    use gptp::Span;

    use super::*;

    #[test]
    fn overlapping_kills_are_one_death() {
        let at = |seconds| TrueTime::after_epoch(Span::from_secs(seconds));
        let mut outages = Outages::default();
        for (from, until) in [(20, None), (5, Some(7)), (1, Some(3)), (3, Some(6)), (10, Some(11))] {
            outages.add(&Fault::new(at(from), until.map(at), Action::NodeKill { node: 4 }));
        }
        let upcoming = |seconds| outages.upcoming(Target::Killed { node: 4 }, at(seconds));
        assert_eq!([0, 6, 7, 99].map(upcoming), [at(1)..at(7), at(1)..at(7), at(10)..at(11), at(20)..TrueTime::NEVER]);
        assert!(!outages.covers(Target::Killed { node: 3 }, at(2)));
    }
}
