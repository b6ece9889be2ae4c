//! Sleeping until a deadline, a frame or an order.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use emulation::TrueTime;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};

use crate::HostClock;

/// Polls `sources` for input, and goes on after a signal.
pub(crate) fn poll_input<'a>(
    sources: impl Iterator<Item = BorrowedFd<'a>>,
    timeout: PollTimeout,
) -> io::Result<Vec<PollFd<'a>>> {
    let mut polled: Vec<_> = sources.map(|source| PollFd::new(source, PollFlags::POLLIN)).collect();
    while let Err(error) = poll(&mut polled, timeout) {
        if error != Errno::EINTR {
            return Err(error.into());
        }
    }
    Ok(polled)
}

/// Sleeps by a timer, since the timeout of `poll` is late by the timer slack, and does not run while a process is stopped.
pub(crate) struct Waiter {
    timer: TimerFd,
    deadline: TrueTime,
}

impl Waiter {
    pub(crate) fn new() -> io::Result<Self> {
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC)?;
        Ok(Self { timer, deadline: TrueTime::NEVER })
    }

    /// Sleeps until `deadline`, or until one of `sources` has input.
    pub(crate) fn wait<'a>(
        &'a mut self,
        clock: &HostClock,
        deadline: TrueTime,
        sources: impl Iterator<Item = BorrowedFd<'a>>,
    ) -> io::Result<()> {
        if std::mem::replace(&mut self.deadline, deadline) != deadline {
            clock.set_timer(&self.timer, deadline)?;
        }
        poll_input(sources.chain([self.timer.as_fd()]), PollTimeout::NONE).map(drop)
    }
}
