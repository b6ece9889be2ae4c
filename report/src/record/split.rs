//! Finds the nodes that acted as a domain's grandmaster beside its reference, and those that followed them.

use std::collections::{BTreeMap, BTreeSet};

use emulation::{Sample, Track};
use gptp::Timescale;

/// One domain's time with more than one grandmaster.
#[derive(Debug)]
pub(super) struct Split {
    /// The first and the last sample of another grandmaster.
    pub(super) from_ns: i64,
    pub(super) until_ns: i64,
    /// The reference at `from_ns`.
    pub(super) reference: usize,
    /// The other grandmasters.
    pub(super) others: BTreeSet<usize>,
}

/// Watches the domains of one replication.
#[derive(Debug, Default)]
pub(super) struct SplitWatch {
    splits: BTreeMap<u8, Split>,
    /// Each domain, grandmaster other than the reference, and node that was synchronized to it.
    followers: BTreeSet<(u8, usize, usize)>,
}

impl SplitWatch {
    /// Takes a sample that does not follow the reference.
    #[cold]
    pub(super) fn take(&mut self, track: &Track, sample: &Sample) {
        let (Timescale::Domain(domain), Some(reference), Some(grandmaster), true) =
            (track.timescale, sample.reference, sample.grandmaster, sample.synced)
        else {
            return;
        };
        let (at_ns, reference) = (sample.at_ns, reference as usize);
        self.followers.insert((domain, grandmaster as usize, track.node));
        // Nodes that still follow a dead grandmaster, until their timeout, make no split.
        if sample.hop == Some(0) {
            let new = || Split { from_ns: at_ns, until_ns: at_ns, reference, others: BTreeSet::new() };
            let split = self.splits.entry(domain).or_insert_with(new);
            (split.from_ns, split.reference) = (split.from_ns, split.reference).min((at_ns, reference));
            split.until_ns = split.until_ns.max(at_ns);
            split.others.insert(track.node);
        }
    }

    /// Each split with its domain, and the nodes that were on the other grandmasters' time, those included.
    pub(super) fn splits(&self) -> impl Iterator<Item = (u8, &Split, BTreeSet<usize>)> {
        self.splits.iter().map(|(&domain, split)| {
            let own = self.followers.range((domain, 0, 0)..=(domain, usize::MAX, usize::MAX));
            let nodes = own.filter(|(_, grandmaster, _)| split.others.contains(grandmaster)).map(|it| it.2);
            (domain, split, nodes.collect())
        })
    }
}
