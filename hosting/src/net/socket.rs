//! What all kinds of socket share, and the calls that make and name one.

use std::collections::{BTreeMap, VecDeque};

use gptp::Span;
use nix::errno::Errno;

use super::bpf::Filter;
use super::timestamping::{Stamps, Timestamping};
use super::unix::Unix;
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, DONE, Outcome};
use crate::files::{ERROR, FileId, Files, HANGUP, Kind, PRIORITY, READ_HANGUP, READABLE, WRITABLE, events_if};

/// Linux's default size of a socket's buffers.
pub(super) const DEFAULT_BUFFER: usize = 212_992;
/// Roughly what Linux charges to a buffer for each message, beside its bytes.
const MESSAGE_OVERHEAD: usize = 640;
/// An event for senders: the socket can take another message, or a connection.
pub(super) const HAS_ROOM: u32 = 1 << 20;

const MAX_ADDRESS: usize = 128;

#[derive(Debug)]
pub(super) enum Family {
    /// It gets frames of `protocol` from the card `index`. Zero is no protocol, and any card.
    Packet {
        protocol: u16,
        index: i32,
    },
    /// `port` is zero until the socket is bound.
    Netlink {
        port: u32,
        groups: u32,
    },
    Unix(Unix),
    /// It serves only for `ioctl`.
    Internet,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Message {
    pub(super) bytes: Vec<u8>,
    /// The sender's socket address.
    pub(super) from: Vec<u8>,
    pub(super) stamps: Stamps,
    /// A further control message: its level, type and data.
    pub(super) control: Option<(i32, i32, Vec<u8>)>,
}

#[derive(Debug)]
pub(crate) struct Socket {
    pub(super) family: Family,
    /// The three arguments of `socket`.
    pub(super) domain: i32,
    pub(super) kind: i32,
    pub(super) protocol: i32,
    pub(super) received: VecDeque<Message>,
    /// The error queue, which holds transmit timestamps.
    pub(super) errors: VecDeque<Message>,
    pub(super) filter: Option<Filter>,
    pub(super) timestamping: Timestamping,
    pub(super) receive_buffer: usize,
    pub(super) receive_timeout: Option<Span>,
    pub(super) send_timeout: Option<Span>,
    /// The options that are a plain integer, by level and name.
    pub(super) options: BTreeMap<(i32, i32), i32>,
    /// The frames that `PACKET_STATISTICS` counts: all, and those dropped.
    pub(super) statistics: [u32; 2],
}

impl Socket {
    pub(super) fn new(family: Family, domain: i32, kind: i32, protocol: i32) -> Self {
        Self {
            family,
            domain,
            kind,
            protocol,
            received: VecDeque::new(),
            errors: VecDeque::new(),
            filter: None,
            timestamping: Timestamping::default(),
            receive_buffer: DEFAULT_BUFFER,
            receive_timeout: None,
            send_timeout: None,
            options: BTreeMap::new(),
            statistics: [0; 2],
        }
    }

    pub(super) fn has_option(&self, level: i32, name: i32) -> bool {
        self.options.get(&(level, name)).is_some_and(|&value| value != 0)
    }

    pub(super) fn has_room(&self) -> bool {
        let used: usize =
            self.received.iter().chain(&self.errors).map(|message| message.bytes.len() + MESSAGE_OVERHEAD).sum();
        used < self.receive_buffer
    }

    /// What `FIONREAD` gives.
    pub(crate) fn readable_bytes(&self) -> usize {
        let messages = if self.kind == libc::SOCK_STREAM { usize::MAX } else { 1 };
        self.received.iter().take(messages).map(|message| message.bytes.len()).sum()
    }

