//! Works out, once, what each device of a network must be told: its ports, its roles and its tracks.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use gptp::{DomainConfig, PortConfig, PortRole, Roles, Span, SystemConfig, Timescale};

use crate::address::identity_of;
use crate::device_config::{PortSetup, ReferenceClock, Standby, ahead_of_host};
use crate::{
    BridgeSpec, ClockSpec, DeviceConfig, DomainSpec, Fault, LinkSpec, Measure, Network, NodeKind, Port, Seed, Track,
    default_thresholds, port_mac,
};

/// Under the default of 248, so that a domain's named grandmaster wins an election among equals.
pub const PREFERRED_PRIORITY1: u8 = 246;

/// A node's place in a domain's shortest-path tree.
#[derive(Clone, Copy, Debug, Default)]
struct TreePosition {
    member: bool,
    hop: Option<u32>,
    upstream_port: Option<usize>,
}

/// A network with what follows from it: each node's kind and ports, each domain's shortest-path tree, and the tracks.
#[derive(Clone, Debug)]
pub struct Plan {
    network: Network,
    kinds: Vec<NodeKind>,
    ports: Vec<Vec<Port>>,
    /// By domain, then by node.
    trees: Vec<Vec<TreePosition>>,
    /// In order of node.
    tracks: Vec<Track>,
    references: Arc<[ReferenceClock]>,
    external: Option<usize>,
    faults: Arc<[Fault]>,
    sample_period: Span,
    noise_bound: Span,
}

impl Plan {
    /// Plans a network.
    pub fn new(network: Network) -> Self {
        let kinds = network.node_kinds();
        Self::with_kinds(network, kinds)
    }

    /// Plans a network of which only n0 is ours, and every other node is a real device at the far end of a kernel link.
    pub fn standalone(network: Network) -> Self {
        let kinds = (0..network.nodes.len()).map(|node| if node == 0 { NodeKind::Own } else { NodeKind::External });
        Self::with_kinds(network.clone(), kinds.collect())
    }

    fn with_kinds(network: Network, kinds: Vec<NodeKind>) -> Self {
        let mut ports = vec![Vec::new(); network.nodes.len()];
        for (link, &LinkSpec { ends: [a, b], .. }) in network.links.iter().enumerate() {
            let (port_a, port_b) = (ports[a].len(), ports[b].len());
            ports[a].push(Port { link, end: 0, peer: b, peer_port: port_b });
            ports[b].push(Port { link, end: 1, peer: a, peer_port: port_a });
        }
        let intervals = network
            .nodes
            .iter()
            .flat_map(|node| [Some(node.settings.sync_interval), node.settings.request_sync_interval]);
        let shortest = intervals.flatten().min().unwrap_or(Span::from_secs(1));
        let trees: Vec<_> = network.domains.iter().map(|domain| shortest_path_tree(domain, &ports)).collect();
        let depth = trees.iter().flatten().filter_map(|place| place.hop).max().unwrap_or(0);
        let mut plan = Self {
            trees,
            tracks: Vec::new(),
            references: references(&network, &kinds),
            external: kinds.iter().position(|&kind| kind == NodeKind::External),
            faults: network.faults.clone().into(),
            sample_period: Span::from_nanos(
                (shortest.whole_nanos() / i64::from(network.samples_per_sync.max(8))).max(1),
            ),
            noise_bound: default_thresholds::noise_bound(&network, depth),
            kinds,
            ports,
            network,
        };
        plan.tracks = (0..plan.ports.len()).flat_map(|node| plan.list_tracks(node)).collect();
        plan
    }

    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// A node's name.
    pub fn name(&self, node: usize) -> String {
        self.network.names.node(node)
    }

    /// What runs on a node.
    pub fn kind(&self, node: usize) -> NodeKind {
        self.kinds[node]
    }

    /// The nodes of one kind, in order.
    pub fn nodes_of(&self, kind: NodeKind) -> impl Iterator<Item = usize> {
        (0..self.kinds.len()).filter(move |&node| self.kinds[node] == kind)
    }

    /// A node's ports.
    pub fn ports(&self, node: usize) -> &[Port] {
        &self.ports[node]
    }

    /// Every time whose error is measured, in order of node.
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    /// The time between samples, in whole nanoseconds.
    pub fn sample_period(&self) -> Span {
        self.sample_period
    }

    /// What a node's device is built from.
    pub fn device(&self, node: usize) -> DeviceConfig {
        let tracks: Vec<_> = self.tracks_of(node).map(|track| (track as u32, self.tracks[track])).collect();
        let device_port = |&place: &Port| PortSetup {
            place,
            link: self.network.links[place.link].clone(),
            peer_is_external: self.kinds[place.peer] == NodeKind::External,
        };
        DeviceConfig {
            node,
            seed: self.network.seed,
            spec: self.network.nodes[node].clone(),
            system: self.system(node, &tracks),
            ports: self.ports[node].iter().map(device_port).collect(),
            tracks,
            sample_period: self.sample_period,
            references: copied_if_short(&self.references),
            external: self.external,
            standby: self.standby(),
            faults: copied_if_short(&self.faults),
            host_epoch: Span::ZERO,
        }
    }

