//! Runs a machine's processes one at a time.
//!
//! A process runs only between our answer to one call and its next call. After `fork` two do so at once, but neither
//! can affect the other without a call, and we serve no call until both have made one.

use std::os::fd::AsFd;
use std::time::Duration;

use gptp::{Span, Uptime};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};

use crate::calls::{Call, Reply, call_name};
use crate::host::procfs;
use crate::process::{Exec, Process, State};
use crate::{Cause, Machine};

/// How often we look at a process that makes no call, in milliseconds of the host's time.
const CHECK_INTERVAL_MS: u16 = 100;
/// A process that so many checks in a row find asleep in the kernel is given up.
const MAX_CHECKS_ASLEEP: u32 = 100;
/// After so many calls at one instant, the caller's processor time is checked.
const CALLS_PER_CHECK: u32 = 1024;

/// How often a wait for a descriptor from outside the machine is looked at.
const EXTERNAL_INTERVAL: Span = Span::from_millis(10);

impl Machine {
    pub(crate) fn run_until_blocked(&mut self) {
        self.expire_timers();
        self.wait_for_calls();
        let mut calls = 0u32;
        while self.failure.is_none()
            && let Some(index) = self.processes.iter().position(|process| self.can_run(process))
        {
            self.serve(index);
            calls = calls.wrapping_add(1);
            if calls.is_multiple_of(CALLS_PER_CHECK) {
                self.check_cpu_time(index);
            }
            self.wait_for_calls();
        }
        self.timeout = self.next_timeout();
    }

    fn can_run(&self, process: &Process) -> bool {
        !process.is_stopped
            && match &process.state {
                State::Running | State::InVfork => false,
                State::Ready(_) => true,
                State::Delayed(_, until) => *until <= self.clocks.now.uptime,
                State::Blocked(call, _) => {
                    process.should_retry
                        || call.deadline.is_some_and(|deadline| self.clocks.has_passed(deadline))
                        || call.watched.iter().any(|&(file, events)| self.files.readiness(file, process) & events != 0)
                }
            }
    }

    fn next_timeout(&self) -> Uptime {
        let mut next = self.next_timer();
        for process in self.processes.iter().filter(|process| !process.is_stopped) {
            match &process.state {
                State::Delayed(_, until) => next = next.min(*until),
                State::Blocked(call, _) => {
                    next = call.deadline.map_or(next, |deadline| next.min(self.clocks.when(deadline)));
                    if call.watched.iter().any(|&(file, _)| self.files.leads_outside(file)) {
                        next = next.min(self.clocks.now.uptime + EXTERNAL_INTERVAL);
                    }
                }
                _ => {}
            }
        }
        next
    }

    /// Attempts the call of a process that can run.
    fn serve(&mut self, index: usize) {
        let now = self.clocks.now.uptime;

        let job = self.processes[index].job;
        let mut call = match std::mem::replace(&mut self.processes[index].state, State::Running) {
            State::Ready(mut call) => {
                call.process = index;
                let weight = self.polling_weight(&call);
                if let Some(until) = self.jobs[job].polling.delay(weight, now) {
                    self.processes[index].state = State::Delayed(call, until);
                    return;
                }
                call
            }
            State::Delayed(call, _) => call,
            State::Blocked(call, since) => {
                self.jobs[job].polling.note_wait(since, now);
                call
            }
            State::Running | State::InVfork => return,
        };
        let process = &mut self.processes[index];
        if process.signals.is_some() {
            process.signals = Some(procfs::settled_status(process.pid)).filter(|status| status.pending != 0);
        }
        (process.should_retry, process.last_call, call.process) = (false, call.request.number, index);
        call.watched.clear();

        let outcome = self.dispatch(&mut call);
        if self.fork.is_some_and(|fork| fork.is_vfork) {
            self.processes[index].state = State::InVfork;
        }
        let result = match call.memory.flush().and(outcome) {
            Ok(Reply::Block) => {
                self.processes[index].state = State::Blocked(call, now);
                return;
            }
            Ok(Reply::Continue) => None,
            Ok(Reply::Value(value)) => Some(value),
            Err(errno) => Some(-(errno as i64)),
        };
        self.fill_page(index);
        if let Some((listener, _)) = &self.jobs[job].handles {
            listener.answer(call.request.id, result);
        }
    }

