//! Packet sockets, as packet(7) describes them.

use gptp::LocalTime;
use nix::errno::Errno;

use super::bpf::Packet;
use super::card::{MTU, Network, ONE_STEP_SYNC};
use super::one_step::origin_offset;
use super::socket::{Family, Message, Socket};
use super::timestamping::{Stamps, flag};
use crate::bytes::Fields;
use crate::calls::{Call, DONE, Outcome, count};
use crate::clock::ClockId;
use crate::files::FileId;
use crate::{ClockKind, Machine, Transmit};

const HEADER: usize = 14;
const ALL_PROTOCOLS: u16 = 3;
/// What Linux reports for a frame whose type field is a length.
const IEEE_802_2: u16 = 4;
const VLAN_TYPES: [u16; 2] = [0x8100, 0x88a8];
const ADDRESS_SIZE: usize = 20;

pub(super) const PACKET_AUXDATA: i32 = 8;
pub(super) const PACKET_IGNORE_OUTGOING: i32 = 23;

/// Values of `sll_pkttype`.
const HOST: u8 = 0;
const BROADCAST: u8 = 1;
const MULTICAST: u8 = 2;
const OTHER_HOST: u8 = 3;
const OUTGOING: u8 = 4;

fn big_endian(frame: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(frame.array_at(at))
}

/// A `sockaddr_ll`.
fn address(protocol: u16, index: i32, hardware_type: u16, packet_type: u8, mac: &[u8]) -> Vec<u8> {
    let mut address = vec![0; ADDRESS_SIZE];
    address.put(0, (libc::AF_PACKET as u16).to_le_bytes());
    address.put(2, protocol.to_be_bytes());
    address.put(4, index.to_le_bytes());
    address.put(8, hardware_type.to_le_bytes());
    address.put(10, [packet_type, mac.len() as u8]);
    address.put(12, mac);
    address
}

/// A `tpacket_auxdata`.
fn auxiliary_data(packet: &Packet, captured: usize) -> Vec<u8> {
    const USER: u32 = 1;
    const HAS_VLAN: u32 = 0x50;
    let (tag_type, tag) = packet.vlan.unwrap_or_default();
    let words = [USER | packet.vlan.map_or(0, |_| HAS_VLAN), packet.data().len() as u32, captured as u32];
    let halves = [0, (HEADER - packet.start) as u16, tag, tag_type];
    [words.map(u32::to_le_bytes).as_flattened(), halves.map(u16::to_le_bytes).as_flattened()].concat()
}

impl Network {
    /// What `getsockname` gives.
    pub(super) fn packet_name(&self, protocol: u16, index: i32) -> Vec<u8> {
        let (hardware_type, mac) = self.by_index(index).map_or((0, &[][..]), |card| (card.hardware_type(), &card.mac));
        address(protocol, index, hardware_type, 0, mac)[..12 + mac.len()].to_vec()
    }
}

impl Machine {
    pub(super) fn bind_packet(&mut self, id: FileId, address: &[u8]) -> Outcome {
        let (wanted_protocol, wanted_index) = (big_endian(address, 2), address.i32_at(4));
        if address.len() < ADDRESS_SIZE {
            return Err(Errno::EINVAL);
        }
        if wanted_index != 0 && self.network.by_index(wanted_index).is_none() {
            return Err(Errno::ENODEV);
        }
        if let Family::Packet { protocol, index } = &mut self.files.socket_mut(id).family {
            *index = wanted_index;
            *protocol = if wanted_protocol == 0 { *protocol } else { wanted_protocol };
        }
        DONE
    }

    /// Whether a `send` of a frame of the usual length cannot fail.
    pub(crate) fn always_sends(&self, socket: &Socket) -> bool {
        let Family::Packet { index, .. } = socket.family else { return false };
        socket.kind == libc::SOCK_RAW && self.network.by_index(index).is_some_and(|card| card.port().is_some())
    }

