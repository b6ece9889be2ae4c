//! One real interface: its sockets, its carrier, and the frames that wait to leave or for their transmit timestamp.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use emulation::{Departure, Ticket, TrueTime};
use gptp::Span;
use gptp::internal::message_start;
use gptp::wire::Header;
use nix::errno::Errno;
use nix::net::if_::if_nametoindex;

use super::Timestamps;
use super::card::{Card, Carrier};
use crate::{Frames, PacketSocket};

/// A transmit timestamp that has not come after this long is reported as missing.
pub(super) const TIMESTAMP_TIMEOUT: Span = Span::from_millis(100);

/// Many cards can stamp only one frame at a time, so a frame waits this long for the timestamp of the one before.
const LONGEST_HOLD: Span = Span::from_millis(10);

/// A frame, and the kernel's timestamp of it.
pub type Stamped = (Vec<u8>, Option<Span>);

/// A frame that has left, and whose transmit timestamp has not come.
#[derive(Debug)]
struct Unstamped {
    frame: Vec<u8>,
    ticket: Ticket,
    deadline: TrueTime,
}

/// An interface that is open for gPTP, with timestamps.
#[derive(Debug)]
pub struct RealPort {
    pub(super) name: String,
    index: u32,
    /// Receives, and sends the frames that need a timestamp.
    socket: PacketSocket,
    /// Sends all other frames.
    plain_socket: PacketSocket,
    /// With hardware timestamps, the index of the card's clock and the receive filter.
    pub(super) hardware: Option<(u32, u32)>,
    pub(super) carrier: Carrier,
    /// Each with the instant at which it leaves at the latest.
    held: VecDeque<(TrueTime, Departure)>,
    unstamped: VecDeque<Unstamped>,
}

impl RealPort {
    /// Opens the interface, and checks that its driver can give these timestamps.
    pub(super) fn open(name: &str, timestamps: Timestamps) -> io::Result<Self> {
        let open = || {
            let index = if_nametoindex(name)?;
            let socket = PacketSocket::open(index, Frames::Messages(u16::MAX))?;
            socket.join_gptp(index)?;
            match timestamps {
                Timestamps::Software => socket.stamp(true)?,
                Timestamps::Hardware => socket.stamp_in_hardware()?,
            }
            Ok((index, socket, PacketSocket::open(index, Frames::Messages(0))?))
        };
        let (index, socket, plain_socket) = open().map_err(|cause: io::Error| {
            let is_denied = cause.kind() == io::ErrorKind::PermissionDenied;
            let remedy = if is_denied { "\nIt takes root, or the capability CAP_NET_RAW." } else { "" };
            io::Error::other(format!("cannot open a packet socket on {name}: {cause}{remedy}"))
        })?;
        let hardware = check_driver(Card { socket: socket.as_fd(), index }, name, timestamps)?;
        let (name, held, unstamped) = (name.to_owned(), VecDeque::new(), VecDeque::new());
        Ok(Self { name, index, socket, plain_socket, hardware, carrier: Carrier::Present, held, unstamped })
    }

