//! One port of a live node: its sockets, and the frames on their way between them and the device.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use emulation::{Departure, Device, Ticket, Timestamping, TrueTime};
use gptp::wire::ETHERNET_HEADER;
use gptp::{Settings, Span};
use nix::net::if_::if_nametoindex;

use crate::owed::Owed;
use crate::{Frames, HostClock, PacketSocket, trailer};

const SYNC: u8 = 0x0;
const PDELAY_REQ: u8 = 0x2;
const PDELAY_RESP: u8 = 0x3;
const FOLLOW_UP: u8 = 0x8;
const PDELAY_RESP_FOLLOW_UP: u8 = 0xa;

/// A response asks for no action, and a Sync's Follow_Up is right behind it, so these need not wake the node.
const QUIET: u16 = 1 << SYNC | 1 << PDELAY_RESP | 1 << PDELAY_RESP_FOLLOW_UP;

/// No node runs this far ahead, so a later trailer is not from a node of this run.
const FURTHEST_AHEAD: Span = Span::from_secs(1);

/// How long a transmit timestamp is looked for.
const TIMESTAMP_PATIENCE: Span = Span::from_millis(100);

/// The fields of a PTP header that tell one message from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Label {
    kind: u8,
    domain: u8,
    sequence: u16,
}

impl Label {
    fn of(frame: &[u8]) -> Option<Self> {
        let header = frame.get(ETHERNET_HEADER..)?.first_chunk::<32>()?;
        Some(Self { kind: header[0] & 0x0f, domain: header[4], sequence: u16::from_be_bytes([header[30], header[31]]) })
    }
}

#[derive(Debug)]
pub(crate) struct Port {
    index: usize,
    timestamping: Timestamping,
    /// Receives the messages that wake the node.
    loud: PacketSocket,
    /// Receives the others, and sends.
    quiet: PacketSocket,
    pub(crate) owed: Owed,
    /// Messages other than Pdelay from a modelled link, in order of departure.
    waiting: VecDeque<(TrueTime, Vec<u8>)>,
    outgoing: Vec<Vec<u8>>,
    /// Frames on a kernel link whose transmit timestamps have not come yet.
    unstamped: Vec<(Option<Label>, Ticket, TrueTime)>,
    /// Messages that came after the node had stopped waiting for them.
    pub(crate) missed: u64,
}

impl Port {
    pub(crate) fn open(index: usize, name: &str, timestamping: Timestamping, settings: &Settings) -> io::Result<Self> {
        let interface = if_nametoindex(name)?;
        let loud = PacketSocket::open(interface, Frames::Messages(!QUIET))?;
        let quiet = PacketSocket::open(interface, Frames::Messages(QUIET))?;
        if timestamping == Timestamping::Kernel {
            loud.join_gptp(interface)?;
            loud.stamp(false)?;
            quiet.stamp(true)?;
        }
        let (waiting, outgoing, unstamped) = Default::default();
        let owed = Owed::new(settings);
        Ok(Self { index, timestamping, loud, quiet, owed, waiting, outgoing, unstamped, missed: 0 })
    }

    pub(crate) fn mac(&self) -> io::Result<[u8; 6]> {
        self.loud.mac()
    }

    /// The loud socket and the quiet one.
    pub(crate) fn sockets(&self) -> [BorrowedFd<'_>; 2] {
        [self.loud.as_fd(), self.quiet.as_fd()]
    }

