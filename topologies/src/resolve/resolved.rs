//! The result of resolving a scenario, from which each replication's network is drawn.

use emulation::{BridgeSpec, DomainSpec, Fault, Network, NodeKind, Seed};
use gptp::HotStandbySettings;

use super::{Profiles, Topology};
use crate::expectation::Expectation;
use crate::syntax::Item;

/// A checked scenario, before any random value is drawn.
#[derive(Clone, Debug)]
pub(crate) struct Resolved {
    /// Every key except the faults, which are kept apart because a live run can add more.
    pub(crate) tree: Item,
    pub(crate) topology: Topology,
    pub(crate) kinds: Vec<NodeKind>,
    pub(crate) nodes: Profiles,
    pub(crate) links: Profiles,
    pub(crate) domains: Vec<DomainSpec>,
    pub(crate) bridges: Vec<BridgeSpec>,
    pub(crate) hot_standby: Option<HotStandbySettings>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expectations: Vec<Expectation>,
    pub(crate) analysis_nodes: Vec<usize>,
    pub(crate) budget_node: Option<usize>,
    pub(crate) notices: Vec<String>,
}

impl Resolved {
    /// The value of a key that always has one, because it has a default.
    pub(crate) fn value(&self, key: &str) -> &Item {
        self.tree.or_self(key)
    }

    pub(crate) fn network(&self, replication: u64) -> Network {
        let seed = Seed::new(self.value("seed").integer(), replication);
        let mut network = Network::default();
        network.seed = seed;
        network.duration = self.value("duration").span();
        network.samples_per_sync = self.value("analysis.samples_per_sync").integer() as u32;
        network.nodes = (0..self.topology.nodes).map(|node| self.nodes.draw(node, seed).node).collect();
        for (index, &ends) in self.topology.links.iter().enumerate() {
            let mut link = self.links.draw(index, seed).link;
            link.ends = ends;
            network.links.push(link);
        }
        network.domains.clone_from(&self.domains);
        network.bridges.clone_from(&self.bridges);
        network.hot_standby.clone_from(&self.hot_standby);
        network.faults.clone_from(&self.faults);
        network.names = self.topology.names.clone();
        network
    }
}
