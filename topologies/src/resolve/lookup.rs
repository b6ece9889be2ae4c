//! Finds the nodes and links that a name, a group or a list stands for.

use std::collections::HashSet;

use wildmatch::WildMatch;

use super::Topology;
use super::listed::{BOTH_WAYS, node_number};
use crate::error::{LIKELY_TYPO, Problem, excerpt, nearest};
use crate::spelling::fold;
use crate::syntax::Item;

/// How many nodes or links an error message lists.
const LISTED: usize = 8;

/// The two sides of each `separator` in `text`. A name may hold the separator too.
fn splits<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = [&'a str; 2]> {
    let starts = text.char_indices().map(|(at, _)| at).filter(move |&at| text[at..].starts_with(separator));
    starts.map(move |at| [&text[..at], &text[at + separator.len()..]])
}

impl Topology {
    pub(super) fn existing(&self, node: usize) -> Result<usize, String> {
        if node < self.nodes { Ok(node) } else { Err(format!("there is no n{node}; {}", self.some_nodes())) }
    }

    fn some_nodes(&self) -> String {
        if self.names.are_numbers() {
            return format!("the nodes are n0 to n{}", self.nodes - 1);
        }
        let names: Vec<_> = (0..self.nodes.min(LISTED)).map(|node| self.name(node)).collect();
        let more = if self.nodes > LISTED { format!(" and {} more", self.nodes - LISTED) } else { String::new() };
        format!("the nodes are {}{more}", names.join(", "))
    }

    fn node_called(&self, name: &str) -> Option<usize> {
        match self.names.are_numbers() {
            true => node_number(name).filter(|&node| node < self.nodes),
            false => self.by_name.get(&fold(name)).copied(),
        }
    }

    pub(crate) fn find_node(&self, name: &str) -> Result<usize, String> {
        if self.names.are_numbers() {
            let malformed = || format!("expected the name of a node, such as \"n0\", found \"{}\"", excerpt(name));
            return self.existing(node_number(name).ok_or_else(malformed)?);
        }
        self.node_called(name).ok_or_else(|| {
            let folded: Vec<_> = (0..self.nodes).rev().map(|node| fold(&self.name(node))).collect();
            let hint = match nearest(name, folded.iter().map(String::as_str)) {
                Some((near, LIKELY_TYPO..)) => format!("did you mean {}?", self.name(self.by_name[near])),
                _ => self.some_nodes(),
            };
            format!("there is no node \"{}\"; {hint}", excerpt(name))
        })
    }

    pub(super) fn link_between(&self, [a, b]: [usize; 2]) -> Option<usize> {
        self.by_ends.get(&[a, b]).or_else(|| self.by_ends.get(&[b, a])).copied()
    }

    /// The pairs of nodes that `text` can be read as, with `separator` between them.
    pub(super) fn pairs_called(&self, text: &str, separator: &str) -> Vec<[usize; 2]> {
        splits(&fold(text), separator).filter_map(|[a, b]| Some([self.node_called(a)?, self.node_called(b)?])).collect()
    }

    /// The ends of each link that "a-b" can mean.
    pub(super) fn links_called(&self, name: &str) -> Vec<[usize; 2]> {
        self.pairs_called(name, "-").into_iter().filter(|&ends| self.link_between(ends).is_some()).collect()
    }

    /// A link, and its ends in the order in which `name` has them.
    pub(crate) fn find_link(&self, name: &str) -> Result<(usize, [usize; 2]), String> {
        if let Some((a, b)) = name.split_once(BOTH_WAYS) {
            return self.joining([self.find_node(a)?, self.find_node(b)?]);
        }
        match self.links_called(name)[..] {
            [ends] => self.joining(ends),
            [] => self.joining(self.likeliest_ends(name)?),
            ref several => {
                let spelled = |&[a, b]: &[usize; 2]| format!("\"{} {BOTH_WAYS} {}\"", self.name(a), self.name(b));
                let ways: Vec<_> = several.iter().map(spelled).collect();
                Err(format!(
                    "\"{}\" is ambiguous, as the names have hyphens; write {}",
                    excerpt(name),
                    ways.join(" or ")
                ))
            }
        }
    }

