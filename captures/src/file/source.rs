//! Hands out a stream's bytes record by record, from one buffer and without a copy.

use std::io::{ErrorKind, Read};

use super::ReadError;

/// The longest record that is read into memory, far above any frame. Blocks without packets may be any length.
const MAX_RECORD: usize = 1 << 24;
const FIRST_CAPACITY: usize = 1 << 16;

pub(super) struct Source<R> {
    input: R,
    /// What lies between `start` and `end` has been read from the input, and not handed out.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The place of the buffer's first byte in the stream.
    offset: u64,
    pub(super) big_endian: bool,
}

impl<R: Read> Source<R> {
    pub(super) fn new(input: R) -> Self {
        Self { input, buffer: vec![0; FIRST_CAPACITY], start: 0, end: 0, offset: 0, big_endian: false }
    }

    #[inline]
    pub(super) fn is_at_end(&mut self) -> Result<bool, ReadError> {
        Ok(self.start == self.end && !self.fill(1)?)
    }

    /// The next `length` bytes.
    #[inline]
    pub(super) fn take(&mut self, length: usize) -> Result<Record<'_>, ReadError> {
        if self.end - self.start < length && !self.fill(length)? {
            return Err(ReadError::CutOff(self.offset + self.end as u64));
        }
        let bytes = &self.buffer[self.start..][..length];
        self.start += length;
        Ok(Record { bytes, big_endian: self.big_endian, end: self.offset + self.start as u64 })
    }

    pub(super) fn skip(&mut self, mut length: usize) -> Result<(), ReadError> {
        while length > 0 {
            length -= self.take(length.min(FIRST_CAPACITY))?.bytes.len();
        }
        Ok(())
    }

    pub(super) fn damaged(&self, what: &'static str) -> ReadError {
        ReadError::Damaged { at: self.offset + self.start as u64, what }
    }

    /// Reads until `length` bytes are waiting, and no longer, since a pipe may come from a running capture.
    /// Returns false if the stream ends first.
    #[cold]
    fn fill(&mut self, length: usize) -> Result<bool, ReadError> {
        if length > MAX_RECORD {
            return Err(self.damaged("a record claims to be longer than 16 MiB"));
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.offset, self.start, self.end) = (self.offset + self.start as u64, 0, self.end - self.start);
        if self.buffer.len() < length {
            self.buffer.resize(length, 0);
        }
        while self.end < length {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Ok(false),
                Ok(count) => self.end += count,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause.into()),
            }
        }
        Ok(true)
    }
}

/// A header or the body of a block, whose fields are in the file's byte order.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) big_endian: bool,
    /// The place in the stream after its last byte.
    end: u64,
}

impl Record<'_> {
    #[inline]
    pub(super) fn field<const N: usize>(&self, at: usize) -> Result<[u8; N], ReadError> {
        let bytes = self.bytes.get(at..).and_then(<[u8]>::first_chunk::<N>);
        bytes.copied().ok_or_else(|| self.damaged("a block is too short for its fields"))
    }

    #[inline]
    pub(super) fn u16(&self, at: usize) -> Result<u16, ReadError> {
        self.field(at).map(if self.big_endian { u16::from_be_bytes } else { u16::from_le_bytes })
    }

    #[inline]
    pub(super) fn u32(&self, at: usize) -> Result<u32, ReadError> {
        self.field(at).map(|bytes| if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    pub(super) fn i64(&self, at: usize) -> Result<i64, ReadError> {
        self.field(at).map(if self.big_endian { i64::from_be_bytes } else { i64::from_le_bytes })
    }

    pub(super) fn damaged(&self, what: &'static str) -> ReadError {
        ReadError::Damaged { at: self.end, what }
    }
}
