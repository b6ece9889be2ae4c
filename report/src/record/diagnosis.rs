//! Explains why nodes were not synchronized: which port did not receive time, why, and what that port discarded.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use emulation::{NodeKind, Plan};
use gptp::{Discard, EventKind, MessageType, PortRole, PortStatus, Roles, Timescale};

use super::split::{Split, SplitRecorder};
use super::track::TrackRecorder;
use crate::EventRow;
use crate::stats::{Diagnoses, DiagnosisKind, EndState};
use crate::time::seconds;
use crate::wording::{instant_text, some_of};

/// The state and history of a finished replication, from which the explanations are drawn.
pub(super) struct DiagnosisInput<'a> {
    pub(super) plan: &'a Plan,
    pub(super) state: &'a EndState,
    /// In order of time.
    pub(super) events: &'a [EventRow],
    pub(super) tracks: &'a [TrackRecorder],
}

impl DiagnosisInput<'_> {
    pub(super) fn diagnose(&self, splits: &SplitRecorder, replication: u32) -> Diagnoses {
        let found = [
            (DiagnosisKind::NeverSynchronized, self.never_synchronized()),
            (DiagnosisKind::IsolatedProgram, self.isolated_program()),
        ];
        let splits = splits
            .splits()
            .map(|(domain, split, nodes)| (DiagnosisKind::Split(domain), self.split(domain, split, &nodes)));
        let found = found.into_iter().filter_map(|(kind, text)| Some((kind, text?)));
        found.chain(splits).map(|(kind, text)| (kind, (replication, text))).collect()
    }

    /// Explains why some nodes never synchronized. If that happened in several domains, it explains the first.
    fn never_synchronized(&self) -> Option<String> {
        let never = || self.plan.tracks().iter().zip(self.tracks).filter(|(_, recorder)| recorder.never_synchronized());
        let (first, recorder) = never().next()?;
        let nodes = never().filter(|(track, _)| track.timescale == first.timescale).map(|(track, _)| track.node);
        let (domain, reference) = match first.timescale {
            Timescale::Bridged { via, .. } => (via, None),
            _ => (first.domain, recorder.latest.reference.map(|node| node as usize)),
        };
        let (node, port) = self.boundary(domain, reference, &nodes.collect())?;
        self.describe_port(domain, node, port)
    }

    fn split(&self, domain: u8, split: &Split, nodes: &BTreeSet<usize>) -> String {
        let names =
            |nodes: &BTreeSet<usize>| some_of(&nodes.iter().map(|&node| self.plan.name(node)).collect::<Vec<_>>());
        let [from, until] = [split.from_ns, split.until_ns].map(|at_ns| instant_text(seconds(at_ns)));
        let when = if from == until { format!("at {from}") } else { format!("first at {from} and last at {until}") };
        let why = self.timeout_before(domain, split, nodes).or_else(|| {
            let (node, port) = self.boundary(domain, Some(split.reference), nodes)?;
            self.describe_port(domain, node, port)
        });
        format!(
            "domain {domain} had more than one grandmaster, {when}: the reference {}, and {}; \
             {} did not follow the reference{}",
            self.plan.name(split.reference),
            names(&split.others),
            names(nodes),
            why.map(|why| format!("; {why}")).unwrap_or_default(),
        )
    }

    /// Describes the last receipt timeout or loss of asCapable that one of `nodes` had before the split. The port may
    /// have recovered since, so its final state would not show the cause.
    fn timeout_before(&self, domain: u8, split: &Split, nodes: &BTreeSet<usize>) -> Option<String> {
        let names: BTreeMap<_, _> = nodes.iter().map(|&node| (self.plan.name(node), node)).collect();
        let earlier = self.events.iter().rev().filter(|event| event.time_s <= seconds(split.from_ns));
        earlier.filter(|event| event.domain.is_none_or(|own| own == domain)).find_map(|event| {
            let (node, port) = (*names.get(event.node.as_ref()?)?, event.port?);
            let what = match EventKind::ALL.iter().find(|kind| kind.name() == event.kind)? {
                EventKind::AnnounceTimeout => "timed out waiting for Announce".into(),
                EventKind::SyncTimeout => "timed out waiting for Sync".into(),
                EventKind::AsCapableLost => format!("stopped being asCapable: {}", event.detail),
                _ => return None,
            };
            let discards = self.state.port(node, port).map(discards).unwrap_or_default();
            Some(format!("at {} {} {what}{discards}", instant_text(event.time_s), self.port_name(node, port)))
        })
    }

    /// Describes the first external program, if any, towards which no neighbor's port is asCapable at the end.
    fn isolated_program(&self) -> Option<String> {
        self.plan.nodes_of(NodeKind::External).find_map(|program| {
            let ports = self.plan.ports(program).iter();
            let facing: Vec<_> = ports.filter_map(|it| Some((it, self.state.port(it.peer, it.peer_port)?))).collect();
            let is_isolated =
                !self.state.dead.contains(&program) && facing.iter().all(|(_, status)| !status.as_capable);
            let (place, status) = facing.first().filter(|_| is_isolated)?;
            let port = self.port_name(place.peer, place.peer_port);
            Some(format!(
                "the program {} took no part at the end: {port} {}{}",
                self.plan.name(program),
                incapable(status),
                discards(status)
            ))
        })
    }

    /// Of `nodes`, the one nearest to a domain's reference, and its port towards the reference.
    fn boundary(&self, domain: u8, reference: Option<usize>, nodes: &BTreeSet<usize>) -> Option<(usize, usize)> {
        let spec = self.plan.network().domains.iter().find(|spec| spec.number == domain)?;
        let root = reference.unwrap_or(spec.grandmaster);
        let (mut reached, mut frontier) = (BTreeSet::from([root]), VecDeque::from([root]));
        while let Some(node) = frontier.pop_front() {
            for port in self.plan.ports(node).iter().filter(|port| !spec.excluded_links.contains(&port.link)) {
                if self.plan.is_member(domain, port.peer) && reached.insert(port.peer) {
                    if nodes.contains(&port.peer) {
                        return Some((port.peer, port.peer_port));
                    }
                    frontier.push_back(port.peer);
                }
            }
        }
        None
    }

    fn port_name(&self, node: usize, port: usize) -> String {
        let peer = self.plan.ports(node).get(port).map(|place| format!(" towards {}", self.plan.name(place.peer)));
        format!("the port of {}{}", self.plan.name(node), peer.unwrap_or_default())
    }

    /// Describes the final state of the port on which a node should have received time.
    fn describe_port(&self, domain: u8, node: usize, port: usize) -> Option<String> {
        let (status, place) = (self.state.port(node, port)?, self.plan.ports(node)[port]);
        let role = status.roles.iter().find(|(number, _)| *number == domain).map(|&(_, role)| role);
        let received = |message| status.counters.received(message);
        let is_elected = self.plan.network().nodes[node].settings.roles == Roles::Elected;
        let state = match role {
            _ if !status.as_capable => incapable(status),
            _ if self.plan.kind(node) == NodeKind::Hosted && received(MessageType::Sync) == 0 => {
                "received no Sync".into()
            }
            _ if self.plan.kind(node) == NodeKind::Hosted => format!(
                "received {} Announce, {} Sync and {} Follow_Up, but the hosted program's clock did not follow them; \
                 see its log",
                received(MessageType::Announce),
                received(MessageType::Sync),
                received(MessageType::FollowUp)
            ),
            Some(PortRole::Disabled) => {
                format!("is disabled in domain {domain}, as it has received no gPTP-capable TLV")
            }
            Some(role) if role != PortRole::TimeReceiver && is_elected => {
                format!("is asCapable and {}, and received {} Announce", role.name(), received(MessageType::Announce))
            }
            _ => format!(
                "is asCapable, and received {} Sync and {} Follow_Up",
                received(MessageType::Sync),
                received(MessageType::FollowUp)
            ),
        };
        let peer = match self.state.port(place.peer, place.peer_port) {
            _ if self.state.dead.contains(&place.peer) => format!("; {} is dead", self.plan.name(place.peer)),
            Some(peer) if status.as_capable && !peer.as_capable => {
                format!("; {} {}{}", self.port_name(place.peer, place.peer_port), incapable(peer), discards(peer))
            }
            _ => String::new(),
        };
        Some(format!("{} {state}{}{peer}", self.port_name(node, port), discards(status)))
    }
}

fn incapable(status: &PortStatus) -> String {
    format!("is not asCapable: {}", status.reason.as_deref().unwrap_or("no exchange yet"))
}

fn discards(status: &PortStatus) -> String {
    let counts = Discard::ALL.iter().map(|&reason| (reason, status.counters.discarded(reason)));
    let counts: Vec<_> =
        counts.filter(|it| it.1 > 0).map(|(reason, count)| format!("{count} {}", reason.name())).collect();
    format!(" (discarded: {})", if counts.is_empty() { "nothing".into() } else { counts.join(", ") })
}
