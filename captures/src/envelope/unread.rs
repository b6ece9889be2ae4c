//! Counts the frames in which no PTP was found, by what they were.

use std::collections::BTreeMap;
use std::fmt;

/// The most kinds that are counted apart.
const MAX_KINDS: usize = 32;

/// What a frame without PTP was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Unread {
    LinkType(u16),
    EncryptedMacsec,
    TooManyTags,
    /// A piece of a preempted frame whose other pieces are missing or damaged.
    StrayFragment,
    Fragment,
    EtherType(u16),
    Llc,
    TecmpData(u16),
    /// A record of the capture hardware or of the MAC merge layer, which holds no Ethernet frame.
    Control,
    TooShort,
    Other,
}

impl Unread {
    /// Whether such a frame could hold gPTP that we cannot see.
    pub(crate) fn may_hide_ptp(self) -> bool {
        matches!(self, Self::LinkType(_) | Self::EncryptedMacsec | Self::TooManyTags | Self::StrayFragment)
    }
}

impl fmt::Display for Unread {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match *self {
            Self::LinkType(number) => return write!(out, "link type {number}"),
            Self::EncryptedMacsec => "encrypted MACsec",
            Self::TooManyTags => "too many stacked tags",
            Self::StrayFragment => "mPacket fragment that completes no frame",
            Self::Fragment => "mPacket fragment",
            Self::EtherType(0x0800) => "IPv4",
            Self::EtherType(0x0806) => "ARP",
            Self::EtherType(0x22f0) => "AVTP",
            Self::EtherType(0x86dd) => "IPv6",
            Self::EtherType(0x888e) => "EAPOL",
            Self::EtherType(0x8892) => "PROFINET",
            Self::EtherType(0x88cc) => "LLDP",
            Self::EtherType(number) => return write!(out, "EtherType {number:#06x}"),
            Self::Llc => "IEEE 802.3 LLC",
            Self::TecmpData(number) => return write!(out, "TECMP data type {number:#06x}"),
            Self::Control => "status or control record",
            Self::TooShort => "too short for its headers",
            Self::Other => "other",
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct UnreadCounts(pub(crate) BTreeMap<Unread, u64>);

impl UnreadCounts {
    pub(super) fn add(&mut self, kind: Unread) {
        let has_number = matches!(kind, Unread::LinkType(_) | Unread::EtherType(_) | Unread::TecmpData(_));
        let fits = !has_number || self.0.len() < MAX_KINDS || self.0.contains_key(&kind);
        *self.0.entry(if fits { kind } else { Unread::Other }).or_default() += 1;
    }
}
