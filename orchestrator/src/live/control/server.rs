//! The testbed's end of the control socket. It never blocks.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::socket::MsgFlags;
use node::channel::Channel;

use super::messages::{Answer, HostedCommand, Question};
use super::socket::Listener;
use crate::live::sys;

/// A client asks a question or two and leaves. Beyond this many, the oldest is taken to hang and is dropped.
/// Clients that wait for a hosted command are not counted.
const MOST_CLIENTS: usize = 16;

/// The listener's epoll token. A client's token is its id.
const LISTENER: u64 = u64::MAX;

/// Names a connection. No id is used twice.
pub(in crate::live) type ClientId = u64;

/// What a client wants.
#[derive(Debug)]
pub(in crate::live) enum ClientRequest {
    Question(Question),
    /// Run this command with the client's standard input, output and error.
    Spawn(HostedCommand, [OwnedFd; 3]),
}

#[derive(Debug)]
enum ClientState {
    Asking,
    /// The next byte from the client carries its three descriptors.
    SendingStdio(HostedCommand),
    AwaitingExit,
}

#[derive(Debug)]
struct Client {
    channel: Channel,
    state: ClientState,
}

/// The listener and its clients. Its descriptor is readable when [`requests`](Self::requests) has work.
#[derive(Debug)]
pub(in crate::live) struct ControlServer {
    epoll: Epoll,
    listener: Option<Listener>,
    clients: BTreeMap<ClientId, Client>,
    next_id: ClientId,
}

impl ControlServer {
    /// A server that no client can reach before [`listen`](Self::listen).
    pub(in crate::live) fn new() -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        Ok(Self { epoll, listener: None, clients: BTreeMap::new(), next_id: 0 })
    }

    pub(in crate::live) fn listen(&mut self) -> io::Result<()> {
        let listener = Listener::bind()?;
        self.epoll.add(&listener, EpollEvent::new(EpollFlags::EPOLLIN, LISTENER))?;
        self.listener = Some(listener);
        Ok(())
    }

    /// Accepts new clients, and returns the requests that have come.
    pub(in crate::live) fn requests(&mut self) -> Vec<(ClientId, ClientRequest)> {
        let (mut events, mut requests) = ([EpollEvent::empty(); MOST_CLIENTS], Vec::new());
        let ready = self.epoll.wait(&mut events, EpollTimeout::ZERO).unwrap_or(0);
        for id in events[..ready].iter().map(EpollEvent::data) {
            if id == LISTENER {
                self.accept();
            } else if let Some(client) = self.clients.get_mut(&id)
                && !client.read(&mut |request| requests.push((id, request)))
            {
                self.clients.remove(&id);
            }
        }
        requests
    }

    pub(in crate::live) fn answer(&mut self, id: ClientId, answer: &Answer) {
        if self.clients.get_mut(&id).is_some_and(|client| client.channel.send(answer).is_err()) {
            self.clients.remove(&id);
        }
    }

    pub(in crate::live) fn is_connected(&self, id: ClientId) -> bool {
        self.clients.contains_key(&id)
    }

    /// Sends more of the answers that did not fit in their sockets.
    pub(in crate::live) fn flush(&mut self) {
        self.clients.retain(|_, client| client.channel.flush().is_ok());
    }

    fn accept(&mut self) {
        let Some(channel) = self.listener.as_ref().and_then(Listener::accept) else { return };
        // A client that cannot be watched is dropped, and reports that the testbed did not answer.
        if self.epoll.add(&channel, EpollEvent::new(EpollFlags::EPOLLIN, self.next_id)).is_ok() {
            self.clients.insert(self.next_id, Client { channel, state: ClientState::Asking });
            self.next_id += 1;
        }
        let asking = self.clients.iter().filter(|(_, client)| !matches!(client.state, ClientState::AwaitingExit));
        if let Some(oldest) = asking.map(|(&id, _)| id).nth_back(MOST_CLIENTS) {
            self.clients.remove(&oldest);
        }
    }
}

impl AsFd for ControlServer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}

impl Client {
    /// Passes on what the client has sent. Returns false if it has gone, or has broken the protocol.
    fn read(&mut self, take: &mut dyn FnMut(ClientRequest)) -> bool {
        if let ClientState::SendingStdio(command) = &self.state {
            let received = sys::receive(self.channel.as_fd(), &mut [0], MsgFlags::MSG_DONTWAIT);
            let stdio = match received.map(|(_, descriptors)| descriptors.try_into()) {
                Ok(Ok(stdio)) => stdio,
                other => return matches!(other, Err(Errno::EAGAIN)),
            };
            take(ClientRequest::Spawn(command.clone(), stdio));
            self.state = ClientState::AwaitingExit;
            return true;
        }
        let mut questions = Vec::new();
        let mut is_open = self.channel.receive(&mut questions);
        for question in questions {
            if let Question::Spawn(command) = question {
                self.state = ClientState::SendingStdio(command);
                is_open &= self.channel.send(&Answer::SendStdio).is_ok();
            } else {
                take(ClientRequest::Question(question));
            }
        }
        is_open
    }
}
