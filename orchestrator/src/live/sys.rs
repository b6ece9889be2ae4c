//! The system calls that have no safe wrapper: forking, descriptors and scheduling.
#![allow(unsafe_code)]

use std::fs::{self, OpenOptions};
use std::io::{self, IoSliceMut};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::{Child, Command};

use nix::errno::Errno;
use nix::sched::CloneFlags;
use nix::sys::signal::Signal;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use nix::unistd::Pid;

/// The exit status of a Rust program that panics.
const PANIC_STATUS: u8 = 101;

/// Fails if this process has a second thread. A forked child could then find a lock held that nobody will release.
pub(super) fn require_one_thread() -> nix::Result<()> {
    // A thread's entry is there before its creation returns. Without /proc no testbed can be built or entered anyway.
    let threads = fs::read_dir("/proc/self/task").map_or(1, Iterator::count);
    if threads == 1 { Ok(()) } else { Err(Errno::EDEADLK) }
}

/// Runs `child` in a copy of this process, in new namespaces if any are named, and exits with its result.
/// It fails if this process has threads. In the child, only what `child` itself owns is ever dropped.
pub(super) fn fork(namespaces: CloneFlags, child: impl FnOnce() -> u8) -> nix::Result<Pid> {
    require_one_thread()?;
    let flags = (namespaces.bits() | libc::SIGCHLD) as libc::c_ulong;
    // The C library's `fork` would reset its locks, and so give each child its own copy of the pages that hold them.
    // SAFETY: without a stack and without `CLONE_VM`, `clone` is `fork`. With one thread no lock is held in the child.
    let pid = Errno::result(unsafe { libc::syscall(libc::SYS_clone, flags, 0, 0, 0, 0) as i32 })?;
    if pid == 0 {
        let status = catch_unwind(AssertUnwindSafe(child)).unwrap_or(PANIC_STATUS);
        // SAFETY: it only ends the process, and runs none of the parent's exit handlers.
        unsafe { libc::_exit(status.into()) }
    }
    Ok(Pid::from_raw(pid))
}

/// In a child of [`fork`], closes every inherited descriptor but the standard three and `keep`, which it returns.
///
/// # Safety
///
/// Afterwards the process must neither use nor drop anything that owned one of the closed descriptors.
pub(super) unsafe fn close_inherited(keep: OwnedFd) -> OwnedFd {
    const KEPT: RawFd = 3;
    // SAFETY: the caller gives up all other descriptors, so `KEPT` has no other owner.
    unsafe {
        libc::dup3(keep.into_raw_fd(), KEPT, libc::O_CLOEXEC);
        if libc::syscall(libc::SYS_close_range, KEPT + 1, u32::MAX, 0) != 0 {
            let entries = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
            let open: Vec<RawFd> = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
            for descriptor in open.into_iter().filter(|&descriptor| descriptor > KEPT) {
                libc::close(descriptor);
            }
        }
        OwnedFd::from_raw_fd(KEPT)
    }
}

/// Receives one packet, and the descriptors that come with it: at most the three standard streams.
pub(super) fn receive(socket: BorrowedFd, buffer: &mut [u8], flags: MsgFlags) -> nix::Result<(usize, Vec<OwnedFd>)> {
    let (mut parts, mut space) = ([IoSliceMut::new(buffer)], nix::cmsg_space!([RawFd; 3]));
    let packet = recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut space), flags | MsgFlags::MSG_CMSG_CLOEXEC)?;
    let descriptors = packet.cmsgs()?.flat_map(|control| match control {
        ControlMessageOwned::ScmRights(descriptors) => descriptors,
        _ => Vec::new(),
    });
    // SAFETY: the kernel has just made these descriptors for us, so nothing else owns them.
    Ok((packet.bytes, descriptors.map(|descriptor| unsafe { OwnedFd::from_raw_fd(descriptor) }).collect()))
}

/// Starts a command, and runs `prepare` in its process before its program. It fails if this process has threads.
pub(super) fn spawn_prepared(
    mut command: Command,
    prepare: impl FnMut() -> io::Result<()> + Send + Sync + 'static,
) -> io::Result<Child> {
    require_one_thread()?;
    // SAFETY: with one thread at the fork, the child may do whatever the parent could.
    unsafe { command.pre_exec(prepare) }.spawn()
}

/// Whether the process was started with this signal ignored, as by `nohup`.
pub(super) fn is_ignored(signal: Signal) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal as i32, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Asks for short time slices, with which Linux 6.12 and later let a waking node preempt a busy process.
/// It needs no privilege and gives no larger share of the processor. Children inherit it.
pub(super) fn prefer_short_slices() {
    const SLICE_NS: u64 = 500_000;
    // SAFETY: all zeros is a valid `sched_attr`, and both calls are told its size.
    unsafe {
        let mut attributes: libc::sched_attr = std::mem::zeroed();
        let size = size_of_val(&attributes);
        if libc::syscall(libc::SYS_sched_getattr, 0, &raw mut attributes, size, 0) == 0
            && attributes.sched_policy == libc::SCHED_OTHER as u32
        {
            attributes.sched_runtime = SLICE_NS;
            libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0);
        }
    }
}

/// The memory that `ps` reads a process's command line from. A forked process has its parent's until it is rewritten.
#[derive(Debug)]
pub(super) struct Title {
    program: String,
    start: u64,
    length: usize,
    /// The length with the environment, which follows the arguments.
    room: usize,
}

impl Title {
    pub(super) fn locate() -> Option<Self> {
        let stat = fs::read_to_string("/proc/self/stat").ok()?;
        // The fields as proc_pid_stat(5) numbers them. The name before `STATE` may hold spaces and parentheses.
        const STATE: usize = 3;
        const ARG_START: usize = 48;
        const ARG_END: usize = 49;
        const ENV_END: usize = 51;
        let after_name = stat.rsplit_once(") ")?.1;
        let field = |number: usize| after_name.split(' ').nth(number - STATE)?.parse::<u64>().ok();
        let (start, end, environment_end) = (field(ARG_START)?, field(ARG_END)?, field(ENV_END)?);
        let program = std::env::args_os().next()?.to_string_lossy().into_owned();
        let [length, room] = [end, environment_end].map(|end| end.saturating_sub(start) as usize);
        Some(Self { program, start, length, room })
    }

    /// Shows `words` after the program's name, if they fit. With `may_spill` they may overwrite the environment, which
    /// is for a process that will not read it again.
    pub(super) fn set(&self, words: &str, may_spill: bool) {
        let mut title = format!("{} {words}\0", self.program);
        if title.len() <= self.length {
            title = title.replace(' ', "\0").replacen(&self.program.replace(' ', "\0"), &self.program, 1);
        } else if !may_spill || title.len() > self.room {
            return;
        }
        let mut bytes = title.into_bytes();
        bytes.resize(bytes.len().max(self.length), 0);
        // The title is a convenience, so a kernel that refuses this write changes nothing else.
        let memory = OpenOptions::new().write(true).open("/proc/self/mem");
        let _ = memory.and_then(|memory| memory.write_all_at(&bytes, self.start));
    }
}
