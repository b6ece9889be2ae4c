//! The state of the nodes and ports at the end of a replication.

use std::collections::{BTreeMap, BTreeSet};

use emulation::{DeviceStatus, Names, Plan, Track, TrackStatus};
use gptp::{Discard, MessageType, StandbyState, Timescale};
use serde::{Deserialize, Serialize};

use crate::{PortEntry, PortRoleEntry};

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Port {
    node: usize,
    number: usize,
    peer: usize,
    status: gptp::PortStatus,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EndState {
    pub(crate) tracks: Vec<Track>,
    /// By track; `None` for a dead node's.
    pub(crate) statuses: Vec<Option<TrackStatus>>,
    /// By node.
    pub(crate) standby: BTreeMap<usize, (StandbyState, u8)>,
    pub(crate) dead: BTreeSet<usize>,
    ports: Vec<Port>,
    several_domains: bool,
    #[serde(default)]
    pub(crate) names: Names,
}

impl EndState {
    pub(crate) fn new(plan: &Plan, devices: &[DeviceStatus], dead: BTreeSet<usize>) -> Self {
        let mut state = Self {
            tracks: plan.tracks().to_vec(),
            statuses: vec![None; plan.tracks().len()],
            standby: BTreeMap::new(),
            dead,
            ports: Vec::new(),
            several_domains: plan.network().domains.len() > 1,
            names: plan.network().names.clone(),
        };
        for device in devices.iter().filter(|device| device.alive && !state.dead.contains(&device.node)) {
            let node = device.node;
            for status in &device.tracks {
                if let Some(slot) = state.statuses.get_mut(status.track as usize) {
                    *slot = Some(status.clone());
                }
            }
            state.standby.extend(device.standby.map(|standby| (node, standby)));
            let ports = plan.ports(node).iter().zip(device.ports.iter().cloned()).enumerate();
            state.ports.extend(ports.map(|(number, (place, status))| Port { node, number, peer: place.peer, status }));
        }
        state.ports.sort_by_key(|port| (port.node, port.number));
        state
    }

    /// Names a track in a message.
    pub(crate) fn label(&self, track: usize) -> String {
        let Track { node, timescale, domain, .. } = self.tracks[track];
        let name = self.names.node(node);
        match timescale {
            Timescale::Application => format!("{name} (application)"),
            _ if self.several_domains => format!("{name} (domain {domain})"),
            _ => name,
        }
    }

    pub(crate) fn hop(&self, track: usize) -> Option<u32> {
        self.statuses[track].as_ref().and_then(|status| status.hop).or(self.tracks[track].planned_hop)
    }

    /// The status of a living node's port.
    pub(crate) fn port(&self, node: usize, number: usize) -> Option<&gptp::PortStatus> {
        let found = self.ports.binary_search_by_key(&(node, number), |port| (port.node, port.number));
        found.ok().map(|index| &self.ports[index].status)
    }

    pub(crate) fn drop_ports(&mut self) {
        self.ports = Vec::new();
    }

    pub(crate) fn port_entries(&self) -> Vec<PortEntry> {
        let entry = |Port { node, number, peer, status }: &Port| {
            let (messages, counters) = (MessageType::ALL.iter(), &status.counters);
            PortEntry {
                node: self.names.node(*node),
                port: *number,
                peer: self.names.node(*peer),
                as_capable: status.as_capable,
                reason: status.reason.clone(),
                link_delay_ns: status.mean_link_delay_ns,
                neighbor_rate_ratio: status.neighbor_rate_ratio,
                roles: status.roles.iter().map(|&(domain, role)| PortRoleEntry { domain, role }).collect(),
                sent: nonzero(messages.clone().map(|&message| (message.name(), counters.sent(message)))),
                received: nonzero(messages.map(|&message| (message.name(), counters.received(message)))),
                discarded: nonzero(Discard::ALL.iter().map(|&reason| (reason.name(), counters.discarded(reason)))),
            }
        };
        self.ports.iter().map(entry).collect()
    }
}

fn nonzero(counts: impl Iterator<Item = (&'static str, u64)>) -> BTreeMap<String, u64> {
    counts.filter(|&(_, count)| count > 0).map(|(name, count)| (name.into(), count)).collect()
}
