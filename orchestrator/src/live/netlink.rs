//! Route netlink requests for interfaces and traffic control. They block, because the init process forks and so cannot have an
//! async runtime.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use gptp::Span;
use netlink_packet_core::{
    DefaultNla, NLM_F_ACK, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload,
};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{
    AfSpecInet6, AfSpecUnspec, In6AddrGenMode, InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo,
    LinkMessage,
};
use netlink_packet_route::tc::{
    TcAction, TcActionAttribute, TcActionMirror, TcActionMirrorOption, TcActionOption, TcActionType, TcAttribute,
    TcFilterU32, TcFilterU32Option, TcHandle, TcMessage, TcMirror, TcMirrorActionType, TcOption, TcU32Key,
    TcU32Selector, TcU32SelectorFlags,
};
use netlink_sys::Socket;
use netlink_sys::protocols::NETLINK_ROUTE;

const CREATE: u16 = NLM_F_CREATE | NLM_F_EXCL;
const INGRESS_QDISC: TcHandle = TcHandle { major: 0xffff, minor: 0 };

/// One end of a veth pair to be made.
pub(super) struct VethEnd<'a> {
    pub(super) namespace: &'a File,
    pub(super) name: String,
    pub(super) index: u32,
    pub(super) mac: Option<[u8; 6]>,
}

impl VethEnd<'_> {
    fn describe(self, mtu: u32) -> LinkMessage {
        let attributes = [
            LinkAttribute::IfName(self.name),
            LinkAttribute::NetNsFd(self.namespace.as_raw_fd()),
            LinkAttribute::Mtu(mtu),
            // The default is a queue for each processor, each with its entries in sysfs.
            LinkAttribute::NumTxQueues(1),
            LinkAttribute::NumRxQueues(1),
        ];
        let address = self.mac.map(|mac| LinkAttribute::Address(mac.to_vec()));
        link_message(self.index, attributes.into_iter().chain(address).collect())
    }
}

fn link_message(interface: u32, attributes: Vec<LinkAttribute>) -> LinkMessage {
    let mut link = LinkMessage::default();
    (link.header.index, link.attributes) = (interface, attributes);
    link
}

/// A socket in the network namespace that the thread was in when it was opened.
pub(super) struct Netlink(Socket);

impl Netlink {
    pub(super) fn open() -> io::Result<Self> {
        Socket::new(NETLINK_ROUTE).map(Self)
    }

