//! Reads the packets of a pcap or pcapng stream, one at a time.
//!
//! `pcap-file` is not used here: it ignores an interface's timestamp resolution, refuses a file because of an option
//! that we do not need, and reports a damaged length as the end of the file.

mod decompress;
mod packet;
mod source;

use std::io::{BufRead, Read};
use std::ops::Range;

use self::decompress::Input;
pub use self::packet::{Packet, ReadError};
use self::source::{Record, Source};

const MAX_INTERFACES: usize = 1 << 16;
const MAX_COMMENTS: usize = 64;
const NANOS_PER_SECOND: i128 = 1_000_000_000;
const MICROS_PER_SECOND: i128 = 1_000_000;

// The first four bytes of a pcap file give the unit of its timestamps.
const PCAP_MICROSECONDS: u32 = 0xa1b2_c3d4;
const PCAP_NANOSECONDS: u32 = 0xa1b2_3c4d;
/// The modified format has microseconds, and a longer header for each packet.
const PCAP_MODIFIED: u32 = 0xa1b2_cd34;
/// A pcap file's header after its magic number, and a packet's header, in bytes.
const PCAP_HEADER_REST: usize = 20;
const PCAP_PACKET_HEADER: usize = 16;
const MODIFIED_PACKET_HEADER: usize = 24;

/// Set in pcapng's `if_tsresol` if the rest is a power of 2, not of 10.
const BINARY_RESOLUTION: u8 = 0x80;

/// A block of pcapng starts with its type and its length.
const BLOCK_HEAD: usize = 8;

// The block types and option codes of pcapng.
const SECTION_HEADER: u32 = 0x0a0d_0d0a;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const INTERFACE_DESCRIPTION: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const OPTION_COMMENT: u16 = 1;
const OPTION_RESOLUTION: u16 = 9;
const OPTION_OFFSET: u16 = 14;

#[derive(Clone, Copy, Debug)]
struct Interface {
    link_type: u16,
    snap_length: u32,
    ticks_per_second: i128,
    offset_seconds: i64,
}

impl Interface {
    fn nanos(&self, ticks: i128) -> i128 {
        // The usual resolutions are spared a slow 128-bit division.
        let nanos = match self.ticks_per_second {
            NANOS_PER_SECOND => ticks,
            MICROS_PER_SECOND => ticks * (NANOS_PER_SECOND / MICROS_PER_SECOND),
            other => ticks * NANOS_PER_SECOND / other,
        };
        nanos + i128::from(self.offset_seconds) * NANOS_PER_SECOND
    }
}

/// Reads a pcap or pcapng file, which may be compressed with gzip or zstd, in bounded memory.
pub struct Reader<'a> {
    /// It is not generic, so that reading is optimized with this crate whatever the caller's settings.
    source: Source<Input<Box<dyn BufRead + 'a>>>,
    /// Set for pcap, which has no blocks: its one interface, and the length of a packet's header.
    classic: Option<(Interface, usize)>,
    interfaces: Vec<Interface>,
}

impl<'a> Reader<'a> {
    /// Reads the file's header.
    pub fn new(input: impl BufRead + 'a) -> Result<Self, ReadError> {
        Self::open(Box::new(input))
    }

    fn open(input: Box<dyn BufRead + 'a>) -> Result<Self, ReadError> {
        let mut reader = Self { source: Source::new(decompress::open(input)?), classic: None, interfaces: Vec::new() };
        let mut magic = match reader.source.take(4) {
            Err(ReadError::CutOff(0)) => return Err(ReadError::NotACapture(": it is empty")),
            Err(ReadError::CutOff(_)) => return Err(ReadError::NotACapture(": it is too short")),
            other => other?,
        };
        magic.big_endian = magic.bytes[0] == PCAP_MICROSECONDS.to_be_bytes()[0];
        let number = magic.u32(0)?;
        reader.source.big_endian = magic.big_endian;
        match number {
            SECTION_HEADER => {
                let length = reader.source.take(4)?.field(0)?;
                reader.start_section(length)?;
            }
            PCAP_MICROSECONDS => reader.start_classic(MICROS_PER_SECOND, PCAP_PACKET_HEADER)?,
            PCAP_NANOSECONDS => reader.start_classic(NANOS_PER_SECOND, PCAP_PACKET_HEADER)?,
            PCAP_MODIFIED => reader.start_classic(MICROS_PER_SECOND, MODIFIED_PACKET_HEADER)?,
            _ => return Err(ReadError::NotACapture("")),
        }
        Ok(reader)
    }

