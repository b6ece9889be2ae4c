//! The system calls that have no safe wrapper: forking, descriptors, capabilities and scheduling.
#![allow(unsafe_code)]

use std::fs::{self, OpenOptions};
use std::io::{self, IoSliceMut};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use nix::errno::Errno;
use nix::sched::CloneFlags;
use nix::sys::signal::Signal;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use nix::unistd::Pid;

/// Runs `child` in a copy of this process, in new namespaces if any are named, and exits with its result.
///
/// The process must have one thread. Nothing that it owned before the fork is dropped in the child.
pub(super) fn fork(namespaces: CloneFlags, child: impl FnOnce() -> u8) -> nix::Result<Pid> {
    let flags = (namespaces.bits() | libc::SIGCHLD) as libc::c_ulong;
    // SAFETY: without a stack and without `CLONE_VM`, `clone` is `fork`. With one thread no lock is held in the child.
    let pid = Errno::result(unsafe {
        if namespaces.is_empty() { libc::fork() } else { libc::syscall(libc::SYS_clone, flags, 0, 0, 0, 0) as i32 }
    })?;
    if pid == 0 {
        let status = catch_unwind(AssertUnwindSafe(child)).unwrap_or(101);
        // SAFETY: it only ends the process, and runs none of the parent's exit handlers.
        unsafe { libc::_exit(status.into()) }
    }
    Ok(Pid::from_raw(pid))
}

/// In a child of [`fork`], closes every inherited descriptor but the standard three and `keep`, which it returns.
pub(super) fn close_inherited(keep: OwnedFd) -> OwnedFd {
    const KEPT: RawFd = 3;
    // SAFETY: the owners of the closed descriptors are the parent's objects, which the child neither uses nor drops.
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

/// Receives one packet and the descriptor that may come with it.
pub(super) fn receive(socket: BorrowedFd, buffer: &mut [u8], flags: MsgFlags) -> nix::Result<(usize, Option<OwnedFd>)> {
    let (mut parts, mut space) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(RawFd));
    let packet = recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut space), flags | MsgFlags::MSG_CMSG_CLOEXEC)?;
    let descriptor = packet.cmsgs()?.find_map(|control| match control {
        ControlMessageOwned::ScmRights(descriptors) => descriptors.first().copied(),
        _ => None,
    });
    // SAFETY: the kernel has just made this descriptor for us, so nothing else owns it.
    Ok((packet.bytes, descriptor.map(|descriptor| unsafe { OwnedFd::from_raw_fd(descriptor) })))
}

/// Has `prepare` run in the command's process before its program does. The calling process must have one thread.
pub(super) fn before_exec(command: &mut Command, prepare: impl FnMut() -> io::Result<()> + Send + Sync + 'static) {
    // SAFETY: with one thread at the fork, the child may do whatever the parent could.
    unsafe { command.pre_exec(prepare) };
}

/// Whether the process was started with this signal ignored, as by `nohup`.
pub(super) fn is_ignored(signal: Signal) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills in the old one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal as i32, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// The version 3 header of `capget` and `capset`, for the calling thread.
const CAPABILITY_HEADER: [u32; 2] = [0x2008_0522, 0];

/// The effective capabilities, one bit each.
pub(super) fn capabilities() -> u64 {
    let (mut header, mut sets) = (CAPABILITY_HEADER, [[0u32; 3]; 2]);
    // SAFETY: the kernel fills in two triples of effective, permitted and inheritable bits.
    unsafe { libc::syscall(libc::SYS_capget, &raw mut header, &raw mut sets) };
    u64::from(sets[1][0]) << 32 | u64::from(sets[0][0])
}

/// Gives up every capability but `wanted` for good, and passes those on to the next program.
pub(super) fn keep_capabilities(wanted: u64) -> io::Result<()> {
    let kept = wanted & capabilities();
    let prctl = |option: i32, first: libc::c_ulong, second: libc::c_ulong| {
        // SAFETY: these options take numbers only.
        Errno::result(unsafe { libc::prctl(option, first, second, 0 as libc::c_ulong, 0 as libc::c_ulong) })
    };
    for capability in (0..64).filter(|capability| kept >> capability & 1 == 0) {
        match prctl(libc::PR_CAPBSET_DROP, capability, 0) {
            // The kernel has no such capability.
            Ok(_) | Err(Errno::EINVAL) => {}
            Err(cause) => return Err(cause.into()),
        }
    }
    let (mut header, sets) = (CAPABILITY_HEADER, [[kept as u32; 3], [(kept >> 32) as u32; 3]]);
    // SAFETY: the kernel reads two triples of effective, permitted and inheritable bits.
    Errno::result(unsafe { libc::syscall(libc::SYS_capset, &raw mut header, &raw const sets) })?;
    for capability in (0..64).filter(|capability| kept >> capability & 1 == 1) {
        prctl(libc::PR_CAP_AMBIENT, libc::PR_CAP_AMBIENT_RAISE as _, capability)?;
    }
    Ok(nix::sys::prctl::set_no_new_privs()?)
}

/// Asks for short time slices, with which Linux 6.12 and later let a waking node ahead of a busy process.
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
        // Fields 48 to 51, where the second field ends with the last parenthesis.
        let mut fields = stat.rsplit_once(") ")?.1.split(' ').skip(45).map(|field| field.parse::<u64>().ok());
        let (start, end, environment_end) = (fields.next()??, fields.next()??, fields.nth(1)??);
        let program = std::env::args_os().next()?.to_string_lossy().into_owned();
        let [length, room] = [end, environment_end].map(|end| end.saturating_sub(start) as usize);
        Some(Self { program, start, length, room })
    }

    /// Shows `words` after the program's name, if they fit. A process that will not read its environment again may
    /// have them spill into it.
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
