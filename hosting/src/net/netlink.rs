//! Netlink, as far as programs need it to list interfaces and to follow their carrier.

use nix::errno::Errno;

use super::card::{Card, MTU};
use super::socket::{Family, Message};
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, DONE, Outcome, count};
use crate::files::FileId;

/// The sizes of `nlmsghdr` and `ifinfomsg`.
const HEADER: usize = 16;
const LINK_HEADER: usize = 16;
/// Links are dumped in datagrams of so many, which fit the 4096 bytes that some readers offer.
const LINKS_PER_DATAGRAM: usize = 16;

const ERROR: u16 = 2;
const DUMP_DONE: u16 = 3;
const MULTIPART: u16 = 2;
const ACKNOWLEDGE: u16 = 4;
const DUMP: u16 = 0x300;
const LINK_GROUP: u32 = 1;
/// Values of `IFLA_OPERSTATE`.
const OPERATIONALLY_DOWN: u8 = 2;
const OPERATIONALLY_UP: u8 = 6;

/// A `sockaddr_nl`.
pub(super) fn address(port: u32, groups: u32) -> Vec<u8> {
    [libc::AF_NETLINK as u32, port, groups].map(u32::to_le_bytes).concat()
}

/// What a reply repeats of its request: the sequence number and the port.
#[derive(Clone, Copy)]
struct Recipient(u32, u32);

impl Recipient {
    fn message(self, kind: u16, flags: u16, body: &[u8]) -> Vec<u8> {
        let header = [(HEADER + body.len()) as u32, u32::from(kind) | u32::from(flags) << 16, self.0, self.1];
        let mut message = [header.map(u32::to_le_bytes).as_flattened(), body].concat();
        message.resize(message.len().next_multiple_of(4), 0);
        message
    }
}

/// The body of `RTM_NEWLINK`.
fn describe(card: &Card) -> Vec<u8> {
    let mut body = vec![0; LINK_HEADER];
    body.put(2, card.hardware_type().to_le_bytes());
    body.put(4, card.index.to_le_bytes());
    body.put(8, card.flags().to_le_bytes());
    let attributes: [(u16, &[u8]); 7] = [
        (libc::IFLA_IFNAME, &[card.name.as_bytes(), &[0]].concat()),
        (libc::IFLA_TXQLEN, &1000u32.to_le_bytes()),
        (libc::IFLA_OPERSTATE, &[if card.has_carrier { OPERATIONALLY_UP } else { OPERATIONALLY_DOWN }]),
        (libc::IFLA_MTU, &(MTU as u32).to_le_bytes()),
        (libc::IFLA_CARRIER, &[card.has_carrier.into()]),
        (libc::IFLA_ADDRESS, &card.mac),
        (libc::IFLA_BROADCAST, &[if card.port().is_some() { 0xff } else { 0 }; 6]),
    ];
    for (kind, value) in attributes {
        body.extend([4 + value.len() as u16, kind].map(u16::to_le_bytes).as_flattened());
        body.extend(value);
        body.resize(body.len().next_multiple_of(4), 0);
    }
    body
}

fn find_attribute(mut attributes: &[u8], kind: u16) -> Option<&[u8]> {
    loop {
        let len = usize::from(attributes.u16_at(0));
        let value = attributes.get(4..len)?;
        if attributes.u16_at(2) == kind {
            return Some(value);
        }
        attributes = attributes.get(len.next_multiple_of(4)..)?;
    }
}

fn from_kernel(bytes: Vec<u8>, groups: u32) -> Message {
    Message { bytes, from: address(0, groups), ..Message::default() }
}

impl Machine {
    /// The socket's port. If it has none, it gets `wanted`, or else the process id or the next free number.
    fn netlink_port(&mut self, call: &Call, id: FileId, wanted: u32) -> Result<u32, Errno> {
        let protocol = self.files.socket(id).protocol;
        let others = self.files.sockets_mut().filter(|(other, socket, _)| *other != id && socket.protocol == protocol);
        let taken: Vec<u32> = others
            .filter_map(
                |(_, socket, _)| if let Family::Netlink { port, .. } = socket.family { Some(port) } else { None },
            )
            .collect();
        let Family::Netlink { port, .. } = &mut self.files.socket_mut(id).family else { return Err(Errno::EINVAL) };
        *port = match (*port, wanted) {
            (0, 0) => {
                let mut candidates =
                    [self.processes[call.process].id as u32].into_iter().chain((1..u32::MAX - 4095).rev());
                candidates.find(|port| !taken.contains(port)).ok_or(Errno::EADDRINUSE)?
            }
            (0, _) if taken.contains(&wanted) => return Err(Errno::EADDRINUSE),
            (0, _) => wanted,
            (own, _) if wanted == 0 || wanted == own => own,
            _ => return Err(Errno::EINVAL),
        };
        Ok(*port)
    }