    fn card(&self) -> Card<'_> {
        Card { socket: self.socket.as_fd(), index: self.index }
    }

    /// Switches hardware timestamps on, if they are used.
    pub(super) fn start_timestamping(&self) -> io::Result<()> {
        let Some((_, filter)) = self.hardware else { return Ok(()) };
        self.card().switch_timestamps_on(filter).map_err(|cause| {
            let remedy = if cause == Errno::EPERM { "\nIt takes root, or the capability CAP_NET_ADMIN." } else { "" };
            io::Error::other(format!("cannot switch on the hardware timestamps of {}: {cause}{remedy}", self.name))
        })
    }

    /// The interface's address.
    pub fn mac(&self) -> io::Result<[u8; 6]> {
        self.socket.mac()
    }

    /// The socket that receives, and that asks for a timestamp of each frame that it sends.
    pub fn socket(&self) -> &PacketSocket {
        &self.socket
    }

    /// The frames that have arrived.
    pub fn read_arrived(&self) -> Vec<Stamped> {
        let mut frames = Vec::new();
        self.socket.receive(|frame, stamp| frames.push((frame.to_vec(), stamp)));
        frames
    }

    /// The sent frames whose timestamps have come.
    pub fn read_sent(&self) -> Vec<Stamped> {
        let mut frames = Vec::new();
        self.socket.receive_sent(|frame, stamp| frames.push((frame.to_vec(), stamp)));
        frames
    }

    /// Reads the carrier, and returns whether it has changed. What was under way is then lost.
    pub(super) fn update_carrier(&mut self) -> bool {
        let carrier = self.card().carrier();
        let has_changed = std::mem::replace(&mut self.carrier, carrier) != carrier;
        if has_changed {
            self.held.clear();
            self.unstamped.clear();
        }
        has_changed
    }

    pub(super) fn queue(&mut self, departure: Departure, now: TrueTime) {
        self.held.push_back((now + LONGEST_HOLD, departure));
    }

    /// Sends the queued frames in order, as far as the card is free to stamp them.
    pub(super) fn flush(&mut self, now: TrueTime) {
        while let Some((_, Departure { frame, ticket, .. })) = self.held.pop_front_if(|(latest, departure)| {
            departure.ticket.is_none() || self.unstamped.is_empty() || *latest <= now
        }) {
            let socket = if ticket.is_some() { &self.socket } else { &self.plain_socket };
            socket.send(std::slice::from_ref(&frame));
            self.unstamped.extend(ticket.map(|ticket| Unstamped { frame, ticket, deadline: now + TIMESTAMP_TIMEOUT }));
        }
    }

    /// Stops waiting for the timestamp of a frame that has come back with one.
    pub(super) fn take_ticket(&mut self, returned: &[u8]) -> Option<Ticket> {
        let index = self.unstamped.iter().position(|sent| header(&sent.frame) == header(returned))?;
        self.unstamped.remove(index).map(|sent| sent.ticket)
    }

    pub(super) fn has_overdue_timestamp(&self, now: TrueTime) -> bool {
        self.unstamped.front().is_some_and(|sent| sent.deadline <= now)
    }

    /// Stops waiting for the oldest timestamp, if it is overdue, and gives its frame.
    pub(super) fn take_overdue(&mut self, now: TrueTime) -> Option<Vec<u8>> {
        self.unstamped.pop_front_if(|sent| sent.deadline <= now).map(|sent| sent.frame)
    }

    /// When a held frame must leave, or a timestamp is overdue.
    pub(super) fn deadline(&self) -> TrueTime {
        let held = self.held.front().map_or(TrueTime::NEVER, |(latest, _)| *latest);
        self.unstamped.front().map_or(held, |sent| sent.deadline.min(held))
    }
}

impl AsFd for RealPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// A frame comes back from the driver with any padding and tag that it was given, so only its PTP header identifies it.
fn header(frame: &[u8]) -> Option<&[u8]> {
    frame[message_start(frame)?..].get(..Header::LENGTH)
}

/// For hardware timestamps, gives the index of the card's clock and the receive filter.
fn check_driver(card: Card<'_>, name: &str, timestamps: Timestamps) -> io::Result<Option<(u32, u32)>> {
    let refuse = |lack: &str, alternative: Option<&str>| {
        let remedy = alternative.map(|it| format!("Use --timestamps {it}. ")).unwrap_or_default();
        io::Error::other(format!("the driver of {name} {lack}\n{remedy}`ethtool -T {name}` shows what it can do."))
    };
    match (timestamps, card.capabilities()) {
        (Timestamps::Hardware, Ok(can)) => {
            can.hardware().map(Some).map_err(|lack| refuse(lack, can.stamps_in_software().then_some("software")))
        }
        (Timestamps::Hardware, Err(cause)) => {
            Err(refuse(&format!("does not say what it can timestamp: {cause}"), None))
        }
        (Timestamps::Software, Ok(can)) if !can.stamps_in_software() => {
            Err(refuse("gives no software transmit timestamps", can.hardware().ok().map(|_| "hardware")))
        }
        // If a driver that does not say has no timestamps, each missing one is reported.
        (Timestamps::Software, _) => Ok(None),
    }
}
