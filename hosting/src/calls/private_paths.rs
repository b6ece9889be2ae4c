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

use crate::Machine;
use crate::clock::ClockId;
use crate::files::{FileId, Kind};
use crate::host::procfs;
use crate::process::FIRST_VIRTUAL_PID;

/// What is at a path.
#[derive(Clone, Debug)]
pub(crate) enum Entry {
    /// The name of a Unix socket, and that socket while it is open.
    Socket(Option<FileId>),
    /// A file in memory, or one of /proc under the process's virtual id.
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

impl Machine {
    /// The absolute form of `path`, as far as it can be told without following links.
    pub(crate) fn absolute(&self, call: &Call, directory: i32, path: &[u8]) -> PathBuf {
        let path = Path::new(std::ffi::OsStr::from_bytes(path));
        let mut result = match self.file_of(call, directory).map(|file| &self.files[file].kind) {
            _ if path.is_absolute() => PathBuf::new(),
            Some(Kind::Directory { path, .. }) => path.clone(),
            _ => procfs::path_of(call.request.pid, directory).unwrap_or_default(),
        };
        for component in path.components() {
            match component {
                Component::ParentDir => _ = result.pop(),
                Component::CurDir => {}
                _ => result.push(component),
            }
        }
        result.strip_prefix("/var/run").map(|rest| Path::new("/run").join(rest)).unwrap_or(result)
    }

    pub(crate) fn look_up(&mut self, call: &Call, path: &Path) -> Result<Entry, Errno> {
        if let Some(entry) = self.paths.0.get(path) {
            return Ok(entry.clone());
        }
        if let Some(entry) = self.preload_entry(call, path) {
            return Ok(entry);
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
            ["proc", pid, ref rest @ ..] if pid.parse().is_ok_and(|pid: i32| pid >= FIRST_VIRTUAL_PID) => {
                let process = pid.parse().ok().and_then(|pid| self.process_with_id(pid)).ok_or(Errno::ENOENT)?;
                let real = format!("/proc/{}/{}", self.processes[process].pid, rest.join("/"));
                Some(File::open(real).map_or(Entry::Absent, |file| Entry::File(Arc::new(file))))
            }
            ["dev", name] if is_numbered(name, "ptp") => Some(Entry::Absent),
            ["dev", name] if ["rtc", "pps", "hpet", "hwrng", "kmsg"].iter().any(|stem| is_numbered(name, stem)) => None,
            ["dev", "shm", _] if !path.is_dir() => Some(Entry::Absent),
            ["proc", "uptime"] => {
                Some(Entry::Text(format!("{0:.2} {0:.2}\n", self.clocks.read(ClockId::Monotonic).secs())))
            }
            ["proc", "sys", "kernel", "hostname"] => Some(Entry::Text(format!("{}\n", self.name))),
            ["proc", "sys", "kernel", "random", "uuid"] => Some(Entry::Text(self.random_uuid(call))),
            ["proc", "net", ..] | ["proc", "self", "net", ..] | ["dev", "net", ..] => None,
            ["sys", "class", "net" | "ptp", ..] => self.sysfs_entry(path),
            _ => Some(Entry::Host),
        };
        entry.ok_or_else(|| self.refuse(call, format!("the file {text}"), Errno::ENOENT))
    }

    /// `None` for what a real card or clock might have, and ours do not.
    fn sysfs_entry(&self, path: &Path) -> Option<Entry> {
        let mut tree = self.network.sysfs();
        let (nearest, entry) = path.ancestors().find_map(|ancestor| tree.remove_entry(ancestor))?;
        let is_class = nearest.parent() == Some(Path::new("/sys/class"));
        if nearest == path {
            Some(entry)
        } else {
            (is_class || matches!(entry, Entry::Absent)).then_some(Entry::Absent)
        }
    }

    fn random_uuid(&mut self, call: &Call) -> String {
        let digits: String = self.noise(call).bytes(16).iter().map(|byte| format!("{byte:02x}")).collect();
        format!("{}-{}-4{}-8{}-{}\n", &digits[..8], &digits[8..12], &digits[13..16], &digits[17..20], &digits[20..])
    }
}

/// The host's sockets are hidden, so that a program cannot remove that of the host's own ptp4l.
pub(super) fn is_host_socket(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.file_type().is_socket())
}
