//! The form of the files that `merge` reads: a line that names the format, a checksum, and the content.
//!
//! The content is MessagePack with named fields, so a field can be added with `#[serde(default)]`; renaming one takes a
//! new format.

use std::io::{self, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const FNV_OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x0100_0000_01b3;

/// FNV-1a. It detects a file that was truncated or damaged on its way from another machine.
fn checksum(bytes: &[u8]) -> [u8; 8] {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
    bytes.iter().fold(FNV_OFFSET_BASIS, step).to_le_bytes()
}

/// The content of what follows the first line.
pub(super) fn checked(bytes: &[u8]) -> Result<&[u8], &'static str> {
    let intact = bytes.split_first_chunk().filter(|(sum, body)| **sum == checksum(body));
    intact.map(|(_, body)| body).ok_or("it is cut short or damaged")
}

/// One kind of file, in its newest format.
#[derive(Clone, Copy, Debug)]
pub struct Container {
    /// What it holds, for the first line.
    pub kind: &'static str,
    /// The number of the format.
    pub format: u32,
}

impl Container {
    /// Writes a file.
    pub fn write(self, file: &mut dyn Write, content: &impl Serialize) -> io::Result<()> {
        let body = rmp_serde::to_vec_named(content).map_err(io::Error::other)?;
        writeln!(file, "gptp-lab {}, format {}", self.kind, self.format)?;
        file.write_all(&checksum(&body))?;
        file.write_all(&body)
    }

    /// Reads a file's bytes.
    pub fn read<Content: DeserializeOwned>(self, bytes: &[u8]) -> Result<Content, Box<dyn std::error::Error>> {
        let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
        let header = parts.next().and_then(|line| str::from_utf8(line).ok()).unwrap_or_default();
        let number = header.strip_prefix(&format!("gptp-lab {}, format ", self.kind));
        let format: u32 = number.and_then(|number| number.parse().ok()).ok_or("gptp-lab did not write it")?;
        if format > self.format {
            let newest = self.format;
            return Err(
                format!("it has format {format}, and this gptp-lab reads up to {newest}; use a newer one").into()
            );
        }
        Ok(rmp_serde::from_slice(checked(parts.next().unwrap_or_default())?)?)
    }
}
