//! Finds the PTP message in a captured packet, under its link header, VLAN tags and any IP and UDP headers.

use gptp::wire::ETHERTYPE;

use super::Packet;

const LINK_ETHERNET: u16 = 1;
const LINK_COOKED: u16 = 113;
const LINK_COOKED_V2: u16 = 276;
/// 802.1Q, 802.1ad, and the type that stacked tags had before it.
const VLAN_TYPES: [u16; 3] = [0x8100, 0x88a8, 0x9100];
const MAX_VLAN_TAGS: usize = 8;
const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const UDP: u8 = 17;
const PTP_PORTS: [u16; 2] = [319, 320];

/// What carries a PTP message. gPTP uses Ethernet only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Transport {
    Ethernet,
    UdpIpv4,
    UdpIpv6,
}

/// A PTP message and what was around it.
#[derive(Debug)]
pub(crate) struct Envelope<'a> {
    pub(crate) source: Option<[u8; 6]>,
    /// A cooked capture does not keep it.
    pub(crate) destination: Option<[u8; 6]>,
    /// The kernel's index of the interface, in a cooked capture of version 2.
    pub(crate) host_interface: Option<u32>,
    /// VLAN identifiers, the outermost first.
    pub(crate) vlans: Vec<u16>,
    pub(crate) transport: Transport,
    /// The message and whatever follows it.
    pub(crate) payload: &'a [u8],
}

/// What a packet turned out to be.
#[derive(Debug)]
pub(crate) enum Unwrapped<'a> {
    Ptp(Envelope<'a>),
    OtherProtocol,
    UnknownLinkType,
}

pub(crate) fn unwrap_packet<'a>(packet: &Packet<'a>) -> Unwrapped<'a> {
    let data = packet.data;
    let address = |at, length: Option<u16>| field(data, at).filter(|_| length == Some(6));
    let (source, destination, host_interface, type_at, length) = match packet.link_type {
        LINK_ETHERNET => (field(data, 6), field(data, 0), None, 12, 14),
        LINK_COOKED => (address(6, number(data, 4)), None, None, 14, 16),
        LINK_COOKED_V2 => {
            let source = address(12, data.get(11).map(|&length| length.into()));
            (source, None, field(data, 4).map(u32::from_be_bytes), 0, 20)
        }
        _ => return Unwrapped::UnknownLinkType,
    };
    let envelope = || {
        let (mut ethertype, mut rest, mut vlans) = (number(data, type_at)?, data.get(length..)?, Vec::new());
        while VLAN_TYPES.contains(&ethertype) && vlans.len() < MAX_VLAN_TAGS {
            vlans.push(number(rest, 0)? & 0x0fff);
            (ethertype, rest) = (number(rest, 2)?, rest.get(4..)?);
        }
        let (transport, payload) = above_ethernet(ethertype, rest)?;
        Some(Envelope { source, destination, host_interface, vlans, transport, payload })
    };
    envelope().map_or(Unwrapped::OtherProtocol, Unwrapped::Ptp)
}

fn above_ethernet(ethertype: u16, data: &[u8]) -> Option<(Transport, &[u8])> {
    let (transport, datagram) = match ethertype {
        ETHERTYPE => return Some((Transport::Ethernet, data)),
        // Only the first fragment of a datagram has a UDP header.
        IPV4 if *data.get(9)? == UDP && number(data, 6)? & 0x1fff == 0 => {
            (Transport::UdpIpv4, data.get(usize::from(data[0] & 0x0f) * 4..)?)
        }
        IPV6 if *data.get(6)? == UDP => (Transport::UdpIpv6, data.get(40..)?),
        _ => return None,
    };
    PTP_PORTS.contains(&number(datagram, 2)?).then_some((transport, datagram.get(8..)?))
}

fn field<const N: usize>(data: &[u8], at: usize) -> Option<[u8; N]> {
    data.get(at..)?.first_chunk().copied()
}

fn number(data: &[u8], at: usize) -> Option<u16> {
    field(data, at).map(u16::from_be_bytes)
}
