//! The order in which the model visits the nodes of a tree. A chain is the tree without a branch.

/// A hop's place in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    /// The position of its upstream node in [`Tree::nodes`].
    pub(super) upstream: usize,
    pub(super) branch: Branch,
    /// Whether its node relays to no other.
    pub(super) is_end_station: bool,
}

/// Where a hop gets the errors of its upstream node. The numbers are slots for saved errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Branch {
    /// From the hop before.
    None,
    /// From the hop before, and it saves them for the node's other branches.
    First(usize),
    /// From those saved.
    Further(usize),
}

/// The nodes that the time reaches, depth first from the grandmaster. Hop `i` leads to node `i + 1`.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub(super) nodes: Vec<usize>,
    /// By hop.
    pub(super) links: Vec<usize>,
    /// By hop.
    pub(super) places: Vec<Place>,
}

impl Tree {
    /// `reached` has each node but the grandmaster, after its upstream node, as `[upstream node, link, node]`.
    pub(super) fn new(node_count: usize, grandmaster: usize, reached: &[[usize; 3]]) -> Self {
        let (mut sizes, mut branches) = (vec![1; node_count], vec![Vec::new(); node_count]);
        reached.iter().rev().for_each(|&[upstream, _, node]| sizes[upstream] += sizes[node]);
        reached.iter().for_each(|&[upstream, link, node]| branches[upstream].push((link, node)));
        // The last branch frees its slot. With the largest last, the slots grow only with the logarithm of the nodes.
        branches.iter_mut().for_each(|own| own.sort_by_key(|&(_, node)| sizes[node]));

        let mut tree = Self { nodes: Vec::new(), links: Vec::new(), places: Vec::new() };
        let mut pending = vec![(grandmaster, 0, None)];
        while let Some((node, free_slot, hop)) = pending.pop() {
            let (position, count) = (tree.nodes.len(), branches[node].len());
            tree.nodes.push(node);
            if let Some((link, place)) = hop {
                tree.links.push(link);
                tree.places.push(place);
            }
            for (index, &(link, next)) in branches[node].iter().enumerate().rev() {
                let branch = match index {
                    0 if count == 1 => Branch::None,
                    0 => Branch::First(free_slot),
                    _ => Branch::Further(free_slot),
                };
                let place = Place { upstream: position, branch, is_end_station: branches[next].is_empty() };
                pending.push((next, free_slot + usize::from(index + 1 < count), Some((link, place))));
            }
        }
        tree
    }

    /// The most hops from the grandmaster to any node.
    pub(super) fn depth(&self) -> usize {
        let mut depths = vec![0];
        self.places.iter().for_each(|place| depths.push(depths[place.upstream] + 1));
        depths.into_iter().max().unwrap_or(0)
    }

    /// The hops from the grandmaster up to `last`.
    pub(super) fn hops_to(&self, last: usize) -> Vec<usize> {
        let upwards = std::iter::successors(Some(last), |&hop| self.places[hop].upstream.checked_sub(1));
        let mut hops: Vec<_> = upwards.collect();
        hops.reverse();
        hops
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_hop_starts_from_its_upstream_node_and_few_slots_are_needed() {
        let binary = |node: usize| (node - 1) / 2;
        let comb = |node: usize| (node - 1) / 2 * 2;
        let irregular = |node: usize| node * 7919 % 1013 % node;
        for upstream_of in [binary, comb, irregular, |_| 0, |node| node - 1] {
            let reached: Vec<_> = (1..1024).map(|node| [upstream_of(node), node + 5, node]).collect();
            let tree = Tree::new(1024, 0, &reached);
            let (mut slots, mut here) = ([usize::MAX; 10], 0);
            for (hop, (place, &node)) in tree.places.iter().zip(&tree.nodes[1..]).enumerate() {
                match place.branch {
                    Branch::None => {}
                    Branch::First(slot) => slots[slot] = here,
                    Branch::Further(slot) => here = slots[slot],
                }
                assert_eq!([here, tree.nodes[place.upstream]], [upstream_of(node); 2]);
                assert_eq!(tree.links[hop], node + 5);
                assert_eq!(place.is_end_station, (1..1024).all(|other| upstream_of(other) != node));
                here = node;
            }
            assert_eq!(tree.places.len(), 1023);
        }
    }
}