    /// `stamping` holds the flags of `SO_TIMESTAMPING` that apply to this frame.
    pub(super) fn send_packet(&mut self, call: &Call, id: FileId, bytes: Vec<u8>, to: &[u8], stamping: u32) -> Outcome {
        let (socket, len) = (self.files.socket(id), bytes.len());
        let (protocol, index) = match socket.family {
            Family::Packet { protocol, index } if to.is_empty() => (protocol, index),
            _ if to.len() < ADDRESS_SIZE => return Err(Errno::EINVAL),
            _ => (big_endian(to, 2), to.i32_at(4)),
        };
        let card = self.network.by_index(index).ok_or(Errno::ENXIO)?;
        let frame = match socket.kind {
            libc::SOCK_RAW if len >= HEADER => bytes,
            libc::SOCK_DGRAM if !to.is_empty() => [&to[12..18], &card.mac, &protocol.to_be_bytes(), &bytes].concat(),
            _ => return Err(Errno::EINVAL),
        };
        if frame.len() > HEADER + MTU + if VLAN_TYPES.contains(&big_endian(&frame, 12)) { 4 } else { 0 } {
            return Err(Errno::EMSGSIZE);
        }
        let Some(port) = card.port() else {
            return Err(self.refuse(call, "frames on the loopback interface", Errno::ENETDOWN));
        };
        // Without a carrier, Linux drops the frame and reports success.
        if card.has_carrier {
            let asks_card = stamping & flag::TX_HARDWARE != 0;
            let is_one_step = asks_card && card.transmit_type == ONE_STEP_SYNC && origin_offset(&frame).is_some();
            // The timestamp of a one-step Sync does not come back to the program.
            let stamping = if is_one_step { stamping & !flag::TX_HARDWARE } else { stamping };
            let stamps = Stamps { software: Some(self.clocks.read(ClockId::Realtime)), ..Stamps::default() };
            self.offer_frame(index, &frame, OUTGOING, None, stamps, Some(id));
            let token = self.request_timestamp(call, id, port, &frame, stamping);
            self.network.transmits.push_back(Transmit { port, frame, token, is_one_step });
        }
        count(len)
    }

    pub(crate) fn receive_frame(&mut self, port: usize, frame: &[u8], stamp: LocalTime) {
        let Some(card) = self.network.port(port).filter(|card| card.has_carrier && frame.len() >= HEADER) else {
            return;
        };
        let taken = self.clocks.uptime_of(stamp);
        let stamps = Stamps {
            software: Some(self.clocks.timestamp(ClockKind::System, stamp, taken)),
            hardware: (card.receive_filter != 0).then(|| self.clocks.timestamp(ClockKind::Hardware, stamp, taken)),
            origin: Some((card.index, frame.len())),
        };
        let packet_type = match &frame[..6] {
            [0xff, 0xff, 0xff, 0xff, 0xff, 0xff] => BROADCAST,
            [first, ..] if first & 1 != 0 => MULTICAST,
            destination if destination == card.mac => HOST,
            _ => OTHER_HOST,
        };
        if VLAN_TYPES.contains(&big_endian(frame, 12)) && frame.len() >= HEADER + 4 {
            // Linux takes the tag out of the frame.
            let (tag, untagged) =
                ((big_endian(frame, 12), big_endian(frame, 14)), [&frame[..12], &frame[16..]].concat());
            self.offer_frame(card.index, &untagged, packet_type, Some(tag), stamps, None);
        } else {
            self.offer_frame(card.index, frame, packet_type, None, stamps, None);
        }
    }

    /// Gives a frame on the card `index` to each socket that wants it, apart from its `sender`.
    fn offer_frame(
        &mut self,
        index: i32,
        frame: &[u8],
        packet_type: u8,
        vlan: Option<(u16, u16)>,
        stamps: Stamps,
        sender: Option<FileId>,
    ) {
        let protocol = Some(big_endian(frame, 12)).filter(|&kind| kind >= 0x600).unwrap_or(IEEE_802_2);
        for (id, socket, changes) in self.files.sockets_mut() {
            let Family::Packet { protocol: wanted, index: bound } = socket.family else { continue };
            let wants_protocol = match sender {
                None => wanted == ALL_PROTOCOLS || wanted == protocol,
                Some(sender) => {
                    wanted == ALL_PROTOCOLS
                        && id != sender
                        && !socket.has_option(libc::SOL_PACKET, PACKET_IGNORE_OUTGOING)
                }
            };
            if !wants_protocol || (bound != 0 && bound != index) {
                continue;
            }
            let start = if socket.kind == libc::SOCK_RAW { 0 } else { HEADER };
            let mut packet = Packet { frame, start, protocol, packet_type, index, vlan };
            // A socket of one protocol gets the frame after Linux has found no interface for its VLAN.
            if wanted != ALL_PROTOCOLS && packet.vlan.take().is_some_and(|(_, tag)| tag & 0xfff != 0) {
                packet.packet_type = OTHER_HOST;
            }
            let limit = socket.filter.as_ref().map_or(usize::MAX, |filter| filter.run(&packet) as usize);
            if limit == 0 {
                continue;
            }
            socket.statistics[0] = socket.statistics[0].wrapping_add(1);
            if !socket.has_room() {
                socket.statistics[1] = socket.statistics[1].wrapping_add(1);
                continue;
            }
            let bytes = packet.data()[..limit.min(packet.data().len())].to_vec();
            let control = socket.has_option(libc::SOL_PACKET, PACKET_AUXDATA);
            let control = control.then(|| (libc::SOL_PACKET, PACKET_AUXDATA, auxiliary_data(&packet, bytes.len())));
            let from = address(protocol, index, libc::ARPHRD_ETHER, packet.packet_type, &frame[6..12]);
            socket.received.push_back(Message { bytes, from, stamps, control });
            *changes += 1;
        }
    }
}
