//! Timestamps of frames, as the kernel's Documentation/networking/timestamping.rst describes them.

use gptp::{LocalTime, Span, Uptime};

use super::socket::Message;
use crate::bytes::Fields;
use crate::bytes::TimeFormat::{Timespec, Timeval};
use crate::calls::Call;
use crate::clock::ClockId;
use crate::files::FileId;
use crate::{ClockKind, Machine, Token};

/// The flags of `SO_TIMESTAMPING`.
pub(super) mod flag {
    pub(crate) const TX_HARDWARE: u32 = 1;
    pub(crate) const TX_SOFTWARE: u32 = 1 << 1;
    pub(crate) const RX_HARDWARE: u32 = 1 << 2;
    pub(crate) const RX_SOFTWARE: u32 = 1 << 3;
    pub(crate) const SOFTWARE: u32 = 1 << 4;
    pub(crate) const RAW_HARDWARE: u32 = 1 << 6;
    pub(crate) const OPT_ID: u32 = 1 << 7;
    pub(crate) const TX_SCHED: u32 = 1 << 8;
    pub(crate) const TX_ACK: u32 = 1 << 9;
    pub(crate) const OPT_TSONLY: u32 = 1 << 11;
    pub(crate) const OPT_PKTINFO: u32 = 1 << 13;
    pub(crate) const OPT_TX_SWHW: u32 = 1 << 14;
    pub(crate) const BIND_PHC: u32 = 1 << 15;
    pub(crate) const OPT_RX_FILTER: u32 = 1 << 17;
    pub(crate) const ALL: u32 = (1 << 19) - 1;
    /// Those that a control message can set for one frame.
    pub(crate) const PER_FRAME: u32 = TX_HARDWARE | TX_SOFTWARE | TX_SCHED | TX_ACK;
}

/// Each option has an old and a new number, which mean the same on x86-64.
pub(super) const SO_TIMESTAMP: [i32; 2] = [29, 63];
pub(super) const SO_TIMESTAMPNS: [i32; 2] = [35, 64];
pub(super) const SO_TIMESTAMPING: [i32; 2] = [37, 65];
const SCM_TIMESTAMPING_PKTINFO: i32 = 58;
const PACKET_TX_TIMESTAMP: i32 = 16;

/// Values of `ee_info`.
const SENT: u32 = 0;
const SCHEDULED: u32 = 1;

/// The timestamps that may be owed at once. The oldest is forgotten, in case a driver never answers.
const MAX_OWED: usize = 4096;

/// A socket's timestamping options.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Timestamping {
    pub(super) flags: u32,
    /// The number under which `flags` were set.
    pub(super) option: i32,
    /// The number of `SO_TIMESTAMP` or `SO_TIMESTAMPNS`, if one is on.
    pub(super) simple: Option<i32>,
    /// The next frame's number, for `OPT_ID`.
    pub(super) next_key: u32,
    /// The software timestamp of the last message read, for `SIOCGSTAMP`.
    pub(super) last: Option<Span>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stamps {
    pub(super) software: Option<Span>,
    pub(super) hardware: Option<Span>,
    /// The card's index and the length of a received frame.
    pub(super) origin: Option<(i32, usize)>,
}

/// A frame whose transmit timestamp has not come yet.
#[derive(Debug)]
pub(super) struct OwedTimestamp {
    token: Token,
    pub(super) socket: FileId,
    /// What goes back with the timestamp.
    frame: Vec<u8>,
    key: u32,
    sent: Uptime,
    software: bool,
    hardware: bool,
}

impl Timestamping {
    /// Gives `put` the type and the data of each control message, at level `SOL_SOCKET`, that reports `stamps`.
    pub(super) fn report(&self, stamps: Stamps, is_sent: bool, now: Span, mut put: impl FnMut(i32, &[u8])) {
        let has = |flag| self.flags & flag != 0;
        if let Some(option) = self.simple {
            put(
                option,
                &if SO_TIMESTAMP.contains(&option) { Timeval } else { Timespec }.encode(stamps.software.unwrap_or(now)),
            );
        }
        let software = has(flag::SOFTWARE) && (is_sent || has(flag::RX_SOFTWARE) || self.simple.is_some());
        let hardware = has(flag::RAW_HARDWARE) && (is_sent || has(flag::RX_HARDWARE) || !has(flag::OPT_RX_FILTER));
        let (software, hardware) = (stamps.software.filter(|_| software), stamps.hardware.filter(|_| hardware));
        if let Some((index, len)) = stamps.origin.filter(|_| hardware.is_some() && has(flag::OPT_PKTINFO)) {
            put(SCM_TIMESTAMPING_PKTINFO, [index, len as i32, 0, 0].map(i32::to_le_bytes).as_flattened());
        }
        if software.or(hardware).is_some() {
            put(
                self.option,
                [software, None, hardware].map(|stamp| Timespec.encode(stamp.unwrap_or_default())).as_flattened(),
            );
        }
    }
}

