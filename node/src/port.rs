//! One port of a live node: its sockets, and the frames on their way between them and the device.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use emulation::internal::{interval_variation, system};
use emulation::{Departure, Device, Ticket, Timestamping, TrueTime};
use gptp::MessageType::{self, FollowUp, PdelayReq, PdelayResp, PdelayRespFollowUp};
use gptp::Span;
use gptp::internal::{FrameHeader, Timeouts, message_code};
use nix::net::if_::if_nametoindex;

use crate::expected::ExpectedMessages;
use crate::{Frames, HostClock, PacketSocket, trailer};

/// The messages that need not wake the node: a Pdelay response needs no reply, and a two-step Sync is useless until
/// its Follow_Up.
const POLLED_MESSAGES: u16 =
    1 << message_code(MessageType::Sync) | 1 << message_code(PdelayResp) | 1 << message_code(PdelayRespFollowUp);

/// No node runs this far ahead of the clock, so a later trailer cannot be from a node of this run.
const FURTHEST_AHEAD: Span = Span::from_secs(1);

/// How long to wait for a transmit timestamp.
const TIMESTAMP_TIMEOUT: Span = Span::from_millis(100);

/// A message's type, domain and sequenceId, which match it with its transmit timestamp.
type MessageId = (MessageType, u8, u16);

fn message_id(frame: &[u8]) -> Option<MessageId> {
    let header = FrameHeader::of(frame)?;
    Some((header.message_type()?, header.domain(), header.sequence()))
}

/// A frame's header, if it is that of a `message`. A one-step Sync counts as a Follow_Up, since it has the time.
fn header_of(message: MessageType, frame: &[u8]) -> Option<FrameHeader<'_>> {
    FrameHeader::of(frame).filter(|header| match header.message_type() {
        Some(MessageType::Sync) if !header.is_two_step() => message == FollowUp,
        other => other == Some(message),
    })
}

#[derive(Debug)]
pub(crate) struct Port {
    index: usize,
    timestamping: Timestamping,
    /// Receives the messages that wake the node.
    waking_socket: PacketSocket,
    /// Receives the [`POLLED_MESSAGES`], and sends.
    polled_socket: PacketSocket,
    pub(crate) expected: ExpectedMessages,
    /// Messages other than Pdelay from a modelled link, in order of departure, until the device may have them.
    waiting: VecDeque<(TrueTime, Vec<u8>)>,
    outgoing: Vec<Vec<u8>>,
    /// Frames on a kernel link whose transmit timestamps have not come yet.
    unstamped: Vec<(Option<MessageId>, Ticket, TrueTime)>,
    /// Messages that came after the node had stopped waiting for them.
    pub(crate) missed: u64,
}

impl Port {
    pub(crate) fn open(index: usize, name: &str, timestamping: Timestamping) -> io::Result<Self> {
        let interface = if_nametoindex(name)?;
        let waking_socket = PacketSocket::open(interface, Frames::Messages(!POLLED_MESSAGES))?;
        let polled_socket = PacketSocket::open(interface, Frames::Messages(POLLED_MESSAGES))?;
        if timestamping == Timestamping::Kernel {
            waking_socket.join_gptp(interface)?;
            waking_socket.stamp(false)?;
            polled_socket.stamp(true)?;
        }
        let (waiting, outgoing, unstamped) = Default::default();
        let expected = ExpectedMessages::new();
        Ok(Self {
            index,
            timestamping,
            waking_socket,
            polled_socket,
            expected,
            waiting,
            outgoing,
            unstamped,
            missed: 0,
        })
    }

    pub(crate) fn mac(&self) -> io::Result<[u8; 6]> {
        self.waking_socket.mac()
    }

    /// The waking socket and the polled one.
    pub(crate) fn sockets(&self) -> [BorrowedFd<'_>; 2] {
        [self.waking_socket.as_fd(), self.polled_socket.as_fd()]
    }