    pub(crate) fn readiness(&self, files: &Files) -> u32 {
        let mut events = events_if(!self.received.is_empty(), READABLE);
        if !self.errors.is_empty() {
            events |=
                ERROR | events_if(self.has_option(libc::SOL_SOCKET, super::options::SO_SELECT_ERR_QUEUE), PRIORITY);
        }
        let Family::Unix(unix) = &self.family else { return events | WRITABLE };
        let is_unconnected = self.kind != libc::SOCK_DGRAM && unix.peer_name.is_none() && unix.backlog.is_none();
        events
            | events_if(self.has_room(), HAS_ROOM)
            | events_if(unix.backlog.as_ref().is_some_and(|backlog| !backlog.is_empty()), READABLE)
            | events_if(unix.is_read_shut, READABLE | READ_HANGUP)
            | events_if(is_unconnected || (unix.is_read_shut && unix.is_write_shut), HANGUP)
            | events_if(unix.backlog.is_none() && unix.peer.is_none_or(|peer| files.socket(peer).has_room()), WRITABLE)
    }
}

impl Files {
    /// The socket of a file that is known to be one.
    pub(super) fn socket(&self, id: FileId) -> &Socket {
        match &self[id].kind {
            Kind::Socket(socket) => socket,
            _ => unreachable!("ids of sockets are checked when taken, and forgotten when the socket closes"),
        }
    }

    pub(super) fn socket_mut(&mut self, id: FileId) -> &mut Socket {
        match &mut self[id].kind {
            Kind::Socket(socket) => socket,
            _ => unreachable!("ids of sockets are checked when taken, and forgotten when the socket closes"),
        }
    }

    /// Each socket, with its file's id and count of changes.
    pub(super) fn sockets_mut(&mut self) -> impl Iterator<Item = (FileId, &mut Socket, &mut u64)> {
        self.open.iter_mut().filter_map(|(id, file)| match &mut file.kind {
            Kind::Socket(socket) => Some((id, &mut **socket, &mut file.changes)),
            _ => None,
        })
    }

    pub(super) fn deliver(&mut self, id: FileId, message: Message) {
        self.socket_mut(id).received.push_back(message);
        self[id].changes += 1;
    }
}

impl Call {
    pub(super) fn socket_address(&self, address: u64, len: u64) -> Result<Vec<u8>, Errno> {
        let len = len as u32 as usize;
        if len > MAX_ADDRESS { Err(Errno::EINVAL) } else { self.memory.bytes(address, len) }
    }

    /// Writes as much of `name` as the length at `len_address` allows, and then its full length there.
    pub(super) fn write_socket_address(&mut self, address: u64, len_address: u64, name: &[u8]) -> Result<(), Errno> {
        let room = usize::try_from(self.memory.i32(len_address)?).map_err(|_| Errno::EINVAL)?;
        self.memory.write(address, &name[..room.min(name.len())]);
        self.memory.write(len_address, (name.len() as u32).to_le_bytes());
        Ok(())
    }
}

impl Machine {
    /// The socket that the call's first argument names.
    pub(super) fn socket_of(&self, call: &Call) -> Result<FileId, Errno> {
        let file = self.file_of(call, call.int(0)).filter(|&file| matches!(self.files[file].kind, Kind::Socket(_)));
        file.ok_or_else(|| self.wrong_descriptor(call, call.int(0), Errno::ENOTSOCK))
    }

    /// A socket from the arguments of `socket` or `socketpair`, and the flags to open it with.
    pub(super) fn new_socket(&mut self, call: &Call) -> Result<(Socket, i32), Errno> {
        let (domain, kind, flags, protocol) = (call.int(0), call.int(1) & 0xf, call.int(1) & !0xf, call.int(2));
        if flags & !(libc::O_CLOEXEC | libc::O_NONBLOCK) != 0 {
            return Err(Errno::EINVAL);
        }
        let family = match (domain, kind) {
            (libc::AF_PACKET, libc::SOCK_RAW | libc::SOCK_DGRAM) => {
                Family::Packet { protocol: (protocol as u16).swap_bytes(), index: 0 }
            }
            (libc::AF_NETLINK, libc::SOCK_RAW | libc::SOCK_DGRAM) => {
                if !matches!(protocol, libc::NETLINK_ROUTE | libc::NETLINK_GENERIC) {
                    return Err(self.refuse(call, format!("netlink protocol {protocol}"), Errno::EPROTONOSUPPORT));
                }
                Family::Netlink { port: 0, groups: 0 }
            }
            (libc::AF_UNIX, libc::SOCK_DGRAM | libc::SOCK_STREAM | libc::SOCK_SEQPACKET) => {
                Family::Unix(Unix::default())
            }
            (libc::AF_INET | libc::AF_INET6, _) => Family::Internet,
            (libc::AF_PACKET | libc::AF_NETLINK | libc::AF_UNIX, _) => {
                return Err(self.refuse(
                    call,
                    format!("a socket of family {domain} and type {kind}"),
                    Errno::ESOCKTNOSUPPORT,
                ));
            }
            _ => return Err(self.refuse(call, format!("a socket of family {domain}"), Errno::EAFNOSUPPORT)),
        };
        Ok((Socket::new(family, domain, kind, protocol), flags | libc::O_RDWR))
    }

