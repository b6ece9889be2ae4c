//! What a testbed needs of the host: descriptors and a port.

use std::io;
use std::net::{SocketAddr, TcpListener};

use emulation::{NodeKind, Plan};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use super::wiring::needs_delay;
use crate::exit::Failure;
use crate::http;

/// Each node takes a process and a namespace, so a mistyped count must not exhaust the host.
pub(crate) const MOST_NODES: usize = 4000;

/// For the standard streams, the control socket with its clients, and files.
const SPARE_DESCRIPTORS: usize = 40;

/// The descriptors through which a hosted program is served, and its log.
const PER_HOSTED_PROGRAM: usize = 6;

/// The descriptors that a run of `nodes` nodes needs in its supervisor.
pub(crate) fn descriptors_for(nodes: usize) -> u64 {
    (nodes + http::MAX_DESCRIPTORS + SPARE_DESCRIPTORS) as u64
}

/// Raises this process's limit on open files to what the run needs, in whichever of its processes needs most.
pub(crate) fn reserve_descriptors(plan: &Plan, captures: usize) -> Result<(), Failure> {
    let network = plan.network();
    let programs = plan.nodes_of(NodeKind::External).count();
    let most_ports = (0..network.nodes.len()).map(|node| plan.ports(node).len()).max().unwrap_or(0);
    let delayed = network.links.iter().filter(|link| needs_delay(link)).count();
    let hosted =
        plan.nodes_of(NodeKind::Hosted).map(|node| 1 + network.nodes[node].extra_commands.len()).sum::<usize>();
    let per_node = network.nodes.len() + hosted * PER_HOSTED_PROGRAM;
    let needed = descriptors_for(per_node + 2 * (programs + captures + delayed.max(2 * most_ports)));
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE).map_err(Failure::host)?;
    if needed > hard {
        return Err(Failure::host(format!(
            "too few file descriptors: {} nodes need {needed} open files, and the limit is {hard}\n\
             Raise it with `ulimit -n {needed}` (as root, or in /etc/security/limits.conf), or use fewer nodes.",
            network.nodes.len()
        )));
    }
    setrlimit(Resource::RLIMIT_NOFILE, soft.max(needed), hard).map_err(Failure::host)
}

/// Binds the address of the metrics and the live page.
pub(crate) fn listen(address: SocketAddr) -> Result<TcpListener, Failure> {
    TcpListener::bind(address).map_err(|cause| {
        let remedy = match cause.kind() {
            io::ErrorKind::AddrInUse => "The port is in use, perhaps by another testbed. Choose another",
            _ => "Choose another address",
        };
        Failure::host(format!(
            "cannot listen on {address}: {cause}\n{remedy}: `--listen 127.0.0.1:0` takes any free port."
        ))
    })
}
