//! The nodes and links, and their names.

use std::collections::{HashMap, HashSet};

use wildmatch::WildMatch;

use super::precedence::latest;
use crate::error::{Problem, excerpt};
use crate::keys::Choices;
use crate::limits;
use crate::shape::Shape;
use crate::syntax::{Item, Value};

/// The fewest nodes that include a relay or make a ring.
const DEFAULT_NODES: usize = 3;
/// How many of a node's links an error message lists.
const LINKS_LISTED: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Topology {
    pub(crate) shape: Shape,
    pub(crate) nodes: usize,
    pub(crate) links: Vec<[usize; 2]>,
    by_ends: HashMap<[usize; 2], usize>,
}

/// The number in a name such as "n12".
fn node_number(name: &str) -> Result<usize, String> {
    let digits = name.trim().strip_prefix(['n', 'N']).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    let number = digits.and_then(|digits| digits.parse().ok());
    number.ok_or_else(|| format!("expected the name of a node, such as \"n0\", found \"{}\"", excerpt(name)))
}

/// The numbers in a name such as "n3-n4".
fn link_numbers(name: &str) -> Result<[usize; 2], String> {
    let ends = name.split_once(['-', '\u{2013}']).and_then(|(a, b)| Some([node_number(a).ok()?, node_number(b).ok()?]));
    ends.ok_or_else(|| format!("expected the name of a link, such as \"n0-n1\", found \"{}\"", excerpt(name)))
}

impl Topology {
    pub(super) fn read(table: &mut Item) -> Result<Self, Problem> {
        let implied = if table.get("links").is_some() { Shape::Custom } else { Shape::Chain };
        let shape_item = table.or_insert("shape", Value::Choice(implied.index())).clone();
        let shape = Shape::of(&shape_item);
        if shape != Shape::Custom
            && let Some(links) = table.remove("links")
            && !shape_item.origin.supersedes(links.origin)
        {
            return Err(links.problem(format!("a {} makes its own links; set shape = \"custom\"", shape.word())));
        }
        let listed = table.list("links").iter().map(|item| link_numbers(item.text()).map_err(|why| item.problem(why)));
        let listed: Vec<_> = listed.collect::<Result<_, _>>()?;
        let named = listed.iter().flatten().max().map(|&last| last.clamp(1, limits::NODES - 1) + 1);
        let count = table.or_insert("nodes", Value::Integer(named.unwrap_or(DEFAULT_NODES) as i128)).clone();
        let nodes = count.integer() as usize;
        let mut topology = Self { shape, nodes, links: Vec::new(), by_ends: HashMap::new() };
        match shape {
            Shape::Chain => (1..nodes).for_each(|node| topology.add([node - 1, node])),
            Shape::Ring if nodes < 3 => {
                return Err(latest(&count, [&shape_item]).problem("a ring needs at least 3 nodes"));
            }
            Shape::Ring => (0..nodes).for_each(|node| topology.add([node, (node + 1) % nodes])),
            Shape::Custom if listed.is_empty() => {
                return Err(shape_item.problem("a custom shape needs topology.links, such as [\"n0-n1\", \"n1-n2\"]"));
            }
            Shape::Custom => topology.add_listed(table.or_self("links"), &listed)?,
        }
        Ok(topology)
    }

    fn add(&mut self, ends: [usize; 2]) {
        self.by_ends.insert(ends, self.links.len());
        self.links.push(ends);
    }

    fn add_listed(&mut self, list: &Item, listed: &[[usize; 2]]) -> Result<(), Problem> {
        let mut ports = vec![0; self.nodes];
        for (item, &[a, b]) in list.elements().iter().zip(listed) {
            for node in [a, b] {
                self.existing(node).map_err(|why| item.problem(format!("{why}, of at most {}", limits::NODES)))?;
                ports[node] += 1;
                if ports[node] > limits::PORTS {
                    return Err(item.problem(format!("n{node} has more links than the limit of {}", limits::PORTS)));
                }
            }
            if a == b {
                return Err(item.problem(format!("n{a}-n{b} links a node to itself")));
            }
            if self.by_ends.contains_key(&[a, b]) || self.by_ends.contains_key(&[b, a]) {
                return Err(item.problem(format!("n{a} and n{b} are linked twice")));
            }
            self.add([a, b]);
        }
        match ports.iter().position(|&count| count == 0) {
            Some(node) => Err(list.problem(format!("n{node} has no link"))),
            None => Ok(()),
        }
    }

