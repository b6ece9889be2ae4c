//! The supervisor's hold on the keeper, and what the two say to each other.

mod inside;

use std::collections::VecDeque;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::time::{Duration, Instant};

use emulation::Plan;
use nix::errno::Errno;
use nix::sched::CloneFlags;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, send, socketpair};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getegid, geteuid};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::host;
use super::refusal::{Namespace, namespace_refusal, read_host_settings, refusal};
use super::sys;
use super::wiring::DelayMechanism;
use crate::exit::Failure;

/// The keeper cannot end while a command of a suspended `exec` is unreaped, and that must not hold up the result.
const LONGEST_REMOVAL: Duration = Duration::from_secs(10);

/// From the supervisor to the keeper.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Request {
    Start { node: usize },
    Kill { node: usize },
    Freeze { node: usize, is_frozen: bool },
    Carrier { link: usize, is_up: bool },
    Tap { link: usize },
}

/// From the keeper to the supervisor.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Note {
    /// The network stands. The keeper holds each node's namespace under one of these descriptors.
    Built { mechanism: Option<DelayMechanism>, namespaces: Vec<RawFd> },
    /// Comes with the node's channel, or with the output of its program.
    Started { node: usize },
    /// Comes with a packet socket on the link.
    Tapped { link: usize },
    /// A node ended without being killed on request.
    Died { node: usize, how: String },
    /// The testbed cannot go on.
    Failed(String),
}

/// A built testbed, with no node running yet. Dropping it removes all of it.
#[derive(Debug)]
pub(crate) struct Keeper {
    pid: Pid,
    socket: OwnedFd,
    unsent: VecDeque<Request>,
    pub(crate) mechanism: Option<DelayMechanism>,
    pub(super) namespaces: Vec<RawFd>,
}

impl Keeper {
    /// Forks the keeper and waits until it has built the network. The process must not have started a thread.
    pub(crate) fn build(plan: &Plan, preferred: DelayMechanism) -> Result<Self, Failure> {
        let (socket, far_end) = socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)
            .map_err(|cause| Failure::Host(refusal("open a socket", cause)))?;
        let owner = (!host::is_privileged()).then(|| (geteuid(), getegid()));
        let (namespaces, kinds): (_, &[_]) = match owner {
            Some(_) => (CloneFlags::CLONE_NEWPID | CloneFlags::CLONE_NEWUSER, &[Namespace::User, Namespace::Pid]),
            None => (CloneFlags::CLONE_NEWPID, &[Namespace::Pid]),
        };
        read_host_settings();
        let pid = sys::fork(namespaces, || inside::main(plan, preferred, owner, sys::close_inherited(far_end)))
            .map_err(|cause| Failure::Host(namespace_refusal(kinds, 1, cause)))?;
        let mut keeper = Self { pid, socket, unsent: VecDeque::new(), mechanism: None, namespaces: Vec::new() };
        match receive(keeper.as_fd(), MsgFlags::empty()) {
            Ok((Note::Built { mechanism, namespaces }, _)) => {
                (keeper.mechanism, keeper.namespaces) = (mechanism, namespaces)
            }
            Ok((Note::Failed(why), _)) => return Err(Failure::Host(why)),
            _ => return Err(Failure::host("the testbed's first process ended while it built the network")),
        }
        Ok(keeper)
    }

    pub(super) fn pid(&self) -> Pid {
        self.pid
    }

    /// Sends a request, or keeps it for [`flush`](Self::flush) while the keeper is busy.
    pub(super) fn request(&mut self, request: Request) {
        self.unsent.push_back(request);
        self.flush();
    }

    pub(super) fn flush(&mut self) {
        while let Some(bytes) = self.unsent.front().and_then(|request| postcard::to_stdvec(request).ok())
            && send(self.socket.as_raw_fd(), &bytes, MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL).is_ok()
        {
            self.unsent.pop_front();
        }
    }

    /// The next note, if one is waiting.
    pub(super) fn note(&self) -> Option<(Note, Option<OwnedFd>)> {
        match receive(self.as_fd(), MsgFlags::MSG_DONTWAIT) {
            Ok(note) => Some(note),
            Err(Errno::EAGAIN) => None,
            Err(Errno::ECONNRESET) => {
                Some((Note::Failed("the testbed's first process died, and every node with it".to_owned()), None))
            }
            Err(cause) => Some((Note::Failed(refusal("hear from the testbed", cause)), None)),
        }
    }
}

impl AsFd for Keeper {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = kill(self.pid, Signal::SIGKILL);
        let start = Instant::now();
        while waitpid(self.pid, Some(WaitPidFlag::WNOHANG)) == Ok(WaitStatus::StillAlive)
            && start.elapsed() < LONGEST_REMOVAL
        {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Receives one message. The end of the stream is `ECONNRESET`.
fn receive<T: DeserializeOwned>(socket: BorrowedFd, flags: MsgFlags) -> nix::Result<(T, Option<OwnedFd>)> {
    let length = nix::sys::socket::recv(socket.as_raw_fd(), &mut [], flags | MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC)?;
    let mut bytes = vec![0; length];
    let (_, descriptor) = sys::receive(socket, &mut bytes, flags)?;
    Ok((postcard::from_bytes(&bytes).map_err(|_| Errno::ECONNRESET)?, descriptor))
}
