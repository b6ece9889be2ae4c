//! `send` and its variants.

use nix::errno::Errno;

use super::socket::Family;
use super::timestamping::{SO_TIMESTAMPING, flag};
use crate::Machine;
use crate::bytes::Fields;
use crate::calls::{Call, Outcome, Reply, count};
use crate::files::FileId;
use crate::host::memory::{Buffer, MAX_TRANSFER};

/// Offsets in `msghdr`, and in the `mmsghdr` that starts with one.
pub(super) mod header {
    pub(crate) const NAME: usize = 0;
    pub(crate) const NAME_LEN: usize = 8;
    pub(crate) const BUFFERS: usize = 16;
    pub(crate) const BUFFER_COUNT: usize = 24;
    pub(crate) const CONTROL: usize = 32;
    pub(crate) const CONTROL_LEN: usize = 40;
    pub(crate) const FLAGS: usize = 48;
    pub(crate) const SIZE: usize = 56;
    pub(crate) const MULTIPLE_SIZE: usize = 64;
}

/// The size of `cmsghdr`.
pub(super) const CONTROL_HEADER: usize = 16;

const MAX_MESSAGES: usize = 1024;

impl Machine {
    pub(crate) fn write_socket(&mut self, call: &mut Call, id: FileId, buffers: &[Buffer]) -> Outcome {
        self.send(call, id, buffers, &[], &[], 0)
    }

    pub(crate) fn sendto(&mut self, call: &mut Call) -> Outcome {
        let id = self.socket_of(call)?;
        let to = if call.arg(4) == 0 { Vec::new() } else { call.socket_address(call.arg(4), call.arg(5))? };
        self.send(call, id, &[Buffer { address: call.arg(1), len: call.arg(2) as usize }], &to, &[], call.int(3))
    }

    pub(crate) fn sendmsg(&mut self, call: &mut Call, address: u64, flags: i32) -> Outcome {
        let (id, message) = (self.socket_of(call)?, call.memory.array::<{ header::SIZE }>(address)?);
        let to = match message.u64_at(header::NAME) {
            0 => Vec::new(),
            name => call.socket_address(name, message.u32_at(header::NAME_LEN).into())?,
        };
        let buffers = call.memory.buffers(message.u64_at(header::BUFFERS), message.u64_at(header::BUFFER_COUNT))?;
        let control =
            call.memory.bytes(message.u64_at(header::CONTROL), message.u64_at(header::CONTROL_LEN) as usize)?;
        self.send(call, id, &buffers, &to, &control, flags)
    }

    /// `sendmmsg` and `recvmmsg`, whose own timeout is not applied.
    pub(crate) fn each_message(
        &mut self,
        call: &mut Call,
        transfer: fn(&mut Self, &mut Call, u64, i32) -> Outcome,
    ) -> Outcome {
        let (wanted, mut flags, mut done) = ((call.arg(2) as u32 as usize).min(MAX_MESSAGES), call.int(3), call.done());
        while done < wanted {
            let address = call.arg(1).wrapping_add((done * header::MULTIPLE_SIZE) as u64);
            match transfer(self, call, address, flags) {
                Ok(Reply::Value(len @ 0..)) => {
                    call.memory.write(address + header::SIZE as u64, (len as u32).to_le_bytes())
                }
                outcome if done == 0 || outcome == Ok(Reply::Block) => {
                    call.set_done(done);
                    return outcome;
                }
                _ => break,
            }
            (done, call.deadline) = (done + 1, None);
            if flags & libc::MSG_WAITFORONE != 0 {
                flags |= libc::MSG_DONTWAIT;
            }
        }
        count(done)
    }

    fn send(
        &mut self,
        call: &mut Call,
        id: FileId,
        buffers: &[Buffer],
        to: &[u8],
        control: &[u8],
        flags: i32,
    ) -> Outcome {
        let stamping = self.timestamping_flags(call, id, control)?;
        let bytes = call.memory.gather(buffers, MAX_TRANSFER)?;
        match self.files.socket(id).family {
            Family::Packet { .. } => self.send_packet(call, id, bytes, to, stamping),
            Family::Netlink { .. } => self.send_netlink(call, id, &bytes),
            Family::Unix(_) => self.send_unix(call, id, bytes, to, flags),
            Family::Internet => Err(self.refuse_ip(call, Errno::ENETUNREACH)),
        }
    }

    /// The socket's flags of `SO_TIMESTAMPING`, as a message's control messages change them. No other one is served.
    fn timestamping_flags(&mut self, call: &Call, id: FileId, mut control: &[u8]) -> Result<u32, Errno> {
        let mut flags = self.files.socket(id).timestamping.flags;
        while control.len() >= CONTROL_HEADER {
            let (len, level, kind) = (control.u64_at(0) as usize, control.i32_at(8), control.i32_at(12));
            let data = control.get(CONTROL_HEADER..len).ok_or(Errno::EINVAL)?;
            if level != libc::SOL_SOCKET || !SO_TIMESTAMPING.contains(&kind) {
                return Err(self.refuse(
                    call,
                    format!("a control message of level {level} and type {kind}"),
                    Errno::EINVAL,
                ));
            }
            if data.len() != 4 || data.u32_at(0) & !flag::PER_FRAME != 0 {
                return Err(Errno::EINVAL);
            }
            flags = flags & !flag::PER_FRAME | data.u32_at(0);
            control = control.get(len.next_multiple_of(8)..).unwrap_or_default();
        }
        Ok(flags)
    }
}
