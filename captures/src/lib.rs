//! Reads packet captures, and finds what is wrong with the gPTP (IEEE 802.1AS) in them.
//!
//! A [`Reader`] gives the [`Packet`]s of a file, and a [`Checker`] judges packets from any source. It goes by the wire
//! alone, with a parser of its own, so it can judge any stack. Both work in bounded memory.
//!
//! ```
//! use captures::{Checker, Packet, Profile, Rule};
//!
//! // A two-step Sync every second, and never a Follow_Up.
//! let mut sync = [0; 58];
//! sync[..6].copy_from_slice(&[0x01, 0x80, 0xc2, 0, 0, 0x0e]);
//! sync[12..21].copy_from_slice(&[0x88, 0xf7, 0x10, 0x02, 0, 44, 0, 0, 0x02]);
//!
//! let mut checker = Checker::new(Profile::default());
//! for second in 0..3 {
//!     sync[45] = second;
//!     checker.take(&Packet::ethernet(i128::from(second) * 1_000_000_000, &sync));
//! }
//! let findings = checker.finish().findings;
//! // The last Follow_Up may have come after the capture ended.
//! assert_eq!((findings[0].rule, &findings[0].frames[..]), (Rule::MissingFollowUp, &[1, 2][..]));
//! ```

mod bytes;
#[allow(missing_docs, reason = "only `internal` exports it, and docs/captures.md describes its fields")]
mod decode;
mod envelope;
mod file;
mod message;
mod rules;
mod sequence;
mod table;

pub use file::{Packet, ReadError, Reader};
pub use rules::{Checker, Finding, Judgement, Profile, Rule, Severity};

/// What the `decode` command needs. It is no part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::decode::{Charts, Counts, Decoded, Decoder, Exchanges, Fields, Line, Range, Stream};
    pub use crate::sequence::Sequence;
}