    /// The socket whose frames do not wake the node by themselves.
    pub(crate) fn polled_socket(&self) -> BorrowedFd<'_> {
        self.polled_socket.as_fd()
    }

    pub(crate) fn waking_socket(&self) -> BorrowedFd<'_> {
        self.waking_socket.as_fd()
    }

    /// Reads the sockets that are ready. Frames from before `boot` were sent before the node restarted, and are
    /// dropped.
    pub(crate) fn read(&mut self, ready: [bool; 2], device: &mut Device, clock: &mut HostClock, boot: TrueTime) {
        let Self { index, timestamping, waking_socket, polled_socket, expected, waiting, missed, .. } = self;
        let mut take = |frame: &[u8], kernel_stamp: Option<Span>| {
            if *timestamping == Timestamping::Kernel {
                // The first frames may have no timestamp, since the kernel takes a moment to enable them.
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
            match FrameHeader::of(&frame).map(|header| (header.message_type(), header)) {
                Some((Some(PdelayRespFollowUp), header)) => {
                    *missed += u64::from(expected.received_response(header.sequence(), stamp));
                }
                Some((Some(PdelayReq), header)) => {
                    if let Some(system) = system(device) {
                        let interval = system.neighbor_pdelay_interval(*index, header.log_interval());
                        expected.received_request(stamp, interval);
                    }
                }
                Some((Some(PdelayResp), _)) | None => {}
                Some((message, _)) => {
                    // A Sync is read after its Follow_Up, but must go before it even if both left at the same instant.
                    let is_before = |(other, _): &(TrueTime, _)| {
                        *other < stamp || (*other == stamp && message != Some(MessageType::Sync))
                    };
                    return waiting.insert(waiting.partition_point(is_before), (stamp, frame));
                }
            }
            device.receive(*index, frame, stamp);
        };
        // Read the Follow_Ups first. The Sync of each was sent before it, and so is in the other socket by then.
        if ready[0] {
            waking_socket.receive(&mut take);
        }
        if ready[0] || ready[1] {
            polled_socket.receive(&mut take);
        }
    }

    /// The departure of the next waiting frame.
    pub(crate) fn next_waiting(&self) -> TrueTime {
        self.waiting.front().map_or(TrueTime::NEVER, |(stamp, _)| *stamp)
    }

    /// Gives the device the waiting frames that left up to `until`. A Sync that left up to `cutoff` goes even if no
    /// Follow_Up has come.
    pub(crate) fn deliver(&mut self, device: &mut Device, until: TrueTime, cutoff: TrueTime) {
        // Hold a Sync until another kind of message follows it, or it might overtake the Follow_Up of the previous
        // Sync.
        let is_not_sync = |(_, frame): &(_, Vec<u8>)| header_of(MessageType::Sync, frame).is_none();
        while (self.next_waiting() <= cutoff || self.waiting.iter().any(is_not_sync))
            && let Some((stamp, frame)) = self.waiting.pop_front_if(|(stamp, _)| *stamp <= until)
        {
            if let (Some(header), Some(system)) = (header_of(FollowUp, &frame), system(device))
                && let Some(sync) = system.sync_timeout(header.domain(), header.log_interval())
            {
                let pdelay_interval = system.pdelay_timeout(self.index).interval;
                self.missed +=
                    u64::from(self.expected.received_follow_up(header.domain(), stamp, sync, pdelay_interval));
            }
            device.receive(self.index, frame, stamp);
        }
    }

    /// Queues a frame for the next [`flush`](Self::flush).
    pub(crate) fn queue(&mut self, departure: Departure, device: &Device, now: TrueTime) {
        let Departure { at, mut frame, ticket, .. } = departure;
        if self.timestamping == Timestamping::Kernel {
            self.unstamped.extend(ticket.map(|ticket| (message_id(&frame), ticket, now)));
        } else {
            if let (Some(header), Some(system)) = (header_of(PdelayReq, &frame), system(device)) {
                let mut timeout = system.pdelay_timeout(self.index);
                // The timer ran before the request left.
                timeout.interval = timeout.interval - interval_variation(device);
                self.expected.sent_request(header.sequence(), at, timeout);
            }
            trailer::append(&mut frame, at);
        }
        self.outgoing.push(frame);
    }

    /// Sends the queued frames, and gives the device the transmit timestamps that have come back.
    pub(crate) fn flush(&mut self, device: &mut Device, clock: &mut HostClock, now: TrueTime) {
        let has_sent = !self.outgoing.is_empty();
        self.polled_socket.send(&self.outgoing);
        self.outgoing.clear();
        if self.timestamping == Timestamping::Kernel && (has_sent || self.awaits_timestamp()) {
            self.polled_socket.receive_sent(|frame, stamp| {
                let sent = self.unstamped.iter().position(|(id, ..)| *id == message_id(frame));
                if let (Some(sent), Some(stamp)) = (sent, stamp) {
                    device.transmitted(self.unstamped.remove(sent).1, clock.of_stamp(stamp));
                }
            });
            self.unstamped.retain(|&(.., sent)| now < sent + TIMESTAMP_TIMEOUT);
        }
    }

    pub(crate) fn awaits_timestamp(&self) -> bool {
        !self.unstamped.is_empty()
    }
}
