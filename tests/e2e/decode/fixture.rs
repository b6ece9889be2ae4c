//! Builds frames and capture files byte by byte.

use gptp::wire::{Body, Header, Message};
use gptp::{ClockIdentity, PortIdentity};

pub(super) const MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];

pub(super) fn port(clock: u64) -> PortIdentity {
    PortIdentity { clock: ClockIdentity(clock), number: 1 }
}

/// A two-step message from the port of `clock`, with whatever `change` does to its header.
pub(super) fn frame(clock: u64, sequence: u16, body: Body, change: impl FnOnce(&mut Header)) -> Vec<u8> {
    let mut header = Header::new(0, port(clock), sequence);
    header.flags = Header::TWO_STEP;
    change(&mut header);
    let mut frame = Vec::new();
    Message { header, body }.encode_frame(MAC, &mut frame);
    frame
}

pub(super) fn sync(sequence: u16) -> Vec<u8> {
    frame(1, sequence, Body::Sync, |_| {})
}

/// A byte order.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    /// Fields given as value and width in bytes.
    pub(super) fn put(self, fields: &[(u64, usize)]) -> Vec<u8> {
        let bytes = |&(value, width): &(u64, usize)| match self {
            Self::Little => value.to_le_bytes()[..width].to_vec(),
            Self::Big => value.to_be_bytes()[8 - width..].to_vec(),
        };
        fields.iter().flat_map(bytes).collect()
    }

    /// A pcap file of packets with their times in nanoseconds.
    pub(super) fn pcap(self, nanos_per_tick: u64, link_type: u64, packets: &[(u64, Vec<u8>)]) -> Vec<u8> {
        let magic = if nanos_per_tick == 1 { 0xa1b2_3c4d } else { 0xa1b2_c3d4 };
        let mut file = self.put(&[(magic, 4), (2, 2), (4, 2), (0, 8), (65535, 4), (link_type, 4)]);
        for (time, data) in packets {
            let (length, ticks) = ((data.len() as u64, 4), time % 1_000_000_000 / nanos_per_tick);
            file.extend(self.put(&[(time / 1_000_000_000, 4), (ticks, 4), length, length]));
            file.extend(data);
        }
        file
    }

    pub(super) fn block(self, kind: u64, fields: &[(u64, usize)], data: &[u8]) -> Vec<u8> {
        let mut body = [&self.put(fields), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u64 + 12, 4);
        [self.put(&[(kind, 4), length]), body, self.put(&[length])].concat()
    }

    pub(super) fn section(self) -> Vec<u8> {
        self.block(0x0a0d_0d0a, &[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (u64::MAX, 8)], &[])
    }

    /// An Ethernet interface.
    pub(super) fn interface(self, options: &[(u64, usize)]) -> Vec<u8> {
        self.block(1, &[(1, 2), (0, 2), (0, 4)], &self.put(options))
    }

    pub(super) fn packet(self, interface: u64, ticks: u64, data: &[u8]) -> Vec<u8> {
        let length = (data.len() as u64, 4);
        self.block(6, &[(interface, 4), (ticks >> 32, 4), (ticks & 0xffff_ffff, 4), length, length], data)
    }
}

/// An Ethernet capture with these times in nanoseconds.
pub(super) fn pcap(packets: &[(u64, Vec<u8>)]) -> Vec<u8> {
    Order::Little.pcap(1, 1, packets)
}
