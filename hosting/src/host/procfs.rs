//! What /proc tells of a hosted process. A running stack's usual calls need none of it.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use nix::time::{clock_getcpuclockid, clock_gettime};
use nix::unistd::Pid;

/// A process's state. In the masks, bit 0 is signal 1.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Status {
    /// `R` for running, `S` for sleeping, `T` for stopped, and so on.
    pub(crate) state: char,
    pub(crate) parent: i32,
    pub(crate) pending: u64,
    pub(crate) blocked: u64,
    pub(crate) ignored: u64,
    pub(crate) caught: u64,
}

/// All zero if there is no such process.
pub(crate) fn status(pid: i32) -> Status {
    let text = fs::read(format!("/proc/{pid}/status")).unwrap_or_default();
    let mut status = Status::default();
    for (key, value) in String::from_utf8_lossy(&text).lines().filter_map(|line| line.split_once(":\t")) {
        let mask = || u64::from_str_radix(value, 16).unwrap_or(0);
        match key {
            "State" => status.state = value.chars().next().unwrap_or_default(),
            "PPid" => status.parent = value.parse().unwrap_or(0),
            "SigPnd" | "ShdPnd" => status.pending |= mask(),
            "SigBlk" => status.blocked = mask(),
            "SigIgn" => status.ignored = mask(),
            "SigCgt" => status.caught = mask(),
            _ => {}
        }
    }
    status
}

/// The status of a process that waits for our answer, once it has gone back to sleep after a signal.
/// Before Linux 6.17, an answer that comes sooner is lost.
pub(crate) fn settled_status(pid: i32) -> Status {
    let start = Instant::now();
    loop {
        let status = status(pid);
        let is_waking = status.pending & !status.blocked != 0 && status.state == 'R';
        if !is_waking || start.elapsed() > Duration::from_secs(1) {
            return status;
        }
        std::thread::yield_now();
    }
}

/// This reads the status of every process on the host.
pub(crate) fn children(parent: i32) -> impl Iterator<Item = i32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .filter(move |&pid| status(pid).parent == parent)
}

pub(crate) fn cpu_time(pid: i32) -> Duration {
    clock_getcpuclockid(Pid::from_raw(pid)).and_then(clock_gettime).map_or(Duration::ZERO, Duration::from)
}

/// The path that a descriptor is open on, or with `AT_FDCWD` the working directory. `None` if it is not open.
pub(crate) fn path_of(pid: i32, fd: i32) -> Option<PathBuf> {
    fs::read_link(if fd == libc::AT_FDCWD { format!("/proc/{pid}/cwd") } else { format!("/proc/{pid}/fd/{fd}") }).ok()
}

pub(crate) fn holds_lock(pid: i32, fd: i32) -> bool {
    fs::read_to_string(format!("/proc/{pid}/fdinfo/{fd}")).is_ok_and(|info| info.contains("\nlock:"))
}
