//! Starting processes, and waiting for them.

use nix::errno::Errno;
use syscalls::x86_64::Sysno;

use super::{CONTINUE, Call, DONE, Outcome, Reply};
use crate::files::Kind;
use crate::host::image::Image;
use crate::host::pidfd::PidFd;
use crate::lifecycle::Fork;
use crate::process::{Exec, FIRST_VIRTUAL_PID};
use crate::{Cause, Machine};

/// The flags of `clone` that `fork`, `vfork` and `posix_spawn` use.
const FORK_FLAGS: i32 = libc::CSIGNAL
    | libc::CLONE_VM
    | libc::CLONE_VFORK
    | libc::CLONE_CHILD_SETTID
    | libc::CLONE_CHILD_CLEARTID
    | libc::CLONE_PARENT_SETTID;

/// With a signal pending, this result makes the kernel repeat the call after the handler.
const ERESTARTNOINTR: i64 = -513;

impl Machine {
    pub(super) fn fork(&mut self, call: &Call, flags: i32) -> Outcome {
        let (process, is_vfork) = (&self.processes[call.process], flags & libc::CLONE_VFORK != 0);
        if flags & libc::CLONE_THREAD != 0 || (flags & libc::CLONE_VM != 0 && !is_vfork) {
            self.fail(process.job, Cause::Thread);
            return Err(Errno::EAGAIN);
        }
        if flags & !FORK_FLAGS != 0 {
            return Err(self.refuse(call, format!("clone with flags {:#x}", flags & !FORK_FLAGS), Errno::EINVAL));
        }
        if self.is_interrupted(call) {
            // The kernel would not fork before the signal is handled, and we would wait for the child in vain.
            return Ok(Reply::Value(ERESTARTNOINTR));
        }
        self.fork = Some(Fork { parent: process.id, is_vfork });
        self.processes[call.process].preload.withdraw();
        CONTINUE
    }

    pub(super) fn execve(&mut self, call: &Call) -> Outcome {
        let before = Image::open(call.request.pid).and_then(|image| image.random_bytes()).map_err(|_| Errno::EMFILE)?;
        self.processes[call.process].exec = Exec::Attempted(before);
        CONTINUE
    }

    pub(super) fn wait4(&mut self, call: &Call) -> Outcome {
        self.wait_for_child(call, Some(call.int(0)).filter(|&pid| pid > 0), call.int(2))
    }

    pub(super) fn waitid(&mut self, call: &Call) -> Outcome {
        let pid = match call.arg(0) as u32 {
            libc::P_PID => Some(call.int(1)),
            libc::P_PIDFD => Some(self.pid_behind(call, call.int(1)).ok_or(Errno::EBADF)?),
            _ => None,
        };
        self.wait_for_child(call, pid, call.int(3))
    }

    pub(super) fn pidfd_open(&mut self, call: &Call) -> Outcome {
        let (pid, has_ended) = match self.process_with_id(call.int(0)) {
            Some(index) => (self.processes[index].pid, false),
            None if self.processes[call.process].has_zombie(call.int(0)) => (call.int(0), true),
            None => return Err(Errno::ESRCH),
        };
        let flags = call.int(1) & libc::O_NONBLOCK | libc::O_RDWR | libc::O_CLOEXEC;
        self.return_file(call, Kind::Process { pid, real: PidFd::open(pid)?, has_ended }, flags)
    }

    /// The real id of the process of a pidfd.
    pub(super) fn pid_behind(&self, call: &Call, fd: i32) -> Option<i32> {
        if let Kind::Process { pid, .. } = self.files[self.file_of(call, fd)?].kind { Some(pid) } else { None }
    }

    /// Holds the call for as long as the kernel would block in it.
    fn wait_for_child(&mut self, call: &Call, pid: Option<i32>, options: i32) -> Outcome {
        if pid.is_some_and(|pid| pid >= FIRST_VIRTUAL_PID) {
            return Err(self.refuse(call, "a wait for the id that the child got from getpid", Errno::ECHILD));
        }
        let is_wanted = |child: i32| pid.is_none_or(|pid| pid == child);
        let parent = &mut self.processes[call.process];
        parent.zombies.retain(|zombie| !zombie.pidfd.is_reaped());
        let (id, has_ended) = (parent.id, parent.zombies.iter().any(|zombie| is_wanted(zombie.pid)));
        let is_running = self.processes.iter().any(|child| child.parent == id && is_wanted(child.pid));
        if has_ended || !is_running || options & libc::WNOHANG != 0 { CONTINUE } else { self.block_restartable(call) }
    }

    /// The virtual id for either id of a process.
    pub(super) fn virtual_id(&self, pid: i32) -> i32 {
        self.process_with_id(pid).map_or(pid, |index| self.processes[index].id)
    }

    /// Groups and sessions are only recorded. Each process stays in its job's real group, which dies with us.
    pub(super) fn process_group(&mut self, call: &Call, operation: Sysno) -> Outcome {
        let is_self = matches!(operation, Sysno::getpgrp | Sysno::setsid) || call.int(0) == 0;
        let index = if is_self { call.process } else { self.process_with_id(call.int(0)).ok_or(Errno::ESRCH)? };
        let group = self.virtual_id(call.int(1));
        let process = &mut self.processes[index];
        Ok(Reply::Value(i64::from(match operation {
            Sysno::setpgid => {
                process.group = if group == 0 { process.id } else { group };
                return DONE;
            }
            Sysno::setsid if process.group == process.id && process.parent != 1 => return Err(Errno::EPERM),
            Sysno::setsid => {
                (process.group, process.session) = (process.id, process.id);
                process.id
            }
            Sysno::getsid => process.session,
            _ => process.group,
        })))
    }
}
