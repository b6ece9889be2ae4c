//! How processes start, load programs and end.

use std::ffi::{CString, OsStr, OsString};
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use nix::errno::Errno;
use nix::unistd::{AccessFlags, access};
use rand::Rng;

use crate::files::Kind;
use crate::host::image::Image;
use crate::host::launch::{self, Command, Failure, Launched};
use crate::host::pidfd::PidFd;
use crate::log::Log;
use crate::polling::Polling;
use crate::process::{Exec, Job, Process, Role, State, Zombie};
use crate::{Cause, Error, Machine, Program, SpawnId, Unsupported, probe};

/// A `fork` that the kernel is making.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fork {
    /// The parent's virtual id.
    pub(crate) parent: i32,
    pub(crate) is_vfork: bool,
}

/// `PATH` with the folders in which Debian keeps ptp4l, which an ordinary user's lacks.
fn search_path(env: &[(OsString, OsString)]) -> OsString {
    let own = env.iter().find(|(key, _)| key == "PATH").map(|(_, value)| value.clone());
    let mut path = own.unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    path.push(":/usr/sbin:/sbin");
    path
}

fn find_program(name: &OsStr, search_path: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Some(name.into());
    }
    let is_program = |path: &PathBuf| path.is_file() && access(path, AccessFlags::X_OK).is_ok();
    std::env::split_paths(search_path).map(|folder| folder.join(name)).find(is_program)
}

fn launch_command(
    argv: &[OsString],
    env: &[(OsString, OsString)],
    cwd: Option<&Path>,
    stdio: [BorrowedFd; 3],
) -> Result<Launched, Cause> {
    let text =
        |bytes: &[u8]| CString::new(bytes).map_err(|_| Cause::NotStarted("its command holds a zero byte".into()));
    let search_path = search_path(env);
    let path = argv.first().and_then(|name| find_program(name, &search_path)).ok_or(Cause::NotFound)?;
    let variables = env.iter().filter(|(key, _)| key != "PATH").map(|(key, value)| (key.as_bytes(), value.as_bytes()));
    let variables = variables.chain([(&b"PATH"[..], search_path.as_bytes())]);
    let command = Command {
        path: text(path.as_os_str().as_bytes())?,
        arguments: argv.iter().map(|argument| text(argument.as_bytes())).collect::<Result<_, _>>()?,
        environment: variables.map(|(key, value)| text(&[key, b"=", value].concat())).collect::<Result<_, _>>()?,
        directory: cwd.map(|cwd| text(cwd.as_os_str().as_bytes())).transpose()?,
        stdio,
    };
    launch::launch(&command).map_err(|failure| match failure {
        Failure::Setup(Errno::EMFILE) | Failure::Filter(Errno::EMFILE) => {
            Cause::NotStarted("too many open files; raise the hard limit (ulimit -Hn), or run fewer jobs".into())
        }
        Failure::Filter(errno) => Cause::Unsupported(probe::explain_filter_error(errno)),
        Failure::Execute(Errno::ENOENT) if path.exists() => Cause::NotStarted("its interpreter was not found".into()),
        Failure::Execute(Errno::ENOENT) => Cause::NotFound,
        Failure::Directory(errno) => Cause::NotStarted(format!("its working directory: {}", errno.desc())),
        Failure::Setup(errno) | Failure::Execute(errno) => Cause::NotStarted(errno.desc().into()),
    })
}

impl Machine {
    /// Starts a program of the configuration, with our environment and with its output going to its log.
    pub(crate) fn start_program(&mut self, program: &Program, role: Role) -> Result<(), Error> {
        let argv: Vec<OsString> = program.command.iter().map(OsString::from).collect();
        let not_started = |what: &Path, error: io::Error| {
            self.launch_error(&argv, Cause::NotStarted(format!("{}: {error}", what.display())))
        };
        let path = program.log.as_deref();
        let log = Log::open(path).map_err(|error| not_started(path.unwrap_or(Path::new("")), error))?;
        let null = Path::new("/dev/null");
        let input = File::open(null).map_err(|error| not_started(null, error))?;
        let output = self.placeholder.try_clone().map_err(|error| not_started(Path::new("its output"), error))?;
        let env: Vec<_> = std::env::vars_os().collect();
        let job = self.start_job(&argv, &env, None, [input.as_fd(), output.as_fd(), output.as_fd()], role)?;
        self.jobs[job].log = log;
        for fd in [1, 2] {
            let file = self.files.create(Kind::Log(job), libc::O_WRONLY);
            self.set_descriptor(self.processes.len() - 1, fd, file, false);
        }
        Ok(())
    }

    /// Gives the newest process descriptors that lead out of the machine.
    pub(crate) fn attach_stdio(&mut self, stdio: [OwnedFd; 3]) {
        for (fd, real) in (0..).zip(stdio) {
            let file = self.files.create(Kind::External(real.into()), libc::O_RDWR);
            self.set_descriptor(self.processes.len() - 1, fd, file, false);
        }
    }

    pub(crate) fn start_job(
        &mut self,
        argv: &[OsString],
        env: &[(OsString, OsString)],
        cwd: Option<&Path>,
        stdio: [BorrowedFd; 3],
        role: Role,
    ) -> Result<usize, Error> {
        let launched = launch_command(argv, env, cwd, stdio).map_err(|cause| self.launch_error(argv, cause))?;
        let (job, id) = (self.jobs.len(), self.new_pid());
        self.jobs.push(Job {
            name: argv[0].to_string_lossy().into_owned(),
            role,
            log: Log::default(),
            leader: id,
            handles: Some((launched.listener, launched.kill_on_close)),
            polling: Polling::default(),
        });
        self.processes.push(Process { exec: Exec::Yes, ..Process::new(launched.pid, launched.pidfd, job, id) });
        self.timeout = self.clocks.now.uptime;
        Ok(job)
    }

    fn launch_error(&self, argv: &[OsString], cause: Cause) -> Error {
        let program = argv.first().map(|name| name.to_string_lossy().into_owned()).unwrap_or_default();
        Error { node: self.name.clone(), program, cause, last_lines: Vec::new() }
    }

    fn new_pid(&mut self) -> i32 {
        self.next_pid += 1;
        self.next_pid
    }

    pub(crate) fn process_with_id(&self, pid: i32) -> Option<usize> {
        self.processes.iter().position(|process| process.has_id(pid))
    }

    /// Takes `pid` as the child of the `fork` under way.
    pub(crate) fn adopt(&mut self, pid: i32) -> Option<usize> {
        let fork = self.fork.take()?;
        let (parent, id) = (self.process_with_id(fork.parent)?, self.new_pid());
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
            if is_new { image.prepare(self.random.random()).map(|()| true) } else { Ok(false) }
        });
        match loaded {
            Ok(true) => {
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
