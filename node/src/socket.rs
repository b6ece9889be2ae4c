//! Packet sockets: batched reads and writes, kernel timestamps and filters.
#![allow(unsafe_code)]

use std::io;
use std::mem::{MaybeUninit, size_of, zeroed};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::ptr::null_mut;

use gptp::Span;
use gptp::wire::{DESTINATION, ETHERNET_HEADER, ETHERTYPE};
use nix::errno::Errno;
use nix::sys::socket::{TimestampingFlag, setsockopt, sockopt};
use socket2::{Domain, SockFilter, Socket, Type};

use crate::clock::nanos_of;

/// Frames per system call. The buffers are on the stack, where each page costs memory in every node.
const BATCH: usize = 4;
/// Ends a read, so that a flood cannot hold the caller for ever. A socket's buffer holds fewer frames.
const MAX_BATCHES: usize = 1024;
/// Room for the control messages of one frame.
const CONTROL_WORDS: usize = 32;
const LONGEST_FRAME: usize = 1536;

/// Where a VLAN tag goes in a frame: after the two addresses.
const VLAN_TAG_AT: usize = 12;

/// Which frames a socket receives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frames {
    /// All that arrive.
    Arriving,
    /// All that arrive or leave.
    BothWays,
    /// The PTP messages whose type's bit is set. A Sync with twoStepFlag clear counts as a Follow_Up.
    Messages(u16),
}

/// A non-blocking raw socket on one interface.
#[derive(Debug)]
pub struct PacketSocket(Socket);

impl PacketSocket {
    /// Opens one on the interface with this index, in the calling thread's network namespace.
    pub fn open(interface: u32, frames: Frames) -> io::Result<Self> {
        // Create it without a protocol, so that it receives nothing until it is bound. That also makes `bind` fast,
        // since the kernel need not unhook it first.
        let socket = Self(Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?);
        let mut protocol = libc::ETH_P_ALL as u16;
        match frames {
            Frames::Arriving => socket.set_option(libc::PACKET_IGNORE_OUTGOING, &1)?,
            Frames::BothWays => {}
            Frames::Messages(types) => {
                socket.0.attach_filter(&message_filter(types))?;
                protocol = ETHERTYPE;
            }
        }
        if protocol != ETHERTYPE {
            // The kernel takes a frame's VLAN tag off on arrival, and reports it only on request.
            socket.set_option(libc::PACKET_AUXDATA, &1)?;
        }
        // SAFETY: all zeros is a valid `sockaddr_ll`.
        let mut address: libc::sockaddr_ll = unsafe { zeroed() };
        address.sll_family = libc::AF_PACKET as u16;
        address.sll_protocol = protocol.to_be();
        address.sll_ifindex = interface as i32;
        let length = size_of_val(&address) as libc::socklen_t;
        // SAFETY: the pointer and the length describe `address`.
        Errno::result(unsafe { libc::bind(socket.0.as_raw_fd(), (&raw const address).cast(), length) })?;
        Ok(socket)
    }

    /// Has the kernel stamp the frames that it receives and, with `transmit`, those that it sends.
    pub fn stamp(&self, transmit: bool) -> io::Result<()> {
        let mut flags = TimestampingFlag::SOF_TIMESTAMPING_SOFTWARE | TimestampingFlag::SOF_TIMESTAMPING_RX_SOFTWARE;
        flags.set(TimestampingFlag::SOF_TIMESTAMPING_TX_SOFTWARE, transmit);
        Ok(setsockopt(&self.0, sockopt::Timestamping, &flags)?)
    }

    /// Has the card stamp the frames that it receives and sends, once its timestamping is on. They count by its clock.
    pub(crate) fn stamp_in_hardware(&self) -> io::Result<()> {
        let flags = TimestampingFlag::SOF_TIMESTAMPING_RAW_HARDWARE
            | TimestampingFlag::SOF_TIMESTAMPING_RX_HARDWARE
            | TimestampingFlag::SOF_TIMESTAMPING_TX_HARDWARE;
        Ok(setsockopt(&self.0, sockopt::Timestamping, &flags)?)
    }

    /// The address of its interface.
    pub(crate) fn mac(&self) -> io::Result<[u8; 6]> {
        let mut storage = self.0.local_addr()?.as_storage();
        // SAFETY: a packet socket's address is a `sockaddr_ll`, and the storage is zeroed beyond what the kernel wrote.
        let address = unsafe { storage.view_as::<libc::sockaddr_ll>() };
        let mac = address.sll_addr.first_chunk().filter(|mac| mac.len() == usize::from(address.sll_halen));
        mac.copied().ok_or_else(|| io::Error::other("an interface has no Ethernet address"))
    }

