//! The real interfaces of one node, the clock that stamps their frames, and waiting for any of them.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use gptp::Span;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, recv, socket};

use super::{RealPort, TimestampClock};

/// Where the timestamps of a real interface come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timestamps {
    /// The kernel, by the host's wall clock.
    Software,
    /// The card, by its own clock.
    Hardware,
}

/// Interfaces whose frames one clock stamps.
#[derive(Debug)]
pub struct Interfaces {
    /// In the order in which they were named.
    pub ports: Vec<RealPort>,
    /// The clock of their timestamps.
    pub clock: TimestampClock,
    /// Gets a message when the state of any interface changes.
    link_changes: OwnedFd,
}

impl Interfaces {
    /// Opens them and starts their timestamping. An error is the text for the user, with its remedy.
    pub fn open(names: &[String], timestamps: Timestamps) -> io::Result<Self> {
        let ports = names.iter().map(|name| RealPort::open(name, timestamps)).collect::<io::Result<Vec<_>>>()?;
        let mut clocks = ports.iter().filter_map(|port| Some((&port.name, port.hardware?.0)));
        let first = clocks.next();
        if let Some((name, index)) = first
            && let Some((other, its_index)) = clocks.find(|&(_, its_index)| its_index != index)
        {
            return Err(io::Error::other(format!(
                "{name} stamps by /dev/ptp{index} and {other} by /dev/ptp{its_index}, and a node's ports need one clock\n\
                 Use ports that share a clock, or --timestamps software."
            )));
        }
        let clock = TimestampClock::open(first.map(|(_, index)| index))?;
        ports.iter().try_for_each(RealPort::start_timestamping)?;
        let link_changes =
            watch_links().map_err(|cause| io::Error::other(format!("cannot watch the interfaces: {cause}")))?;
        Ok(Self { ports, clock, link_changes })
    }

    /// Sleeps for at most `timeout`, until a frame or a timestamp comes or `also` is readable. Returns whether the state
    /// of an interface may have changed.
    pub fn wait(&self, timeout: Span, also: BorrowedFd<'_>) -> io::Result<bool> {
        let sources = [self.link_changes.as_fd(), also].into_iter().chain(self.ports.iter().map(AsFd::as_fd));
        let mut polled: Vec<_> = sources.map(|source| PollFd::new(source, PollFlags::POLLIN)).collect();
        let timeout = Duration::from_nanos(timeout.whole_nanos().max(0) as u64 + 1);
        match ppoll(&mut polled, Some(timeout.into()), None) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(cause) => return Err(cause.into()),
        }
        let has_changed = polled[0].any().unwrap_or(true);
        // The state is read afresh, so neither what a message says nor a lost one matters.
        while has_changed && recv(self.link_changes.as_raw_fd(), &mut [0; 64], MsgFlags::empty()).is_ok() {}
        Ok(has_changed)
    }
}

fn watch_links() -> nix::Result<OwnedFd> {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let socket = socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute)?;
    bind(socket.as_raw_fd(), &NetlinkAddr::new(0, libc::RTMGRP_LINK as u32))?;
    Ok(socket)
}
