//! Writes packet captures. The `captures` crate reads them.

mod ports;
mod write;

pub(crate) use ports::write_case;
pub(crate) use write::Captures;
