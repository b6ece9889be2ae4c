//! Recognizes the networks whose devices can run one after another instead of in turns.
//!
//! With fixed roles, only Sync and Follow_Up make one device depend on another's state, and they only go downstream.
//! A Pdelay response depends on no state, so it is computed as soon as the request is sent. A device can therefore run
//! through a whole stretch of time once its upstream neighbor has. That keeps it in the processor's cache, however long
//! the chain.
//!
//! `tests/network/keys` checks for every scenario key that this shortcut changes no result.

use emulation::{Network, Plan, TrueTime};
use gptp::{Roles, Span};

#[derive(Debug)]
pub(crate) struct OneWay {
    /// The nodes, each after its upstream neighbor.
    pub(crate) order: Vec<usize>,
    /// From here on an answer might leave after the end of the run, so the devices take turns.
    pub(crate) until: TrueTime,
}

/// Whether the nodes send nothing but Pdelay, and Sync along one fixed tree.
pub(crate) fn sends_only_downstream(network: &Network) -> bool {
    // Any other domain, like a request for an interval, has Signaling, which goes both ways.
    let is_one_tree = matches!(&network.domains[..], [domain] if domain.number == 0);
    is_one_tree
        && network.nodes.iter().map(|node| &node.settings).all(|settings| {
            let requests =
                [settings.request_sync_interval, settings.request_pdelay_interval, settings.request_announce_interval];
            settings.roles == Roles::Fixed && requests == [None; 3]
        })
}

impl OneWay {
    pub(crate) fn of(plan: &Plan) -> Option<Self> {
        let network = plan.network();
        let is_steady =
            network.faults.is_empty() && network.links.iter().all(|link| link.jitter == Span::ZERO && link.loss == 0.0);
        if !(sends_only_downstream(network) && is_steady) {
            return None;
        }
        let mut hops = vec![None; network.nodes.len()];
        plan.tracks().iter().for_each(|track| hops[track.node] = track.planned_hop);
        let mut order: Vec<_> = (0..hops.len()).collect();
        order.sort_by_key(|&node| hops[node]);
        let delay = network.links.iter().map(|link| link.delay + link.asymmetry.abs()).max()?;
        let turnaround = network.nodes.iter().map(|node| node.turnaround.longest()).max()?;
        Some(Self { order, until: TrueTime::after_epoch(network.duration - delay - turnaround) })
    }
}
