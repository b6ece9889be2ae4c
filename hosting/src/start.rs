//! Starting a program.

use std::ffi::{CString, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use nix::errno::Errno;

use crate::files::Kind;
use crate::host::launch::{self, Command, Failure, Launched};
use crate::log::Log;
use crate::lookup::{find_program, search_path};
use crate::polling::Polling;
use crate::process::{Exec, Job, Process, Role};
use crate::{Cause, Error, Machine, Program, probe};

fn launch_command(
    argv: &[OsString],
    env: &[(OsString, OsString)],
    cwd: Option<&Path>,
    stdio: [BorrowedFd; 3],
) -> Result<Launched, Cause> {
    let text =
        |bytes: &[u8]| CString::new(bytes).map_err(|_| Cause::NotStarted("its command holds a zero byte".into()));
    let search_path = search_path(env.iter().find(|(key, _)| key == "PATH").map(|(_, value)| value.clone()));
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
        let (job, id) = (self.jobs.len(), self.new_pid(role));
        self.jobs.push(Job {
            name: argv[0].to_string_lossy().into_owned(),
            role,
            log: Log::default(),
            leader: id,
            handles: Some((launched.listener, launched.kill_on_close)),
            polling: Polling::default(),
            noise: self.noise.split(),
        });
        self.processes.push(Process { exec: Exec::Yes, ..Process::new(launched.pid, launched.pidfd, job, id) });
        self.timeout = self.clocks.now.uptime;
        Ok(job)
    }

    fn launch_error(&self, argv: &[OsString], cause: Cause) -> Error {
        let program = argv.first().map(|name| name.to_string_lossy().into_owned()).unwrap_or_default();
        Error { node: self.name.clone(), program, cause, last_lines: Vec::new() }
    }
}