    pub(crate) fn standby(&self) -> Option<Standby> {
        let standby = self.network.hot_standby.as_ref()?;
        let grandmaster =
            |number| Some(self.network.domains.iter().find(|domain| domain.number == number)?.grandmaster);
        Some(Standby {
            primary_grandmaster: grandmaster(standby.primary)?,
            secondary_grandmaster: grandmaster(standby.secondary)?,
            secondary_domain: standby.secondary,
        })
    }

    /// The priority1 that replaces a node's own, if it is the domain's preferred grandmaster.
    pub(crate) fn preferred_priority1(&self, domain: &DomainSpec, node: usize) -> Option<u8> {
        let own = self.network.nodes[node].settings.priority1;
        (domain.prefer_grandmaster && domain.grandmaster == node && own != u8::MAX)
            .then_some(own.min(PREFERRED_PRIORITY1))
    }

    /// Whether a node is a member of a domain.
    pub fn is_member(&self, domain: u8, node: usize) -> bool {
        self.place(domain, node).is_some()
    }

    /// The numbers of a node's tracks.
    pub fn tracks_of(&self, node: usize) -> Range<usize> {
        self.tracks.partition_point(|track| track.node < node)..self.tracks.partition_point(|track| track.node <= node)
    }

    /// Whether a track stands for its node in totals and recovery times. With hot standby only the application's
    /// time does, whatever becomes of either domain.
    pub fn stands_for_node(&self, track: usize) -> bool {
        let node = self.tracks[track].node;
        let last = self.tracks[track + 1..].iter().take_while(|later| later.node == node).last();
        last.is_none_or(|last| last.timescale != Timescale::Application)
    }

    /// A node's place in a domain, if it is a member.
    fn place(&self, number: u8, node: usize) -> Option<TreePosition> {
        let index = self.network.domains.iter().position(|domain| domain.number == number)?;
        Some(self.trees[index][node]).filter(|place| place.member)
    }

    fn list_tracks(&self, node: usize) -> Vec<Track> {
        let mut tracks = Vec::new();
        if self.kinds[node] != NodeKind::Own {
            // A hosted node has one clock, which keeps the time of its first domain.
            let is_measured = self.kinds[node] == NodeKind::Hosted && self.network.nodes[node].measure != Measure::None;
            let track = |domain: &DomainSpec| {
                let (domain, planned_hop) = (domain.number, self.place(domain.number, node)?.hop);
                Some(Track { node, timescale: Timescale::Domain(domain), domain, planned_hop })
            };
            return self.network.domains.iter().find_map(track).filter(|_| is_measured).into_iter().collect();
        }
        for domain in self.network.domains.iter().map(|domain| domain.number) {
            if let Some(place) = self.place(domain, node) {
                tracks.push(Track { node, timescale: Timescale::Domain(domain), domain, planned_hop: place.hop });
            } else if let Some((via, planned_hop)) = self.bridged(domain, node, self.network.bridges.len()) {
                tracks.push(Track { node, timescale: Timescale::Bridged { domain, via }, domain, planned_hop });
            }
        }
        if let Some(standby) = &self.network.hot_standby
            && let (Some(place), Some(_)) = (self.place(standby.primary, node), self.place(standby.secondary, node))
        {
            tracks.push(Track {
                node,
                timescale: Timescale::Application,
                domain: standby.primary,
                planned_hop: place.hop,
            });
        }
        tracks
    }

    /// The domain that brings `domain`'s time to a node outside it, and the hops that the time has made.
    fn bridged(&self, domain: u8, node: usize, bridges_left: usize) -> Option<(u8, Option<u32>)> {
        let bridges_left = bridges_left.checked_sub(1)?;
        let mut feeding =
            self.network.bridges.iter().filter(|bridge| bridge.from == domain && self.may_feed(bridge, node));
        let (bridge, place) = feeding.find_map(|bridge| Some((bridge, self.place(bridge.into, node)?)))?;
        let hops = || {
            let to_bridge = match self.place(domain, bridge.node) {
                Some(place) => place.hop?,
                None => self.bridged(domain, bridge.node, bridges_left)?.1?,
            };
            Some(to_bridge + place.hop?.checked_sub(self.place(bridge.into, bridge.node)?.hop?)?)
        };
        Some((bridge.into, hops()))
    }

    /// Whether a node can be downstream of a bridge. An election may put any other there.
    fn may_feed(&self, bridge: &BridgeSpec, node: usize) -> bool {
        if self.network.nodes[node].settings.roles == Roles::Elected {
            return bridge.node != node;
        }
        let upstream = |&node: &usize| Some(self.ports[node][self.place(bridge.into, node)?.upstream_port?].peer);
        std::iter::successors(upstream(&node), upstream).any(|ancestor| ancestor == bridge.node)
    }

