//! The system calls that we serve.
//!
//! A handler that cannot finish its call notes what it waits for, and returns [`Reply::Block`]. It is then called again
//! from the start whenever that may have happened, so it must note in the call whatever it has already done.

mod adjust;
mod descriptors;
mod dispatch;
mod epoll;
mod io;
mod listing;
mod locks;
mod named_pipe;
mod paths;
mod poll;
mod private_paths;
mod processes;
mod ptp;
mod signals;
mod system;
mod time;
mod timers;

use gptp::Span;
use nix::errno::Errno;
use syscalls::x86_64::Sysno;

pub(crate) use adjust::{Discipline, MAX_ADJUSTMENT_PPB, MAX_HARDWARE_FREQUENCY};
pub(crate) use paths::memory_file;
pub(crate) use private_paths::{Entry, PrivatePaths};
pub(crate) use timers::ALARM;

use crate::Machine;
use crate::clock::{ClockId, Deadline};
use crate::files::FileId;
use crate::host::listener::Request;
use crate::host::memory::Memory;
use crate::noise::Noise;
use crate::preload::PageHandle;

/// With a signal pending, this result makes the kernel repeat the call, or fail it with `EINTR` if the signal's handler
/// lacks `SA_RESTART`.
const ERESTARTSYS: i64 = -512;

/// How a call ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Value(i64),
    /// The kernel makes the call.
    Continue,
    /// Not yet.
    Block,
}

pub(crate) type Outcome = Result<Reply, Errno>;

pub(crate) const DONE: Outcome = Ok(Reply::Value(0));
pub(crate) const CONTINUE: Outcome = Ok(Reply::Continue);

/// The result of a call that returns a length or a number of things.
pub(crate) fn count(count: usize) -> Outcome {
    Ok(Reply::Value(count as i64))
}

/// What a call that blocked keeps for its next attempt.
#[derive(Debug, Default)]
enum Progress {
    #[default]
    None,
    /// The array that `poll` has read.
    Polling(Vec<u8>),
    /// How many bytes or messages have been moved.
    Done(usize),
    WaitingForFutex,
    OpeningPipe {
        inode: (u64, u64),
        flags: i32,
    },
    /// Another process's call has completed this one.
    Finished(Outcome),
}

/// A call that has not been answered.
#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) request: Request,
    /// The caller's index. It is set for each attempt.
    pub(crate) process: usize,
    pub(crate) memory: Memory,
    /// The call is attempted again when this passes, or when one of the watched files has one of its events.
    pub(crate) deadline: Option<Deadline>,
    pub(crate) watched: Vec<(FileId, u32)>,
    /// The signal mask that the call waits under, if it has its own.
    signal_mask: Option<u64>,
    progress: Progress,
}

impl Call {
    pub(crate) fn new(request: Request, page: Option<PageHandle>) -> Self {
        let memory = Memory::new(request.pid, page);
        Self {
            request,
            process: 0,
            memory,
            deadline: None,
            watched: Vec::new(),
            signal_mask: None,
            progress: Progress::None,
        }
    }

    pub(crate) fn arg(&self, index: usize) -> u64 {
        self.request.args[index]
    }

    pub(crate) fn int(&self, index: usize) -> i32 {
        self.request.args[index] as i32
    }

    /// How many bytes or messages earlier attempts have moved.
    pub(crate) fn done(&self) -> usize {
        if let Progress::Done(done) = self.progress { done } else { 0 }
    }

    pub(crate) fn set_done(&mut self, done: usize) {
        self.progress = Progress::Done(done);
    }

    fn sysno(&self) -> Option<Sysno> {
        Sysno::new(usize::try_from(self.request.number?).ok()?)
    }
}

/// A call's name for messages.
pub(crate) fn call_name(number: Option<i32>) -> String {
    match number {
        None => "a call of the 32-bit or x32 ABI".into(),
        Some(number) => Sysno::new(number as usize).map_or(format!("system call {number}"), |call| call.name().into()),
    }
}

impl Machine {
    /// Names what the call asked for as not served, and gives back `errno`.
    pub(crate) fn refuse(&mut self, call: &Call, what: impl Into<String>, errno: Errno) -> Errno {
        self.notice(self.processes[call.process].job, what.into());
        errno
    }

    /// The emulated file behind `fd`.
    pub(crate) fn file_of(&self, call: &Call, fd: i32) -> Option<FileId> {
        self.processes[call.process].descriptors.get(fd).map(|descriptor| descriptor.file)
    }

    /// The caller's source of jitter and random numbers.
    fn noise(&mut self, call: &Call) -> &mut Noise {
        &mut self.jobs[self.processes[call.process].job].noise
    }

    fn set_deadline(&mut self, call: &mut Call, deadline: Deadline) {
        let noise = &mut self.jobs[self.processes[call.process].job].noise;
        call.deadline = Some(noise.delay(deadline, &self.clocks));
    }

    /// Starts the call's timeout at its first attempt, and says whether it has run out.
    pub(crate) fn times_out(&mut self, call: &mut Call, timeout: Option<Span>) -> bool {
        if let (None, Some(timeout)) = (call.deadline, timeout) {
            let deadline = Deadline { clock: ClockId::Monotonic, at: self.clocks.read(ClockId::Monotonic) + timeout };
            self.set_deadline(call, deadline);
        }
        call.deadline.is_some_and(|deadline| self.clocks.has_passed(deadline))
    }

    /// Whether the caller has a signal that ends a wait.
    fn is_interrupted(&self, call: &Call) -> bool {
        let status = self.processes[call.process].signals;
        status.is_some_and(|status| status.pending & !call.signal_mask.unwrap_or(status.blocked) != 0)
    }

    /// Blocks a call that a signal always ends with `EINTR`.
    pub(crate) fn block(&self, call: &Call) -> Outcome {
        match (self.is_interrupted(call), call.signal_mask) {
            (false, _) => Ok(Reply::Block),
            (true, None) => Err(Errno::EINTR),
            // Only the kernel can run the handler under the call's mask. It finds the signal, and returns at once.
            (true, Some(_)) => CONTINUE,
        }
    }

    /// Blocks a call that `SA_RESTART` applies to.
    pub(crate) fn block_restartable(&self, call: &Call) -> Outcome {
        Ok(if self.is_interrupted(call) { Reply::Value(ERESTARTSYS) } else { Reply::Block })
    }

    /// Waits until `file` has one of `events`, unless it is non-blocking.
    pub(crate) fn wait_for(&self, call: &mut Call, file: FileId, events: u32) -> Outcome {
        if self.files[file].is_nonblocking() {
            return Err(Errno::EAGAIN);
        }
        call.watched.push((file, events));
        self.block_restartable(call)
    }
}
