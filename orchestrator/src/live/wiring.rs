//! The namespaces and interfaces of a testbed.
//!
//! A link is one veth pair. A kernel link with delay or loss is two, which meet in an extra namespace, the
//! "wire", where the delay is added. A sender's timestamp is taken after its own qdisc, so PTP would not see a delay
//! that netem added there.

use std::fs::File;
use std::io;

use emulation::internal::interface_names;
use emulation::{LinkSpec, NodeKind, Plan, Timestamping, port_mac};
use gptp::Span;
use nix::errno::Errno;
use nix::sched::{CloneFlags, setns, unshare};
use node::{Frames, PacketSocket};
use serde::{Deserialize, Serialize};

use super::delay_line::DelayLine;
use super::netlink::{Netlink, VethEnd};
use super::refusal::{Namespace, namespace_refusal, refusal};

const LOOPBACK: u32 = 1;
const ETHERNET_MTU: u32 = 1500;

/// About the delay of a bare veth. A link with no more than this is not forwarded, since that alone takes far longer.
const VETH_DELAY: Span = Span::from_micros(1);

/// How late netem's timer may be on a busy host. Unlike the delay line's lateness, it counts as link delay.
pub(super) const NETEM_LATENESS: Span = Span::from_millis(10);

/// What delays and loses the frames of kernel links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DelayMechanism {
    Netem,
    UserSpace,
}

impl DelayMechanism {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Netem => "netem",
            Self::UserSpace => "user-space",
        }
    }

    /// Tells how the mechanism affects the figures.
    pub(super) fn notice(self) -> &'static str {
        match self {
            Self::Netem => {
                "netem delays the kernel links, and the lateness of its timer adds to their delay and jitter; \
                 `--no-netem` avoids that"
            }
            Self::UserSpace => {
                "a user-space delay line delays the kernel links in place of netem, and corrects PTP messages for \
                 its own lateness"
            }
        }
    }
}

/// Whether a link passes through the wire namespace.
pub(super) fn needs_delay(link: &LinkSpec) -> bool {
    let longest = link.delay + link.asymmetry.abs() + link.jitter;
    link.timestamping == Timestamping::Kernel && (longest > VETH_DELAY || link.loss > 0.0)
}

/// The index of the interface at one end of a link. Its peer in the wire namespace has the next index.
/// All differ, because the kernel takes up to a second to notice the carrier of a veth whose ends have the same index.
fn interface_index(link: usize, end: usize) -> u32 {
    const PER_END: usize = 2;
    LOOPBACK + 1 + (PER_END * (2 * link + end)) as u32
}

/// The namespaces, which live as long as this or a process in them.
pub(super) struct Wiring<'a> {
    plan: &'a Plan,
    pub(super) nodes: Vec<File>,
    /// The names of each node's interfaces, by port.
    names: Vec<Vec<String>>,
    /// The init process also stays in this one.
    wire: File,
}

impl<'a> Wiring<'a> {
    /// Builds the network of a plan, and leaves the calling process in the wire namespace.
    pub(super) fn build(plan: &'a Plan) -> Result<Self, String> {
        let network = plan.network();
        let needed = network.nodes.len() + 1;
        let create = || new_namespace().map_err(|cause| namespace_refusal(&[Namespace::Network], needed, cause));
        let nodes = network.nodes.iter().map(|_| create()).collect::<Result<_, _>>()?;
        let names = (0..network.nodes.len()).map(|node| interface_names(plan, node)).collect();
        let wiring = Self { plan, nodes, names, wire: create()? };
        wiring.connect().map_err(|cause| refusal("create a veth pair", cause))?;
        Ok(wiring)
    }

    fn connect(&self) -> io::Result<()> {
        let (links, netlink) = (&self.plan.network().links, Netlink::open()?);
        for node in 0..self.nodes.len() {
            for (index, port) in self.plan.ports(node).iter().enumerate() {
                let (near, link) = (self.end(node, index), &links[port.link]);
                if needs_delay(link) {
                    let (name, index) = (format!("n{node}-eth{index}"), near.index + 1);
                    netlink
                        .add_veth([near, VethEnd { namespace: &self.wire, name, index, mac: None }], ETHERNET_MTU)?;
                    netlink.start(index)?;
                } else if port.peer > node {
                    let trailer = if link.timestamping == Timestamping::Modelled { node::trailer::LENGTH } else { 0 };
                    netlink.add_veth([near, self.end(port.peer, port.peer_port)], ETHERNET_MTU + trailer as u32)?;
                }
            }
            let inside = self.inside(node, Netlink::open)?;
            inside.set_up(LOOPBACK, true)?;
            for port in self.plan.ports(node) {
                inside.start(interface_index(port.link, port.end))?;
            }
        }
        Ok(())
    }

