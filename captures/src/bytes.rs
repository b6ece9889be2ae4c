//! Reads big-endian fields from the front of a slice.

use gptp::{ClockIdentity, PortIdentity};

/// The bytes that have not been read. A field that is not all there gives `None`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bytes<'a>(pub(crate) &'a [u8]);

impl<'a> Bytes<'a> {
    /// The bytes from `offset` on, which may be none.
    #[inline]
    pub(crate) fn at(bytes: &'a [u8], offset: usize) -> Self {
        Self(bytes.get(offset..).unwrap_or_default())
    }

    #[inline]
    pub(crate) fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take_ref().copied()
    }

    #[inline]
    pub(crate) fn take_ref<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let split = self.0.split_first_chunk();
        // After a field that is cut off, a shorter one must not be read from its remains.
        self.0 = split.map_or(&[], |(_, rest)| rest);
        split.map(|(field, _)| field)
    }

    /// The next `length` bytes, or as many as there are.
    #[inline]
    pub(crate) fn up_to(&mut self, length: usize) -> &'a [u8] {
        let (part, rest) = self.0.split_at(length.min(self.0.len()));
        self.0 = rest;
        part
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.take().map(u8::from_be_bytes)
    }

    #[inline]
    pub(crate) fn i8(&mut self) -> Option<i8> {
        self.take().map(i8::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.take().map(u16::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.take().map(u32::from_be_bytes)
    }

    #[inline]
    pub(crate) fn i32(&mut self) -> Option<i32> {
        self.take().map(i32::from_be_bytes)
    }

    #[inline]
    pub(crate) fn u48(&mut self) -> Option<u64> {
        let [a, b, c, d, e, f] = self.take()?;
        Some(u64::from(u16::from_be_bytes([a, b])) << 32 | u64::from(u32::from_be_bytes([c, d, e, f])))
    }

    #[inline]
    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.take().map(u64::from_be_bytes)
    }

    #[inline]
    pub(crate) fn clock(&mut self) -> Option<ClockIdentity> {
        self.u64().map(ClockIdentity)
    }

    #[inline]
    pub(crate) fn port(&mut self) -> Option<PortIdentity> {
        let [clock @ .., high, low] = self.take::<10>()?;
        Some(PortIdentity { clock: ClockIdentity(u64::from_be_bytes(clock)), number: u16::from_be_bytes([high, low]) })
    }
}

/// Bytes in hexadecimal, with `separator` between them.
pub(crate) fn hex(bytes: &[u8], separator: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(separator)
}
