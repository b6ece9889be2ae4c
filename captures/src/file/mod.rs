//! Reads the packets of a pcap or pcapng stream, one at a time.
//!
//! `pcap-file` is not used here: it ignores an interface's timestamp resolution, refuses a file because of an option
//! that we do not need, and reports a damaged length as the end of the file.

mod decompress;
mod packet;

use std::io::{self, BufRead, Read};
use std::ops::Range;

use self::decompress::Input;
pub use self::packet::{Packet, ReadError};

/// The longest record that is read into memory, far above any frame. Blocks without packets may be any length.
const MAX_RECORD: u64 = 1 << 24;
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
const PCAP_HEADER_REST: u64 = 20;
const PCAP_PACKET_HEADER: u64 = 16;
const MODIFIED_PACKET_HEADER: u64 = 24;

/// Set in pcapng's `if_tsresol` if the rest is a power of 2, not of 10.
const BINARY_RESOLUTION: u8 = 0x80;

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
pub struct Reader<R: BufRead> {
    input: Input<R>,
    position: u64,
    big_endian: bool,
    /// Set for pcap, which has no blocks: its one interface, and the length of a packet's header.
    classic: Option<(Interface, u64)>,
    interfaces: Vec<Interface>,
    record: Vec<u8>,
}

impl<R: BufRead> Reader<R> {
    /// Reads the file's header.
    pub fn new(input: R) -> Result<Self, ReadError> {
        let input = decompress::open(input)?;
        let mut reader =
            Self { input, position: 0, big_endian: false, classic: None, interfaces: Vec::new(), record: Vec::new() };
        match reader.read(4) {
            Err(ReadError::CutOff(0)) => return Err(ReadError::NotACapture(": it is empty")),
            Err(ReadError::CutOff(_)) => return Err(ReadError::NotACapture(": it is too short")),
            other => other?,
        }
        reader.big_endian = reader.record[0] == PCAP_MICROSECONDS.to_be_bytes()[0];
        match reader.u32(0)? {
            SECTION_HEADER => reader.start_section()?,
            PCAP_MICROSECONDS => reader.start_classic(MICROS_PER_SECOND, PCAP_PACKET_HEADER)?,
            PCAP_NANOSECONDS => reader.start_classic(NANOS_PER_SECOND, PCAP_PACKET_HEADER)?,
            PCAP_MODIFIED => reader.start_classic(MICROS_PER_SECOND, MODIFIED_PACKET_HEADER)?,
            _ => return Err(ReadError::NotACapture("")),
        }
        Ok(reader)
    }

