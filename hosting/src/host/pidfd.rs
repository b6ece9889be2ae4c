//! A handle on a process that stays right when its id is used again.
#![allow(unsafe_code)]

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::SigSet;

/// A `siginfo_t`.
pub(crate) type SignalInfo = [u8; 128];

/// The set of the signals in `mask`, whose bit 0 is signal 1. Unlike `SigSet::add`, it takes real-time signals.
pub(crate) fn signal_set(mask: u64) -> SigSet {
    let mut set = *SigSet::empty().as_ref();
    // SAFETY: the set is initialized, and stays so.
    unsafe {
        (1..=64)
            .filter(|signal| mask >> (signal - 1) & 1 != 0)
            .for_each(|signal| _ = libc::sigaddset(&mut set, signal));
        SigSet::from_sigset_t_unchecked(set)
    }
}

/// It polls as readable once the process has ended.
#[derive(Debug)]
pub(crate) struct PidFd(pub(super) OwnedFd);

impl PidFd {
    pub(crate) fn open(pid: i32) -> Result<Self, Errno> {
        // SAFETY: the call takes no pointer, and returns a descriptor that nothing else owns.
        unsafe {
            let fd = Errno::result(libc::syscall(libc::SYS_pidfd_open, pid, 0))?;
            Ok(Self(OwnedFd::from_raw_fd(fd as i32)))
        }
    }

    pub(crate) fn signal(&self, signal: i32, info: Option<&SignalInfo>) -> Result<(), Errno> {
        let info = info.map_or(std::ptr::null(), |info| info.as_ptr());
        // SAFETY: the pointer is null, or points to the 128 bytes that the call reads.
        Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_send_signal, self.0.as_raw_fd(), signal, info, 0) })
            .map(drop)
    }

    pub(crate) fn is_reaped(&self) -> bool {
        self.signal(0, None) == Err(Errno::ESRCH)
    }

    /// Returns once the process has ended, and its parent has had SIGCHLD.
    pub(crate) fn wait_for_end(&self) {
        while poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLIN)], PollTimeout::NONE) == Err(Errno::EINTR) {}
        self.status(libc::WNOWAIT);
    }

    /// Reaps the process if it has ended and is our child.
    pub(crate) fn reap(&self) -> Option<ExitStatus> {
        self.status(0)
    }

    /// Whoever the parent of an ended process is, it has had SIGCHLD when this returns, since the kernel sends that under
    /// a lock that `waitid` takes.
    fn status(&self, options: i32) -> Option<ExitStatus> {
        // SAFETY: the call fills the structure, which is plain integers, as for SIGCHLD.
        let (code, status) = unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let options = options | libc::WEXITED | libc::WNOHANG | libc::__WALL;
            libc::waitid(libc::P_PIDFD, self.0.as_raw_fd() as libc::id_t, &mut info, options);
            (info.si_code, info.si_status())
        };
        match code {
            libc::CLD_EXITED => Some(ExitStatus::from_raw(status << 8)),
            libc::CLD_KILLED | libc::CLD_DUMPED => Some(ExitStatus::from_raw(status)),
            _ => None,
        }
    }
}

impl AsFd for PidFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