    fn system(&self, node: usize, tracks: &[(u32, Track)]) -> SystemConfig {
        let spec = &self.network.nodes[node];
        let seed = self.network.seed.named("phase").index(node as u64);
        let within = |interval: Span, seed: Seed| Span::from_nanos_f64(interval.nanos() * seed.unit());
        let mut system = SystemConfig::default();
        system.identity = identity_of(node);
        system.settings = spec.settings.clone();
        system.noise_bound = self.noise_bound;
        system.first_sync = within(spec.settings.sync_interval, seed);
        system.hot_standby = self.network.hot_standby.clone();
        for (index, port) in self.ports[node].iter().enumerate() {
            let mut config = PortConfig::default();
            config.mac = port_mac(node, index);
            config.link_delay_threshold = spec
                .link_delay_threshold
                .unwrap_or_else(|| default_thresholds::link_delay_threshold(&self.network, port.link));
            config.first_request = within(spec.settings.pdelay_interval, seed.index(index as u64));
            system.ports.push(config);
        }
        let domains = self.network.domains.iter().zip(&self.trees).filter(|(_, tree)| tree[node].member);
        system.domains = domains.map(|(domain, tree)| self.domain(node, domain, tree, tracks)).collect();
        system
    }

    fn domain(&self, node: usize, domain: &DomainSpec, tree: &[TreePosition], tracks: &[(u32, Track)]) -> DomainConfig {
        let role = |(index, port): (usize, &Port)| {
            if !tree[port.peer].member || domain.excluded_links.contains(&port.link) {
                PortRole::Disabled
            } else if tree[node].upstream_port == Some(index) {
                PortRole::TimeReceiver
            } else if tree[port.peer].upstream_port == Some(port.peer_port) {
                PortRole::TimeTransmitter
            } else {
                PortRole::Passive
            }
        };
        let carried = |(_, track): &(u32, Track)| match track.timescale {
            Timescale::Bridged { domain: carried, via } if via == domain.number => Some(carried),
            _ => None,
        };
        let bridges = self.network.bridges.iter().filter(|bridge| bridge.node == node && bridge.into == domain.number);
        let mut config = DomainConfig::default();
        config.number = domain.number;
        config.roles = self.ports[node].iter().enumerate().map(role).collect();
        config.grandmaster =
            tree[node].hop.map(|hop| (identity_of(domain.grandmaster), hop.try_into().unwrap_or(u16::MAX)));
        config.priority1 = self.preferred_priority1(domain, node);
        config.bridge_from = bridges.map(|bridge| bridge.from).collect();
        config.carries = tracks.iter().filter_map(carried).collect();
        config
    }
}

/// A live node is forked. Counting a further reference would give it its own copy of the count's whole page.
fn copied_if_short<T: Clone>(list: &Arc<[T]>) -> Arc<[T]> {
    const SHORT_BYTES: usize = 512;
    if size_of_val(&**list) <= SHORT_BYTES { Arc::from(&**list) } else { list.clone() }
}

fn references(network: &Network, kinds: &[NodeKind]) -> Arc<[ReferenceClock]> {
    let elected = network.nodes.iter().any(|node| node.settings.roles == Roles::Elected);
    let candidates = network.nodes.iter().enumerate();
    let host_clock = || ClockSpec { host_epoch: true, ..ClockSpec::default() };
    candidates
        .filter(|(index, _)| elected || network.domains.iter().any(|domain| domain.grandmaster == *index))
        .map(|(index, node)| ReferenceClock {
            node: index,
            spec: if kinds[index] == NodeKind::External { host_clock() } else { node.clock.clone() },
            ahead_of_host: if kinds[index] == NodeKind::Own { ahead_of_host(&node.settings) } else { Span::ZERO },
        })
        .collect()
}

fn shortest_path_tree(domain: &DomainSpec, ports: &[Vec<Port>]) -> Vec<TreePosition> {
    let mut tree = vec![TreePosition { member: domain.nodes.is_none(), ..TreePosition::default() }; ports.len()];
    for &node in domain.nodes.iter().flatten() {
        tree[node].member = true;
    }
    tree[domain.grandmaster].hop = Some(0);
    let mut frontier = VecDeque::from([(domain.grandmaster, 0)]);
    while let Some((node, hop)) = frontier.pop_front() {
        for port in ports[node].iter().filter(|port| !domain.excluded_links.contains(&port.link)) {
            let peer = &mut tree[port.peer];
            if peer.member && peer.hop.is_none() {
                *peer = TreePosition { member: true, hop: Some(hop + 1), upstream_port: Some(port.peer_port) };
                frontier.push_back((port.peer, hop + 1));
            }
        }
    }
    tree
}
