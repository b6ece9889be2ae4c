//! Writing and reading packet captures.

mod envelope;
mod read;
mod write;

pub(crate) use envelope::{Envelope, Transport, Unwrapped, unwrap_packet};
pub(crate) use read::{CaptureReader, Packet, ReadError};
pub(crate) use write::Captures;
