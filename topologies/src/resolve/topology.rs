//! The nodes and links: those of a shape, or those that the scenario or its cable list names.

use std::collections::HashMap;

use emulation::Names;

use super::cable_list;
use super::listed::Listed;
use super::precedence::latest;
use crate::error::Problem;
use crate::files::Files;
use crate::keys::Choices;
use crate::limits;
use crate::shape::Shape;
use crate::spelling::fold;
use crate::syntax::{Item, Value};

/// The fewest nodes that include a relay or make a ring.
const DEFAULT_NODES: usize = 3;
const DEFAULT_FANOUT: i128 = 2;

#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) shape: Shape,
    pub(crate) nodes: usize,
    pub(crate) links: Vec<[usize; 2]>,
    pub(crate) names: Names,
    /// By folded name. It is empty if the nodes are numbered.
    pub(super) by_name: HashMap<String, usize>,
    pub(super) by_ends: HashMap<[usize; 2], usize>,
}

impl Topology {
    /// Also returns, for each link of a cable list, the table of `[link]` keys that its row gives.
    pub(super) fn read(table: &mut Item, files: &Files<'_>) -> Result<(Self, Vec<Item>), Problem> {
        let shape_item = choose_shape(table)?;
        let shape = Shape::of(&shape_item);
        let cables = cable_list::expand(table, files)?;
        let listed = Listed::read(table.list("links"))?;
        let count = node_count(table, &listed)?;
        let nodes = count.integer() as usize;
        let mut topology = Self {
            shape,
            nodes,
            links: Vec::new(),
            by_name: listed.names.iter().map(|name| fold(name)).zip(0..).collect(),
            names: Names::new(listed.names.clone(), []),
            by_ends: HashMap::new(),
        };
        let misfit = |why: &str| Err(latest(&count, [&shape_item]).problem(why));
        match shape {
            Shape::Chain => topology.add_tree(1),
            Shape::Ring if nodes < 3 => return misfit("a ring needs at least 3 nodes"),
            Shape::Ring => (0..nodes).for_each(|node| topology.add([node, (node + 1) % nodes])),
            Shape::Tree => {
                topology.add_tree(table.or_insert("fanout", Value::Integer(DEFAULT_FANOUT)).integer() as usize)
            }
            Shape::Star if nodes > limits::PORTS + 1 => {
                let ports = limits::PORTS;
                return misfit(&format!("a star has at most {} nodes, as a node has at most {ports} links", ports + 1));
            }
            Shape::Star => topology.add_tree(nodes),
            Shape::Custom if listed.links.is_empty() => {
                return Err(shape_item
                    .problem("a custom shape needs topology.links, such as [\"n0-n1\", \"n1-n2\"], or topology.file"));
            }
            Shape::Custom => topology.add_listed(table.or_self("links"), &listed.links)?,
        }
        if !topology.names.are_numbers() {
            topology.names = Names::new(listed.names, topology.ambiguous_links());
            topology.write_pairs(table.section("links"));
        }
        Ok((topology, cables))
    }

    fn add(&mut self, ends: [usize; 2]) {
        self.by_ends.insert(ends, self.links.len());
        self.links.push(ends);
    }

    /// Fills a tree from n0, level by level.
    fn add_tree(&mut self, fanout: usize) {
        (1..self.nodes).for_each(|node| self.add([(node - 1) / fanout, node]));
    }

    fn add_listed(&mut self, list: &Item, listed: &[[usize; 2]]) -> Result<(), Problem> {
        let mut ports = vec![0; self.nodes];
        for (item, &[a, b]) in list.elements().iter().zip(listed) {
            for node in [a, b] {
                self.existing(node).map_err(|why| item.problem(format!("{why}, of at most {}", limits::NODES)))?;
                ports[node] += 1;
                if ports[node] > limits::PORTS {
                    let name = self.name(node);
                    return Err(item.problem(format!("{name} has more links than the limit of {}", limits::PORTS)));
                }
            }
            if a == b {
                return Err(item.problem(format!("{} links a node to itself", self.names.link([a, b]))));
            }
            if self.link_between([a, b]).is_some() {
                return Err(item.problem(format!("{} and {} are linked twice", self.name(a), self.name(b))));
            }
            self.add([a, b]);
        }
        match ports.iter().position(|&count| count == 0) {
            Some(node) => Err(list.problem(format!("{} has no link", self.name(node)))),
            None => Ok(()),
        }
    }

