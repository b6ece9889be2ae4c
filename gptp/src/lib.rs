//! A gPTP (IEEE 802.1AS) stack without I/O. It reads no clock and draws no random numbers, so the same code runs on
//! sockets, in a simulator and in a test.
//!
//! # Where to start
//!
//! 1. Describe a node in a [`SystemConfig`]: its identity, a [`PortConfig`] per port and a [`DomainConfig`] per domain.
//!    The default [`Settings`] send Sync every 125 ms and Pdelay_Req every second, with fixed port roles.
//! 2. Make a [`System`] from it, and move frames and timestamps in and out. Its page has a worked example.
//! 3. Read the synchronized time from [`System::time`], and follow what happens with [`System::poll_event`].
//!
//! `examples/two_systems.rs` adds a link delay and a frequency offset. The [`wire`] module parses and encodes messages
//! on its own.
//!
//! # Three kinds of time
//!
//! | Type | What it is | Who supplies it |
//! |---|---|---|
//! | [`Uptime`] | A counter that never steps. It runs the timers | You, as `now` |
//! | [`LocalTime`] | The free-running clock that timestamps frames. It may step | You, as timestamps |
//! | [`GrandmasterTime`] | The time that a domain distributes | The stack, as a function of local time |
//!
//! The stack never adjusts the local clock. A [`SynchronizedClock`] converts local time to grandmaster time instead.
//!
//! The project's `docs/standard.md` maps the modules to the standard's state machines, and lists the deviations.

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
mod profile;
mod rate;
mod recent;
mod settings;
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
pub use profile::{AsCapable, Profile, RequestWhen, TimescaleKind};
pub use settings::*;
pub use status::*;
pub use system::System;
pub use time::*;
