//! What runs on each node.

use serde::{Deserialize, Serialize};

use crate::{Network, Timestamping};

/// What runs on a node. It follows from the node's `command` and its links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum NodeKind {
    /// Our own gPTP stack.
    Own,
    /// Another program, on emulated clocks and network cards. All its links are modelled.
    Hosted,
    /// Something on kernel links and the host's clock: another program, or a real device. Its time is not measured.
    External,
}

impl Network {
    /// The kind of each node.
    pub fn node_kinds(&self) -> Vec<NodeKind> {
        let kind = |node: &crate::NodeSpec| if node.command.is_some() { NodeKind::Hosted } else { NodeKind::Own };
        let mut kinds: Vec<_> = self.nodes.iter().map(kind).collect();
        for &node in
            self.links.iter().filter(|link| link.timestamping == Timestamping::Kernel).flat_map(|link| &link.ends)
        {
            if kinds[node] == NodeKind::Hosted {
                kinds[node] = NodeKind::External;
            }
        }
        kinds
    }

    /// The first node of a kind.
    pub fn first_node_of(&self, kind: NodeKind) -> Option<usize> {
        self.node_kinds().iter().position(|&own| own == kind)
    }
}
