//! Finds the node that is due next.

use emulation::TrueTime;

/// The low bits of a key, which name the node in place of the fraction of a nanosecond.
const NODE_BITS: u32 = 16;

/// A node and the whole nanosecond at which it is due; ties go to the lower node.
/// It reaches 78 hours and 65,536 nodes, both past the scenario's limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueKey(u64);

impl QueueKey {
    #[inline]
    pub(crate) fn new(node: usize, at: TrueTime) -> Self {
        let ticks = u64::try_from(at.since_epoch().ticks()).unwrap_or(u64::MAX);
        Self(ticks >> NODE_BITS << NODE_BITS | node as u64)
    }

    #[inline]
    fn node(self) -> usize {
        self.0 as u16 as usize
    }
}

/// A tournament tree. An update walks to the root without a branch on the times, which a binary heap would mispredict.
#[derive(Debug)]
pub(crate) struct Queue {
    tree: Vec<u64>,
}

impl Queue {
    pub(crate) fn new(nodes: usize) -> Self {
        assert!(nodes <= 1 << NODE_BITS, "more nodes than a scenario may have");
        Self { tree: vec![u64::MAX; 2 * nodes.next_power_of_two()] }
    }

    /// A queue of nodes that are due at these instants.
    pub(crate) fn of(instants: impl ExactSizeIterator<Item = TrueTime>) -> Self {
        let mut queue = Self::new(instants.len());
        instants.enumerate().for_each(|(node, at)| queue.set(QueueKey::new(node, at)));
        queue
    }

    /// Replaces a node's key.
    #[inline]
    pub(crate) fn set(&mut self, key: QueueKey) {
        let tree = &mut self.tree[..];
        let (mut index, mut best) = (tree.len() / 2 + key.node(), key.0);
        if tree[index] == best {
            return;
        }
        while index > 1 {
            tree[index] = best;
            best = best.min(tree[(index ^ 1) & (tree.len() - 1)]);
            index /= 2;
        }
        tree[1] = best;
    }

    /// The node that is due next, if that is before the nanosecond of `until`.
    #[inline]
    pub(crate) fn first_before(&self, until: TrueTime) -> Option<usize> {
        Some(QueueKey(self.tree[1])).filter(|&first| first < QueueKey::new(0, until)).map(QueueKey::node)
    }
}
