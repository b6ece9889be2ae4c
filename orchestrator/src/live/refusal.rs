//! Says which step of building the testbed the kernel refused, and the remedy.

use std::fmt::Display;
use std::sync::OnceLock;
use std::{fs, io};

use nix::errno::Errno;

use super::capabilities::is_privileged;

const WITHOUT_NAMESPACES: &str = "`gptp-lab simulate` runs the same scenario without namespaces.";

/// The value of the namespace limits inside a new user namespace. The limits outside it still apply.
const NO_LIMIT: u64 = i32::MAX as u64;

/// The lowest limit on namespaces that a remedy suggests.
const SUGGESTED_LIMIT: u64 = 16_384;

/// A kind of namespace that a testbed makes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Namespace {
    User,
    Pid,
    Network,
}

impl Namespace {
    fn name(self) -> &'static str {
        ["user", "PID", "network"][self as usize]
    }

    /// The sysctl that limits how many one user may have.
    fn limit_name(self) -> &'static str {
        ["user.max_user_namespaces", "user.max_pid_namespaces", "user.max_net_namespaces"][self as usize]
    }
}

/// The sysctls that can make the kernel refuse a namespace.
#[derive(Debug)]
pub(super) struct HostSettings {
    /// By [`Namespace`].
    limits: [u64; 3],
    /// A sysctl that forbids user namespaces to this user, and the value that allows them.
    forbidding: Option<(&'static str, u64)>,
}

/// Reads the settings once. The first call must come before the process enters a user namespace, since inside one it
/// sees that namespace's own limits, and itself as privileged.
pub(super) fn read_host_settings() -> &'static HostSettings {
    static SETTINGS: OnceLock<HostSettings> = OnceLock::new();
    let sysctl = |name: &str| -> Option<u64> {
        fs::read_to_string(format!("/proc/sys/{}", name.replace('.', "/"))).ok()?.trim().parse().ok()
    };
    let switches = [("kernel.apparmor_restrict_unprivileged_userns", 0), ("kernel.unprivileged_userns_clone", 1)];
    SETTINGS.get_or_init(|| HostSettings {
        limits: [Namespace::User, Namespace::Pid, Namespace::Network]
            .map(|kind| sysctl(kind.limit_name()).unwrap_or(NO_LIMIT)),
        forbidding: switches.into_iter().find(|&(name, allows)| !is_privileged() && sysctl(name) == Some(1 - allows)),
    })
}

/// The message for a refused step.
pub(super) fn refusal(step: impl Display, cause: impl Into<io::Error>) -> String {
    let cause = cause.into();
    let remedy = match errno(&cause) {
        Some(Errno::EPERM | Errno::EACCES | Errno::ENOSPC | Errno::EUSERS | Errno::EINVAL | Errno::ENOSYS) => {
            format!("\n{}\n{WITHOUT_NAMESPACES}", permission_remedy())
        }
        Some(Errno::EMFILE | Errno::ENFILE) => "\nThere are too few file descriptors: raise `ulimit -n`.".to_owned(),
        Some(Errno::EAGAIN) => "\nThere are too few processes: raise `ulimit -u` or the cgroup's pids.max.".to_owned(),
        Some(Errno::EOPNOTSUPP) => "\nThe kernel lacks a driver: try `sudo modprobe veth`.".to_owned(),
        Some(Errno::ENOMEM | Errno::ENOBUFS) => "\nThere is too little memory: use fewer nodes.".to_owned(),
        _ => String::new(),
    };
    format!("cannot {step}: {cause}{remedy}")
}

/// The message for a refused call that creates namespaces of these `kinds`. The run needs `needed` of each.
pub(super) fn namespace_refusal(kinds: &[Namespace], needed: usize, cause: impl Into<io::Error>) -> String {
    let (cause, limits) = (cause.into(), read_host_settings().limits);
    let scarcest = kinds.iter().map(|&kind| (kind, limits[kind as usize])).min_by_key(|&(_, limit)| limit);
    let (Some(Errno::ENOSPC), Some((kind, limit))) = (errno(&cause), scarcest) else {
        return refusal(format_args!("create a {} namespace", kinds[0].name()), cause);
    };
    let (name, sysctl) = (kind.name(), kind.limit_name());
    let raise = format!("`sudo sysctl {sysctl}={}`", (limit + needed as u64).clamp(SUGGESTED_LIMIT, NO_LIMIT));
    let remedy = match limit {
        NO_LIMIT => format!("The limit is set outside this container. Raise `sysctl {sysctl}` there."),
        _ if limit < needed as u64 => format!("This host allows {limit}. Allow more with {raise}."),
        _ => format!(
            "This host allows {limit}, and the rest are in use. End other testbeds, or allow more with {raise}."
        ),
    };
    format!("too few {name} namespaces: the run needs {needed}\n{remedy}\n{WITHOUT_NAMESPACES}")
}

fn errno(cause: &io::Error) -> Option<Errno> {
    cause.raw_os_error().map(Errno::from_raw)
}

fn permission_remedy() -> String {
    match read_host_settings().forbidding {
        Some((name, allows)) => {
            format!("This host forbids user namespaces. Allow them with `sudo sysctl {name}={allows}`, or run as root.")
        }
        None => "This host forbids or limits user namespaces, as most containers do. Run as root, or start the \
                 container with `--privileged`; on a host, check `sysctl user.max_user_namespaces`."
            .to_owned(),
    }
}
