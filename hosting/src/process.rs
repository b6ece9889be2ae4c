//! What we know of a hosted program and its processes.

use std::collections::BTreeMap;
use std::time::Duration;

use gptp::Uptime;

use crate::calls::Call;

use crate::files::{Descriptors, FileId};
use crate::host::launch::KillOnClose;
use crate::host::listener::Listener;
use crate::host::pidfd::PidFd;
use crate::host::procfs::Status;
use crate::log::Log;
use crate::noise::Noise;
use crate::polling::Polling;
use crate::preload::Preload;
use crate::timer::Timer;

/// The process ids that programs see start above the kernel's largest, so the two kinds cannot be confused.
pub(crate) const FIRST_VIRTUAL_PID: i32 = (1 << 22) + 100;
pub(crate) const FIRST_SPAWNED_PID: i32 = (1 << 30) + 30_000;

/// What a program's end means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Any end is an error.
    Main,
    /// It may exit with status 0.
    Extra,
    /// Its status is only reported.
    Spawned,
}

/// A command that we started, with all the processes that descend from it.
#[derive(Debug)]
pub(crate) struct Job {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) log: Log,
    /// The virtual id of its first process.
    pub(crate) leader: i32,
    /// `None` once all its processes have ended.
    pub(crate) handles: Option<(Listener, KillOnClose)>,
    pub(crate) polling: Polling,
    pub(crate) noise: Noise,
}

/// Where a process is. To host threads, each would have a state of its own, and share the rest of [`Process`].
#[derive(Debug)]
pub(crate) enum State {
    /// It runs on the host, and we wait for its next call or its end.
    Running,
    /// The kernel holds it until its child executes a program or ends.
    InVfork,
    /// It has made a call that we have not looked at.
    Ready(Call),
    /// It polls in a loop, so its call is held back until this time.
    Delayed(Call, Uptime),
    /// Its call waits, since this time.
    Blocked(Call, Uptime),
}

/// Whether a process may have loaded a program since its last call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exec {
    No,
    Yes,
    /// It has called `execve`, and had these bytes in `AT_RANDOM` before.
    Attempted([u8; 16]),
}

/// A timer that sends a signal.
#[derive(Debug)]
pub(crate) struct SignalTimer {
    pub(crate) timer: Timer,
    /// Zero for none.
    pub(crate) signal: i32,
    pub(crate) value: u64,
    pub(crate) overruns: u64,
    /// It has sent its signal before, so that may still be pending.
    pub(crate) is_queued: bool,
}

impl SignalTimer {
    pub(crate) fn new(timer: Timer, signal: i32, value: u64) -> Self {
        Self { timer, signal, value, overruns: 0, is_queued: false }
    }
}

/// A child that has ended, and that its parent may not have waited for yet.
#[derive(Debug)]
pub(crate) struct Zombie {
    pub(crate) pid: i32,
    pub(crate) pidfd: PidFd,
}

#[derive(Debug)]
pub(crate) struct Process {
    pub(crate) pid: i32,
    pub(crate) pidfd: PidFd,
    pub(crate) job: usize,
    /// Its virtual id, and those of its parent, group and session. The parent is 1 if it is not hosted.
    pub(crate) id: i32,
    pub(crate) parent: i32,
    pub(crate) group: i32,
    pub(crate) session: i32,
    pub(crate) state: State,
    pub(crate) exec: Exec,
    pub(crate) preload: Preload,
    /// Its parent is [`State::InVfork`] because of it.
    pub(crate) holds_parent: bool,
    /// A signal has stopped it.
    pub(crate) is_stopped: bool,
    /// Something other than a file or a deadline may have ended its wait.
    pub(crate) should_retry: bool,
    /// `None` if no signal can be pending, which spares us a look into /proc.
    pub(crate) signals: Option<Status>,
    pub(crate) descriptors: Descriptors,
    pub(crate) timers: BTreeMap<i32, SignalTimer>,
    pub(crate) zombies: Vec<Zombie>,
    /// The number of its last call, for messages.
    pub(crate) last_call: Option<i32>,
    /// Its processor time when we first looked at this instant of virtual time.
    pub(crate) cpu_mark: Option<(Uptime, Duration)>,
}

impl Process {
    pub(crate) fn new(pid: i32, pidfd: PidFd, job: usize, id: i32) -> Self {
        Self {
            pid,
            pidfd,
            job,
            id,
            parent: 1,
            group: id,
            session: id,
            state: State::Running,
            exec: Exec::No,
            preload: Preload::No,
            holds_parent: false,
            is_stopped: false,
            should_retry: false,
            signals: None,
            descriptors: Descriptors::default(),
            timers: BTreeMap::new(),
            zombies: Vec::new(),
            last_call: None,
            cpu_mark: None,
        }
    }

    /// Whether `pid` names this process. `fork` returns the real id, and `getpid` the virtual one.
    pub(crate) fn has_id(&self, pid: i32) -> bool {
        pid == self.id || pid == self.pid
    }

    /// Whether `pid` is a child that has ended and has not been waited for.
    pub(crate) fn has_zombie(&self, pid: i32) -> bool {
        self.zombies.iter().any(|zombie| zombie.pid == pid && !zombie.pidfd.is_reaped())
    }

    pub(crate) fn pending_signals(&self) -> u64 {
        self.signals.map_or(0, |status| status.pending)
    }

    /// Makes a call that waits for `file`, which has been closed, try again.
    pub(crate) fn forget_file(&mut self, file: FileId) {
        if let State::Blocked(call, _) = &mut self.state
            && call.watched.iter().any(|&(watched, _)| watched == file)
        {
            call.watched.clear();
            self.should_retry = true;
        }
    }

    /// Notes that a signal may have come.
    pub(crate) fn expect_signal(&mut self) {
        self.signals.get_or_insert_default();
        self.should_retry = true;
    }
}