    pub(super) fn bind_netlink(&mut self, call: &Call, id: FileId, address: &[u8]) -> Outcome {
        let port = self.netlink_port(call, id, address.get(..12).ok_or(Errno::EINVAL)?.u32_at(4))?;
        self.files.socket_mut(id).family = Family::Netlink { port, groups: address.u32_at(8) };
        DONE
    }

    pub(super) fn send_netlink(&mut self, call: &Call, id: FileId, bytes: &[u8]) -> Outcome {
        let (port, mut rest) = (self.netlink_port(call, id, 0)?, bytes);
        if !self.files.socket(id).has_room() {
            return Err(Errno::ENOBUFS);
        }
        while let Some(request) = rest.get(..rest.u32_at(0) as usize).filter(|request| request.len() >= HEADER) {
            let recipient = Recipient(request.u32_at(8), port);
            let status = |code: i32, echo: &[u8]| recipient.message(ERROR, 0, &[&code.to_le_bytes(), echo].concat());
            let replies = match self.answer_netlink(call, id, request, recipient) {
                Ok(mut replies) => {
                    if request.u16_at(6) & (ACKNOWLEDGE | DUMP) == ACKNOWLEDGE {
                        replies.push(status(0, &request[..HEADER]));
                    }
                    replies
                }
                Err(errno) => vec![status(-(errno as i32), request)],
            };
            replies.into_iter().for_each(|reply| self.files.deliver(id, from_kernel(reply, 0)));
            rest = rest.get(request.len().next_multiple_of(4)..).unwrap_or_default();
        }
        count(bytes.len())
    }

    /// The datagrams that answer a request.
    fn answer_netlink(
        &mut self,
        call: &Call,
        id: FileId,
        request: &[u8],
        to: Recipient,
    ) -> Result<Vec<Vec<u8>>, Errno> {
        let (kind, is_dump, body) = (request.u16_at(4), request.u16_at(6) & DUMP != 0, &request[HEADER..]);
        let done = to.message(DUMP_DONE, MULTIPART, &[0; 4]);
        match kind {
            // Generic netlink has no families, as on a kernel built without them. Callers then use `ioctl`.
            _ if self.files.socket(id).protocol == libc::NETLINK_GENERIC => Err(Errno::ENOENT),
            libc::RTM_GETLINK if is_dump => {
                let link = |card| to.message(libc::RTM_NEWLINK, MULTIPART, &describe(card));
                let datagrams =
                    self.network.cards.chunks(LINKS_PER_DATAGRAM).map(|cards| cards.iter().flat_map(link).collect());
                Ok(datagrams.chain([done]).collect())
            }
            libc::RTM_GETLINK => {
                let name = body.get(LINK_HEADER..).and_then(|attributes| find_attribute(attributes, libc::IFLA_IFNAME));
                let card = match body.i32_at(4) {
                    index @ 1.. => self.network.by_index(index),
                    _ => self.network.by_name(name.ok_or(Errno::EINVAL)?.until_nul()),
                };
                Ok(vec![to.message(libc::RTM_NEWLINK, 0, &describe(card.ok_or(Errno::ENODEV)?))])
            }
            // There are no addresses, routes or neighbors.
            libc::RTM_GETADDR | libc::RTM_GETROUTE | libc::RTM_GETNEIGH if is_dump => Ok(vec![done]),
            _ => Err(self.refuse(call, format!("netlink request {kind}"), Errno::EOPNOTSUPP)),
        }
    }

    pub(crate) fn set_carrier(&mut self, port: usize, up: bool) {
        let Some(card) = self.network.port_mut(port).filter(|card| card.has_carrier != up) else { return };
        card.has_carrier = up;
        let news = Recipient(0, 0).message(libc::RTM_NEWLINK, 0, &describe(card));
        for (_, socket, changes) in self.files.sockets_mut() {
            let listens = matches!(socket.family, Family::Netlink { groups, .. } if groups & LINK_GROUP != 0);
            if listens && socket.protocol == libc::NETLINK_ROUTE && socket.has_room() {
                socket.received.push_back(from_kernel(news.clone(), LINK_GROUP));
                *changes += 1;
            }
        }
    }
}
