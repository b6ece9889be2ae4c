//! The fields of the kernel's structures, by their offsets on x86-64.

use gptp::Span;
use nix::errno::Errno;

const NANOS_PER_SEC: i64 = 1_000_000_000;

/// Little-endian fields in a structure's bytes. A field past the end reads as zero.
pub(crate) trait Fields {
    fn array_at<const N: usize>(&self, at: usize) -> [u8; N];

    fn put(&mut self, at: usize, value: impl AsRef<[u8]>);

    /// The bytes before the first zero.
    fn until_nul(&self) -> &[u8];

    fn u16_at(&self, at: usize) -> u16 {
        u16::from_le_bytes(self.array_at(at))
    }

    fn u32_at(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.array_at(at))
    }

    fn i32_at(&self, at: usize) -> i32 {
        i32::from_le_bytes(self.array_at(at))
    }

    fn u64_at(&self, at: usize) -> u64 {
        u64::from_le_bytes(self.array_at(at))
    }

    fn i64_at(&self, at: usize) -> i64 {
        i64::from_le_bytes(self.array_at(at))
    }
}

impl Fields for [u8] {
    fn array_at<const N: usize>(&self, at: usize) -> [u8; N] {
        self.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
    }

    fn put(&mut self, at: usize, value: impl AsRef<[u8]>) {
        let value = value.as_ref();
        self[at..at + value.len()].copy_from_slice(value);
    }

    fn until_nul(&self) -> &[u8] {
        self.split(|&byte| byte == 0).next().unwrap_or_default()
    }
}

/// The two structures that hold seconds and a fraction of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TimeFormat {
    Timespec,
    Timeval,
}

impl TimeFormat {
    fn unit_nanos(self) -> i64 {
        match self {
            Self::Timespec => 1,
            Self::Timeval => 1000,
        }
    }

    /// Rounds `time` down.
    pub(crate) fn encode(self, time: Span) -> [u8; 16] {
        let nanos = time.whole_nanos();
        let mut bytes = [0; 16];
        bytes.put(0, nanos.div_euclid(NANOS_PER_SEC).to_le_bytes());
        bytes.put(8, (nanos.rem_euclid(NANOS_PER_SEC) / self.unit_nanos()).to_le_bytes());
        bytes
    }

    /// The seconds may be negative. Like the kernel, this saturates at what 64 bits of nanoseconds hold.
    pub(crate) fn decode_signed(self, bytes: &[u8]) -> Result<Span, Errno> {
        let (seconds, fraction) = (bytes.i64_at(0), bytes.i64_at(8));
        if !(0..NANOS_PER_SEC / self.unit_nanos()).contains(&fraction) {
            return Err(Errno::EINVAL);
        }
        Ok(Span::from_nanos(seconds.saturating_mul(NANOS_PER_SEC).saturating_add(fraction * self.unit_nanos())))
    }

    pub(crate) fn decode(self, bytes: &[u8]) -> Result<Span, Errno> {
        self.decode_signed(bytes).ok().filter(|&time| time >= Span::ZERO).ok_or(Errno::EINVAL)
    }
}
