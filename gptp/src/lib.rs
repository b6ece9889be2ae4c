//! The gPTP (IEEE 802.1AS) core. It does no I/O, reads no clock and draws no random numbers.

mod config;
mod identity;
mod status;
mod time;
pub mod wire;

pub use config::*;
pub use identity::*;
pub use status::*;
pub use time::*;