    /// The next packet, or `None` at a clean end.
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, ReadError> {
        while !self.source.is_at_end()? {
            if let Some((interface, header)) = self.classic {
                return self.classic_packet(interface, header).map(Some);
            }
            let head = self.source.take(BLOCK_HEAD)?;
            let (kind, length) = (head.u32(0)?, head.u32(4)?);
            match kind {
                OBSOLETE_PACKET | SIMPLE_PACKET | ENHANCED_PACKET => return self.block_packet(kind, length).map(Some),
                SECTION_HEADER => {
                    let length = head.field(4)?;
                    self.start_section(length)?;
                }
                INTERFACE_DESCRIPTION => self.add_interface(length)?,
                _ => skip_block(&mut self.source, length, BLOCK_HEAD)?,
            }
        }
        Ok(None)
    }

    fn start_classic(&mut self, ticks_per_second: i128, packet_header: usize) -> Result<(), ReadError> {
        let header = self.source.take(PCAP_HEADER_REST)?;
        // The upper half of the link type's field describes the frame check sequence.
        let (snap_length, link_type) = (header.u32(12)?, header.u32(16)? as u16);
        self.classic = Some((Interface { link_type, snap_length, ticks_per_second, offset_seconds: 0 }, packet_header));
        Ok(())
    }

    fn classic_packet(&mut self, interface: Interface, header: usize) -> Result<Packet<'_>, ReadError> {
        let header = self.source.take(header)?;
        let ticks = i128::from(header.u32(0)?) * interface.ticks_per_second + i128::from(header.u32(4)?);
        let (captured, original) = (header.u32(8)?, header.u32(12)?);
        let data = self.source.take(captured as usize)?.bytes;
        let (time_ns, link_type) = (Some(interface.nanos(ticks)), interface.link_type);
        Ok(Packet { time_ns, interface: 0, link_type, data, snapped: captured < original, comments: Vec::new() })
    }

    /// Reads the rest of a section header, which gives its byte order only after its length.
    fn start_section(&mut self, length: [u8; 4]) -> Result<(), ReadError> {
        let (big_endian, length) = match self.source.take(4)?.field(0)? {
            mark if mark == BYTE_ORDER_MAGIC.to_be_bytes() => (true, u32::from_be_bytes(length)),
            mark if mark == BYTE_ORDER_MAGIC.to_le_bytes() => (false, u32::from_le_bytes(length)),
            _ => return Err(self.source.damaged("a section has no byte-order mark")),
        };
        self.source.big_endian = big_endian;
        self.interfaces.clear();
        skip_block(&mut self.source, length, BLOCK_HEAD + 4)
    }

    fn add_interface(&mut self, length: u32) -> Result<(), ReadError> {
        let body = block_body(&mut self.source, length)?;
        let (link_type, snap_length) = (body.u16(0)?, body.u32(4)?);
        let mut interface =
            Interface { link_type, snap_length, ticks_per_second: MICROS_PER_SECOND, offset_seconds: 0 };
        for (code, value) in options(body, 8) {
            match code {
                OPTION_RESOLUTION => {
                    let [resolution] = body.field(value.start)?;
                    let base: i128 = if resolution & BINARY_RESOLUTION == 0 { 10 } else { 2 };
                    let ticks = base.checked_pow(u32::from(resolution & !BINARY_RESOLUTION));
                    interface.ticks_per_second = ticks.ok_or_else(|| body.damaged("an impossible time resolution"))?;
                }
                OPTION_OFFSET => interface.offset_seconds = body.i64(value.start)?,
                _ => {}
            }
        }
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(body.damaged("a section has more than 65536 interfaces"));
        }
        self.interfaces.push(interface);
        Ok(())
    }

    fn block_packet(&mut self, kind: u32, length: u32) -> Result<Packet<'_>, ReadError> {
        let body = block_body(&mut self.source, length)?;
        let index = match kind {
            SIMPLE_PACKET => 0,
            OBSOLETE_PACKET => body.u16(0)?.into(),
            _ => body.u32(0)?,
        };
        let interface = self.interfaces.get(index as usize);
        let interface = interface.ok_or_else(|| body.damaged("a packet names an interface that is not described"))?;
        let (time_ns, start, captured, original) = if kind == SIMPLE_PACKET {
            let original = body.u32(0)?;
            (None, 4, if interface.snap_length == 0 { original } else { original.min(interface.snap_length) }, original)
        } else {
            let ticks = i128::from(body.u32(4)?) << 32 | i128::from(body.u32(8)?);
            (Some(interface.nanos(ticks)), 20, body.u32(12)?, body.u32(16)?)
        };
        let data = body.bytes[start..].get(..captured as usize);
        let data = data.ok_or_else(|| body.damaged("a packet is longer than its block"))?;
        let after_data = start + data.len().next_multiple_of(4);
        let has_options = kind != SIMPLE_PACKET && after_data < body.bytes.len();
        let comments = if has_options { comments(body, after_data) } else { Vec::new() };
        let (link_type, snapped) = (interface.link_type, captured < original);
        Ok(Packet { time_ns, interface: index, link_type, data, snapped, comments })
    }
}