    /// Lets gPTP's multicast address through the interface's own filter.
    pub(crate) fn join_gptp(&self, interface: u32) -> io::Result<()> {
        let mut mr_address = [0; 8];
        mr_address[..DESTINATION.len()].copy_from_slice(&DESTINATION);
        let (mr_type, mr_alen) = (libc::PACKET_MR_MULTICAST as u16, DESTINATION.len() as u16);
        let request = libc::packet_mreq { mr_ifindex: interface as i32, mr_type, mr_alen, mr_address };
        self.set_option(libc::PACKET_ADD_MEMBERSHIP, &request)
    }

    fn set_option<T>(&self, name: i32, value: &T) -> io::Result<()> {
        let (pointer, length) = ((&raw const *value).cast(), size_of::<T>() as libc::socklen_t);
        // SAFETY: the pointer and the length describe `value`, which the kernel only reads.
        Errno::result(unsafe { libc::setsockopt(self.0.as_raw_fd(), libc::SOL_PACKET, name, pointer, length) })?;
        Ok(())
    }

    /// Sends frames in order. One that the interface does not take is lost, as on a wire.
    pub fn send(&self, mut frames: &[Vec<u8>]) {
        while !frames.is_empty() {
            let count = frames.len().min(2 * BATCH);
            // SAFETY: all zeros is valid for these C structures.
            let (mut parts, mut headers): ([libc::iovec; 2 * BATCH], [libc::mmsghdr; 2 * BATCH]) = unsafe { zeroed() };
            for ((frame, part), header) in frames.iter().zip(&mut parts).zip(&mut headers) {
                *part = libc::iovec { iov_base: frame.as_ptr().cast_mut().cast(), iov_len: frame.len() };
                header.msg_hdr.msg_iov = part;
                header.msg_hdr.msg_iovlen = 1;
            }
            // SAFETY: the first `count` headers point at frames that outlive the call, and the kernel only reads those.
            let sent = unsafe { libc::sendmmsg(self.0.as_raw_fd(), headers.as_mut_ptr(), count as u32, 0) };
            frames = &frames[sent.max(1) as usize..];
        }
    }

    /// Passes each waiting frame to `take`, with its kernel timestamp as time since 1970, if it has one.
    pub fn receive(&self, take: impl FnMut(&[u8], Option<Span>)) {
        self.read(0, take);
    }

    /// Passes each sent frame whose transmit timestamp is ready to `take`.
    pub(crate) fn receive_sent(&self, take: impl FnMut(&[u8], Option<Span>)) {
        self.read(libc::MSG_ERRQUEUE, take);
    }

    /// It is not inlined, so that its buffers do not deepen the stack under all else that its caller does.
    #[inline(never)]
    fn read(&self, flags: i32, mut take: impl FnMut(&[u8], Option<Span>)) {
        let mut buffers = [MaybeUninit::<[u8; LONGEST_FRAME]>::uninit(); BATCH];
        let mut controls = [[0usize; CONTROL_WORDS]; BATCH];
        for _ in 0..MAX_BATCHES {
            // SAFETY: all zeros is valid for these C structures.
            let (mut parts, mut headers): ([libc::iovec; BATCH], [libc::mmsghdr; BATCH]) = unsafe { zeroed() };
            for (((buffer, control), part), header) in
                buffers.iter_mut().zip(&mut controls).zip(&mut parts).zip(&mut headers)
            {
                *part = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: LONGEST_FRAME };
                header.msg_hdr.msg_iov = part;
                header.msg_hdr.msg_iovlen = 1;
                header.msg_hdr.msg_controllen = size_of_val(control) as _;
                header.msg_hdr.msg_control = control.as_mut_ptr().cast();
            }
            // SAFETY: each header points at buffers of the stated sizes, which outlive the call.
            let count = unsafe {
                libc::recvmmsg(self.0.as_raw_fd(), headers.as_mut_ptr(), BATCH as u32, flags as _, null_mut())
            };
            let count = match Errno::result(count) {
                Ok(count) => count as usize,
                // After an interface goes down, one read fails with ENETDOWN. Earlier frames are still in the socket.
                Err(Errno::ENETDOWN | Errno::EINTR) => continue,
                Err(_) => return,
            };
            for (header, buffer) in headers[..count].iter().zip(&buffers) {
                let length = (header.msg_len as usize).min(LONGEST_FRAME);
                // SAFETY: the kernel wrote that many bytes of the buffer, and filled in the header.
                let (frame, Ancillary { stamp, vlan_tag }) = unsafe {
                    (std::slice::from_raw_parts(buffer.as_ptr().cast(), length), Ancillary::of(&header.msg_hdr))
                };
                match vlan_tag.zip(frame.split_at_checked(VLAN_TAG_AT)) {
                    Some((tag, (addresses, rest))) => take(&[addresses, &tag, rest].concat(), stamp),
                    None => take(frame, stamp),
                }
            }
            if count < BATCH {
                return;
            }
        }
    }
}

