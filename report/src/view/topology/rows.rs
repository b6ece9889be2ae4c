//! Orders the nodes of any topology as an outline: a row for each, indented below the node that it hangs from.
//!
//! The outline follows the shortest paths from the first node. A line of devices runs straight down, so that a long
//! one needs no more width than a short one. It depends only on the links, so no node moves when port roles change.

use std::collections::{BTreeSet, VecDeque};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RowKind {
    Node,
    /// The far end of a link that closes a loop. That node has its own row elsewhere.
    Loop,
    /// A node of an earlier column, repeated above the rest of what hangs from it.
    Continued,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub(super) kind: RowKind,
    pub(super) node: usize,
    pub(super) parent: Option<usize>,
    pub(super) indent: usize,
}

/// Each node's parent, and the nodes in breadth-first order.
fn shortest_paths(neighbors: &[Vec<usize>]) -> (Vec<Option<usize>>, Vec<usize>) {
    let (mut parents, mut order, mut is_seen) = (vec![None; neighbors.len()], Vec::new(), vec![false; neighbors.len()]);
    for root in 0..neighbors.len() {
        let mut queue = VecDeque::from([(root, None)]);
        while let Some((node, parent)) = queue.pop_front() {
            if !std::mem::replace(&mut is_seen[node], true) {
                parents[node] = parent;
                order.push(node);
                queue.extend(neighbors[node].iter().map(|&peer| (peer, Some(node))));
            }
        }
    }
    (parents, order)
}

pub(super) fn outline(neighbors: &[Vec<usize>]) -> Vec<Row> {
    let (parents, order) = shortest_paths(neighbors);
    let mut sizes = vec![1; neighbors.len()];
    for &node in order.iter().rev() {
        parents[node].into_iter().for_each(|parent| sizes[parent] += sizes[node]);
    }
    let roots = order.iter().rev().filter(|&&node| parents[node].is_none());
    let mut open: Vec<_> = roots.map(|&node| Row { kind: RowKind::Node, node, parent: None, indent: 0 }).collect();
    let mut rows = Vec::new();
    while let Some(row @ Row { kind, node, indent, .. }) = open.pop() {
        rows.push(row);
        if kind == RowKind::Loop {
            continue;
        }
        let peers = neighbors[node].iter().copied().filter(|&peer| parents[node] != Some(peer));
        let (mut children, loops): (Vec<_>, Vec<_>) = peers.partition(|&peer| parents[peer] == Some(node));
        let below = |kind, peer, indent| Row { kind, node: peer, parent: Some(node), indent };
        // The line goes on through a branch that has most of the nodes below. Every other branch has at most two
        // thirds of them, which keeps the indent small.
        let main = children.iter().position(|&child| 3 * sizes[child] >= 2 * (sizes[node] - 1));
        open.extend(main.map(|index| below(RowKind::Node, children.remove(index), indent)));
        // A switch's own devices stay near it, above the rest of a backbone.
        children.sort_by_key(|&child| 3 * sizes[child] > sizes[node]);
        open.extend(children.iter().rev().map(|&child| below(RowKind::Node, child, indent + 1)));
        open.extend(loops.iter().rev().map(|&peer| below(RowKind::Loop, peer, indent + 1)));
    }
    rows
}

/// Divides an outline into at most `count` columns, in each of which every row's parent has a row above it.
pub(super) fn in_columns(rows: &[Row], count: usize) -> Vec<Vec<Row>> {
    let length = rows.len().div_ceil(count).max(1);
    let column = |(index, own): (usize, &[Row])| {
        let (earlier, later) = rows.split_at(index * length);
        let parents: BTreeSet<_> = later.iter().filter_map(|row| row.parent).collect();
        let unfinished = earlier.iter().filter(|row| row.kind == RowKind::Node && parents.contains(&row.node));
        unfinished
            .map(|&row| Row { kind: RowKind::Continued, parent: None, ..row })
            .chain(own.iter().copied())
            .collect()
    };
    rows.chunks(length).enumerate().map(column).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_node_and_link_is_shown_with_its_parent_above_it_and_little_indent() {
        let tree: Vec<_> = (1..500).map(|node| [(node - 1) / 3, node]).collect();
        let comb: Vec<_> = (1..500).map(|node| [node - 1 - usize::from(node % 2 == 0), node]).collect();
        let ring: Vec<_> = (0..500).map(|node| [node, (node + 1) % 500]).collect();
        for (links, deepest) in [(tree, 6), (comb, 1), (ring, 2), (vec![[3, 4]], 0)] {
            let mut neighbors = vec![Vec::new(); 500];
            links.iter().flat_map(|&[a, b]| [[a, b], [b, a]]).for_each(|[from, to]| neighbors[from].push(to));
            let (mut nodes, mut shown) = (Vec::new(), BTreeSet::new());
            for column in in_columns(&outline(&neighbors), 6) {
                for (index, row) in column.iter().enumerate() {
                    assert!(row.indent <= deepest, "{row:?}");
                    nodes.extend((row.kind == RowKind::Node).then_some(row.node));
                    let Some(parent) = row.parent else { continue };
                    let above = column[..index].iter().rposition(|it| it.node == parent && it.kind != RowKind::Loop);
                    let (above, between) = column[above.unwrap()..index].split_first().unwrap();
                    assert!(between.iter().all(|it| it.indent > above.indent), "a link would cross a node");
                    shown.insert([parent.min(row.node), parent.max(row.node)]);
                }
            }
            nodes.sort_unstable();
            assert_eq!((nodes, shown.len()), ((0..500).collect(), links.len()));
        }
    }
}
