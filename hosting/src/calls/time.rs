//! Reading clocks, and sleeping.

use gptp::Span;
use nix::errno::Errno;

use super::{Call, DONE, Outcome, Progress, Reply};
use crate::Machine;
use crate::bytes::TimeFormat::{Timespec, Timeval};
use crate::clock::{ClockId, Deadline};
use crate::files::{FileId, Kind};
use crate::process::State;

/// The low bits of a clock id that holds a descriptor.
const CLOCK_FD: i32 = 3;

fn futex_command(call: &Call) -> i32 {
    call.int(1) & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME)
}

pub(super) fn is_futex_wait(call: &Call) -> bool {
    matches!(futex_command(call), libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET)
}

impl Machine {
    /// The open hardware clock that a clock id stands for.
    pub(super) fn clock_file(&self, call: &Call, id: i32) -> Option<FileId> {
        let file = self.file_of(call, !(id >> 3)).filter(|_| id < 0 && id & 7 == CLOCK_FD)?;
        matches!(self.files[file].kind, Kind::HardwareClock).then_some(file)
    }

    pub(super) fn clock(&mut self, call: &Call, id: i32) -> Result<ClockId, Errno> {
        match id {
            libc::CLOCK_REALTIME | libc::CLOCK_REALTIME_COARSE | libc::CLOCK_REALTIME_ALARM => Ok(ClockId::Realtime),
            libc::CLOCK_MONOTONIC
            | libc::CLOCK_MONOTONIC_COARSE
            | libc::CLOCK_BOOTTIME
            | libc::CLOCK_BOOTTIME_ALARM => Ok(ClockId::Monotonic),
            libc::CLOCK_MONOTONIC_RAW => Ok(ClockId::MonotonicRaw),
            libc::CLOCK_TAI => Ok(ClockId::Tai),
            ..0 if id & 7 == CLOCK_FD => self.clock_file(call, id).map(|_| ClockId::Hardware).ok_or(Errno::EINVAL),
            libc::CLOCK_PROCESS_CPUTIME_ID | libc::CLOCK_THREAD_CPUTIME_ID | ..0 => {
                self.notice(self.processes[call.process].job, "a clock of processor time (it reads as uptime)".into());
                Ok(ClockId::MonotonicRaw)
            }
            _ => Err(Errno::EINVAL),
        }
    }

    /// A clock that a sleep or a timer can run on.
    pub(super) fn timer_clock(&mut self, call: &Call, id: i32) -> Result<ClockId, Errno> {
        match self.clock(call, id)? {
            ClockId::Hardware | ClockId::MonotonicRaw => Err(Errno::EOPNOTSUPP),
            clock => Ok(clock),
        }
    }

    pub(super) fn clock_gettime(&mut self, call: &mut Call) -> Outcome {
        let clock = self.clock(call, call.int(0))?;
        call.memory.write(call.arg(1), Timespec.encode(self.clocks.read(clock)));
        DONE
    }

    pub(super) fn clock_getres(&mut self, call: &mut Call) -> Outcome {
        self.clock(call, call.int(0))?;
        call.memory.write_unless_null(call.arg(1), Timespec.encode(Span::from_nanos(1)));
        DONE
    }

    pub(super) fn gettimeofday(&mut self, call: &mut Call) -> Outcome {
        call.memory.write_unless_null(call.arg(0), Timeval.encode(self.clocks.read(ClockId::Realtime)));
        call.memory.write_unless_null(call.arg(1), [0; 8]);
        DONE
    }

    pub(super) fn time(&mut self, call: &mut Call) -> Outcome {
        let seconds = self.clocks.read(ClockId::Realtime).whole_nanos().div_euclid(1_000_000_000);
        call.memory.write_unless_null(call.arg(0), seconds.to_le_bytes());
        Ok(Reply::Value(seconds))
    }

    /// As [`times_out`](Self::times_out), for a timeout that is a reading of `clock`.
    fn reaches(&mut self, call: &mut Call, clock: ClockId, reading: Option<Span>) -> bool {
        if let (None, Some(at)) = (call.deadline, reading) {
            self.set_deadline(call, Deadline { clock, at });
        }
        self.times_out(call, None)
    }

    pub(super) fn sleep(&mut self, call: &mut Call, clock: i32, flags: i32, request: u64, remaining: u64) -> Outcome {
        let clock = self.timer_clock(call, clock)?;
        let time = call.timeout(request, Timespec)?.ok_or(Errno::EFAULT)?;
        let is_absolute = flags & libc::TIMER_ABSTIME != 0;
        if if is_absolute { self.reaches(call, clock, Some(time)) } else { self.times_out(call, Some(time)) } {
            return DONE;
        }
        if let Some(deadline) = call.deadline.filter(|_| !is_absolute && self.is_interrupted(call)) {
            call.memory.write_unless_null(remaining, Timespec.encode(self.clocks.remaining(deadline).min(time)));
        }
        self.block(call)
    }

    /// Without threads, a futex serves as a sleep, or joins processes that share memory.
    pub(super) fn futex(&mut self, call: &mut Call) -> Outcome {
        match futex_command(call) {
            _ if is_futex_wait(call) => self.futex_wait(call),
            libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET if call.int(1) & libc::FUTEX_PRIVATE_FLAG != 0 => DONE,
            libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET => {
                Ok(Reply::Value(self.futex_wake(call).min(call.int(2).into())))
            }
            command => Err(self.refuse(call, format!("futex operation {command}"), Errno::ENOSYS)),
        }
    }

    fn futex_wait(&mut self, call: &mut Call) -> Outcome {
        if matches!(call.progress, Progress::None) && call.memory.i32(call.arg(0))? != call.int(2) {
            return Err(Errno::EAGAIN);
        }
        call.progress = Progress::WaitingForFutex;
        let timeout = call.timeout(call.arg(3), Timespec)?;
        let clock = if call.int(1) & libc::FUTEX_CLOCK_REALTIME == 0 { ClockId::Monotonic } else { ClockId::Realtime };
        let is_relative = futex_command(call) == libc::FUTEX_WAIT;
        if if is_relative { self.times_out(call, timeout) } else { self.reaches(call, clock, timeout) } {
            return Err(Errno::ETIMEDOUT);
        }
        if timeout.is_some() { self.block(call) } else { self.block_restartable(call) }
    }

    /// Shared memory has another address in each process, but the same offset in its page. So this may wake too many,
    /// which users of futexes must allow for.
    fn futex_wake(&mut self, call: &Call) -> i64 {
        let mut woken = 0;
        for process in &mut self.processes {
            if let State::Blocked(other, _) = &mut process.state
                && matches!(other.progress, Progress::WaitingForFutex)
                && other.int(1) & libc::FUTEX_PRIVATE_FLAG == 0
                && other.arg(0) % 4096 == call.arg(0) % 4096
            {
                (other.progress, process.should_retry) = (Progress::Finished(DONE), true);
                woken += 1;
            }
        }
        woken
    }
}
