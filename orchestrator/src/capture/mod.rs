//! Writing and reading packet captures.

mod write;

pub(crate) use write::Captures;
