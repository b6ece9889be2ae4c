//! What may lie between an Ethernet header and a PTP message: tags in any order, TECMP, and IP with UDP.

use etherparse::{IpNumber, Ipv4HeaderSlice, Ipv6HeaderSlice, UdpHeaderSlice};
use gptp::wire::ETHERTYPE;

use super::{Envelope, Found, MAX_TAGS, Tag, Transport, Unread, link};
use crate::bytes::Bytes;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
/// 802.1Q, 802.1ad, and the type that stacked tags had before 802.1ad.
const VLAN_TYPES: [u16; 3] = [0x8100, 0x88a8, 0x9100];
const HSR: u16 = 0x892f;
const R_TAG: u16 = 0xf1c1;
const MACSEC: u16 = 0x88e5;
const TECMP: u16 = 0x99fe;
/// A value below this is a length and no EtherType.
const FIRST_ETHER_TYPE: u16 = 0x0600;

const VLAN_IDENTIFIER: u16 = 0x0fff;
/// In MACsec's first byte: a secure channel identifier follows; the data is encrypted or changed.
const MACSEC_HAS_CHANNEL: u8 = 0x20;
const MACSEC_ENCRYPTED: u8 = 0x0c;

/// TECMP's message types for logged and for replayed data.
const TECMP_STREAMS: [u8; 2] = [0x03, 0x0a];
const TECMP_ETHERNET: u16 = 0x0080;
const TECMP_CRC_ERROR: u16 = 0x2000;
/// The two highest bits of the timestamp are flags.
const TECMP_TIME: u64 = u64::MAX >> 2;

/// The UDP ports of event messages and of general messages.
const PTP_PORTS: [u16; 2] = [319, 320];

/// Follows the headers in the envelope's payload, the first of which is of `ether_type`.
pub(super) fn unwrap(envelope: &mut Envelope<'_>, mut ether_type: u16, found: Found<'_>) -> Result<(), Unread> {
    while ether_type != ETHERTYPE {
        let mut bytes = Bytes(envelope.payload);
        let tag = match ether_type {
            _ if VLAN_TYPES.contains(&ether_type) => bytes.u16().map(|control| Tag::Vlan(control & VLAN_IDENTIFIER)),
            HSR => bytes.u32().map(|_path_size_and_sequence| Tag::Hsr),
            R_TAG => bytes.u32().map(|_reserved_and_sequence| Tag::Redundancy),
            MACSEC => Some(macsec(&mut bytes)?),
            TECMP if envelope.tecmp_time_ns.is_none() => return tecmp(envelope, found),
            ..FIRST_ETHER_TYPE => return Err(Unread::Llc),
            _ => {
                (envelope.transport, envelope.payload) =
                    udp(ether_type, bytes.0).ok_or(Unread::EtherType(ether_type))?;
                break;
            }
        };
        envelope.push(tag.ok_or(Unread::TooShort)?)?;
        ether_type = bytes.u16().ok_or(Unread::TooShort)?;
        envelope.payload = bytes.0;
    }
    found(Ok(envelope));
    Ok(())
}

/// Takes off a SecTAG. The integrity check value stays behind the message, like padding.
fn macsec(bytes: &mut Bytes<'_>) -> Result<Tag, Unread> {
    let [control, _short_length, _packet_number @ ..] = bytes.take::<6>().ok_or(Unread::TooShort)?;
    if control & MACSEC_ENCRYPTED != 0 {
        return Err(Unread::EncryptedMacsec);
    }
    if control & MACSEC_HAS_CHANNEL != 0 {
        bytes.u64().ok_or(Unread::TooShort)?;
    }
    Ok(Tag::Macsec)
}

/// Unwraps each Ethernet frame that a capture module has packed into a TECMP message.
fn tecmp(outer: &Envelope<'_>, found: Found<'_>) -> Result<(), Unread> {
    let mut bytes = Bytes(outer.payload);
    let (device, _counter, _version, message_type) = (bytes.u16(), bytes.u16(), bytes.u8(), bytes.u8());
    let (data_type, _reserved_and_flags) = bytes.u16().zip(bytes.u32()).ok_or(Unread::TooShort)?;
    if !message_type.is_some_and(|kind| TECMP_STREAMS.contains(&kind)) {
        return Err(Unread::Control);
    } else if data_type != TECMP_ETHERNET {
        return Err(Unread::TecmpData(data_type));
    }
    let mut outcome = Err(Unread::TooShort);
    // Padding reads as an entry without a length.
    while let (Some(interface), Some(time), Some(length @ 1..), Some(flags)) =
        (bytes.u32(), bytes.u64(), bytes.u16(), bytes.u16())
    {
        // The outer tags belong to the logging network, not to the link that was captured.
        let mut inner = Envelope { tags: [None; MAX_TAGS], vlan: None, is_redundant: false, ..*outer };
        inner.payload = bytes.up_to(length.into());
        inner.push(Tag::Tecmp)?;
        inner.tap.channel = u64::from(device.unwrap_or_default()) << 32 | u64::from(interface);
        inner.tap.mixes_links = false;
        inner.is_damaged |= flags & TECMP_CRC_ERROR != 0;
        inner.tecmp_time_ns = Some(time & TECMP_TIME);
        let ether_type = link::ethernet(&mut inner).ok_or(Unread::TooShort);
        if let Err(unread) = ether_type.and_then(|ether_type| unwrap(&mut inner, ether_type, found)) {
            found(Err(unread));
        }
        outcome = Ok(());
    }
    outcome
}

fn udp(ether_type: u16, data: &[u8]) -> Option<(Transport, &[u8])> {
    let (transport, protocol, ip_header) = match ether_type {
        IPV4 => {
            // Only the first fragment of a datagram has a UDP header.
            let ip = Ipv4HeaderSlice::from_slice(data).ok().filter(|ip| ip.fragments_offset().value() == 0)?;
            (Transport::UdpIpv4, ip.protocol(), ip.slice())
        }
        IPV6 => {
            let ip = Ipv6HeaderSlice::from_slice(data).ok()?;
            (Transport::UdpIpv6, ip.next_header(), ip.slice())
        }
        _ => return None,
    };
    let datagram = &data[ip_header.len()..];
    let udp = UdpHeaderSlice::from_slice(datagram).ok().filter(|_| protocol == IpNumber::UDP)?;
    PTP_PORTS.contains(&udp.destination_port()).then(|| (transport, &datagram[udp.slice().len()..]))
}
