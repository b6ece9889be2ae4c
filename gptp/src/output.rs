//! A system's output: the frames to send, the events, and each port's counters.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use std::collections::VecDeque;

use crate::internal::Count;
use crate::link::responder::Request;
use crate::wire::{self, Header, Message};
use crate::{ClockIdentity, Counters, Discard, Event, PortIdentity, SystemConfig};

/// The most frame buffers that are kept for reuse.
const SPARE_BUFFERS: usize = 32;

/// Enough for every message but an Announce with a long path trace.
const BUFFER_CAPACITY: usize = 160;

/// Why a system sends a frame. A driver that models hardware picks the transmit delay by this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// A timer or a transmit timestamp.
    Own,
    /// A Pdelay request.
    Response,
    /// A Sync from upstream.
    Relay,
}

/// A frame to send.
#[derive(Debug)]
#[non_exhaustive]
pub struct Transmit {
    /// The port, counted from 0.
    pub port: usize,
    /// Why it is sent.
    pub cause: Cause,
    /// The Ethernet frame.
    pub frame: Vec<u8>,
    /// If set, pass it to [`System::handle_timestamp`](crate::System::handle_timestamp) with the transmit timestamp.
    pub token: Option<Token>,
}

/// Identifies the frame that a transmit timestamp belongs to, so that a lost or late timestamp is never mismatched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub(crate) port: u16,
    pub(crate) sequence: u16,
    pub(crate) purpose: Purpose,
}

impl Token {
    /// Whether the frame only stands in for a one-step Sync, which must hold its own transmit timestamp.
    ///
    /// Do not send such a frame. Pass the timestamp of the instant at which the Sync is to leave; the system then gives
    /// the finished Sync, without a token, to be sent at exactly that instant.
    #[inline]
    pub fn is_one_step(self) -> bool {
        matches!(self.purpose, Purpose::OneStepSync(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A Sync of the domain with this index.
    Sync(u8),
    OneStepSync(u8),
    PdelayReq,
    /// A response, with all that its follow-up needs.
    PdelayResp(Request),
}

#[derive(Debug)]
struct Port {
    mac: [u8; 6],
    counters: Counters,
}

#[derive(Debug)]
pub(crate) struct Output {
    identity: ClockIdentity,
    ports: Vec<Port>,
    /// The VLAN ID and the priority of the tag on every frame.
    vlan: Option<(u16, u8)>,
    /// Newest first. There is rarely more than one.
    transmits: Vec<Transmit>,
    pub(crate) events: VecDeque<Event>,
    spare: Vec<Vec<u8>>,
}

impl Output {
    pub(crate) fn new(config: &SystemConfig) -> Self {
        let (identity, vlan) = (config.identity, config.settings.vlan.map(|id| (id, config.settings.vlan_priority)));
        let ports = config.ports.iter().map(|port| Port { mac: port.mac, counters: Counters::default() }).collect();
        Self { identity, ports, vlan, transmits: Vec::new(), events: VecDeque::new(), spare: Vec::new() }
    }

    #[inline]
    pub(crate) fn identity(&self) -> ClockIdentity {
        self.identity
    }

    #[inline]
    pub(crate) fn port_identity(&self, port: usize) -> PortIdentity {
        PortIdentity { clock: self.identity, number: port as u16 + 1 }
    }

    #[inline]
    pub(crate) fn header(&self, port: usize, domain: u8, sequence: u16) -> Header {
        Header::new(domain, self.port_identity(port), sequence)
    }

    /// Queues a message. With a `purpose`, the driver is asked for its transmit timestamp.
    #[inline(always)]
    pub(crate) fn send(&mut self, port: usize, message: &Message, cause: Cause, purpose: Option<Purpose>) {
        let mut frame = self.spare.pop().unwrap_or_else(|| Vec::with_capacity(BUFFER_CAPACITY));
        let sender = &mut self.ports[port];
        message.encode_frame(sender.mac, &mut frame);
        if let Some((id, priority)) = self.vlan {
            wire::insert_vlan_tag(&mut frame, id, priority);
        }
        if let Some(kind) = message.body.message_type().filter(|_| !matches!(purpose, Some(Purpose::OneStepSync(_)))) {
            sender.counters.count_sent(kind);
        }
        let token = purpose.map(|purpose| Token { port: port as u16, sequence: message.header.sequence, purpose });
        self.transmits.push(Transmit { port, cause, frame, token });
        if self.transmits.len() > 1 {
            self.transmits.rotate_right(1);
        }
    }

    #[inline]
    pub(crate) fn next_transmit(&mut self) -> Option<Transmit> {
        self.transmits.pop()
    }

    #[inline]
    pub(crate) fn recycle(&mut self, frame: Vec<u8>) {
        if self.spare.len() < SPARE_BUFFERS {
            self.spare.push(frame);
        }
    }

    #[inline]
    pub(crate) fn counters(&mut self, port: usize) -> &mut Counters {
        &mut self.ports[port].counters
    }

    pub(crate) fn counted(&self, port: usize) -> Counters {
        self.ports[port].counters.clone()
    }

    pub(crate) fn discard(&mut self, port: usize, reason: Discard) {
        self.counters(port).count_discarded(reason);
    }

    pub(crate) fn event(&mut self, event: Event) {
        self.events.push_back(event);
    }
}