    /// Waits until every process has made a call or ended.
    fn wait_for_calls(&mut self) {
        let mut checks_asleep = 0;
        while self.failure.is_none() {
            let running = self.processes.iter().position(|process| matches!(process.state, State::Running));
            let Some(index) = running.or_else(|| self.process_with_id(self.fork?.parent)) else { return };
            let (job, pidfd) = (self.processes[index].job, &self.processes[index].pidfd);
            let Some((listener, _)) = &self.jobs[job].handles else { return };
            let mut fds = [listener.as_fd(), pidfd.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let polled = poll(&mut fds, CHECK_INTERVAL_MS);
            let [has_call, has_ended] =
                fds.map(|fd| fd.revents().is_some_and(|events| events.contains(PollFlags::POLLIN)));
            match polled {
                Ok(0) => self.check_silent_process(index, &mut checks_asleep),
                Ok(_) if has_call => self.receive_call(job),
                Ok(_) if has_ended => self.remove_process(index),
                // The listener hangs up a moment before its last process has ended.
                Ok(_) => self.processes[index].pidfd.wait_for_end(),
                Err(Errno::EINTR) => {}
                Err(errno) => self.fail(job, Cause::Host(format!("poll: {}", errno.desc()))),
            }
        }
    }

    fn receive_call(&mut self, job: usize) {
        let Some(Ok(request)) = self.jobs[job].handles.as_ref().map(|(listener, _)| listener.receive()) else { return };
        let Some(index) = self.process_with_id(request.pid).or_else(|| self.adopt(request.pid)) else {
            return self.fail(job, Cause::Host("a process that we did not see start made a call".into()));
        };
        let process = &mut self.processes[index];
        // A `vfork` that returns before its child has made a call has failed.
        self.fork.take_if(|fork| fork.is_vfork && fork.parent == process.id);
        if process.exec != Exec::No {
            self.finish_exec(index);
        }
        self.make_deferred_calls(index);
        let process = &mut self.processes[index];
        process.state = State::Ready(Call::new(request, process.preload.page()));
    }

    /// Looks at a process that has made no call for a while.
    fn check_silent_process(&mut self, index: usize, checks_asleep: &mut u32) {
        let Process { pid, job, last_call, .. } = self.processes[index];
        if let Some(parent) = self.fork.and_then(|fork| self.process_with_id(fork.parent)) {
            let parent = &self.processes[parent];
            let has_returned = matches!(parent.state, State::Ready(_));
            let is_known =
                |pid| self.process_with_id(pid).is_some() || parent.zombies.iter().any(|zombie| zombie.pid == pid);
            match procfs::children(parent.pid).find(|&pid| !is_known(pid)) {
                Some(child) => _ = self.adopt(child),
                None if has_returned => self.fork = None,
                None => {}
            }
        }
        self.check_cpu_time(index);
        *checks_asleep = if procfs::status(pid).state == 'S' { *checks_asleep + 1 } else { 0 };
        if *checks_asleep > MAX_CHECKS_ASLEEP {
            self.fail(job, Cause::BlockedOnHost(call_name(last_call)));
        }
    }

    fn check_cpu_time(&mut self, index: usize) {
        let (now, process) = (self.clocks.now.uptime, &mut self.processes[index]);
        let (used, job) = (procfs::cpu_time(process.pid), process.job);
        let since = match process.cpu_mark {
            Some((at, mark)) if at == now => used.saturating_sub(mark),
            _ => {
                process.cpu_mark = Some((now, used));
                Duration::ZERO
            }
        };
        if since > self.cpu_limit {
            self.fail(job, Cause::NeverBlocks(self.cpu_limit));
        }
    }
}
