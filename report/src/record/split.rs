//! Detects a split domain: one in which other nodes act as grandmaster while its reference does.

use std::collections::{BTreeMap, BTreeSet};

use emulation::{Sample, Track};
use gptp::Timescale;

/// The time during which a domain had more than one grandmaster.
#[derive(Debug)]
pub(super) struct Split {
    /// The first and the last instant at which another node was grandmaster.
    pub(super) from_ns: i64,
    pub(super) until_ns: i64,
    /// The reference at `from_ns`.
    pub(super) reference: usize,
    /// The other grandmasters.
    pub(super) others: BTreeSet<usize>,
}

/// Records the splits of one replication.
#[derive(Debug, Default)]
pub(super) struct SplitRecorder {
    splits: BTreeMap<u8, Split>,
    /// Each (domain, grandmaster, node) where the node was synchronized to a grandmaster other than the reference.
    followers: BTreeSet<(u8, usize, usize)>,
}

impl SplitRecorder {
    /// Adds a sample of a node that does not follow the reference.
    #[cold]
    pub(super) fn add_sample(&mut self, track: &Track, sample: &Sample) {
        let (Timescale::Domain(domain), Some(reference), Some(grandmaster), true) =
            (track.timescale, sample.reference, sample.grandmaster, sample.synced)
        else {
            return;
        };
        let (at_ns, reference) = (sample.at_ns, reference as usize);
        self.followers.insert((domain, grandmaster as usize, track.node));
        // Only a living grandmaster starts a split. Nodes follow a dead one until their receipt timeout.
        if sample.hop == Some(0) {
            let new = || Split { from_ns: at_ns, until_ns: at_ns, reference, others: BTreeSet::new() };
            let split = self.splits.entry(domain).or_insert_with(new);
            (split.from_ns, split.reference) = (split.from_ns, split.reference).min((at_ns, reference));
            split.until_ns = split.until_ns.max(at_ns);
            split.others.insert(track.node);
        }
    }

    /// Each split with its domain, and the nodes that were one of the other grandmasters or followed one.
    pub(super) fn splits(&self) -> impl Iterator<Item = (u8, &Split, BTreeSet<usize>)> {
        self.splits.iter().map(|(&domain, split)| {
            let own = self.followers.range((domain, 0, 0)..=(domain, usize::MAX, usize::MAX));
            let nodes = own.filter(|(_, grandmaster, _)| split.others.contains(grandmaster)).map(|it| it.2);
            (domain, split, nodes.collect())
        })
    }
}
