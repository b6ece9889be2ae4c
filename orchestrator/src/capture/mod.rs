//! Writes packet captures. The `captures` crate reads them.

mod write;

pub(crate) use write::Captures;
