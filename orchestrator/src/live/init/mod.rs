//! The supervisor's handle on the testbed's init process, which is process 1 of the testbed's PID namespace.

mod messages;
mod mirror;
mod process;

use std::collections::VecDeque;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::time::{Duration, Instant};

use emulation::Plan;
use nix::errno::Errno;
use nix::sched::CloneFlags;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, send, socketpair};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getegid, geteuid};
use node::channel::Channel;

use self::messages::receive;
pub(super) use self::messages::{InitReport, MirrorOrder, Request};
use super::capabilities::is_privileged;
use super::refusal::{Namespace, namespace_refusal, read_host_settings, refusal};
use super::sys;
use super::wiring::DelayMechanism;
use crate::exit::Failure;

/// How long to wait for the init process to end. A suspended `exec` blocks that, since it cannot reap its command.
const LONGEST_REMOVAL: Duration = Duration::from_secs(10);

/// A built testbed, with no node running yet. Dropping it removes all of it.
#[derive(Debug)]
pub(crate) struct TestbedInit {
    pid: Pid,
    socket: OwnedFd,
    unsent: VecDeque<Request>,
    pub(crate) mechanism: Option<DelayMechanism>,
    pub(super) namespaces: Vec<RawFd>,
}

impl TestbedInit {
    /// Forks the init process and waits until it has built the network. It fails if this process has threads.
    pub(crate) fn build(plan: &Plan, preferred: DelayMechanism) -> Result<Self, Failure> {
        let (socket, far_end) = socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)
            .map_err(|cause| Failure::Host(refusal("open a socket", cause)))?;
        let owner = (!is_privileged()).then(|| (geteuid(), getegid()));
        let (namespaces, kinds): (_, &[_]) = match owner {
            Some(_) => (CloneFlags::CLONE_NEWPID | CloneFlags::CLONE_NEWUSER, &[Namespace::User, Namespace::Pid]),
            None => (CloneFlags::CLONE_NEWPID, &[Namespace::Pid]),
        };
        read_host_settings();
        // SAFETY: the child uses only `plan`, which owns no descriptor, and exits without dropping the parent's objects.
        #[expect(unsafe_code)]
        let child = || process::main(plan, preferred, owner, unsafe { sys::close_inherited(far_end) });
        let pid = sys::fork(namespaces, child).map_err(|cause| Failure::Host(namespace_refusal(kinds, 1, cause)))?;
        let mut init = Self { pid, socket, unsent: VecDeque::new(), mechanism: None, namespaces: Vec::new() };
        match receive(init.as_fd(), MsgFlags::empty()) {
            Ok((InitReport::Built { mechanism, namespaces }, _)) => {
                (init.mechanism, init.namespaces) = (mechanism, namespaces)
            }
            Ok((InitReport::Failed(why), _)) => return Err(Failure::Host(why)),
            _ => return Err(Failure::host("the testbed's first process ended while it built the network")),
        }
        Ok(init)
    }

    pub(super) fn pid(&self) -> Pid {
        self.pid
    }

    /// Starts a process that mirrors frames on these links, and waits for its channel. No other request may be open.
    pub(super) fn start_mirror(&mut self, links: Range<usize>) -> Result<Channel, Failure> {
        self.request(Request::Mirror { links });
        match receive(self.as_fd(), MsgFlags::empty()) {
            Ok((InitReport::Mirroring, Some(socket))) => Channel::new(socket.into()).map_err(Failure::host),
            Ok((other, _)) => Err(other.into_failure()),
            Err(cause) => Err(Failure::Host(refusal("start mirroring frames", cause))),
        }
    }

    /// Sends a request, or keeps it for [`flush`](Self::flush) while the init process is busy.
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

    /// The next report, if one is waiting.
    pub(super) fn next_report(&self) -> Option<(InitReport, Option<OwnedFd>)> {
        match receive(self.as_fd(), MsgFlags::MSG_DONTWAIT) {
            Ok(report) => Some(report),
            Err(Errno::EAGAIN) => None,
            Err(Errno::ECONNRESET) => {
                Some((InitReport::Failed("the testbed's first process died, and every node with it".to_owned()), None))
            }
            Err(cause) => Some((InitReport::Failed(refusal("read from the testbed", cause)), None)),
        }
    }
}

impl AsFd for TestbedInit {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for TestbedInit {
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