    /// The nodes in the name of a link that does not exist, or else which of them is unknown.
    fn likeliest_ends(&self, name: &str) -> Result<[usize; 2], String> {
        let folded = fold(name);
        let known = |ends: &[&str; 2]| {
            let is_known = |end: &&&str| self.node_called(end).is_some();
            (ends.iter().filter(is_known).count(), ends.iter().filter(is_known).map(|end| end.len()).sum::<usize>())
        };
        match splits(&folded, "-").max_by_key(known) {
            Some([a, b]) => Ok([self.find_node(a)?, self.find_node(b)?]),
            None => Err(format!(
                "expected the name of a link, such as \"{}\", found \"{}\"",
                self.link_name(0),
                excerpt(name)
            )),
        }
    }

    fn joining(&self, ends @ [a, _]: [usize; 2]) -> Result<(usize, [usize; 2]), String> {
        self.link_between(ends).map(|link| (link, ends)).ok_or_else(|| {
            let own = (0..self.links.len()).filter(|&link| self.links[link].contains(&a));
            let names: Vec<_> = own.take(LISTED).map(|link| self.link_name(link)).collect();
            format!("there is no link {}; {} has {}", self.names.link(ends), self.name(a), names.join(", "))
        })
    }

    pub(super) fn node(&self, item: &Item) -> Result<usize, Problem> {
        self.find_node(item.text()).map_err(|why| item.problem(why))
    }

    /// The link that an item gives by its name, or as a pair of nodes.
    pub(super) fn link(&self, item: &Item) -> Result<(usize, [usize; 2]), Problem> {
        match item.elements() {
            [a, b] => self.joining([self.node(a)?, self.node(b)?]),
            _ => self.find_link(item.text()),
        }
        .map_err(|why| item.problem(why))
    }

    /// Whether a name stands for a group of nodes. A node's own name never does.
    pub(super) fn is_group(&self, name: &str) -> bool {
        let has_form = name.contains("..") || name.contains(['*', '?']) || name.trim().eq_ignore_ascii_case("all");
        has_form && self.node_called(name).is_none()
    }

    /// The nodes that a name, a range such as "n0..n32", a pattern such as "switch-*" or "all" stands for, in order.
    pub(crate) fn find_nodes(&self, text: &str) -> Result<Vec<usize>, String> {
        let text = text.trim();
        if !self.is_group(text) {
            let hint = if self.names.are_numbers() && text.contains('-') { "; a range is \"n0..n32\"" } else { "" };
            return self.find_node(text).map(|node| vec![node]).map_err(|why| why + hint);
        }
        if text.eq_ignore_ascii_case("all") {
            return Ok((0..self.nodes).collect());
        }
        let [first, last] = match (&self.pairs_called(text, "..")[..], text.split_once("..")) {
            (&[ends], _) => ends,
            ([], Some((first, last))) if !text.contains(['*', '?']) => [self.find_node(first)?, self.find_node(last)?],
            ([], _) => return self.matching(text),
            _ => return Err(format!("\"{}\" is ambiguous, as the names have dots; list the nodes", excerpt(text))),
        };
        Ok((first.min(last)..=first.max(last)).collect())
    }

    fn matching(&self, text: &str) -> Result<Vec<usize>, String> {
        let pattern = WildMatch::new(&fold(text));
        let nodes: Vec<_> = (0..self.nodes).filter(|&node| pattern.matches(&fold(&self.name(node)))).collect();
        let none = || format!("\"{}\" matches no node; {}", excerpt(text), self.some_nodes());
        Some(nodes).filter(|nodes| !nodes.is_empty()).ok_or_else(none)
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

/// The nodes in the key of a table in `[nodes]` or `[links]`. Once resolved, those are "n3" and "n3-n4", whatever the
/// nodes are called, so that a path such as `nodes.n3.clock` has no dot of a name in it.
pub(crate) fn numbers_in(key: &str) -> [usize; 2] {
    let (a, b) = key.split_once('-').unwrap_or((key, key));
    [a, b].map(|name| node_number(name).unwrap_or_default())
}
