//! The messages between the supervisor and the testbed's init process.

use std::io::IoSlice;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::exit::Failure;
use crate::live::sys;
use crate::live::wiring::DelayMechanism;

/// From the supervisor to the init process.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::live) enum Request {
    Start { node: usize },
    Kill { node: usize },
    Freeze { node: usize, is_frozen: bool },
    Carrier { link: usize, is_up: bool },
    Tap { link: usize },
    Mirror { links: Range<usize> },
}

/// From a lockstep run to a mirror process.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::live) enum MirrorOrder {
    /// Send a frame from this end of the link.
    Frame {
        link: usize,
        end: usize,
        frame: Vec<u8>,
    },
    Carrier {
        link: usize,
        is_up: bool,
    },
}

/// From the init process to the supervisor.
#[derive(Debug, Serialize, Deserialize)]
pub(in crate::live) enum InitReport {
    /// The network is built. The init process holds each node's namespace under one of these descriptors.
    Built { mechanism: Option<DelayMechanism>, namespaces: Vec<RawFd> },
    /// Comes with the node's channel, or with the output of its program.
    Started { node: usize },
    /// Comes with a packet socket on the link.
    Tapped { link: usize },
    /// Comes with the channel of the mirror process.
    Mirroring,
    /// A node ended without being killed on request.
    Died { node: usize, how: String },
    /// The testbed cannot go on.
    Failed(String),
}

impl InitReport {
    /// The failure that a report means to a caller that expected another one, or none.
    pub(in crate::live) fn into_failure(self) -> Failure {
        match self {
            Self::Failed(why) => Failure::Host(why),
            other => Failure::host(format!("unexpected report from the testbed: {other:?}")),
        }
    }
}

/// Sends a report. If that fails the supervisor has gone, which the next read finds out.
pub(super) fn send_report(socket: BorrowedFd, report: &InitReport, descriptor: Option<BorrowedFd>) {
    let Ok(bytes) = postcard::to_stdvec(report) else { return };
    let descriptor = descriptor.map(|descriptor| [descriptor.as_raw_fd()]);
    let rights = descriptor.as_ref().map(|descriptor| ControlMessage::ScmRights(descriptor));
    let _ = sendmsg::<()>(socket.as_raw_fd(), &[IoSlice::new(&bytes)], rights.as_slice(), MsgFlags::MSG_NOSIGNAL, None);
}

/// Receives one message. The end of the stream is `ECONNRESET`.
pub(super) fn receive<T: DeserializeOwned>(socket: BorrowedFd, flags: MsgFlags) -> nix::Result<(T, Option<OwnedFd>)> {
    let length = nix::sys::socket::recv(socket.as_raw_fd(), &mut [], flags | MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC)?;
    let mut bytes = vec![0; length];
    let (_, mut descriptors) = sys::receive(socket, &mut bytes, flags)?;
    Ok((postcard::from_bytes(&bytes).map_err(|_| Errno::ECONNRESET)?, descriptors.pop()))
}