    fn end(&self, node: usize, port: usize) -> VethEnd<'_> {
        let place = self.plan.ports(node)[port];
        let (name, index) = (self.names[node][port].clone(), interface_index(place.link, place.end));
        VethEnd { namespace: &self.nodes[node], name, index, mac: Some(port_mac(node, port)) }
    }

    /// Each direction through the wire namespace: the link, the end that it leads to, and the interfaces in and out.
    fn directions(&self) -> impl Iterator<Item = (&LinkSpec, usize, [u32; 2])> {
        let delayed = self.plan.network().links.iter().enumerate().filter(|(_, link)| needs_delay(link));
        delayed.flat_map(|(index, link)| {
            [0, 1].map(|end| (link, end, [1 - end, end].map(|end| interface_index(index, end) + 1)))
        })
    }

    /// Sets up the delay of kernel links, with the delay line if that is `preferred` or the kernel has no netem.
    /// The caller must then run the delay line that this returns.
    pub(super) fn add_delays(
        &self,
        preferred: DelayMechanism,
    ) -> Result<(Option<DelayMechanism>, Option<DelayLine>), String> {
        if self.directions().next().is_none() {
            return Ok((None, None));
        }
        if preferred == DelayMechanism::Netem && self.add_netem()? {
            return Ok((Some(DelayMechanism::Netem), None));
        }
        let line = self.delay_line().map_err(|cause| refusal("start the delay line", cause))?;
        Ok((Some(DelayMechanism::UserSpace), Some(line)))
    }

    /// Returns false if the kernel has no netem.
    fn add_netem(&self) -> Result<bool, String> {
        let netlink = Netlink::open().map_err(|cause| refusal("open a netlink socket", cause))?;
        for (index, (link, end, [from, to])) in self.directions().enumerate() {
            let added = netlink.add_netem(to, link.delay_towards(end), link.jitter, link.loss);
            match added.map_err(|cause| (cause.raw_os_error().map(Errno::from_raw), cause)) {
                Ok(()) => {}
                Err((Some(Errno::ENOENT | Errno::EOPNOTSUPP), _)) if index == 0 => return Ok(false),
                Err((_, cause)) => return Err(format!("cannot install netem: {cause}")),
            }
            netlink.forward(from, to).map_err(|cause| {
                format!(
                    "cannot forward frames to netem: {cause}\nTry `sudo modprobe -a sch_ingress cls_u32 act_mirred`."
                )
            })?;
        }
        Ok(true)
    }

    fn delay_line(&self) -> io::Result<DelayLine> {
        let mut line = DelayLine::new(self.plan.network().seed)?;
        self.directions().try_for_each(|(link, end, [from, _])| line.add_direction(from, link, end))?;
        Ok(line)
    }

    /// Gives both ends of a link their carrier, or takes it from them.
    pub(super) fn set_carrier(&self, link: usize, is_up: bool) -> io::Result<()> {
        let spec = &self.plan.network().links[link];
        if needs_delay(spec) {
            let netlink = Netlink::open()?;
            return (0..2).try_for_each(|end| netlink.set_up(interface_index(link, end) + 1, is_up));
        }
        // One end is set down, and the other only loses its carrier, as if unplugged. Another program gets that end.
        let end = usize::from(self.plan.kind(spec.ends[0]) == NodeKind::External);
        self.inside(spec.ends[end], Netlink::open)?.set_up(interface_index(link, end), is_up)
    }

    /// A socket that sees a link's frames at its first end.
    pub(super) fn tap(&self, link: usize) -> io::Result<PacketSocket> {
        let node = self.plan.network().links[link].ends[0];
        let socket = self.inside(node, || PacketSocket::open(interface_index(link, 0), Frames::BothWays))?;
        socket.stamp(false)?;
        Ok(socket)
    }

    /// A socket that sends from one end of a link, and receives nothing.
    pub(super) fn sender(&self, link: usize, end: usize) -> io::Result<PacketSocket> {
        const NO_MESSAGE_TYPE: Frames = Frames::Messages(0);
        let node = self.plan.network().links[link].ends[end];
        self.inside(node, || PacketSocket::open(interface_index(link, end), NO_MESSAGE_TYPE))
    }

    /// Does `work` in a node's namespace. A socket or a process that it makes stays there.
    pub(super) fn inside<T>(&self, node: usize, work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        setns(&self.nodes[node], CloneFlags::CLONE_NEWNET)?;
        let outcome = work();
        setns(&self.wire, CloneFlags::CLONE_NEWNET)?;
        outcome
    }
}

/// Moves the process to a new network namespace. It is held by its descriptor alone, so there is no mount to leave behind.
fn new_namespace() -> io::Result<File> {
    unshare(CloneFlags::CLONE_NEWNET)?;
    File::open("/proc/thread-self/ns/net")
}