    /// Makes a veth pair whose ends are down.
    pub(super) fn add_veth(&self, [near, far]: [VethEnd; 2], mtu: u32) -> io::Result<()> {
        let (mut link, peer) = (near.describe(mtu), InfoData::Veth(InfoVeth::Peer(far.describe(mtu))));
        link.attributes.push(LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Veth), LinkInfo::Data(peer)]));
        self.request(RouteNetlinkMessage::NewLink(link), CREATE)
    }

    /// Brings a new interface up without an IPv6 address, so that it sends no neighbor discovery.
    pub(super) fn start(&self, interface: u32) -> io::Result<()> {
        let no_address = AfSpecUnspec::Inet6(vec![AfSpecInet6::AddrGenMode(In6AddrGenMode::None)]);
        let link = link_message(interface, vec![LinkAttribute::AfSpecUnspec(vec![no_address])]);
        // A kernel without IPv6 refuses this, and has no need of it.
        let _ = self.request(RouteNetlinkMessage::SetLink(link), 0);
        self.set_up(interface, true)
    }

    pub(super) fn set_up(&self, interface: u32, is_up: bool) -> io::Result<()> {
        let mut link = link_message(interface, Vec::new());
        link.header.change_mask = LinkFlags::Up;
        link.header.flags.set(LinkFlags::Up, is_up);
        self.request(RouteNetlinkMessage::SetLink(link), 0)
    }

    /// Makes netem the interface's egress qdisc.
    pub(super) fn add_netem(&self, interface: u32, delay: Span, jitter: Span, loss: f64) -> io::Result<()> {
        const TCA_OPTIONS: u16 = 2;
        let options = TcAttribute::Other(DefaultNla::new(TCA_OPTIONS, netem_options(delay, jitter, loss)));
        let mut qdisc = TcMessage::with_index(interface as i32);
        qdisc.header.parent = TcHandle::ROOT;
        qdisc.attributes = vec![TcAttribute::Kind("netem".to_owned()), options];
        self.request(RouteNetlinkMessage::NewQueueDiscipline(qdisc), CREATE)
    }

    /// Sends whatever arrives at `from` out of `to`.
    pub(super) fn forward(&self, from: u32, to: u32) -> io::Result<()> {
        let mut qdisc = TcMessage::with_index(from as i32);
        (qdisc.header.parent, qdisc.header.handle) = (TcHandle::INGRESS, INGRESS_QDISC);
        qdisc.attributes.push(TcAttribute::Kind("ingress".to_owned()));
        self.request(RouteNetlinkMessage::NewQueueDiscipline(qdisc), CREATE)?;

        // A copy goes on and the original is dropped. A redirected frame would give its sender a second timestamp.
        let mut mirror = TcMirror::default();
        (mirror.eaction, mirror.ifindex) = (TcMirrorActionType::EgressMirror, to);
        mirror.generic.action = TcActionType::Shot;
        let mut action = TcAction::default();
        action.attributes = vec![
            TcActionAttribute::Kind(TcActionMirror::KIND.to_owned()),
            TcActionAttribute::Options(vec![TcActionOption::Mirror(TcActionMirrorOption::Parms(mirror))]),
        ];
        let mut everything = TcU32Selector::default();
        (everything.flags, everything.nkeys) = (TcU32SelectorFlags::Terminal, 1);
        everything.keys.push(TcU32Key::default());
        let options = [TcFilterU32Option::Selector(everything), TcFilterU32Option::Action(vec![action])];
        let mut filter = TcMessage::with_index(from as i32);
        filter.header.parent = INGRESS_QDISC;
        // The upper half is the filter's priority, and the lower half the protocol in network order.
        const PRIORITY: u32 = 1;
        filter.header.info = PRIORITY << 16 | u32::from((libc::ETH_P_ALL as u16).to_be());
        filter.attributes = vec![
            TcAttribute::Kind(TcFilterU32::KIND.to_owned()),
            TcAttribute::Options(options.map(TcOption::U32).into()),
        ];
        self.request(RouteNetlinkMessage::NewTrafficFilter(filter), CREATE)
    }

    fn request(&self, message: RouteNetlinkMessage, flags: u16) -> io::Result<()> {
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.0.send(&bytes, 0)?;
        let (answer, _) = self.0.recv_from_full()?;
        match NetlinkMessage::<RouteNetlinkMessage>::deserialize(&answer).map_err(io::Error::other)?.payload {
            NetlinkPayload::Error(error) if error.code.is_some() => Err(error.to_io()),
            _ => Ok(()),
        }
    }
}

/// A `tc_netem_qopt` and the attributes that follow it, as in linux/pkt_sched.h.
fn netem_options(delay: Span, jitter: Span, loss: f64) -> Vec<u8> {
    const ATTRIBUTE_HEADER: u16 = 4;
    const QUEUE_LIMIT: u32 = 100_000;
    const TCA_NETEM_RATE: u16 = 6;
    const TCA_NETEM_LATENCY64: u16 = 10;
    const TCA_NETEM_JITTER64: u16 = 11;
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>();
    // Latency, limit, loss, gap, duplicate and jitter. The 64-bit attributes replace the first and the last.
    let mut options = words(&[0, QUEUE_LIMIT, (loss * f64::from(u32::MAX)) as u32, 0, 0, 0]);
    for (kind, value) in [
        // With a rate, however high, jitter no longer lets one frame overtake another.
        (TCA_NETEM_RATE, words(&[u32::MAX, 0, 0, 0])),
        (TCA_NETEM_LATENCY64, delay.whole_nanos().to_ne_bytes().into()),
        (TCA_NETEM_JITTER64, jitter.whole_nanos().to_ne_bytes().into()),
    ] {
        options.extend([ATTRIBUTE_HEADER + value.len() as u16, kind].into_iter().flat_map(u16::to_ne_bytes));
        options.extend(value);
    }
    options
}
