//! The signals that interrupt a run.

use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use super::sys;
use crate::exit::Failure;

/// From now on, Ctrl-C, SIGTERM and a hang-up no longer end the process but can be read from the returned descriptor.
/// Threads that start later inherit this.
pub(crate) fn intercept() -> Result<SignalFd, Failure> {
    let mut signals = Signal::SIGINT | Signal::SIGTERM;
    if !sys::is_ignored(Signal::SIGHUP) {
        signals.add(Signal::SIGHUP);
    }
    divert(&signals).map_err(|cause| Failure::host(super::refusal::refusal("watch for signals", cause)))
}

/// Blocks `signals` and makes them readable.
pub(super) fn divert(signals: &SigSet) -> nix::Result<SignalFd> {
    signals.thread_block()?;
    SignalFd::with_flags(signals, SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)
}
