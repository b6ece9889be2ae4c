//! How processes fork, load programs and end.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use crate::bytes::Fields;
use crate::files::Kind;
use crate::host::image::Image;
use crate::host::pidfd::PidFd;
use crate::preload::Preload;
use crate::process::{Exec, Job, Process, Role, State, Zombie};
use crate::{Cause, Error, Machine, SpawnId, Unsupported};

/// A `fork` that the kernel is making.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fork {
    /// The parent's virtual id.
    pub(crate) parent: i32,
    pub(crate) is_vfork: bool,
}

impl Machine {
    pub(crate) fn new_pid(&mut self, role: Role) -> i32 {
        let last = &mut self.last_pids[usize::from(role == Role::Spawned)];
        *last += 1;
        *last
    }

    pub(crate) fn process_with_id(&self, pid: i32) -> Option<usize> {
        self.processes.iter().position(|process| process.has_id(pid))
    }

    /// Takes `pid` as the child of the `fork` under way.
    pub(crate) fn adopt(&mut self, pid: i32) -> Option<usize> {
        let fork = self.fork.take()?;
        let parent = self.process_with_id(fork.parent)?;
        let id = self.new_pid(self.jobs[self.processes[parent].job].role);
        let parent = &self.processes[parent];
        let child = match PidFd::open(pid) {
            Ok(pidfd) => Process {
                parent: parent.id,
                group: parent.group,
                session: parent.session,
                holds_parent: fork.is_vfork,
                descriptors: parent.descriptors.clone(),
                ..Process::new(pid, pidfd, parent.job, id)
            },
            Err(errno) => {
                self.fail(parent.job, Cause::Host(format!("pidfd_open: {}", errno.desc())));
                return None;
            }
        };
        child.descriptors.iter().for_each(|(_, descriptor)| self.files.retain(descriptor.file));
        self.processes.push(child);
        Some(self.processes.len() - 1)
    }

    /// At a process's first call after `execve`, finds out whether that succeeded, and prepares the new program.
    pub(crate) fn finish_exec(&mut self, index: usize) {
        let process = &mut self.processes[index];
        let (pid, job, exec) = (process.pid, process.job, std::mem::replace(&mut process.exec, Exec::No));
        let loaded = Image::open(pid).and_then(|image| {
            let is_new = exec != Exec::Attempted(image.random_bytes()?);
            if is_new { image.prepare(self.jobs[job].noise.bytes(16).array_at(0)).map(|()| true) } else { Ok(false) }
        });
        match loaded {
            Ok(true) => {
                self.processes[index].preload = Preload::Offered;
                self.close_descriptors(index, |_, descriptor| descriptor.cloexec);
                self.processes[index].timers.retain(|&id, _| id == crate::calls::ALARM);
                self.release_parent(index);
            }
            Ok(false) => {}
            Err(error) => {
                let reason = format!(
                    "its vDSO cannot be replaced through /proc/PID/mem ({error}); that needs a readable 64-bit program, \
                     kernel.yama.ptrace_scope of at most 1, and no proc_mem.force_override on the kernel's command line"
                );
                self.fail(job, Cause::Unsupported(Unsupported(reason)));
            }
        }
    }

    /// The kernel lets the parent of a `vfork` go on once the child has loaded a program or ended.
    fn release_parent(&mut self, child: usize) {
        if std::mem::take(&mut self.processes[child].holds_parent)
            && let Some(parent) = self.process_with_id(self.processes[child].parent)
            && matches!(self.processes[parent].state, State::InVfork)
        {
            self.processes[parent].state = State::Running;
        }
    }

    /// Removes a process that has ended.
    pub(crate) fn remove_process(&mut self, index: usize) {
        self.make_deferred_calls(index);
        self.close_descriptors(index, |_, _| true);
        self.release_parent(index);
        let Process { pid, pidfd, job, id, parent, zombies, .. } = self.processes.remove(index);
        let status = pidfd.reap();
        // Its children are now ours.
        zombies.iter().for_each(|zombie| _ = zombie.pidfd.reap());
        self.processes.iter_mut().filter(|child| child.parent == id).for_each(|child| child.parent = 1);
        self.fork.take_if(|fork| fork.parent == id);
        if let Some(parent) = self.processes.iter_mut().find(|process| process.id == parent) {
            parent.zombies.retain(|zombie| !zombie.pidfd.is_reaped());
            parent.zombies.push(Zombie { pid, pidfd });
            parent.expect_signal();
        }
        for (_, file) in &mut self.files.open {
            if let Kind::Process { pid: watched, has_ended, .. } = &mut file.kind {
                *has_ended |= *watched == pid;
            }
        }
        self.files.note_process_change();
        if self.processes.iter().all(|process| process.job != job) {
            self.jobs[job].handles = None;
        }
        if id == self.jobs[job].leader {
            self.end_job(job, status);
        }
    }

    fn end_job(&mut self, job: usize, status: Option<ExitStatus>) {
        let cause = match (self.jobs[job].role, status) {
            (Role::Spawned, _) => {
                return self.exits.push_back((SpawnId(job), status.unwrap_or(ExitStatus::from_raw(libc::SIGKILL))));
            }
            (Role::Extra, Some(status)) if status.success() => return,
            (_, Some(status)) => status.signal().map_or(Cause::Exited(status.code().unwrap_or(0)), Cause::Signalled),
            (_, None) => Cause::Host("it ended, and its status is lost because SIGCHLD is ignored".into()),
        };
        self.fail(job, cause);
    }

    /// Ends a job. That is the machine's error, unless the job was spawned.
    pub(crate) fn fail(&mut self, job: usize, cause: Cause) {
        let Job { name, role, log, leader, .. } = &self.jobs[job];
        let error = Error { node: self.name.clone(), program: name.clone(), cause, last_lines: log.last_lines() };
        if *role != Role::Spawned {
            self.failure.get_or_insert(error);
        } else if let Some(leader) = self.process_with_id(*leader)
            && let Some(descriptor) = self.processes[leader].descriptors.get(2)
            && let Kind::External(stderr) = &mut self.files[descriptor.file].kind
            && crate::files::real_readiness(stderr) & crate::files::WRITABLE != 0
        {
            // The exit status tells of the failure even if this cannot.
            let _ = stderr.write_all(format!("{error}\n").as_bytes());
        }
        self.signal_job(job, libc::SIGKILL);
    }

    pub(crate) fn kill_all(&mut self) {
        self.processes.iter().for_each(|process| _ = process.pidfd.signal(libc::SIGKILL, None));
        self.jobs.clear();
        // Parents come first, so each process has become our child when its turn comes.
        for process in self.processes.drain(..) {
            process.pidfd.wait_for_end();
            process.pidfd.reap();
            process.zombies.iter().for_each(|zombie| _ = zombie.pidfd.reap());
        }
    }
}
