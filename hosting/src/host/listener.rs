//! The descriptor on which the kernel reports a program's calls, and takes our answers.
#![allow(unsafe_code)]

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;

use super::filter::AUDIT_ARCH_X86_64;

const SET_FLAGS: u32 = 0x4008_2104;
const SYNC_WAKE_UP: libc::c_ulong = 1;
const X32_CALL: i32 = 0x4000_0000;

/// A system call in which a process waits for our answer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) id: u64,
    pub(crate) pid: i32,
    /// `None` for a call of the 32-bit or x32 ABI.
    pub(crate) number: Option<i32>,
    pub(crate) args: [u64; 6],
}

#[derive(Debug)]
pub(crate) struct Listener(OwnedFd);

impl Listener {
    pub(super) fn new(fd: OwnedFd) -> Self {
        // This keeps both sides of a call on one core, which is several times faster. Linux has it since 6.6.
        // SAFETY: the request takes its argument by value.
        unsafe { libc::ioctl(fd.as_raw_fd(), SET_FLAGS as _, SYNC_WAKE_UP) };
        Self(fd)
    }

    /// The next call. It blocks unless `poll` has shown one, and fails if a signal has withdrawn that.
    pub(crate) fn receive(&self) -> Result<Request, Errno> {
        // SAFETY: the structure is plain integers, and is the one that the request fills.
        let call = unsafe {
            let mut call: libc::seccomp_notif = std::mem::zeroed();
            Errno::result(libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call))?;
            call
        };
        let is_native = call.data.arch == AUDIT_ARCH_X86_64 && call.data.nr & X32_CALL == 0;
        Ok(Request {
            id: call.id,
            pid: call.pid as i32,
            number: is_native.then_some(call.data.nr),
            args: call.data.args,
        })
    }

    /// Ends a call with `result`, or with `None` lets the kernel make it. A caller that has died needs no answer.
    pub(crate) fn answer(&self, id: u64, result: Option<i64>) {
        let flags = if result.is_none() { libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32 } else { 0 };
        let response = libc::seccomp_notif_resp { id, val: result.unwrap_or(0), error: 0, flags };
        // SAFETY: the request reads this structure.
        let send = || unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &response) };
        while Errno::result(send()) == Err(Errno::EINTR) {}
    }

    /// Gives the caller a copy of `fd`, as `number` or else as its lowest free descriptor.
    pub(crate) fn add_fd(&self, id: u64, fd: BorrowedFd, number: Option<i32>, cloexec: bool) -> Result<i32, Errno> {
        let request = libc::seccomp_notif_addfd {
            id,
            flags: if number.is_some() { libc::SECCOMP_ADDFD_FLAG_SETFD as u32 } else { 0 },
            srcfd: fd.as_raw_fd() as u32,
            newfd: number.unwrap_or(0) as u32,
            newfd_flags: if cloexec { libc::O_CLOEXEC as u32 } else { 0 },
        };
        loop {
            // SAFETY: the request reads this structure.
            match Errno::result(unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_ADDFD, &request) }) {
                Err(Errno::EINTR) => {}
                result => return result,
            }
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