/// Reads a block after its type and its `length`, and returns it without the copy of that length at its end.
#[inline]
fn block_body(source: &mut Source<impl Read>, length: u32) -> Result<Record<'_>, ReadError> {
    let size = body_size(source, length, BLOCK_HEAD)?;
    let mut body = source.take(size + 4)?;
    check_end(body, size, length)?;
    body.bytes = &body.bytes[..size];
    Ok(body)
}

fn skip_block(source: &mut Source<impl Read>, length: u32, already_read: usize) -> Result<(), ReadError> {
    source.skip(body_size(source, length, already_read)?)?;
    check_end(source.take(4)?, 0, length)
}

#[inline]
fn body_size(source: &Source<impl Read>, length: u32, already_read: usize) -> Result<usize, ReadError> {
    let size = (length as usize).checked_sub(already_read + 4).filter(|size| size % 4 == 0);
    size.ok_or_else(|| source.damaged("a block has an impossible length"))
}

#[inline]
fn check_end(record: Record<'_>, at: usize, length: u32) -> Result<(), ReadError> {
    if record.u32(at)? == length { Ok(()) } else { Err(record.damaged("a block's two lengths differ")) }
}

/// The options that start at `at` in a block: each one's code and where its value lies, which may be past the end.
fn options(body: Record<'_>, mut at: usize) -> impl Iterator<Item = (u16, Range<usize>)> {
    std::iter::from_fn(move || {
        let (Ok(code @ 1..), Ok(length)) = (body.u16(at), body.u16(at + 2)) else { return None };
        let value = at + 4..at + 4 + usize::from(length);
        at = value.end.next_multiple_of(4);
        Some((code, value))
    })
}

fn comments(body: Record<'_>, at: usize) -> Vec<String> {
    let texts = options(body, at).filter(|(code, _)| *code == OPTION_COMMENT);
    let texts = texts.filter_map(|(_, value)| body.bytes.get(value)).take(MAX_COMMENTS);
    texts.map(|text| String::from_utf8_lossy(text).into_owned()).collect()
}
