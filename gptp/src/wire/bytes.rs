//! Big-endian fields, read with bounds checks and written to a growing frame.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::ParseError;
use crate::{ClockIdentity, PortIdentity, Span};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

pub(super) const TIMESTAMP_LENGTH: usize = 10;
pub(super) const CLOCK_IDENTITY_LENGTH: usize = 8;
pub(super) const PORT_IDENTITY_LENGTH: usize = CLOCK_IDENTITY_LENGTH + 2;

/// The unread part of a message. Reading past its end is `Malformed`, since `messageLength` was too small.
pub(super) struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub(super) fn remaining(&self) -> usize {
        self.0.len()
    }

    pub(super) fn rest(self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub(super) fn take<const N: usize>(&mut self) -> Result<[u8; N], ParseError> {
        let (field, rest) = self.0.split_first_chunk().ok_or(ParseError::Malformed)?;
        self.0 = rest;
        Ok(*field)
    }

    pub(super) fn split(&mut self, length: usize) -> Result<Self, ParseError> {
        let (part, rest) = self.0.split_at_checked(length).ok_or(ParseError::Malformed)?;
        self.0 = rest;
        Ok(Self(part))
    }

    pub(super) fn u8(&mut self) -> Result<u8, ParseError> {
        self.take().map(u8::from_be_bytes)
    }

    pub(super) fn i8(&mut self) -> Result<i8, ParseError> {
        self.take().map(i8::from_be_bytes)
    }

    #[inline]
    pub(super) fn u16(&mut self) -> Result<u16, ParseError> {
        self.take().map(u16::from_be_bytes)
    }

    pub(super) fn i32(&mut self) -> Result<i32, ParseError> {
        self.take().map(i32::from_be_bytes)
    }

    #[inline]
    fn u48(&mut self) -> Result<u64, ParseError> {
        Ok(u64::from(self.u16()?) << 32 | u64::from(u32::from_be_bytes(self.take()?)))
    }

    #[inline]
    pub(super) fn clock(&mut self) -> Result<ClockIdentity, ParseError> {
        self.take().map(|bytes| ClockIdentity(u64::from_be_bytes(bytes)))
    }

    #[inline]
    pub(super) fn port(&mut self) -> Result<PortIdentity, ParseError> {
        Ok(PortIdentity { clock: self.clock()?, number: self.u16()? })
    }

    /// Seconds and nanoseconds.
    #[inline]
    pub(super) fn timestamp(&mut self) -> Result<Span, ParseError> {
        let seconds = self.u48()?;
        join(seconds, u64::from(u32::from_be_bytes(self.take()?)) << 16)
    }

    /// Seconds and ticks of 2^-16 ns.
    pub(super) fn extended_timestamp(&mut self) -> Result<Span, ParseError> {
        join(self.u48()?, self.u48()?)
    }

    /// 96 signed bits of 2^-16 ns.
    pub(super) fn scaled_nanos(&mut self) -> Result<Span, ParseError> {
        let high = i128::from(self.i32()?);
        Ok(Span::from_ticks(high << 64 | i128::from(u64::from_be_bytes(self.take()?))))
    }
}

#[inline]
fn join(seconds: u64, ticks: u64) -> Result<Span, ParseError> {
    if ticks >= NANOS_PER_SECOND << 16 {
        return Err(ParseError::Malformed);
    }
    Ok(Span::from_ticks(i128::from(seconds) * i128::from(NANOS_PER_SECOND << 16) + i128::from(ticks)))
}

/// Whole seconds, and nanoseconds within the second. A time out of the wire's range wraps.
#[inline]
fn split_seconds(time: Span) -> (u64, u64) {
    let nanos = time.ticks() >> 16;
    match u64::try_from(nanos) {
        Ok(nanos) => (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND),
        Err(_) => {
            let second = i128::from(NANOS_PER_SECOND);
            (nanos.div_euclid(second) as u64, nanos.rem_euclid(second) as u64)
        }
    }
}

/// What reading a timestamp gives after writing it.
#[inline(always)]
pub(super) fn timestamp_as_received(time: Span) -> Span {
    #[cold]
    fn wrapped(time: Span) -> Span {
        let mut field = [0; TIMESTAMP_LENGTH];
        fill_timestamp(&mut field, time);
        Reader::new(&field).timestamp().unwrap_or_default()
    }
    let whole = time - time.fraction();
    if u64::try_from(time.ticks() >> 16).is_ok() { whole } else { wrapped(whole) }
}

#[inline(always)]
pub(super) fn fill_timestamp(field: &mut [u8], time: Span) {
    let (seconds, nanos) = split_seconds(time);
    field[..2].copy_from_slice(&((seconds >> 32) as u16).to_be_bytes());
    field[2..].copy_from_slice(&(seconds << 32 | nanos).to_be_bytes());
}

#[inline]
pub(super) fn fill_port(field: &mut [u8], port: PortIdentity) {
    field[..CLOCK_IDENTITY_LENGTH].copy_from_slice(&port.clock.0.to_be_bytes());
    field[CLOCK_IDENTITY_LENGTH..].copy_from_slice(&port.number.to_be_bytes());
}

/// A frame being written.
pub(super) struct Writer<'a>(pub(super) &'a mut Vec<u8>);

impl Writer<'_> {
    #[inline]
    pub(super) fn put<const N: usize>(&mut self, field: [u8; N]) {
        self.0.extend_from_slice(&field);
    }

    /// Adds zeros to be filled in, which is faster than adding field by field.
    #[inline(always)]
    pub(super) fn blank<const N: usize>(&mut self) -> &mut [u8] {
        let start = self.0.len();
        self.put([0; N]);
        &mut self.0[start..][..N]
    }

    fn u48(&mut self, value: u64) {
        self.put(((value >> 32) as u16).to_be_bytes());
        self.put((value as u32).to_be_bytes());
    }

    #[inline]
    pub(super) fn clock(&mut self, clock: ClockIdentity) {
        self.put(clock.0.to_be_bytes());
    }

    #[inline]
    pub(super) fn port(&mut self, port: PortIdentity) {
        fill_port(self.blank::<PORT_IDENTITY_LENGTH>(), port);
    }

    /// Writes seconds and nanoseconds. The caller puts the fraction in a correction field.
    #[inline]
    pub(super) fn timestamp(&mut self, time: Span) {
        fill_timestamp(self.blank::<TIMESTAMP_LENGTH>(), time);
    }

    pub(super) fn extended_timestamp(&mut self, time: Span) {
        let (seconds, nanos) = split_seconds(time);
        self.u48(seconds);
        self.u48(nanos << 16 | time.fraction().ticks() as u64);
    }

    pub(super) fn scaled_nanos(&mut self, span: Span) {
        self.put(((span.ticks() >> 64) as i32).to_be_bytes());
        self.put((span.ticks() as u64).to_be_bytes());
    }
}
