//! `setsockopt` and `getsockopt`.

use gptp::Span;
use libc::{SOL_NETLINK, SOL_PACKET, SOL_SOCKET};
use nix::errno::Errno;

use super::bpf::{Filter, MAX_INSTRUCTIONS};
use super::packet::{PACKET_AUXDATA, PACKET_IGNORE_OUTGOING};
use super::socket::{DEFAULT_BUFFER, Family};
use super::timestamping::{SO_TIMESTAMP, SO_TIMESTAMPING, SO_TIMESTAMPNS, flag};
use crate::Machine;
use crate::bytes::Fields;
use crate::bytes::TimeFormat::Timeval;
use crate::calls::{Call, DONE, Outcome};
use crate::files::FileId;

pub(super) const SO_SELECT_ERR_QUEUE: i32 = 45;
const SO_BINDTOIFINDEX: i32 = 62;
const SO_RCVTIMEO: [i32; 2] = [20, 66];
const SO_SNDTIMEO: [i32; 2] = [21, 67];
const PACKET_STATISTICS: i32 = 6;
const MIN_BUFFER: usize = 2304;
const MAX_OPTION: usize = 256;

/// The options that are only remembered, or that are looked up where they apply.
fn is_plain(level: i32, name: i32) -> bool {
    use libc::{
        SO_BROADCAST, SO_DEBUG, SO_DONTROUTE, SO_KEEPALIVE, SO_LINGER, SO_MARK, SO_PRIORITY, SO_REUSEADDR, SO_REUSEPORT,
    };
    // SO_RXQ_OVFL, SO_LOCK_FILTER and SO_BUSY_POLL.
    const NEWER: [i32; 3] = [40, 44, 46];
    match level {
        SOL_SOCKET => {
            matches!(
                name,
                SO_DEBUG | SO_REUSEADDR | SO_REUSEPORT | SO_DONTROUTE | SO_BROADCAST | SO_KEEPALIVE | SO_LINGER
            ) || matches!(name, SO_PRIORITY | SO_MARK | SO_SELECT_ERR_QUEUE | SO_BINDTOIFINDEX)
                || NEWER.contains(&name)
        }
        // PACKET_ORIGDEV, PACKET_LOSS, PACKET_TIMESTAMP and PACKET_QDISC_BYPASS.
        SOL_PACKET => matches!(name, PACKET_AUXDATA | PACKET_IGNORE_OUTGOING | 9 | 14 | 17 | 20),
        // NETLINK_PKTINFO to NETLINK_GET_STRICT_CHK.
        SOL_NETLINK => matches!(name, 3..=12),
        _ => false,
    }
}

/// Zero is no timeout, and a negative one does not wait.
fn parse_timeout(value: &[u8]) -> Result<Option<Span>, Errno> {
    let timeout = Timeval.decode_signed(value.get(..16).ok_or(Errno::EINVAL)?).map_err(|_| Errno::EDOM)?;
    Ok((timeout != Span::ZERO).then_some(timeout.max(Span::ZERO)))
}

impl Machine {
    fn unknown_option(&mut self, call: &Call) -> Errno {
        self.refuse(call, format!("socket option {} of level {}", call.int(2), call.int(1)), Errno::ENOPROTOOPT)
    }

    pub(crate) fn setsockopt(&mut self, call: &Call) -> Outcome {
        let (id, level, name) = (self.socket_of(call)?, call.int(1), call.int(2));
        let len = usize::try_from(call.int(4)).map_err(|_| Errno::EINVAL)?;
        let value = call.memory.bytes(call.arg(3), len.min(MAX_OPTION))?;
        let (socket, number) = (self.files.socket_mut(id), value.i32_at(0));
        match (level, name, &mut socket.family) {
            // It has no effect on the sockets that carry data here.
            (SOL_SOCKET, libc::SO_BINDTODEVICE, _) if value.until_nul().is_empty() => {}
            (SOL_SOCKET, libc::SO_BINDTODEVICE, _) => {
                _ = self.network.by_name(value.until_nul()).ok_or(Errno::ENODEV)?
            }
            (libc::SOL_IP | libc::SOL_IPV6 | libc::SOL_TCP | libc::SOL_UDP, _, Family::Internet) => {}
            _ if len < 4 => return Err(Errno::EINVAL),
            (SOL_SOCKET, ..) if !is_plain(level, name) => self.set_socket_option(call, id, &value)?,
            // A card passes every frame, as a veth does, so memberships change nothing.
            (SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP | libc::PACKET_DROP_MEMBERSHIP, Family::Packet { .. }) => {
                value.get(..16).ok_or(Errno::EINVAL)?;
                self.network.by_index(number).ok_or(Errno::ENODEV)?;
            }
            (
                SOL_NETLINK,
                libc::NETLINK_ADD_MEMBERSHIP | libc::NETLINK_DROP_MEMBERSHIP,
                Family::Netlink { groups, .. },
            ) => {
                let group = 1u32.checked_shl((number as u32).checked_sub(1).ok_or(Errno::EINVAL)?).unwrap_or(0);
                *groups = if name == libc::NETLINK_ADD_MEMBERSHIP { *groups | group } else { *groups & !group };
            }
            _ if is_plain(level, name) => _ = socket.options.insert((level, name), number),
            _ => return Err(self.unknown_option(call)),
        }
        DONE
    }

