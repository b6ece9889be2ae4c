//! Finds the tree that a scenario's time flows down, and refuses a network that is anything else.

use std::collections::VecDeque;

use emulation::internal::PREFERRED_PRIORITY1;
use emulation::{DomainSpec, Network};
use gptp::internal::system_identity;
use gptp::{ClockIdentity, Roles};

use super::refusal::{Refusal, refuse};
use super::tree::Tree;

/// The node at this hop sends an Announce with this stepsRemoved, which the next node refuses.
const MAX_ELECTED_HOPS: usize = gptp::internal::MAX_STEPS_REMOVED as usize;

/// The whole tree, or only the path to `end_station`.
pub(super) fn find(network: &Network, end_station: Option<usize>) -> Result<Tree, Refusal> {
    let name = |node| network.names.node(node);
    if let Some(node) = network.node_kinds().iter().position(|&kind| kind != emulation::NodeKind::Own) {
        return Err(Refusal(format!(
            "{} is another program, whose algorithms are unknown; `gptp-lab run` can run it, and `simulate` a hosted one",
            name(node)
        )));
    }
    if !network.faults.is_empty() {
        return refuse("it has faults, and the model knows only the steady state");
    }
    let [domain] = &network.domains[..] else {
        return refuse(format_args!("it has {} domains, and the model follows one", network.domains.len()));
    };
    let members = domain.nodes.clone().unwrap_or_else(|| (0..network.nodes.len()).collect());
    let grandmaster = grandmaster(network, domain, &members)?;
    let mut reached = reach(network, domain, &members, grandmaster)?;
    if reached.is_empty() {
        return Err(Refusal(format!("the grandmaster {} has no link, so there is no hop", name(grandmaster))));
    }
    match end_station {
        Some(node) if node == grandmaster => {
            return Err(Refusal(format!("{} is the grandmaster, so it has no error; name another node", name(node))));
        }
        Some(node) => keep_path(&mut reached, node),
        None if reached.len() + 1 < members.len() => return refuse("not every node is linked to the grandmaster"),
        None => {}
    }
    if let Some(node) = end_station.filter(|_| reached.is_empty()) {
        return Err(Refusal(format!(
            "the time of the grandmaster {} does not reach {}",
            name(grandmaster),
            name(node)
        )));
    }
    let tree = Tree::new(network.nodes.len(), grandmaster, &reached);
    if network.nodes[grandmaster].settings.roles == Roles::Elected && tree.depth() > MAX_ELECTED_HOPS {
        return refuse(format_args!("with elected roles, time goes no further than hop {MAX_ELECTED_HOPS}"));
    }
    check_pdelay(network, grandmaster, &reached)?;
    Ok(tree)
}

/// The members that are linked to the grandmaster, nearest first, each as `[upstream node, link, node]`.
fn reach(
    network: &Network,
    domain: &DomainSpec,
    members: &[usize],
    grandmaster: usize,
) -> Result<Vec<[usize; 3]>, Refusal> {
    let (mut is_member, mut neighbors) = (vec![false; network.nodes.len()], vec![Vec::new(); network.nodes.len()]);
    members.iter().for_each(|&node| is_member[node] = true);
    for (index, link) in network.links.iter().enumerate() {
        let [a, b] = link.ends;
        if is_member[a] && is_member[b] && !domain.excluded_links.contains(&index) {
            neighbors[a].push((index, b));
            neighbors[b].push((index, a));
        }
    }
    let (mut reached, mut is_reached) = (Vec::new(), vec![false; network.nodes.len()]);
    let mut pending = VecDeque::from([(None, grandmaster)]);
    while let Some((upstream_link, here)) = pending.pop_front() {
        if std::mem::replace(&mut is_reached[here], true) {
            return refuse(format_args!(
                "its topology has a ring through {}, and the model takes only a chain or a tree \
                 (domains[0].exclude_links can open the ring)",
                network.names.node(here)
            ));
        }
        for &(link, next) in neighbors[here].iter().filter(|(link, _)| Some(*link) != upstream_link) {
            reached.push([here, link, next]);
            pending.push_back((Some(link), next));
        }
    }
    Ok(reached)
}

/// Drops all but the hops that lead to `last`.
fn keep_path(reached: &mut Vec<[usize; 3]>, mut last: usize) {
    reached.reverse();
    reached.retain(|&[upstream, _, node]| {
        let is_on_path = node == last;
        last = if is_on_path { upstream } else { last };
        is_on_path
    });
    reached.reverse();
}

/// Refuses a hop whose time receiver does not measure the link, or whose time transmitter never becomes asCapable.
fn check_pdelay(network: &Network, grandmaster: usize, reached: &[[usize; 3]]) -> Result<(), Refusal> {
    for &[upstream, _, node] in reached {
        let [transmitter, receiver] = [upstream, node].map(|node| &network.nodes[node].settings);
        let unanswered =
            |node, result| refuse(format_args!("{} gets no Pdelay responses, {result}", network.names.node(node)));
        if !(receiver.sends_pdelay(false) && transmitter.answer_pdelay) {
            return unanswered(node, "and the model measures every link by them");
        }
        let is_measured = transmitter.sends_pdelay(upstream == grandmaster) && receiver.answer_pdelay;
        if !(transmitter.is_always_as_capable() || is_measured) {
            return unanswered(upstream, "so it never becomes asCapable");
        }
    }
    Ok(())
}

/// The configured grandmaster, or the winner of the election.
fn grandmaster(network: &Network, domain: &DomainSpec, members: &[usize]) -> Result<usize, Refusal> {
    let settings = |node: usize| &network.nodes[node].settings;
    let elected = members.iter().filter(|&&node| settings(node).roles == Roles::Elected).count();
    if elected == 0 {
        return Ok(domain.grandmaster);
    }
    if elected < members.len() {
        return refuse("some nodes have fixed roles and others elected ones");
    }
    let rank = |&node: &usize| {
        let (own, is_preferred) = (settings(node), domain.prefer_grandmaster && node == domain.grandmaster);
        // The last criterion is the clock identity, which rises with the node's number.
        system_identity(own, is_preferred.then(|| own.priority1.min(PREFERRED_PRIORITY1)), ClockIdentity(node as u64))
    };
    let candidates = members.iter().copied().filter(|&node| settings(node).priority1 != u8::MAX);
    candidates.min_by_key(rank).map_or_else(|| refuse("no node can be grandmaster"), Ok)
}
