//! From bytes and overrides to a tree of values, each with its key and origin.

mod encoding;
mod file;
mod overrides;
mod tree;

pub(crate) use encoding::{decode, decode_text};
pub(crate) use file::parse_file;
pub use overrides::split_assignment;
pub(crate) use overrides::{EntryOverride, apply_override};
pub(crate) use tree::{Item, Table, Value, child_key};