    /// Sets an option of level `SOL_SOCKET`.
    fn set_socket_option(&mut self, call: &Call, id: FileId, value: &[u8]) -> Result<(), Errno> {
        let (socket, name, number) = (self.files.socket_mut(id), call.int(2), value.u32_at(0));
        // Linux doubles the size, for its own bookkeeping.
        let buffer = (number.min(1 << 22) as usize * 2).max(MIN_BUFFER);
        match name {
            libc::SO_RCVBUF | libc::SO_RCVBUFFORCE => socket.receive_buffer = buffer,
            libc::SO_SNDBUF | libc::SO_SNDBUFFORCE => {
                _ = socket.options.insert((SOL_SOCKET, libc::SO_SNDBUF), buffer as i32)
            }
            libc::SO_ATTACH_FILTER if matches!(socket.family, Family::Packet { .. } | Family::Internet) => {
                let len = usize::from(value.u16_at(0));
                if value.len() != 16 || len > MAX_INSTRUCTIONS {
                    return Err(Errno::EINVAL);
                }
                socket.filter = Some(Filter::parse(&call.memory.bytes(value.u64_at(8), len * 8)?)?);
            }
            libc::SO_DETACH_FILTER => _ = socket.filter.take().ok_or(Errno::ENOENT)?,
            _ if SO_RCVTIMEO.contains(&name) => socket.receive_timeout = parse_timeout(value)?,
            _ if SO_SNDTIMEO.contains(&name) => socket.send_timeout = parse_timeout(value)?,
            _ if SO_TIMESTAMP.contains(&name) || SO_TIMESTAMPNS.contains(&name) => {
                socket.timestamping.simple = (number != 0).then_some(name);
            }
            _ if SO_TIMESTAMPING.contains(&name) => {
                // There is no virtual clock to bind to.
                if number & (!flag::ALL | flag::BIND_PHC) != 0 {
                    return Err(Errno::EINVAL);
                }
                let own = &mut socket.timestamping;
                if own.flags & flag::OPT_ID == 0 {
                    own.next_key = 0;
                }
                (own.flags, own.option) = (number, name);
            }
            _ => return Err(self.unknown_option(call)),
        }
        Ok(())
    }

    pub(crate) fn getsockopt(&mut self, call: &mut Call) -> Outcome {
        let (id, level, name) = (self.socket_of(call)?, call.int(1), call.int(2));
        let room = usize::try_from(call.memory.i32(call.arg(4))?).map_err(|_| Errno::EINVAL)?;
        let socket = self.files.socket_mut(id);
        let number = |number: i32| number.to_le_bytes().to_vec();
        let timeout = |timeout: Option<Span>| Timeval.encode(timeout.unwrap_or_default()).to_vec();
        let stored = socket.options.get(&(level, name)).copied();
        let mut value = match (level, name) {
            (SOL_SOCKET, libc::SO_TYPE) => number(socket.kind),
            (SOL_SOCKET, libc::SO_DOMAIN) => number(socket.domain),
            (SOL_SOCKET, libc::SO_PROTOCOL) => number(socket.protocol),
            (SOL_SOCKET, libc::SO_ERROR) => number(0),
            (SOL_SOCKET, libc::SO_ACCEPTCONN) => {
                number(matches!(&socket.family, Family::Unix(unix) if unix.backlog.is_some()).into())
            }
            (SOL_SOCKET, libc::SO_RCVBUF) => number(socket.receive_buffer as i32),
            (SOL_SOCKET, libc::SO_SNDBUF) => number(stored.unwrap_or(DEFAULT_BUFFER as i32)),
            (SOL_SOCKET, _) if SO_RCVTIMEO.contains(&name) => timeout(socket.receive_timeout),
            (SOL_SOCKET, _) if SO_SNDTIMEO.contains(&name) => timeout(socket.send_timeout),
            (SOL_SOCKET, _) if SO_TIMESTAMP.contains(&name) || SO_TIMESTAMPNS.contains(&name) => {
                number((socket.timestamping.simple == Some(name)).into())
            }
            (SOL_SOCKET, _) if SO_TIMESTAMPING.contains(&name) => {
                [number(socket.timestamping.flags as i32), number(0)].concat()
            }
            (SOL_PACKET, PACKET_STATISTICS) => std::mem::take(&mut socket.statistics).map(u32::to_le_bytes).concat(),
            _ if is_plain(level, name) => number(stored.unwrap_or(0)),
            _ => return Err(self.unknown_option(call)),
        };
        value.truncate(room);
        call.memory.write(call.arg(4), (value.len() as u32).to_le_bytes());
        call.memory.write(call.arg(3), value);
        DONE
    }
}
