//! Finds the chain that a scenario's time flows down, and refuses a network that is anything else.

use emulation::internal::PREFERRED_PRIORITY1;
use emulation::{DomainSpec, Network};
use gptp::internal::system_identity;
use gptp::{ClockIdentity, Roles};

use super::refusal::{Refusal, refuse};

/// The node at this hop sends an Announce with this stepsRemoved, which the next node refuses.
const MAX_ELECTED_HOPS: usize = gptp::internal::MAX_STEPS_REMOVED as usize;

/// A chain from its grandmaster to its end station.
pub(super) struct Path {
    pub(super) nodes: Vec<usize>,
    /// The link to each node but the first.
    pub(super) links: Vec<usize>,
}

pub(super) fn find(network: &Network) -> Result<Path, Refusal> {
    if let Some(node) = network.node_kinds().iter().position(|&kind| kind != emulation::NodeKind::Own) {
        return Err(Refusal(format!(
            "n{node} is another program, whose algorithms are unknown; `gptp-lab run` can run it, and `simulate` a hosted one"
        )));
    }
    if !network.faults.is_empty() {
        return refuse("it has faults, and the model knows only the steady state");
    }
    let [domain] = &network.domains[..] else {
        return refuse(format_args!("it has {} domains, and the model follows one", network.domains.len()));
    };
    let mut is_member = vec![domain.nodes.is_none(); network.nodes.len()];
    domain.nodes.iter().flatten().for_each(|&node| is_member[node] = true);
    let members = || (0..is_member.len()).filter(|&node| is_member[node]);

    let mut neighbors = vec![Vec::new(); network.nodes.len()];
    for (index, link) in network.links.iter().enumerate() {
        let [a, b] = link.ends;
        if is_member[a] && is_member[b] && !domain.excluded_links.contains(&index) {
            neighbors[a].push((index, b));
            neighbors[b].push((index, a));
        }
    }
    if let Some(node) = members().find(|&node| neighbors[node].len() > 2) {
        return refuse(format_args!("its topology branches at n{node}, and the model takes only a chain"));
    }
    if members().all(|node| neighbors[node].len() == 2) {
        return refuse("its topology is a ring, and the model takes only a chain");
    }
    let grandmaster = grandmaster(network, domain, &members().collect::<Vec<_>>())?;
    match neighbors[grandmaster].len() {
        0 => return Err(Refusal(format!("the grandmaster n{grandmaster} has no link, so there is no hop"))),
        1 => {}
        _ => return refuse(format_args!("the grandmaster n{grandmaster} is not at an end of the chain")),
    }

    let (mut path, mut here) = (Path { nodes: vec![grandmaster], links: Vec::new() }, grandmaster);
    while let Some(&(link, next)) = neighbors[here].iter().find(|(link, _)| path.links.last() != Some(link)) {
        path.links.push(link);
        path.nodes.push(next);
        here = next;
    }
    if path.nodes.len() < members().count() {
        return refuse("not every node is on the grandmaster's chain");
    }
    if path.links.len() > MAX_ELECTED_HOPS && network.nodes[grandmaster].settings.roles == Roles::Elected {
        return refuse(format_args!("with elected roles, time goes no further than hop {MAX_ELECTED_HOPS}"));
    }
    check_pdelay(network, &path)?;
    Ok(path)
}

/// Refuses a hop whose time receiver does not measure the link, or whose time transmitter never becomes asCapable.
fn check_pdelay(network: &Network, path: &Path) -> Result<(), Refusal> {
    for (hop, &[upstream, node]) in path.nodes.array_windows().enumerate() {
        let [transmitter, receiver] = [upstream, node].map(|node| &network.nodes[node].settings);
        if !(receiver.sends_pdelay(false) && transmitter.answer_pdelay) {
            return refuse(format_args!("n{node} gets no Pdelay responses, and the model measures every link by them"));
        }
        if !(transmitter.is_always_as_capable() || transmitter.sends_pdelay(hop == 0) && receiver.answer_pdelay) {
            return refuse(format_args!("n{upstream} gets no Pdelay responses, so it never becomes asCapable"));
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
