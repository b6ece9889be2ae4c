//! The limits on memory that this process runs under.

use std::fs;
use std::path::Path;

use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};

/// What a limit counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scope {
    /// This process's mappings, used or only reserved.
    AddressSpace,
    /// This process's writable mappings.
    Data,
    /// The memory in use by all of the job's processes, and by the kernel for them.
    Job,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Limit {
    pub(super) bytes: u64,
    pub(super) scope: Scope,
    /// Its name in a message.
    pub(super) name: &'static str,
}

/// Every limit that can be read. The others are ignored.
pub(super) fn in_force() -> Vec<Limit> {
    let soft = |resource| getrlimit(resource).ok().map(|(soft, _)| soft).filter(|&soft| soft != RLIM_INFINITY);
    let read = |path| fs::read_to_string(path).unwrap_or_default();
    let limits = [
        (soft(Resource::RLIMIT_AS), Scope::AddressSpace, "the limit on address space (ulimit -v)"),
        (soft(Resource::RLIMIT_DATA), Scope::Data, "the limit on data (ulimit -d)"),
        (
            cgroup_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup")),
            Scope::Job,
            "the cgroup's memory limit",
        ),
        (available(&read("/proc/meminfo")), Scope::Job, "the machine's available memory"),
    ];
    limits.into_iter().filter_map(|(bytes, scope, name)| Some(Limit { bytes: bytes?, scope, name })).collect()
}

/// The lowest limit of the process's cgroup and those above it, in version 2 or 1.
fn cgroup_limit(membership: &str, mount: &Path) -> Option<u64> {
    let lowest = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        // In a container the root of the mount is its own cgroup, and the path below it may not exist.
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok()).min()
    };
    membership.lines().filter_map(lowest).min()
}

/// The memory that the kernel can give out, with the free swap.
fn available(meminfo: &str) -> Option<u64> {
    let kibibytes = |name| -> Option<u64> {
        meminfo.lines().find_map(|line| line.strip_prefix(name))?.trim().strip_suffix(" kB")?.parse().ok()
    };
    Some((kibibytes("MemAvailable:")? + kibibytes("SwapFree:").unwrap_or(0)) * 1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_up_the_cgroup_tree_counts() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("a/b/memory.max", "max"),
            ("a/memory.max", "500"),
            ("memory.max", "900"),
            ("memory/memory.limit_in_bytes", "70"),
        ] {
            let path = mount.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{limit}\n")).unwrap();
        }
        let limit = |membership| cgroup_limit(membership, mount.path());
        assert_eq!([limit("0::/a/b\n"), limit("0::/\n")], [Some(500), Some(900)]);
        assert_eq!([limit("5:cpu:/a\n4:memory:/docker/1f\n"), limit("5:cpu:/a\n")], [Some(70), None]);
    }

    #[test]
    fn free_swap_is_available_too() {
        assert_eq!(available("MemFree: 1 kB\nMemAvailable:   30 kB\nSwapFree:  2 kB\n"), Some(32 * 1024));
        assert_eq!(available(""), None);
    }
}
