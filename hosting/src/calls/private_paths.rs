//! The paths that each machine has for itself: its devices, its part of /sys and /proc, and its files in /run and
//! /dev/shm. All other paths are the host's.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use nix::errno::Errno;

use super::Call;
use super::adjust::MAX_ADJUSTMENT_PPB;
use crate::Machine;
use crate::clock::ClockId;
use crate::files::FileId;
use crate::host::procfs;

/// What is at a path.
#[derive(Clone, Debug)]
pub(crate) enum Entry {
    /// The name of a Unix socket, and that socket while it is open.
    Socket(Option<FileId>),
    /// A file in memory.
    File(Arc<File>),
    Directory,
    HardwareClock,
    Random,
    /// A read-only file with this text.
    Text(String),
    /// Another name of this descriptor of the caller.
    Descriptor(i32),
    /// Nothing, whatever the host has there.
    Absent,
    /// Whatever the host has there.
    Host,
}

/// What a machine's programs have created.
#[derive(Debug, Default)]
pub(crate) struct PrivatePaths(pub(crate) BTreeMap<PathBuf, Entry>);

impl PrivatePaths {
    /// Whether something new at `path` belongs to the machine.
    pub(super) fn keeps(&self, path: &Path) -> bool {
        path.parent().is_some_and(|folder| {
            ["/run", "/run/lock", "/dev/shm"].iter().any(|own| folder == Path::new(own)) || self.0.contains_key(folder)
        })
    }
}

/// The absolute form of `path`, as far as it can be told without following links.
pub(crate) fn absolute(call: &Call, directory: i32, path: &[u8]) -> PathBuf {
    let path = Path::new(std::ffi::OsStr::from_bytes(path));
    let base = if path.is_absolute() { None } else { procfs::path_of(call.request.pid, directory) };
    let mut result = base.unwrap_or_default();
    for component in path.components() {
        match component {
            Component::ParentDir => _ = result.pop(),
            Component::CurDir => {}
            _ => result.push(component),
        }
    }
    result.strip_prefix("/var/run").map(|rest| Path::new("/run").join(rest)).unwrap_or(result)
}

impl Machine {
    pub(crate) fn look_up(&mut self, call: &Call, path: &Path) -> Result<Entry, Errno> {
        if let Some(entry) = self.paths.0.get(path) {
            return Ok(entry.clone());
        }
        let text = path.to_string_lossy();
        let parts: Vec<&str> = text.split('/').skip(1).collect();
        let is_self =
            |pid: &str| pid == "self" || pid.parse().is_ok_and(|pid| self.processes[call.process].has_id(pid));
        let descriptor = |fd: &str| fd.parse().map_or(Entry::Host, Entry::Descriptor);
        let is_numbered = |name: &str, stem: &str| {
            name.strip_prefix(stem).is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let entry = match parts[..] {
            ["dev", "ptp0"] => Some(Entry::HardwareClock),
            ["dev", "random" | "urandom"] => Some(Entry::Random),
            ["dev", "stdin"] => Some(Entry::Descriptor(0)),
            ["dev", "stdout"] => Some(Entry::Descriptor(1)),
            ["dev", "stderr"] => Some(Entry::Descriptor(2)),
            ["dev", "fd", fd] => Some(descriptor(fd)),
            ["proc", pid, "fd", fd] if is_self(pid) => Some(descriptor(fd)),
            ["dev", name] if is_numbered(name, "ptp") => Some(Entry::Absent),
            ["dev", name] if ["rtc", "pps", "hpet", "hwrng", "kmsg"].iter().any(|stem| is_numbered(name, stem)) => None,
            ["dev", "shm", _] if !path.is_dir() => Some(Entry::Absent),
            ["proc", "uptime"] => {
                Some(Entry::Text(format!("{0:.2} {0:.2}\n", self.clocks.read(ClockId::Monotonic).secs())))
            }
            ["proc", "sys", "kernel", "hostname"] => Some(Entry::Text(format!("{}\n", self.name))),
            ["proc", "sys", "kernel", "random", "uuid"] => Some(Entry::Text(self.random_uuid())),
            ["proc", "net", ..] | ["proc", "self", "net", ..] | ["dev", "net", ..] => None,
            ["sys", "class", "net", name, ref rest @ ..] => self.network.sysfs_entry(name, rest),
            ["sys", "class", "ptp", name, ref rest @ ..] => match (name, rest) {
                ("ptp0", []) => Some(Entry::Directory),
                ("ptp0", ["clock_name"]) => Some(Entry::Text("gptp-lab\n".into())),
                ("ptp0", ["max_adjustment"]) => Some(Entry::Text(format!("{MAX_ADJUSTMENT_PPB}\n"))),
                ("ptp0", _) => None,
                _ => Some(Entry::Absent),
            },
            ["sys", "class", "net" | "ptp"] => Some(Entry::Directory),
            _ => Some(Entry::Host),
        };
        entry.ok_or_else(|| self.refuse(call, format!("the file {text}"), Errno::ENOENT))
    }

    fn random_uuid(&mut self) -> String {
        let digits: String = self.random_bytes(16).iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{}-{}-4{}-8{}-{}\n", &digits[..8], &digits[8..12], &digits[13..16], &digits[17..20], &digits[20..])
    }
}

/// The host's sockets are hidden, so that a program cannot remove that of the host's own ptp4l.
pub(super) fn is_host_socket(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket())
}
