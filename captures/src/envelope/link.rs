//! The link headers that a capture's packets start with.

use super::preemption::Reassembly;
use super::{Envelope, Found, Mac, Tap, Unread, tags};
use crate::Packet;
use crate::bytes::Bytes;

// Link types, as pcap numbers them. Linux writes the "cooked" ones for a capture on all interfaces.
pub(crate) const LINK_ETHERNET: u16 = 1;
const LINK_COOKED: u16 = 113;
const LINK_NETANALYZER: u16 = 240;
const LINK_MPACKET: u16 = 274;
const LINK_COOKED_V2: u16 = 276;

/// In netANALYZER's header: the flags for a receive, an alignment and a checksum error.
const NETANALYZER_ERRORS: u32 = 0x07;
/// The flags for an event on a GPIO pin and for a raw capture, and the bits of a record type other than Ethernet.
const NETANALYZER_NO_FRAME: u32 = 0x0300;
const NETANALYZER_RECORD_TYPE: u32 = 0xf000_0000;

/// Length fields are ignored where possible, so that a packet which the capture cut short is still recognized as PTP.
pub(super) fn unwrap(packet: &Packet<'_>, reassembly: &mut Reassembly, found: Found<'_>) -> Result<(), Unread> {
    let tap = Tap { interface: packet.interface, ..Tap::default() };
    let mut envelope = Envelope { tap, payload: packet.data, ..Envelope::default() };
    let ether_type = match packet.link_type {
        LINK_ETHERNET => ethernet(&mut envelope),
        LINK_COOKED => cooked(&mut envelope),
        LINK_COOKED_V2 => cooked_v2(&mut envelope),
        LINK_NETANALYZER => {
            netanalyzer(&mut envelope)?;
            ethernet(&mut envelope)
        }
        LINK_MPACKET => {
            (envelope.payload, envelope.is_damaged) = reassembly.take(packet)?;
            ethernet(&mut envelope)
        }
        other => return Err(Unread::LinkType(other)),
    };
    tags::unwrap(&mut envelope, ether_type.ok_or(Unread::TooShort)?, found)
}

/// Takes an Ethernet header off the payload, and returns its EtherType.
pub(super) fn ethernet(envelope: &mut Envelope<'_>) -> Option<u16> {
    let mut bytes = Bytes(envelope.payload);
    let (destination, source, ether_type) = (bytes.u48()?, bytes.u48()?, bytes.u16()?);
    (envelope.destination, envelope.source, envelope.payload) = (Some(Mac(destination)), Some(Mac(source)), bytes.0);
    Some(ether_type)
}

/// etherparse reads this header only for a few kinds of interface, and version 2 not at all.
fn cooked(envelope: &mut Envelope<'_>) -> Option<u16> {
    let mut bytes = Bytes(envelope.payload);
    let _packet_and_hardware_type = bytes.u32()?;
    let address_length = bytes.u16()?;
    envelope.source = mac_address(bytes.take()?, address_length.into());
    let ether_type = bytes.u16();
    (envelope.payload, envelope.tap.mixes_links) = (bytes.0, true);
    ether_type
}

fn cooked_v2(envelope: &mut Envelope<'_>) -> Option<u16> {
    let mut bytes = Bytes(envelope.payload);
    let (ether_type, _reserved) = (bytes.u16(), bytes.u16());
    envelope.tap.channel = bytes.u32()?.into();
    let [_hardware_type @ .., _packet_type, address_length] = bytes.take::<4>()?;
    envelope.source = mac_address(bytes.take()?, address_length.into());
    envelope.payload = bytes.0;
    ether_type
}

/// A cooked header's address field, if it holds a MAC address.
fn mac_address(field: [u8; 8], length: usize) -> Option<Mac> {
    Bytes(&field).u48().filter(|_| length == 6).map(Mac)
}

fn netanalyzer(envelope: &mut Envelope<'_>) -> Result<(), Unread> {
    let mut bytes = Bytes(envelope.payload);
    let header = u32::from_le_bytes(bytes.take().ok_or(Unread::TooShort)?);
    let (version, port) = (header >> 10 & 0xf, header >> 14 & 0x3);
    let is_ethernet = version == 1 || (version == 2 && header & NETANALYZER_RECORD_TYPE == 0);
    if header & NETANALYZER_NO_FRAME != 0 || !is_ethernet {
        return Err(Unread::Control);
    }
    (envelope.payload, envelope.tap.channel) = (bytes.0, port.into());
    envelope.is_damaged = header & NETANALYZER_ERRORS != 0;
    Ok(())
}
