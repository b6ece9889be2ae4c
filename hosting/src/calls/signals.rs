//! Signals. The kernel keeps and delivers them, but only when we end a call, so they arrive in virtual time.

use nix::errno::Errno;
use nix::sys::signalfd::{SfdFlags, SignalFd};

use super::descriptors::check_flags;
use super::{CONTINUE, Call, DONE, ERESTARTSYS, Outcome};
use crate::Machine;
use crate::bytes::TimeFormat::Timespec;
use crate::files::Kind;
use crate::host::pidfd::{SignalInfo, signal_set};
use crate::host::procfs;
use crate::process::State;

/// A signal's place in a mask.
pub(super) const fn bit(signal: i32) -> u64 {
    1 << (signal - 1)
}

/// The signals whose default action is not to end the process.
const STOPPING: u64 = bit(libc::SIGSTOP) | bit(libc::SIGTSTP) | bit(libc::SIGTTIN) | bit(libc::SIGTTOU);
const HARMLESS: u64 = bit(libc::SIGCHLD) | bit(libc::SIGCONT) | bit(libc::SIGURG) | bit(libc::SIGWINCH);

impl Machine {
    /// `signal` is from 1 to 64.
    pub(crate) fn send_signal(&mut self, index: usize, signal: i32, info: Option<&SignalInfo>) {
        let process = &mut self.processes[index];
        let status = procfs::status(process.pid);
        let has_default_action = bit(signal) & (status.blocked | status.ignored | status.caught) == 0;
        if has_default_action && bit(signal) & STOPPING != 0 {
            process.is_stopped = true;
            return;
        }
        process.is_stopped &= signal != libc::SIGCONT;
        // It fails only for a process that has ended, which the scheduler finds out.
        let _ = process.pidfd.signal(signal, info);
        process.expect_signal();
        self.files.note_process_change();
        if !has_default_action || bit(signal) & HARMLESS != 0 {
            procfs::settled_status(process.pid);
            return;
        }
        // The process ends, at the latest when its call returns.
        if let State::Ready(call) | State::Delayed(call, _) | State::Blocked(call, _) = &process.state
            && let Some((listener, _)) = &self.jobs[process.job].handles
        {
            listener.answer(call.request.id, Some(ERESTARTSYS));
            process.state = State::Running;
            // The sender must not run on meanwhile, or it could get SIGCHLD at any point.
            process.pidfd.wait_for_end();
            if let Some(parent) = self.process_with_id(self.processes[index].parent) {
                procfs::settled_status(self.processes[parent].pid);
            }
        }
    }

    pub(crate) fn signal_job(&mut self, job: usize, signal: i32) {
        for index in 0..self.processes.len() {
            if self.processes[index].job == job && (1..=64).contains(&signal) {
                self.send_signal(index, signal, None);
            }
        }
    }

    /// Reaches only the processes of this machine.
    pub(super) fn kill(&mut self, call: &Call, pid: i32, signal: i32, info: Option<&SignalInfo>) -> Outcome {
        if !(0..=64).contains(&signal) {
            return Err(Errno::EINVAL);
        }
        let caller = &self.processes[call.process];
        let group = if pid == 0 { caller.group } else { self.virtual_id(pid.saturating_neg()) };
        let is_target = |&index: &usize| match pid {
            1.. => self.processes[index].has_id(pid),
            -1 => index != call.process,
            _ => self.processes[index].group == group,
        };
        let targets: Vec<usize> = (0..self.processes.len()).filter(is_target).collect();
        if targets.is_empty() && !caller.has_zombie(pid) {
            return Err(Errno::ESRCH);
        }
        targets.into_iter().filter(|_| signal != 0).for_each(|index| self.send_signal(index, signal, info));
        DONE
    }

    pub(super) fn pidfd_send_signal(&mut self, call: &Call) -> Outcome {
        let pid = self.pid_behind(call, call.int(0)).ok_or(Errno::EBADF)?;
        self.kill(call, pid, call.int(1), None)
    }

    pub(super) fn kill_thread(&mut self, call: &Call, thread: i32, signal: i32) -> Outcome {
        if thread > 0 { self.kill(call, thread, signal, None) } else { Err(Errno::EINVAL) }
    }

    pub(super) fn sigsuspend(&mut self, call: &mut Call) -> Outcome {
        call.read_signal_mask(call.arg(0), call.arg(1))?;
        self.block(call)
    }

    pub(super) fn sigtimedwait(&mut self, call: &mut Call) -> Outcome {
        let (wanted, timeout) = (call.memory.u64(call.arg(0))?, call.timeout(call.arg(2), Timespec)?);
        if self.processes[call.process].pending_signals() & wanted != 0 {
            // The kernel finds the signal, and returns at once.
            CONTINUE
        } else if self.times_out(call, timeout) {
            Err(Errno::EAGAIN)
        } else {
            self.block(call)
        }
    }

    pub(super) fn signalfd(&mut self, call: &Call, flags: i32) -> Outcome {
        check_flags(flags, 0)?;
        let (fd, wanted) = (call.int(0), call.memory.u64(call.arg(1))?);
        if fd != -1 {
            let Some(Kind::Signal { mask, .. }) = self.file_of(call, fd).map(|file| &mut self.files[file].kind) else {
                return Err(self.wrong_descriptor(call, fd, Errno::EINVAL));
            };
            *mask = wanted;
            return CONTINUE;
        }
        let real = SignalFd::with_flags(&signal_set(wanted), SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        self.return_file(call, Kind::Signal { mask: wanted, real }, flags | libc::O_RDWR)
    }
}
