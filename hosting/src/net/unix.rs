//! Unix sockets. Their names exist only in their machine.

use std::collections::VecDeque;
use std::path::Path;

use nix::errno::Errno;

use super::socket::{DEFAULT_BUFFER, Family, HAS_ROOM, Message, Socket};
use super::timestamping::Stamps;
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, DONE, Entry, Outcome, Reply, count};
use crate::clock::ClockId;
use crate::files::{FileId, Files, Kind, READABLE};

const SYSLOG: &[u8] = b"/dev/log";

#[derive(Debug, Default)]
pub(super) struct Unix {
    /// A path, or a zero and an abstract name. It is empty until the socket is bound.
    pub(super) name: Vec<u8>,
    /// The peer's name stays when the peer closes.
    pub(super) peer: Option<FileId>,
    pub(super) peer_name: Option<Vec<u8>>,
    /// The connections that wait for `accept`, if the socket listens.
    pub(super) backlog: Option<VecDeque<FileId>>,
    pub(super) is_read_shut: bool,
    pub(super) is_write_shut: bool,
}

/// The `sockaddr_un` of a name.
pub(super) fn address(name: &[u8]) -> Vec<u8> {
    let terminator: &[u8] = if name.first().is_some_and(|&first| first != 0) { &[0] } else { &[] };
    [&(libc::AF_UNIX as u16).to_le_bytes(), name, terminator].concat()
}

fn name_in(address: &[u8]) -> Result<&[u8], Errno> {
    match address.get(2..) {
        _ if i32::from(address.u16_at(0)) != libc::AF_UNIX || address.len() > 110 => Err(Errno::EINVAL),
        Some(name @ [0, ..]) => Ok(name),
        Some(path) => Ok(path.until_nul()),
        None => Err(Errno::EINVAL),
    }
}

impl Files {
    fn unix(&mut self, id: FileId) -> Result<&mut Unix, Errno> {
        match &mut self.socket_mut(id).family {
            Family::Unix(unix) => Ok(unix),
            _ => Err(Errno::EOPNOTSUPP),
        }
    }

    fn set_peer(&mut self, id: FileId, peer: FileId) -> Result<(), Errno> {
        let name = self.unix(peer)?.name.clone();
        let unix = self.unix(id)?;
        (unix.peer, unix.peer_name) = (Some(peer), Some(name));
        self[id].changes += 1;
        Ok(())
    }
}

impl Machine {
    pub(crate) fn socketpair(&mut self, call: &mut Call) -> Outcome {
        if call.int(0) != libc::AF_UNIX {
            return Err(Errno::EOPNOTSUPP);
        }
        let mut open = || {
            let (socket, flags) = self.new_socket(call)?;
            let fd = self.open_file(call, Kind::Socket(Box::new(socket)), flags)?;
            Ok::<_, Errno>((fd, self.file_of(call, fd).ok_or(Errno::EBADF)?))
        };
        let (first, second) = (open()?, open()?);
        self.files.set_peer(first.1, second.1)?;
        self.files.set_peer(second.1, first.1)?;
        call.memory.write(call.arg(3), [first.0.to_le_bytes(), second.0.to_le_bytes()].concat());
        DONE
    }

    pub(super) fn bind_unix(&mut self, call: &Call, id: FileId, address: &[u8]) -> Outcome {
        let name = match name_in(address)? {
            _ if !self.files.unix(id)?.name.is_empty() => return Err(Errno::EINVAL),
            [] => format!("\0{id:05x}").into_bytes(),
            name => name.to_vec(),
        };
        if name[0] == 0 {
            if self.network.abstract_names.contains_key(&name) {
                return Err(Errno::EADDRINUSE);
            }
            self.network.abstract_names.insert(name.clone(), id);
        } else {
            let path = self.absolute(call, libc::AT_FDCWD, &name);
            if self.paths.0.contains_key(&path) || Path::is_dir(&path) {
                return Err(Errno::EADDRINUSE);
            }
            self.paths.0.insert(path, Entry::Socket(Some(id)));
        }
        self.files.unix(id)?.name = name;
        DONE
    }

    /// The socket of this name, which must be of the same type as `id`.
    fn find_unix(&self, call: &Call, id: FileId, name: &[u8]) -> Result<FileId, Errno> {
        let found = match name {
            [] => return Err(Errno::EINVAL),
            [0, ..] => self.network.abstract_names.get(name).copied(),
            path => match self.paths.0.get(&self.absolute(call, libc::AT_FDCWD, path)).ok_or(Errno::ENOENT)? {
                Entry::Socket(socket) => *socket,
                _ => None,
            },
        };
        let found = found.ok_or(Errno::ECONNREFUSED)?;
        if self.files.socket(found).kind == self.files.socket(id).kind { Ok(found) } else { Err(Errno::EPROTOTYPE) }
    }

    pub(super) fn connect_unix(&mut self, call: &mut Call, id: FileId, address: &[u8]) -> Outcome {
        let kind = self.files.socket(id).kind;
        let disconnects = address.len() >= 2 && i32::from(address.u16_at(0)) == libc::AF_UNSPEC;
        if kind == libc::SOCK_DGRAM && (disconnects || name_in(address)? == SYSLOG) {
            let unix = self.files.unix(id)?;
            (unix.peer, unix.peer_name) = (None, (!disconnects).then(|| SYSLOG.to_vec()));
            return DONE;
        }
        let target = self.find_unix(call, id, name_in(address)?)?;
        if kind == libc::SOCK_DGRAM {
            return self.files.set_peer(id, target).and(DONE);
        }
        if self.files.unix(id)?.peer_name.is_some() {
            return Err(Errno::EISCONN);
        }
        let listener = self.files.unix(target)?;
        listener.backlog.as_ref().ok_or(Errno::ECONNREFUSED)?;
        let family = Family::Unix(Unix { name: listener.name.clone(), ..Unix::default() });
        let accepted =
            self.files.create(Kind::Socket(Box::new(Socket::new(family, libc::AF_UNIX, kind, 0))), libc::O_RDWR);
        self.files.retain(accepted);
        self.files.unix(target)?.backlog.get_or_insert_default().push_back(accepted);
        self.files[target].changes += 1;
        self.files.set_peer(id, accepted).and(self.files.set_peer(accepted, id)).and(DONE)
    }

