//! Finds the PTP message in a captured packet, under its link header, VLAN tags and any IP and UDP headers.

use etherparse::{
    EtherType, Ethernet2Slice, IpNumber, Ipv4HeaderSlice, Ipv6HeaderSlice, SingleVlanSlice, UdpHeaderSlice,
};
use gptp::wire::ETHERTYPE;

use super::read::Packet;

// Link types, as pcap numbers them. Linux writes the "cooked" ones for a capture on all interfaces.
const LINK_ETHERNET: u16 = 1;
const LINK_COOKED: u16 = 113;
const LINK_COOKED_V2: u16 = 276;

const PTP: EtherType = EtherType(ETHERTYPE);
/// 802.1Q, 802.1ad, and the type that stacked tags had before 802.1ad.
const VLAN_TYPES: [EtherType; 3] =
    [EtherType::VLAN_TAGGED_FRAME, EtherType::PROVIDER_BRIDGING, EtherType::VLAN_DOUBLE_TAGGED_FRAME];
const MAX_VLAN_TAGS: usize = 8;
/// The UDP ports of event messages and of general messages.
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

/// A packet's link header, and what follows it.
struct LinkLayer<'a> {
    source: Option<[u8; 6]>,
    destination: Option<[u8; 6]>,
    host_interface: Option<u32>,
    ether_type: EtherType,
    payload: &'a [u8],
}

/// Headers are read one by one and their length fields ignored, so that a packet which the capture cut short is still
/// recognized as PTP.
pub(crate) fn unwrap_packet<'a>(packet: &Packet<'a>) -> Unwrapped<'a> {
    let link = match packet.link_type {
        LINK_ETHERNET => LinkLayer::ethernet(packet.data),
        LINK_COOKED => LinkLayer::cooked(packet.data),
        LINK_COOKED_V2 => LinkLayer::cooked_v2(packet.data),
        _ => return Unwrapped::UnknownLinkType,
    };
    link.and_then(LinkLayer::envelope).map_or(Unwrapped::OtherProtocol, Unwrapped::Ptp)
}

impl<'a> LinkLayer<'a> {
    fn ethernet(data: &'a [u8]) -> Option<Self> {
        let frame = Ethernet2Slice::from_slice_without_fcs(data).ok()?;
        Some(Self {
            source: Some(frame.source()),
            destination: Some(frame.destination()),
            host_interface: None,
            ether_type: frame.ether_type(),
            payload: frame.payload_slice(),
        })
    }

    /// etherparse reads this header only for a few kinds of interface, and version 2 not at all.
    fn cooked(mut data: &'a [u8]) -> Option<Self> {
        let _packet_and_hardware_type: [u8; 4] = take(&mut data)?;
        let address_length = u16::from_be_bytes(take(&mut data)?);
        let source = mac_address(take(&mut data)?, address_length.into());
        let ether_type = EtherType(u16::from_be_bytes(take(&mut data)?));
        Some(Self { source, destination: None, host_interface: None, ether_type, payload: data })
    }

    fn cooked_v2(mut data: &'a [u8]) -> Option<Self> {
        let ether_type = EtherType(u16::from_be_bytes(take(&mut data)?));
        let _reserved: [u8; 2] = take(&mut data)?;
        let host_interface = Some(u32::from_be_bytes(take(&mut data)?));
        let _hardware_and_packet_type: [u8; 3] = take(&mut data)?;
        let [address_length] = take(&mut data)?;
        let source = mac_address(take(&mut data)?, address_length.into());
        Some(Self { source, destination: None, host_interface, ether_type, payload: data })
    }

    fn envelope(self) -> Option<Envelope<'a>> {
        let Self { source, destination, host_interface, mut ether_type, mut payload } = self;
        let mut vlans = Vec::new();
        while VLAN_TYPES.contains(&ether_type) && vlans.len() < MAX_VLAN_TAGS {
            let tag = SingleVlanSlice::from_slice(payload).ok()?;
            vlans.push(tag.vlan_identifier().value());
            (ether_type, payload) = (tag.ether_type(), tag.payload_slice());
        }
        let (transport, payload) = above_ethernet(ether_type, payload)?;
        Some(Envelope { source, destination, host_interface, vlans, transport, payload })
    }
}

fn above_ethernet(ether_type: EtherType, data: &[u8]) -> Option<(Transport, &[u8])> {
    let (transport, protocol, ip_header) = match ether_type {
        PTP => return Some((Transport::Ethernet, data)),
        EtherType::IPV4 => {
            // Only the first fragment of a datagram has a UDP header.
            let ip = Ipv4HeaderSlice::from_slice(data).ok().filter(|ip| ip.fragments_offset().value() == 0)?;
            (Transport::UdpIpv4, ip.protocol(), ip.slice())
        }
        EtherType::IPV6 => {
            let ip = Ipv6HeaderSlice::from_slice(data).ok()?;
            (Transport::UdpIpv6, ip.next_header(), ip.slice())
        }
        _ => return None,
    };
    let datagram = &data[ip_header.len()..];
    let udp = UdpHeaderSlice::from_slice(datagram).ok().filter(|_| protocol == IpNumber::UDP)?;
    PTP_PORTS.contains(&udp.destination_port()).then(|| (transport, &datagram[udp.slice().len()..]))
}

/// A cooked header's address field, if it holds a MAC address.
fn mac_address(field: [u8; 8], length: usize) -> Option<[u8; 6]> {
    field.get(..length)?.try_into().ok()
}

/// Removes the next field from the front of `data`.
fn take<const N: usize>(data: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = data.split_first_chunk()?;
    *data = rest;
    Some(*field)
}
