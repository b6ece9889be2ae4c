//! Locks on real files. The kernel keeps them, but a call must not wait for one there, since its holder could not run.

use std::fs::File;

use gptp::Span;
use nix::fcntl::{FcntlArg, Flock, FlockArg, fcntl};

use super::{CONTINUE, Call, Outcome};
use crate::Machine;
use crate::bytes::Fields;
use crate::host::procfs;

/// How often a waiting call looks whether the lock is free.
const RETRY_INTERVAL: Span = Span::from_millis(10);

impl Machine {
    pub(super) fn flock(&mut self, call: &mut Call) -> Outcome {
        let wanted = match call.int(1) {
            libc::LOCK_SH => FlockArg::LockSharedNonblock,
            libc::LOCK_EX => FlockArg::LockExclusiveNonblock,
            _ => return CONTINUE,
        };
        self.lock_when_free(call, |file| matches!(Flock::lock(file, wanted), Err((_, nix::errno::Errno::EAGAIN))))
    }

    /// `F_SETLKW` and `F_OFD_SETLKW`.
    pub(super) fn lock_range(&mut self, call: &mut Call) -> Outcome {
        let request = call.memory.array::<32>(call.arg(2))?;
        let mut lock = libc::flock {
            l_type: request.u16_at(0) as _,
            l_whence: request.u16_at(2) as _,
            l_start: request.i64_at(8) as _,
            l_len: request.i64_at(16) as _,
            l_pid: 0,
        };
        self.lock_when_free(call, |file| {
            fcntl(&file, FcntlArg::F_GETLK(&mut lock)).is_ok() && i32::from(lock.l_type) != libc::F_UNLCK
        })
    }

    /// `is_taken` tries the lock on a file of our own. That cannot tell the caller's locks from others', so a caller that
    /// already holds one on this descriptor is not held back.
    fn lock_when_free(&mut self, call: &mut Call, is_taken: impl FnOnce(File) -> bool) -> Outcome {
        let (pid, fd) = (call.request.pid, call.int(0));
        if procfs::holds_lock(pid, fd) || !File::open(format!("/proc/{pid}/fd/{fd}")).is_ok_and(is_taken) {
            return CONTINUE;
        }
        call.deadline = None;
        self.times_out(call, Some(RETRY_INTERVAL));
        self.block_restartable(call)
    }
}