    /// The next packet, or `None` at a clean end.
    pub fn next_packet(&mut self) -> Result<Option<Packet<'_>>, ReadError> {
        while !self.input.fill_buf()?.is_empty() {
            if let Some((interface, header)) = self.classic {
                return self.classic_packet(interface, header).map(Some);
            }
            self.read(4)?;
            match self.u32(0)? {
                SECTION_HEADER => self.start_section()?,
                INTERFACE_DESCRIPTION => self.add_interface()?,
                kind @ (OBSOLETE_PACKET | SIMPLE_PACKET | ENHANCED_PACKET) => return self.block_packet(kind).map(Some),
                _ => self.block(false)?,
            }
        }
        Ok(None)
    }

    fn start_classic(&mut self, ticks_per_second: i128, packet_header: u64) -> Result<(), ReadError> {
        self.read(PCAP_HEADER_REST)?;
        // The upper half of the link type's field describes the frame check sequence.
        let (snap_length, link_type) = (self.u32(12)?, self.u32(16)? as u16);
        self.classic = Some((Interface { link_type, snap_length, ticks_per_second, offset_seconds: 0 }, packet_header));
        Ok(())
    }

    fn classic_packet(&mut self, interface: Interface, header: u64) -> Result<Packet<'_>, ReadError> {
        self.read(header)?;
        let ticks = i128::from(self.u32(0)?) * interface.ticks_per_second + i128::from(self.u32(4)?);
        let (captured, original) = (self.u32(8)?, self.u32(12)?);
        self.read(captured.into())?;
        let (time_ns, link_type) = (Some(interface.nanos(ticks)), interface.link_type);
        Ok(Packet {
            time_ns,
            interface: 0,
            link_type,
            data: &self.record,
            snapped: captured < original,
            comments: Vec::new(),
        })
    }

    /// Reads the rest of a section header, which gives its byte order only after its length.
    fn start_section(&mut self) -> Result<(), ReadError> {
        self.read(8)?;
        self.big_endian = self.record[4] == BYTE_ORDER_MAGIC.to_be_bytes()[0];
        if self.u32(4)? != BYTE_ORDER_MAGIC {
            return Err(self.damaged("a section has no byte-order mark"));
        }
        self.interfaces.clear();
        self.rest_of_block(self.u32(0)?, 12, false)
    }

    /// Reads a block whose type has been read, and leaves its body in `record` if it is to be kept.
    fn block(&mut self, keep: bool) -> Result<(), ReadError> {
        self.read(4)?;
        self.rest_of_block(self.u32(0)?, 8, keep)
    }

    fn rest_of_block(&mut self, length: u32, already_read: u32, keep: bool) -> Result<(), ReadError> {
        let body = length.checked_sub(already_read + 4).filter(|body| body % 4 == 0);
        let body = u64::from(body.ok_or_else(|| self.damaged("a block has an impossible length"))?);
        if keep {
            self.read(body + 4)?;
        } else {
            self.position += io::copy(&mut self.input.by_ref().take(body), &mut io::sink())?;
            self.read(4)?;
        }
        let end = self.record.len() - 4;
        if self.u32(end)? != length {
            return Err(self.damaged("a block's two lengths differ"));
        }
        self.record.truncate(end);
        Ok(())
    }

    fn add_interface(&mut self) -> Result<(), ReadError> {
        self.block(true)?;
        let (link_type, snap_length) = (self.u16(0)?, self.u32(4)?);
        let mut interface =
            Interface { link_type, snap_length, ticks_per_second: MICROS_PER_SECOND, offset_seconds: 0 };
        for (code, value) in self.options(8) {
            match code {
                OPTION_RESOLUTION => {
                    let [resolution] = self.field(value.start)?;
                    let base: i128 = if resolution & BINARY_RESOLUTION == 0 { 10 } else { 2 };
                    let ticks = base.checked_pow(u32::from(resolution & !BINARY_RESOLUTION));
                    interface.ticks_per_second = ticks.ok_or_else(|| self.damaged("an impossible time resolution"))?;
                }
                OPTION_OFFSET => interface.offset_seconds = i64::from_le_bytes(self.field(value.start)?),
                _ => {}
            }
        }
        if self.interfaces.len() == MAX_INTERFACES {
            return Err(self.damaged("a section has more than 65536 interfaces"));
        }
        self.interfaces.push(interface);
        Ok(())
    }

    fn block_packet(&mut self, kind: u32) -> Result<Packet<'_>, ReadError> {
        self.block(true)?;
        let index = match kind {
            SIMPLE_PACKET => 0,
            OBSOLETE_PACKET => self.u16(0)?.into(),
            _ => self.u32(0)?,
        };
        let interface = self.interfaces.get(index as usize);
        let interface = interface.ok_or_else(|| self.damaged("a packet names an interface that is not described"))?;
        let (time_ns, start, captured, original) = if kind == SIMPLE_PACKET {
            let original = self.u32(0)?;
            (None, 4, if interface.snap_length == 0 { original } else { original.min(interface.snap_length) }, original)
        } else {
            let ticks = i128::from(self.u32(4)?) << 32 | i128::from(self.u32(8)?);
            (Some(interface.nanos(ticks)), 20, self.u32(12)?, self.u32(16)?)
        };
        let data = self.record[start..].get(..captured as usize);
        let data = data.ok_or_else(|| self.damaged("a packet is longer than its block"))?;
        let options = self.options(start + data.len().next_multiple_of(4)).filter(|_| kind != SIMPLE_PACKET);
        let comments =
            options.filter(|(code, _)| *code == OPTION_COMMENT).filter_map(|(_, value)| self.record.get(value));
        let comments = comments.take(MAX_COMMENTS).map(|text| String::from_utf8_lossy(text).into_owned()).collect();
        let (link_type, snapped) = (interface.link_type, captured < original);
        Ok(Packet { time_ns, interface: index, link_type, data, snapped, comments })
    }

    /// The options that start at `at` in `record`: each one's code and where its value lies, which may be past the end.
    fn options(&self, mut at: usize) -> impl Iterator<Item = (u16, Range<usize>)> {
        std::iter::from_fn(move || {
            let (Ok(code @ 1..), Ok(length)) = (self.u16(at), self.u16(at + 2)) else { return None };
            let value = at + 4..at + 4 + usize::from(length);
            at = value.end.next_multiple_of(4);
            Some((code, value))
        })
    }

    /// Replaces `record` with the next `length` bytes.
    fn read(&mut self, length: u64) -> Result<(), ReadError> {
        if length > MAX_RECORD {
            return Err(self.damaged("a record claims to be longer than 16 MiB"));
        }
        self.record.clear();
        if let Some(buffered) = self.input.buffer().get(..length as usize) {
            self.record.extend_from_slice(buffered);
            self.input.consume(length as usize);
            self.position += length;
            return Ok(());
        }
        let read = self.input.by_ref().take(length).read_to_end(&mut self.record)? as u64;
        self.position += read;
        if read < length { Err(ReadError::CutOff(self.position)) } else { Ok(()) }
    }

    /// A field of `record`, least significant byte first.
    fn field<const N: usize>(&self, at: usize) -> Result<[u8; N], ReadError> {
        let bytes = self.record.get(at..).and_then(<[u8]>::first_chunk::<N>);
        let mut bytes = *bytes.ok_or_else(|| self.damaged("a block is too short for its fields"))?;
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn u16(&self, at: usize) -> Result<u16, ReadError> {
        self.field(at).map(u16::from_le_bytes)
    }

    fn u32(&self, at: usize) -> Result<u32, ReadError> {
        self.field(at).map(u32::from_le_bytes)
    }

    fn damaged(&self, what: &'static str) -> ReadError {
        ReadError::Damaged { at: self.position, what }
    }
}
