//! The gPTP (IEEE 802.1AS) core. It does no I/O, reads no clock and draws no random numbers.
//!
//! A [`System`] takes frames, transmit timestamps and timeouts through its `handle_*` methods, and gives back frames,
//! events and its next deadline through `poll_*`.

mod clock;
mod config;
mod deprecated;
mod domain;
mod event;
mod identity;
#[doc(hidden)]
pub mod internal;
mod interval;
mod link;
mod output;
mod rate;
mod standby;
mod status;
mod system;
mod time;
pub mod wire;

pub use clock::{Reading, SyncState, SynchronizedClock};
pub use config::*;
#[allow(deprecated)]
pub use deprecated::KeptTime;
pub use event::{Event, EventValue};
pub use identity::*;
pub use output::{Cause, Token, Transmit};
pub use status::*;
pub use system::System;
pub use time::*;