    /// The links whose name, with the ends in either order, could also mean another link.
    fn ambiguous_links(&self) -> Vec<[usize; 2]> {
        let is_ambiguous = |ends: [usize; 2]| self.links_called(&ends.map(|node| self.name(node)).join("-")).len() > 1;
        self.links.iter().copied().filter(|&[a, b]| is_ambiguous([a, b]) || is_ambiguous([b, a])).collect()
    }

    /// Makes `list` hold each link as a pair of names, with one spelling for each node.
    fn write_pairs(&self, list: &mut Item) {
        let pair = |(item, ends): (&Item, &[usize; 2])| {
            item.with(Value::List(ends.map(|node| Value::Text(self.name(node)).into()).into()))
        };
        list.value = Value::List(list.elements().iter().zip(&self.links).map(pair).collect());
    }

    pub(crate) fn name(&self, node: usize) -> String {
        self.names.node(node)
    }

    pub(crate) fn link_name(&self, link: usize) -> String {
        self.names.link(self.links[link])
    }
}

/// Sets `shape`, and removes the keys that do not go with it. That is an error unless an override caused it.
fn choose_shape(table: &mut Item) -> Result<Item, Problem> {
    if let (Some(links), Some(file)) = (table.get("links"), table.get("file")) {
        match (links.origin.supersedes(file.origin), file.origin.supersedes(links.origin)) {
            (true, _) => table.remove("file"),
            (_, true) => table.remove("links"),
            _ => return Err(file.problem("give topology.links or topology.file, not both")),
        };
    }
    let listed = table.get("links").or(table.get("file")).map(|list| list.origin);
    if listed.is_some_and(|listed| table.get("shape").is_some_and(|shape| listed.supersedes(shape.origin))) {
        table.remove("shape");
    }
    let implied = if listed.is_some() { Shape::Custom } else { Shape::Chain };
    let item = table.or_insert("shape", Value::Choice(implied.index())).clone();
    let shape = Shape::of(&item);
    let chosen_at = if shape == Shape::Custom { item.origin.max(listed.unwrap_or(item.origin)) } else { item.origin };
    let (own_links, no_fanout) = ("makes its own links", "has no fanout");
    for (key, owner, why) in
        [("links", Shape::Custom, own_links), ("file", Shape::Custom, own_links), ("fanout", Shape::Tree, no_fanout)]
    {
        if shape != owner
            && let Some(ignored) = table.remove(key)
            && !chosen_at.supersedes(ignored.origin)
        {
            let shape = if shape == Shape::Custom { "custom shape" } else { shape.word() };
            return Err(ignored.problem(format!("a {shape} {why}; set shape = \"{}\"", owner.word())));
        }
    }
    Ok(item)
}

/// Sets `nodes`, which follows from the links if there are any.
fn node_count(table: &mut Item, listed: &Listed) -> Result<Item, Problem> {
    let implied = listed.links.iter().flatten().max().map(|&last| last.clamp(1, limits::NODES - 1) + 1);
    if let (Some(links), Some(given)) = (table.get("links"), table.get("nodes")) {
        let named = listed.names.len();
        if links.origin.supersedes(given.origin) {
            table.remove("nodes");
        } else if named > 0 && given.integer() as usize != named {
            return Err(given.problem(format!("the links name {named} nodes; leave this key out")));
        }
    }
    Ok(table.or_insert("nodes", Value::Integer(implied.unwrap_or(DEFAULT_NODES) as i128)).clone())
}
