//! Sleeping until a deadline, a frame or an order.

use std::future::poll_fn;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::task::Poll;

use emulation::TrueTime;
use nix::sys::timerfd::{ClockId, TimerFd, TimerFlags};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::HostClock;

/// Wakes its task on new input.
pub(crate) struct Waiter {
    always: Vec<AsyncFd<OwnedFd>>,
    /// Tokio's timers fire up to 2 ms late, and cause extra wake-ups to advance their timer wheel.
    timer: TimerFd,
    deadline: TrueTime,
}

impl Waiter {
    pub(crate) fn new<'a>(sources: impl Iterator<Item = BorrowedFd<'a>>) -> io::Result<Self> {
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC)?;
        let always = sources.map(watch).chain([watch(timer.as_fd())]).collect::<io::Result<_>>()?;
        Ok(Self { always, timer, deadline: TrueTime::NEVER })
    }

    /// Sets the time at which [`wait`](Self::wait) returns at the latest.
    pub(crate) fn set_deadline(&mut self, clock: &HostClock, deadline: TrueTime) -> io::Result<()> {
        if std::mem::replace(&mut self.deadline, deadline) != deadline {
            clock.set_timer(&self.timer, deadline)?;
        }
        Ok(())
    }

    /// Sleeps until the deadline, or new input on a source or on one of `also`. The caller then reads all there is.
    pub(crate) async fn wait<'a>(&self, also: impl Iterator<Item = BorrowedFd<'a>>) -> io::Result<()> {
        let also = also.map(watch).collect::<io::Result<Vec<_>>>()?;
        poll_fn(|context| {
            let mut outcome = Poll::Pending;
            for source in self.always.iter().chain(&also) {
                if let Poll::Ready(mut guard) = source.poll_read_ready(context)? {
                    guard.clear_ready();
                    outcome = Poll::Ready(Ok(()));
                }
            }
            outcome
        })
        .await
    }
}

#[allow(unsafe_code)]
fn watch(source: BorrowedFd<'_>) -> io::Result<AsyncFd<OwnedFd>> {
    let copy = source.try_clone_to_owned()?;
    // SAFETY: the `AsyncFd` owns the descriptor, so it stays open and the same.
    Ok(unsafe { AsyncFd::register_with_interest(copy, Interest::READABLE) }?)
}
