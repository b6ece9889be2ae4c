//! `recv` and its variants.

use nix::errno::Errno;

use super::send::{CONTROL_HEADER, header};
use super::socket::{Family, Message, Socket};
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, Outcome, Reply, count};
use crate::clock::ClockId;
use crate::files::{FileId, READ_HANGUP, READABLE};
use crate::host::memory::{Buffer, capacity, skip};

/// A message whose bytes have been given to the caller.
struct Received {
    message: Message,
    /// What the call returns.
    len: usize,
    flags: i32,
}

/// Control messages, cut to the caller's buffer as Linux cuts them.
struct Control {
    bytes: Vec<u8>,
    room: usize,
    is_truncated: bool,
}

impl Control {
    fn put(&mut self, level: i32, kind: i32, data: &[u8]) {
        let (start, whole) = (self.bytes.len(), CONTROL_HEADER + data.len());
        let len = whole.min(self.room - start);
        self.is_truncated |= len < whole;
        if len >= CONTROL_HEADER {
            self.bytes.extend((len as u64).to_le_bytes());
            self.bytes.extend([level, kind].map(i32::to_le_bytes).as_flattened());
            self.bytes.extend(data);
            self.bytes.resize((start + whole.next_multiple_of(8)).min(self.room), 0);
        }
    }
}

impl Socket {
    /// Up to `len` bytes of a stream, across the writes that brought them.
    fn take_stream(&mut self, len: usize, peeks: bool) -> Option<Message> {
        self.received.front()?;
        let bytes: Vec<u8> = self.received.iter().flat_map(|message| &message.bytes).take(len).copied().collect();
        let mut left = if peeks { 0 } else { bytes.len() };
        while let Some(first) = self.received.front_mut().filter(|_| left > 0) {
            left -= first.bytes.drain(..left.min(first.bytes.len())).len();
            self.received.pop_front_if(|first| first.bytes.is_empty());
        }
        Some(Message { bytes, ..Message::default() })
    }
}

impl Machine {
    pub(crate) fn read_socket(&mut self, call: &mut Call, id: FileId, buffers: &[Buffer]) -> Outcome {
        self.receive(call, id, buffers, 0).map_or_else(|outcome| outcome, |received| count(received.len))
    }

    pub(crate) fn recvfrom(&mut self, call: &mut Call) -> Outcome {
        let (id, buffer) = (self.socket_of(call)?, Buffer { address: call.arg(1), len: call.arg(2) as usize });
        let received = match self.receive(call, id, &[buffer], call.int(3)) {
            Ok(received) => received,
            Err(outcome) => return outcome,
        };
        if call.arg(4) != 0 {
            call.write_socket_address(call.arg(4), call.arg(5), &received.message.from)?;
        }
        count(received.len)
    }

    pub(crate) fn recvmsg(&mut self, call: &mut Call, address: u64, flags: i32) -> Outcome {
        let (id, mut own) = (self.socket_of(call)?, call.memory.array::<{ header::SIZE }>(address)?);
        let buffers = call.memory.buffers(own.u64_at(header::BUFFERS), own.u64_at(header::BUFFER_COUNT))?;
        let Received { message, len, flags } = match self.receive(call, id, &buffers, flags) {
            Ok(received) => received,
            Err(outcome) => return outcome,
        };
        if own.u64_at(header::NAME) != 0 {
            let room = own.u32_at(header::NAME_LEN) as usize;
            call.memory.write(own.u64_at(header::NAME), &message.from[..room.min(message.from.len())]);
            own.put(header::NAME_LEN, (message.from.len() as u32).to_le_bytes());
        }
        let room = if own.u64_at(header::CONTROL) == 0 { 0 } else { own.u64_at(header::CONTROL_LEN) as usize };
        let control = self.control(self.files.socket(id), &message, flags, room);
        call.memory.write(own.u64_at(header::CONTROL), &control.bytes);
        own.put(header::CONTROL_LEN, (control.bytes.len() as u64).to_le_bytes());
        own.put(header::FLAGS, (flags | if control.is_truncated { libc::MSG_CTRUNC } else { 0 }).to_le_bytes());
        call.memory.write(address, own);
        count(len)
    }