    pub(crate) fn listen(&mut self, call: &Call) -> Outcome {
        let id = self.socket_of(call)?;
        let socket = self.files.socket_mut(id);
        match &mut socket.family {
            Family::Internet => Err(self.refuse_ip(call, Errno::EADDRNOTAVAIL)),
            Family::Unix(unix) if socket.kind != libc::SOCK_DGRAM => {
                if unix.name.is_empty() || unix.peer_name.is_some() {
                    return Err(Errno::EINVAL);
                }
                unix.backlog.get_or_insert_default();
                DONE
            }
            _ => Err(Errno::EOPNOTSUPP),
        }
    }

    pub(crate) fn accept(&mut self, call: &mut Call, flags: i32) -> Outcome {
        let id = self.socket_of(call)?;
        let Some(accepted) = self.files.unix(id)?.backlog.as_mut().ok_or(Errno::EINVAL)?.pop_front() else {
            return self.wait_on_socket(call, id, 0, id, READABLE);
        };
        self.files[accepted].flags |= flags & libc::O_NONBLOCK;
        let peer = address(self.files.unix(accepted)?.peer_name.as_deref().unwrap_or_default());
        let installed = self.install(call, accepted, None, flags & libc::O_CLOEXEC != 0);
        self.release(accepted);
        if call.arg(1) != 0 {
            call.write_socket_address(call.arg(1), call.arg(2), &peer)?;
        }
        installed.map(|fd| Reply::Value(fd.into()))
    }

    pub(crate) fn shutdown(&mut self, call: &Call) -> Outcome {
        let id = self.socket_of(call)?;
        let (reading, writing) = match call.int(1) {
            libc::SHUT_RD => (true, false),
            libc::SHUT_WR => (false, true),
            libc::SHUT_RDWR => (true, true),
            _ => return Err(Errno::EINVAL),
        };
        let is_connection = self.files.socket(id).kind != libc::SOCK_DGRAM;
        let peer = self.files.unix(id)?.peer.filter(|_| is_connection);
        for (end, reading, writing) in
            [(id, reading, writing)].into_iter().chain(peer.map(|peer| (peer, writing, reading)))
        {
            let unix = self.files.unix(end)?;
            unix.is_read_shut |= reading;
            unix.is_write_shut |= writing;
            self.files[end].changes += 1;
        }
        DONE
    }

    pub(super) fn send_unix(
        &mut self,
        call: &mut Call,
        id: FileId,
        mut bytes: Vec<u8>,
        to: &[u8],
        flags: i32,
    ) -> Outcome {
        let kind = self.files.socket(id).kind;
        let to = if to.is_empty() || kind != libc::SOCK_DGRAM { None } else { Some(name_in(to)?) };
        let unix = self.files.unix(id)?;
        if unix.is_write_shut {
            let signals = kind == libc::SOCK_STREAM && flags & libc::MSG_NOSIGNAL == 0;
            return Err(if signals { self.broken_pipe(call) } else { Errno::EPIPE });
        }
        if to.or(unix.peer_name.as_deref()) == Some(SYSLOG) {
            let job = self.processes[call.process].job;
            return self.jobs[job]
                .log
                .write_syslog(bytes.until_nul())
                .map_err(|_| Errno::ENOBUFS)
                .and(count(bytes.len()));
        }
        let from = if unix.name.is_empty() { Vec::new() } else { address(&unix.name) };
        let target = match (to, unix.peer) {
            (Some(name), _) => self.find_unix(call, id, name)?,
            (None, Some(peer)) => peer,
            // The peer of a datagram socket has closed, which is reported once.
            (None, None) => return Err(unix.peer_name.take().map_or(Errno::ENOTCONN, |_| Errno::ECONNREFUSED)),
        };
        if kind != libc::SOCK_STREAM && bytes.len() > DEFAULT_BUFFER {
            return Err(Errno::EMSGSIZE);
        }
        if !self.files.socket(target).has_room() {
            return self.wait_on_socket(call, id, flags, target, HAS_ROOM);
        }
        if self.files[id].is_nonblocking() || flags & libc::MSG_DONTWAIT != 0 {
            bytes.truncate(DEFAULT_BUFFER);
        }
        let len = bytes.len();
        if len > 0 || kind != libc::SOCK_STREAM {
            let stamps = Stamps { software: Some(self.clocks.read(ClockId::Realtime)), ..Stamps::default() };
            self.files.deliver(target, Message { bytes, from, stamps, control: None });
        }
        count(len)
    }

    pub(super) fn close_unix(&mut self, id: FileId, unix: Unix) {
        self.network.abstract_names.retain(|_, socket| *socket != id);
        for entry in self.paths.0.values_mut() {
            if let Entry::Socket(socket) = entry {
                socket.take_if(|socket| *socket == id);
            }
        }
        for (_, socket, changes) in self.files.sockets_mut() {
            if let Family::Unix(other) = &mut socket.family
                && other.peer.take_if(|peer| *peer == id).is_some()
                && socket.kind != libc::SOCK_DGRAM
            {
                (other.is_read_shut, other.is_write_shut) = (true, true);
                *changes += 1;
            }
        }
        unix.backlog.into_iter().flatten().for_each(|connection| self.release(connection));
    }
}