impl Machine {
    /// Notes what the socket `id` wants to know of a frame that it sends with these flags.
    pub(super) fn request_timestamp(
        &mut self,
        call: &Call,
        id: FileId,
        port: usize,
        frame: &[u8],
        flags: u32,
    ) -> Option<Token> {
        let has = |flag| flags & flag != 0;
        if !has(flag::PER_FRAME) {
            return None;
        }
        let hardware = has(flag::TX_HARDWARE) && self.network.port(port)?.transmit_type != 0;
        if has(flag::TX_HARDWARE) && !hardware {
            let what = "a hardware timestamp from a card on which SIOCSHWTSTAMP has not switched them on";
            self.notice(self.processes[call.process].job, what.into());
        }
        let (options, mut key) = (&mut self.files.socket_mut(id).timestamping, 0);
        if has(flag::OPT_ID) {
            (key, options.next_key) = (options.next_key, options.next_key.wrapping_add(1));
        }
        self.network.tokens += 1;
        let owed = OwedTimestamp {
            token: Token(self.network.tokens),
            socket: id,
            frame: if has(flag::OPT_TSONLY) { Vec::new() } else { frame.to_vec() },
            key,
            sent: self.clocks.now.uptime,
            software: has(flag::TX_SOFTWARE) && (!hardware || has(flag::OPT_TX_SWHW)),
            hardware,
        };
        if has(flag::TX_SCHED) {
            let software = Some(self.clocks.read(ClockId::Realtime));
            self.queue_timestamp(&owed, SCHEDULED, Stamps { software, ..Stamps::default() });
        }
        let token = (owed.software || owed.hardware).then_some(owed.token)?;
        if self.network.owed.len() == MAX_OWED {
            self.network.owed.pop_front();
        }
        self.network.owed.push_back(owed);
        Some(token)
    }

    pub(crate) fn complete_timestamp(&mut self, token: Token, stamp: Option<LocalTime>) {
        let index = self.network.owed.iter().position(|owed| owed.token == token);
        let (Some(owed), Some(stamp)) = (index.and_then(|index| self.network.owed.remove(index)), stamp) else {
            return;
        };
        // Noise can put the stamp before a step of the clock that in truth came before the frame.
        let taken = self.clocks.uptime_of(stamp).max(owed.sent);
        if owed.software {
            let software = Some(self.clocks.timestamp(ClockKind::System, stamp, taken));
            self.queue_timestamp(&owed, SENT, Stamps { software, ..Stamps::default() });
        }
        if owed.hardware {
            let hardware = Some(self.clocks.timestamp(ClockKind::Hardware, stamp, taken));
            self.queue_timestamp(&owed, SENT, Stamps { hardware, ..Stamps::default() });
        }
    }

    fn queue_timestamp(&mut self, owed: &OwedTimestamp, stage: u32, stamps: Stamps) {
        // A `sock_extended_err`.
        let mut error = vec![0; 16];
        error.put(0, libc::ENOMSG.to_le_bytes());
        error.put(4, [libc::SO_EE_ORIGIN_TIMESTAMPING]);
        error.put(8, stage.to_le_bytes());
        error.put(12, owed.key.to_le_bytes());
        let (socket, control) =
            (self.files.socket_mut(owed.socket), Some((libc::SOL_PACKET, PACKET_TX_TIMESTAMP, error)));
        if socket.has_room() {
            socket.errors.push_back(Message { bytes: owed.frame.clone(), from: Vec::new(), stamps, control });
            self.files[owed.socket].changes += 1;
        }
    }
}