    fn existing(&self, node: usize) -> Result<usize, String> {
        if node < self.nodes {
            Ok(node)
        } else {
            Err(format!("there is no n{node}; the nodes are n0 to n{}", self.nodes - 1))
        }
    }

    pub(crate) fn find_node(&self, name: &str) -> Result<usize, String> {
        self.existing(node_number(name)?)
    }

    /// A link, and its ends in the order in which `name` has them.
    pub(crate) fn find_link(&self, name: &str) -> Result<(usize, [usize; 2]), String> {
        let [a, b] = link_numbers(name)?;
        self.existing(a.max(b))?;
        let link = self.by_ends.get(&[a, b]).or_else(|| self.by_ends.get(&[b, a])).ok_or_else(|| {
            let own = (0..self.links.len()).filter(|&link| self.links[link].contains(&a));
            let names: Vec<_> = own.take(LINKS_LISTED).map(|link| self.link_name(link)).collect();
            format!("there is no link n{a}-n{b}; n{a} has {}", names.join(", "))
        })?;
        Ok((*link, [a, b]))
    }

    pub(crate) fn link_name(&self, link: usize) -> String {
        crate::describe::ends_name(self.links[link])
    }

    pub(super) fn node(&self, item: &Item) -> Result<usize, Problem> {
        self.find_node(item.text()).map_err(|why| item.problem(why))
    }

    pub(super) fn link(&self, item: &Item) -> Result<(usize, [usize; 2]), Problem> {
        self.find_link(item.text()).map_err(|why| item.problem(why))
    }

    /// The nodes that a name, a range such as "n0..n32", a pattern such as "n1*" or "all" stands for, in order.
    pub(super) fn find_nodes(&self, text: &str) -> Result<Vec<usize>, String> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("all") {
            return Ok((0..self.nodes).collect());
        }
        if text.contains(['*', '?']) {
            let pattern = WildMatch::new_case_insensitive(text);
            let nodes: Vec<_> = (0..self.nodes).filter(|node| pattern.matches(&format!("n{node}"))).collect();
            let none = || format!("\"{}\" matches no node; the nodes are n0 to n{}", excerpt(text), self.nodes - 1);
            return Some(nodes).filter(|nodes| !nodes.is_empty()).ok_or_else(none);
        }
        let (first, last) = text.split_once("..").unwrap_or((text, text));
        match (self.find_node(first), self.find_node(last)) {
            (Ok(first), Ok(last)) => Ok((first.min(last)..=first.max(last)).collect()),
            (Err(why), _) | (_, Err(why)) if text.contains('-') => Err(format!("{why}; a range is \"n0..n32\"")),
            (Err(why), _) | (_, Err(why)) => Err(why),
        }
    }

    /// The nodes of a list of names and groups, in order and each once.
    pub(super) fn node_list(&self, list: &Item) -> Result<Vec<usize>, Problem> {
        let (mut is_listed, mut seen) = (vec![false; self.nodes], HashSet::new());
        for item in list.elements().iter().filter(|item| seen.insert(item.text())) {
            let nodes = self.find_nodes(item.text()).map_err(|why| item.problem(why))?;
            nodes.into_iter().for_each(|node| is_listed[node] = true);
        }
        Ok((0..self.nodes).filter(|&node| is_listed[node]).collect())
    }
}

/// Whether a name stands for a group of nodes.
pub(super) fn is_group(name: &str) -> bool {
    name.contains("..") || name.contains(['*', '?']) || name.trim().eq_ignore_ascii_case("all")
}