    /// Reads the sockets that are ready. Frames from before `boot` were meant for an earlier life of the node.
    pub(crate) fn read(&mut self, ready: [bool; 2], device: &mut Device, clock: &mut HostClock, boot: TrueTime) {
        let Self { index, timestamping, loud, quiet, owed, waiting, missed, .. } = self;
        let mut take = |frame: &[u8], kernel_stamp: Option<Span>| {
            if *timestamping == Timestamping::Kernel {
                // The kernel starts stamping a moment after it is asked to.
                if let Some(arrival) = kernel_stamp.map(|stamp| clock.of_stamp(stamp)).filter(|&at| at >= boot) {
                    device.receive(*index, frame.to_vec(), arrival);
                }
                return;
            }
            let now = clock.now();
            let (stamp, frame) = match trailer::strip(frame).filter(|&(_, stamp)| stamp < now + FURTHEST_AHEAD) {
                Some((frame, stamp)) => (stamp, frame.to_vec()),
                None => (now, frame.to_vec()),
            };
            if stamp < boot {
                return;
            }
            match Label::of(&frame) {
                Some(Label { kind: PDELAY_RESP_FOLLOW_UP, sequence, .. }) => {
                    *missed += u64::from(owed.answered(sequence, stamp));
                    device.receive(*index, frame, stamp);
                }
                Some(Label { kind: PDELAY_REQ, .. }) => {
                    owed.was_asked(stamp);
                    device.receive(*index, frame, stamp);
                }
                Some(Label { kind: PDELAY_RESP, .. }) | None => device.receive(*index, frame, stamp),
                Some(Label { kind, .. }) => {
                    // A Sync is read after its Follow_Up, and may have left at the same instant.
                    let is_before = |(other, _): &(TrueTime, _)| *other < stamp || (*other == stamp && kind != SYNC);
                    waiting.insert(waiting.partition_point(is_before), (stamp, frame));
                }
            }
        };
        // In this order, no Follow_Up is read without its Sync.
        if ready[0] {
            loud.receive(&mut take);
        }
        if ready[0] || ready[1] {
            quiet.receive(&mut take);
        }
    }

    /// The departure of the next waiting frame.
    pub(crate) fn next_waiting(&self) -> TrueTime {
        self.waiting.front().map_or(TrueTime::NEVER, |(stamp, _)| *stamp)
    }

    /// Gives the device the waiting frames that left up to `until`. Patience has ended for all up to `given_up`.
    pub(crate) fn deliver(&mut self, device: &mut Device, until: TrueTime, given_up: TrueTime) {
        // A Sync waits for a frame from the loud socket, or it might overtake the Follow_Up of the Sync before it.
        let is_loud = |(_, frame): &(_, Vec<u8>)| Label::of(frame).is_none_or(|label| label.kind != SYNC);
        while (self.next_waiting() <= given_up || self.waiting.iter().any(is_loud))
            && let Some((stamp, frame)) = self.waiting.pop_front_if(|(stamp, _)| *stamp <= until)
        {
            if let Some(Label { kind: FOLLOW_UP, domain, .. }) = Label::of(&frame) {
                self.missed += u64::from(self.owed.followed_up(domain, stamp));
            }
            device.receive(self.index, frame, stamp);
        }
    }

    /// Takes a frame for the next [`flush`](Self::flush).
    pub(crate) fn queue(&mut self, departure: Departure, now: TrueTime) {
        let Departure { at, mut frame, ticket, .. } = departure;
        let label = Label::of(&frame);
        if self.timestamping == Timestamping::Kernel {
            self.unstamped.extend(ticket.map(|ticket| (label, ticket, now)));
        } else {
            if let Some(Label { kind: PDELAY_REQ, sequence, .. }) = label {
                self.owed.requested(sequence, at);
            }
            trailer::append(&mut frame, at);
        }
        self.outgoing.push(frame);
    }

    /// Sends the queued frames, and gives the device the transmit timestamps that have come back.
    pub(crate) fn flush(&mut self, device: &mut Device, clock: &mut HostClock, now: TrueTime) {
        let has_sent = !self.outgoing.is_empty();
        self.quiet.send(&self.outgoing);
        self.outgoing.clear();
        if self.timestamping == Timestamping::Kernel && (has_sent || self.awaits_timestamp()) {
            self.quiet.receive_sent(|frame, stamp| {
                let sent = self.unstamped.iter().position(|(label, ..)| *label == Label::of(frame));
                if let (Some(sent), Some(stamp)) = (sent, stamp) {
                    device.transmitted(self.unstamped.remove(sent).1, clock.of_stamp(stamp));
                }
            });
            self.unstamped.retain(|&(.., sent)| now < sent + TIMESTAMP_PATIENCE);
        }
    }

    pub(crate) fn awaits_timestamp(&self) -> bool {
        !self.unstamped.is_empty()
    }
}
