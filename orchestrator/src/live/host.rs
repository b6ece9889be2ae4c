//! What a testbed needs of the host, and the remedy for each thing that the host refuses.

use std::fmt::Display;
use std::fs;
use std::io;
use std::net::{SocketAddr, TcpListener};

use emulation::Plan;
use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use super::{confine, sys};
use crate::exit::Failure;
use crate::http;

/// Each is a process and a namespace, and a slip of the finger should not take the host down.
pub(crate) const MOST_NODES: usize = 4000;

/// For the standard streams, the control socket with its clients, and files.
const SPARE_DESCRIPTORS: usize = 40;

/// Whether this process may build a testbed without a user namespace.
pub(crate) fn is_privileged() -> bool {
    let needed = [confine::SYS_ADMIN, confine::NET_ADMIN, confine::NET_RAW, confine::SETPCAP];
    needed.iter().all(|capability| sys::capabilities() >> capability & 1 == 1)
}

/// The descriptors that a run of `nodes` nodes needs in its supervisor.
pub(crate) fn descriptors_for(nodes: usize) -> u64 {
    (nodes + http::MAX_DESCRIPTORS + SPARE_DESCRIPTORS) as u64
}

/// Raises this process's limit on open files to what the run needs, in whichever of its processes needs most.
pub(crate) fn reserve_descriptors(plan: &Plan, captures: usize) -> Result<(), Failure> {
    let network = plan.network();
    let programs = network.nodes.iter().filter(|node| node.command.is_some()).count();
    let most_ports = (0..network.nodes.len()).map(|node| plan.ports(node).len()).max().unwrap_or(0);
    let delayed = network.links.iter().filter(|link| super::wiring::needs_delay(link)).count();
    let needed = descriptors_for(network.nodes.len() + 2 * (programs + captures + delayed.max(2 * most_ports)));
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

/// A step of building the testbed that the kernel refused, in words and with the remedy.
pub(super) fn refusal(step: impl Display, cause: impl Into<io::Error>) -> String {
    let cause = cause.into();
    let remedy = match cause.raw_os_error().map(Errno::from_raw) {
        Some(Errno::EPERM | Errno::EACCES | Errno::ENOSPC | Errno::EUSERS | Errno::EINVAL | Errno::ENOSYS) => {
            format!("\n{}\n`gptp-lab simulate` runs the same scenario without namespaces.", namespace_remedy())
        }
        Some(Errno::EMFILE | Errno::ENFILE) => "\nThere are too few file descriptors: raise `ulimit -n`.".to_owned(),
        Some(Errno::EAGAIN) => "\nThere are too few processes: raise `ulimit -u` or the cgroup's pids.max.".to_owned(),
        Some(Errno::EOPNOTSUPP) => "\nThe kernel lacks a driver: try `sudo modprobe veth`.".to_owned(),
        Some(Errno::ENOMEM | Errno::ENOBUFS) => "\nThere is too little memory: use fewer nodes.".to_owned(),
        _ => String::new(),
    };
    format!("cannot {step}: {cause}{remedy}")
}

/// What to do about a namespace that is refused, going by the settings that refuse one.
fn namespace_remedy() -> String {
    let setting = |name: &str| -> Option<u64> {
        fs::read_to_string(format!("/proc/sys/{}", name.replace('.', "/"))).ok()?.trim().parse().ok()
    };
    let switches = [("kernel.apparmor_restrict_unprivileged_userns", 0), ("kernel.unprivileged_userns_clone", 1)];
    for (name, allows) in switches {
        if !is_privileged() && setting(name) == Some(1 - allows) {
            return format!(
                "This host forbids user namespaces. Allow them with `sudo sysctl {name}={allows}`, or run as root."
            );
        }
    }
    for (kind, enough) in [("user", 1), ("pid", 1), ("net", MOST_NODES as u64)] {
        let name = format!("user.max_{kind}_namespaces");
        if let Some(limit) = setting(&name).filter(|&limit| limit < enough && (kind != "user" || !is_privileged())) {
            return format!("This host allows {limit} {kind} namespaces. Allow more with `sudo sysctl {name}=16384`.");
        }
    }
    "This host forbids or limits user namespaces, as most containers do. Run as root, or start the container with \
     `--privileged`; on a host, check `sysctl user.max_user_namespaces user.max_net_namespaces`."
        .to_owned()
}
