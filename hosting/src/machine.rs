//! One node's computer.

use std::collections::{BTreeSet, VecDeque};
use std::ffi::OsString;
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use gptp::{LocalTime, Span, Uptime};
use nix::sys::epoll::{Epoll, EpollCreateFlags};

use crate::calls::{Discipline, PrivatePaths};
use crate::clock::Clocks;
use crate::files::Files;
use crate::lifecycle::Fork;
use crate::net::Network;
use crate::noise::Noise;
use crate::process::{FIRST_SPAWNED_PID, FIRST_VIRTUAL_PID, Job, Process, Role};
use crate::{Cause, ClockKind, Error, Event, MachineConfig, Notice, Now, SpawnId, SteeredClock, Token, Transmit};

/// One node's computer: its programs, network cards and clocks.
///
/// Give it input with `handle_*`, call [`run`](Self::run), and take its output with `poll_*`. Dropping it kills and reaps
/// its processes. It may move between threads.
///
/// The first machine raises this process's limit on descriptors, and makes this process the reaper of its orphans.
#[derive(Debug)]
pub struct Machine {
    pub(crate) name: String,
    pub(crate) cpu_limit: Duration,
    /// What its programs preload.
    pub(crate) library: Option<Arc<File>>,
    pub(crate) clocks: Clocks,
    pub(crate) discipline: Discipline,
    /// The source of each job's own stream.
    pub(crate) noise: Noise,
    pub(crate) network: Network,
    pub(crate) files: Files,
    pub(crate) paths: PrivatePaths,
    /// The real file behind every emulated descriptor: an empty epoll, which cannot be read or written and is never ready.
    pub(crate) placeholder: OwnedFd,
    pub(crate) jobs: Vec<Job>,
    /// In the order of their start, which is the order in which they run.
    pub(crate) processes: Vec<Process>,
    /// The last virtual id of the configured programs, and of the spawned ones, which must not shift the others'.
    pub(crate) last_pids: [i32; 2],
    /// A `fork` whose child has not made a call yet.
    pub(crate) fork: Option<Fork>,
    pub(crate) timeout: Uptime,
    pub(crate) failure: Option<Error>,
    pub(crate) events: VecDeque<Event>,
    pub(crate) exits: VecDeque<(SpawnId, ExitStatus)>,
    notices: VecDeque<Notice>,
    noticed: BTreeSet<String>,
}

impl Machine {
    /// Starts the programs. They get no further than their first system call before [`run`](Self::run).
    pub fn start(config: &MachineConfig, now: Now) -> Result<Self, Error> {
        let error = |cause| Error {
            node: config.name.clone(),
            program: config.main.command.first().cloned().unwrap_or_default(),
            cause,
            last_lines: Vec::new(),
        };
        crate::probe::check_architecture().map_err(|reason| error(Cause::Unsupported(reason)))?;
        let placeholder = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)
            .map_err(|errno| error(Cause::NotStarted(errno.desc().into())))?;

        let mut machine = Self {
            name: config.name.clone(),
            cpu_limit: config.cpu_limit,
            library: config.preload.then(crate::preload::library).flatten(),
            clocks: Clocks::new(config, now),
            discipline: Discipline::default(),
            noise: Noise::new(config.seed, config.timer_jitter),
            network: Network::new(&config.interfaces).map_err(|reason| error(Cause::NotStarted(reason)))?,
            files: Files::default(),
            paths: PrivatePaths::default(),
            placeholder: placeholder.0,
            jobs: Vec::new(),
            processes: Vec::new(),
            last_pids: [FIRST_VIRTUAL_PID, FIRST_SPAWNED_PID],
            fork: None,
            timeout: now.uptime,
            failure: None,
            events: VecDeque::new(),
            exits: VecDeque::new(),
            notices: VecDeque::new(),
            noticed: BTreeSet::new(),
        };
        machine.start_program(&config.main, Role::Main)?;
        config.extra.iter().try_for_each(|program| machine.start_program(program, Role::Extra))?;
        Ok(machine)
    }

    /// Takes a frame that arrived when the oscillator read `hardware_stamp`, which may be well before `now`.
    pub fn handle_frame(&mut self, now: Now, port: usize, frame: &[u8], hardware_stamp: LocalTime) {
        self.clocks.now = now;
        self.receive_frame(port, frame, hardware_stamp);
    }

    /// Takes the oscillator's reading when the frame with `token` left, or `None` if that timestamp is lost.
    pub fn handle_timestamp(&mut self, now: Now, token: Token, stamp: Option<LocalTime>) {
        self.clocks.now = now;
        self.complete_timestamp(token, stamp);
    }

    /// Takes a change of a port's carrier.
    pub fn handle_carrier(&mut self, now: Now, port: usize, up: bool) {
        self.clocks.now = now;
        self.set_carrier(port, up);
    }

    /// Expires the timers that are due. [`run`](Self::run) does so too.
    pub fn handle_timeout(&mut self, now: Now) {
        self.clocks.now = now;
        self.expire_timers();
    }

    /// Runs the programs that have something to do, one at a time, until all of them block.
    /// After an error, every later call gives that error again.
    pub fn run(&mut self, now: Now) -> Result<(), Error> {
        self.clocks.now = now;
        self.run_until_blocked();
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// When [`run`](Self::run) is next due without input; `Uptime::NEVER` if never.
    pub fn poll_timeout(&self) -> Uptime {
        self.timeout
    }

    /// The next frame to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.network.transmits.pop_front()
    }

    /// The next thing that a program did.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The next call that was not served.
    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    /// The PTP hardware clock, /dev/ptp0.
    pub fn hardware_clock(&self) -> SteeredClock {
        self.clocks.current(ClockKind::Hardware)
    }

    /// `CLOCK_REALTIME`.
    pub fn system_clock(&self) -> SteeredClock {
        self.clocks.current(ClockKind::System)
    }

    /// `CLOCK_TAI` minus `CLOCK_REALTIME`. It is zero until a program sets it.
    pub fn tai_offset(&self) -> Span {
        Span::from_secs(self.clocks.tai_offset.into())
    }

    /// A number that changes whenever either clock or the TAI offset does.
    pub fn revision(&self) -> u64 {
        self.clocks.revision
    }

    /// Starts one more program, with exactly this environment, and with `stdio` as its input, output and error.
    /// It runs from the next [`run`](Self::run). Whatever becomes of it, the machine goes on.
    pub fn spawn(
        &mut self,
        now: Now,
        argv: &[OsString],
        env: &[(OsString, OsString)],
        cwd: &Path,
        stdio: [OwnedFd; 3],
    ) -> Result<SpawnId, Error> {
        self.clocks.now = now;
        let job = self.start_job(argv, env, Some(cwd), stdio.each_ref().map(AsFd::as_fd), Role::Spawned)?;
        self.attach_stdio(stdio);
        Ok(SpawnId(job))
    }

    /// Sends a signal to all processes of a spawned program. It takes effect in the next [`run`](Self::run).
    pub fn signal(&mut self, now: Now, id: SpawnId, signal: i32) {
        (self.clocks.now, self.timeout) = (now, now.uptime);
        self.signal_job(id.0, signal);
    }

    /// The next spawned program that has ended.
    pub fn poll_exit(&mut self) -> Option<(SpawnId, ExitStatus)> {
        self.exits.pop_front()
    }

    /// Names a call that is not served, unless it has been named before.
    pub(crate) fn notice(&mut self, job: usize, call: String) {
        if self.noticed.insert(call.clone()) {
            self.notices.push_back(Notice { program: self.jobs[job].name.clone(), call });
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.kill_all();
    }
}