    fn control(&self, socket: &Socket, message: &Message, flags: i32, room: usize) -> Control {
        let mut control = Control { bytes: Vec::with_capacity(room.min(256)), room, is_truncated: false };
        let (is_sent, now) = (flags & libc::MSG_ERRQUEUE != 0, self.clocks.read(ClockId::Realtime));
        let put = |kind, data: &[u8]| control.put(libc::SOL_SOCKET, kind, data);
        socket.timestamping.report(message.stamps, is_sent, now, put);
        if let Some((level, kind, data)) = &message.control {
            control.put(*level, *kind, data);
        }
        control
    }

    /// What `recvmsg` would give next from each of a packet socket's queues: the flags, address, control and data.
    pub(crate) fn waiting_messages<'a>(
        &self,
        socket: &'a Socket,
    ) -> impl Iterator<Item = (i32, &'a [u8], Vec<u8>, &'a [u8])> {
        [(0, &socket.received), (libc::MSG_ERRQUEUE, &socket.errors)].into_iter().filter_map(move |(flags, queue)| {
            let message = queue.front()?;
            Some((flags, &message.from[..], self.control(socket, message, flags, usize::MAX).bytes, &message.bytes[..]))
        })
    }

    /// Gives the caller the next message's bytes, or with `MSG_WAITALL`, a stream's until the buffers are full.
    /// The error is what becomes of a call that gets nothing.
    fn receive(&mut self, call: &mut Call, id: FileId, buffers: &[Buffer], flags: i32) -> Result<Received, Outcome> {
        if self.files.socket(id).kind != libc::SOCK_STREAM
            || flags & (libc::MSG_WAITALL | libc::MSG_PEEK) != libc::MSG_WAITALL
        {
            return self.receive_once(call, id, buffers, flags);
        }
        while call.done() < capacity(buffers) {
            match self.receive_once(call, id, &skip(buffers, call.done()), flags) {
                Ok(Received { len: len @ 1.., .. }) => call.set_done(call.done() + len),
                Err(outcome) if call.done() == 0 || outcome == Ok(Reply::Block) => return Err(outcome),
                _ => break,
            }
        }
        Ok(Received { message: Message::default(), len: call.done(), flags: 0 })
    }

    fn receive_once(
        &mut self,
        call: &mut Call,
        id: FileId,
        buffers: &[Buffer],
        flags: i32,
    ) -> Result<Received, Outcome> {
        let (socket, has) = (self.files.socket_mut(id), |flag: i32| flags & flag != 0);
        let (is_shut, is_connected, peer) = match &socket.family {
            Family::Unix(unix) => (unix.is_read_shut, unix.peer_name.is_some(), unix.peer),
            _ => (false, false, None),
        };
        let message = match socket.kind {
            _ if has(libc::MSG_OOB) => return Err(Err(Errno::EOPNOTSUPP)),
            // Reading the error queue never blocks.
            _ if has(libc::MSG_ERRQUEUE) => Some(socket.errors.pop_front().ok_or(Err(Errno::EAGAIN))?),
            libc::SOCK_STREAM | libc::SOCK_SEQPACKET if !is_connected => return Err(Err(Errno::ENOTCONN)),
            libc::SOCK_STREAM => socket.take_stream(capacity(buffers), has(libc::MSG_PEEK)),
            _ if has(libc::MSG_PEEK) => socket.received.front().cloned(),
            _ => socket.received.pop_front(),
        };
        let Some(message) = message.or_else(|| is_shut.then(Message::default)) else {
            return Err(self.wait_on_socket(call, id, flags, id, READABLE | READ_HANGUP));
        };
        socket.timestamping.last = message.stamps.software;
        if let Some(peer) = peer {
            self.files[peer].changes += 1;
        }
        let copied = call.memory.scatter(buffers, &message.bytes);
        let len = if has(libc::MSG_TRUNC) && !has(libc::MSG_ERRQUEUE) { message.bytes.len() } else { copied };
        let flags = flags & libc::MSG_ERRQUEUE | if copied < message.bytes.len() { libc::MSG_TRUNC } else { 0 };
        Ok(Received { message, len, flags })
    }
}