    pub(crate) fn socket(&mut self, call: &Call) -> Outcome {
        let (socket, flags) = self.new_socket(call)?;
        self.return_file(call, Kind::Socket(Box::new(socket)), flags)
    }

    pub(super) fn refuse_ip(&mut self, call: &Call, errno: Errno) -> Errno {
        self.refuse(call, "UDP or TCP (a node has only Ethernet; for linuxptp, give -2)", errno)
    }

    pub(crate) fn bind(&mut self, call: &Call) -> Outcome {
        let (id, address) = (self.socket_of(call)?, call.socket_address(call.arg(1), call.arg(2))?);
        let socket = self.files.socket(id);
        match socket.family {
            _ if i32::from(address.u16_at(0)) != socket.domain => Err(Errno::EINVAL),
            Family::Packet { .. } => self.bind_packet(id, &address),
            Family::Netlink { .. } => self.bind_netlink(call, id, &address),
            Family::Unix(_) => self.bind_unix(call, id, &address),
            Family::Internet => Err(self.refuse_ip(call, Errno::EADDRNOTAVAIL)),
        }
    }

    pub(crate) fn connect(&mut self, call: &mut Call) -> Outcome {
        let (id, address) = (self.socket_of(call)?, call.socket_address(call.arg(1), call.arg(2))?);
        match self.files.socket(id).family {
            Family::Packet { .. } => Err(Errno::EOPNOTSUPP),
            Family::Netlink { .. } => DONE,
            Family::Unix(_) => self.connect_unix(call, id, &address),
            Family::Internet => Err(self.refuse_ip(call, Errno::ENETUNREACH)),
        }
    }

    /// `getsockname`, or with `of_peer` set, `getpeername`.
    pub(crate) fn socket_name(&mut self, call: &mut Call, of_peer: bool) -> Outcome {
        let socket = self.files.socket(self.socket_of(call)?);
        let name = match (&socket.family, of_peer) {
            (&Family::Packet { protocol, index }, false) => self.network.packet_name(protocol, index),
            (Family::Packet { .. }, true) => return Err(Errno::EOPNOTSUPP),
            (&Family::Netlink { port, groups }, false) => super::netlink::address(port, groups),
            (Family::Netlink { .. }, true) => super::netlink::address(0, 0),
            (Family::Unix(unix), false) => super::unix::address(&unix.name),
            (Family::Unix(unix), true) => super::unix::address(unix.peer_name.as_ref().ok_or(Errno::ENOTCONN)?),
            (Family::Internet, false) => {
                let mut name = vec![0; if socket.domain == libc::AF_INET { 16 } else { 28 }];
                name.put(0, (socket.domain as u16).to_le_bytes());
                name
            }
            (Family::Internet, true) => return Err(Errno::ENOTCONN),
        };
        call.write_socket_address(call.arg(1), call.arg(2), &name).and(DONE)
    }

    /// Waits until `watched` has one of `events`, as the flags and the timeout of the socket `id` allow.
    pub(super) fn wait_on_socket(
        &mut self,
        call: &mut Call,
        id: FileId,
        flags: i32,
        watched: FileId,
        events: u32,
    ) -> Outcome {
        let socket = self.files.socket(id);
        let timeout = if events == HAS_ROOM { socket.send_timeout } else { socket.receive_timeout };
        if flags & libc::MSG_DONTWAIT != 0 || self.files[id].is_nonblocking() || self.times_out(call, timeout) {
            return Err(Errno::EAGAIN);
        }
        call.watched.push((watched, events));
        if timeout.is_some() { self.block(call) } else { self.block_restartable(call) }
    }

    pub(crate) fn close_socket(&mut self, id: FileId, socket: Socket) {
        self.network.owed.retain(|owed| owed.socket != id);
        if let Family::Unix(unix) = socket.family {
            self.close_unix(id, unix);
        }
    }
}
