//! What nodes and links are called, in text and in the names of files.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The most bytes of a name that go into a file's name, which may have 255 with its suffixes.
const FILE_STEM_BYTES: usize = 120;

/// The names of a network's nodes and links. By default the nodes are n0, n1 and so on. A clone is cheap.
///
/// A name may hold any printable character, so it must be escaped wherever it is not plain text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Names {
    nodes: Arc<[String]>,
    /// The ends, lower first, of each link whose "a-b" could also mean another link.
    ambiguous_links: Arc<BTreeSet<[usize; 2]>>,
}

impl Names {
    /// Names the nodes in order. The links between `ambiguous_links` are written "a <-> b" instead of "a-b".
    pub fn new(nodes: Vec<String>, ambiguous_links: impl IntoIterator<Item = [usize; 2]>) -> Self {
        Self { nodes: nodes.into(), ambiguous_links: Arc::new(ambiguous_links.into_iter().map(lower_first).collect()) }
    }

    /// Whether the nodes have no names of their own.
    pub fn are_numbers(&self) -> bool {
        self.nodes.is_empty()
    }

    /// A node's name, such as "n3" or "switch-1".
    pub fn node(&self, node: usize) -> String {
        self.nodes.get(node).cloned().unwrap_or_else(|| format!("n{node}"))
    }

    /// The name of the link between two nodes, such as "n3-n4".
    pub fn link(&self, ends: [usize; 2]) -> String {
        let between = if self.ambiguous_links.contains(&lower_first(ends)) { " <-> " } else { "-" };
        ends.map(|node| self.node(node)).join(between)
    }

    /// One direction of a link, such as "n3->n4".
    pub fn direction(&self, from: usize, to: usize) -> String {
        format!("{}->{}", self.node(from), self.node(to))
    }

    /// The start of the name of a node's files. It is safe on any file system, and no other node has it.
    pub fn node_file_stem(&self, node: usize) -> String {
        file_stem(&self.node(node), &node.to_string())
    }

    /// As [`node_file_stem`](Self::node_file_stem), for the link between two nodes.
    pub fn link_file_stem(&self, [a, b]: [usize; 2]) -> String {
        file_stem(&self.link([a, b]), &format!("{a}-{b}"))
    }
}

fn lower_first([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// `name` itself if it is safe. Otherwise what is safe of it, and `number` to keep it apart from similar names.
fn file_stem(name: &str, number: &str) -> String {
    let safe = |(at, character): (usize, char)| match character {
        '-' if at == 0 => '_',
        // Logs are numbered as in "n3.1.log", so a name with a dot could be taken for another node's log.
        '.' | '/' | '\\' | ':' | '*' | '?' | '"' | '<' | '>' | '|' | '~' => '_',
        plain => plain,
    };
    let stem: String = name.char_indices().take_while(|&(at, _)| at < FILE_STEM_BYTES).map(safe).collect();
    if stem == name { stem } else { format!("{stem}~{number}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_stem_stays_in_its_folder_and_is_its_nodes_alone() {
        let long = "\u{8f74}".repeat(60);
        let given = ["switch 1", "../a/b", "___a_b", "-rf", "10.0.0.1", &format!("{long}1"), &format!("{long}2")];
        let names = Names::new(given.map(String::from).into(), [[1, 0]]);
        let stems: Vec<_> = (0..given.len()).map(|node| names.node_file_stem(node)).collect();
        assert_eq!(stems[..5], ["switch 1", "___a_b~1", "___a_b", "_rf~3", "10_0_0_1~4"]);
        assert!(stems[5] != stems[6] && stems[5].len() < 130);
        assert_eq!(names.link_file_stem([0, 1]), "switch 1 _-_ ___a_b~0-1");
        assert_eq!(Names::default().link_file_stem([3, 4]), "n3-n4");
    }
}
