//! Finds the PTP messages in a captured packet, under its link header, its tags and any tunnel.

mod link;
mod preemption;
mod tags;
mod unread;

use std::fmt;

pub(crate) use self::link::LINK_ETHERNET;
use self::preemption::Reassembly;
pub(crate) use self::unread::Unread;
use self::unread::UnreadCounts;
use crate::Packet;
use crate::bytes::hex;

/// An Ethernet address, as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mac(pub(crate) u64);

impl fmt::Display for Mac {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&hex(&self.0.to_be_bytes()[2..], ":"))
    }
}

/// The address that gPTP is sent to.
pub(crate) const GPTP_ADDRESS: Mac = Mac(0x0180_c200_000e);
const MAX_TAGS: usize = 12;

/// What carries a PTP message. gPTP uses Ethernet only.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Transport {
    #[default]
    Ethernet,
    UdpIpv4,
    UdpIpv6,
}

/// A header between the link's and the message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Tag {
    Hsr,
    #[serde(rename = "r-tag")]
    Redundancy,
    Macsec,
    Tecmp,
    #[serde(untagged)]
    Vlan(u16),
}

/// Where a frame was captured. Frames of one link may come from two taps, one for each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Tap {
    pub(crate) interface: u32,
    /// The host's interface in a cooked capture, a netANALYZER's port, or TECMP's device and interface.
    pub(crate) channel: u64,
    /// A cooked capture of version 1 does not say which of the host's links a frame was on.
    pub(crate) mixes_links: bool,
}

impl Tap {
    /// The tap and a VLAN as one number, which is quick to look up.
    #[inline]
    pub(crate) fn with(self, vlan: Option<u16>) -> u128 {
        let rest = u32::from(self.mixes_links) << 17 | vlan.map_or(0, |vlan| u32::from(vlan) + 1);
        u128::from(self.interface) << 96 | u128::from(self.channel) << 32 | u128::from(rest)
    }
}

/// A PTP message and what was around it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Envelope<'a> {
    pub(crate) tap: Tap,
    pub(crate) source: Option<Mac>,
    /// A cooked capture does not keep it.
    pub(crate) destination: Option<Mac>,
    /// The outermost first.
    tags: [Option<Tag>; MAX_TAGS],
    /// The identifier in the innermost VLAN tag.
    pub(crate) vlan: Option<u16>,
    /// The network sends each frame twice on purpose.
    pub(crate) is_redundant: bool,
    pub(crate) transport: Transport,
    /// The capture hardware saw a wrong checksum or a receive error.
    pub(crate) is_damaged: bool,
    /// When a TECMP capture module saw the frame, by its own clock.
    pub(crate) tecmp_time_ns: Option<u64>,
    /// The message and whatever follows it.
    pub(crate) payload: &'a [u8],
}

impl Envelope<'_> {
    pub(crate) fn tags(&self) -> impl Iterator<Item = Tag> {
        self.tags.iter().map_while(|tag| *tag)
    }

    pub(crate) fn vlans(&self) -> impl Iterator<Item = u16> {
        self.tags().filter_map(|tag| if let Tag::Vlan(identifier) = tag { Some(identifier) } else { None })
    }

    fn push(&mut self, tag: Tag) -> Result<(), Unread> {
        *self.tags.iter_mut().find(|place| place.is_none()).ok_or(Unread::TooManyTags)? = Some(tag);
        match tag {
            Tag::Vlan(identifier) => self.vlan = Some(identifier),
            Tag::Hsr | Tag::Redundancy => self.is_redundant = true,
            Tag::Macsec | Tag::Tecmp => {}
        }
        Ok(())
    }
}

/// Takes each frame that a packet holds: its PTP message, or what it was instead.
type Found<'f> = &'f mut dyn FnMut(Result<&Envelope<'_>, Unread>);

/// Unwraps the packets of one capture, in order.
#[derive(Debug, Default)]
pub(crate) struct Unwrapper {
    reassembly: Reassembly,
    pub(crate) unread: UnreadCounts,
}

impl Unwrapper {
    /// Calls `take` for each PTP message in the packet. Only TECMP has more than one.
    pub(crate) fn unwrap(&mut self, packet: &Packet<'_>, mut take: impl FnMut(&Envelope<'_>)) {
        let found: Found<'_> = &mut |frame| match frame {
            Ok(envelope) => take(envelope),
            Err(unread) => self.unread.add(unread),
        };
        if let Err(unread) = link::unwrap(packet, &mut self.reassembly, found) {
            found(Err(unread));
        }
    }
}
