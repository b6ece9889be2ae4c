//! What a reader gives: packets, or the reason why it stopped.

use std::io;

use crate::envelope::LINK_ETHERNET;

/// Why reading ended early. The text continues a sentence that starts with the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The file starts as no capture does.
    #[error("is not a pcap or pcapng file{0}")]
    NotACapture(&'static str),
    /// It ends within a record, after so many bytes. Those of a compressed file are counted after decompression.
    #[error("is cut off (truncated) at byte {0}")]
    CutOff(u64),
    /// A record is impossible.
    #[error("is damaged before byte {at}: {what}")]
    Damaged {
        /// How far the file had been read.
        at: u64,
        /// What is wrong.
        what: &'static str,
    },
    /// The input or its decompression failed.
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
}

/// One captured packet.
#[derive(Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// Nanoseconds since 1970, rounded down. A simple packet block has no time.
    pub time_ns: Option<i128>,
    /// The capture's interface. Different links must have different ones.
    pub interface: u32,
    /// The link type, as pcap numbers them.
    pub link_type: u16,
    /// The packet, from its link header on.
    pub data: &'a [u8],
    /// The capture kept only the start of the frame.
    pub snapped: bool,
    /// Its pcapng comments.
    pub comments: Vec<String>,
}

impl<'a> Packet<'a> {
    /// A whole Ethernet frame on interface 0. The time may count from any epoch.
    pub fn ethernet(time_ns: i128, data: &'a [u8]) -> Self {
        Self {
            time_ns: Some(time_ns),
            interface: 0,
            link_type: LINK_ETHERNET,
            data,
            snapped: false,
            comments: Vec::new(),
        }
    }
}