/// Sends a frame on a veth whose socket stamps what it sends, and returns the transmit timestamp, as time since 1970.
/// A veth has no queue, so the timestamp is there when the call returns.
pub fn send_stamped(socket: &PacketSocket, frame: Vec<u8>) -> Option<Span> {
    let (frames, mut first) = ([frame], None);
    socket.send(&frames);
    socket.receive_sent(|sent, stamp| first = first.or(stamp.filter(|_| sent == frames[0])));
    first
}

/// Drops the waiting transmit timestamps. A frame gets a second one if its receiver redirects it with `tc`.
pub fn discard_sent(socket: &PacketSocket) {
    socket.receive_sent(|_, _| ());
}

/// What the kernel reports beside a frame.
#[derive(Default)]
struct Ancillary {
    /// The software or the hardware timestamp, whichever the socket has asked for.
    stamp: Option<Span>,
    /// The outer VLAN tag, as it was on the wire.
    vlan_tag: Option<[u8; 4]>,
}

impl Ancillary {
    /// # Safety
    /// The kernel has filled in `header`, and its control buffer is still alive.
    unsafe fn of(header: &libc::msghdr) -> Self {
        let mut found = Self::default();
        // SAFETY: the macros stay within the control buffer, which has room for every message that was asked for.
        // Each of these two kinds starts with the structure that is read from it.
        unsafe {
            let mut control = libc::CMSG_FIRSTHDR(header);
            while !control.is_null() {
                match ((*control).cmsg_level, (*control).cmsg_type) {
                    (libc::SOL_SOCKET, libc::SCM_TIMESTAMPING) => {
                        let times = libc::CMSG_DATA(control).cast::<[libc::timespec; 3]>().read_unaligned();
                        let stamps = times.map(|time| Span::from_nanos(nanos_of(time.into())));
                        found.stamp = stamps.into_iter().find(|&stamp| stamp != Span::ZERO);
                    }
                    (libc::SOL_PACKET, libc::PACKET_AUXDATA) => {
                        let data = libc::CMSG_DATA(control).cast::<libc::tpacket_auxdata>().read_unaligned();
                        let tag = u32::from(data.tp_vlan_tpid) << 16 | u32::from(data.tp_vlan_tci);
                        found.vlan_tag = (data.tp_status & libc::TP_STATUS_VLAN_VALID != 0).then(|| tag.to_be_bytes());
                    }
                    _ => {}
                }
                control = libc::CMSG_NXTHDR(header, control);
            }
        }
        found
    }
}

/// A classic BPF program that keeps a frame if the bit of its `messageType` is set in `types`.
fn message_filter(types: u16) -> [SockFilter; 13] {
    use libc::{BPF_A, BPF_ABS, BPF_ALU, BPF_AND, BPF_B, BPF_IMM, BPF_LD, BPF_MISC, BPF_MUL, BPF_RET, BPF_RSH, BPF_X};
    use libc::{BPF_JEQ, BPF_JMP, BPF_LSH, BPF_XOR};
    const BPF_TAX: u32 = 0;
    const IF_SYNC: u32 = BPF_JMP | BPF_JEQ;
    const FLAGS_AT: u32 = ETHERNET_HEADER as u32 + 6;
    const TWO_STEP: u32 = 0x02;
    [
        (BPF_LD | BPF_B | BPF_ABS, ETHERNET_HEADER as u32),
        (BPF_ALU | BPF_AND, 0x0f),
        // For a Sync, the next four turn the flag into a type: 0 if it is set, and Follow_Up's 8 if it is clear.
        (IF_SYNC, 0),
        (BPF_LD | BPF_B | BPF_ABS, FLAGS_AT),
        (BPF_ALU | BPF_AND, TWO_STEP),
        (BPF_ALU | BPF_XOR, TWO_STEP),
        (BPF_ALU | BPF_LSH, 2),
        (BPF_MISC | BPF_TAX, 0),
        (BPF_LD | BPF_IMM, types.into()),
        (BPF_ALU | BPF_RSH | BPF_X, 0),
        (BPF_ALU | BPF_AND, 1),
        (BPF_ALU | BPF_MUL, LONGEST_FRAME as u32),
        (BPF_RET | BPF_A, 0),
    ]
    .map(|(code, operand)| SockFilter::new(code as u16, 0, if code == IF_SYNC { 4 } else { 0 }, operand))
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl From<OwnedFd> for PacketSocket {
    fn from(socket: OwnedFd) -> Self {
        Self(socket.into())
    }
}
