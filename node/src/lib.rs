//! The live driver of one node: an [`emulation::Device`] on packet sockets, in real time.
//!
//! Start a node with [`run`]. It takes [`channel::Order`]s from its supervisor and sends back [`channel::Report`]s.
//! Most of its CPU time goes to wake-ups, so on modelled links it works in batches, at the [`Pace`] that its whole
//! network shares.

pub mod channel;
mod clock;
mod driver;
mod expected;
mod lateness;
mod memory;
mod pace;
mod port;
mod socket;
mod standalone;
pub mod trailer;
mod wait;

pub use clock::HostClock;
pub use driver::run;
pub use lateness::Lateness;
pub use pace::Pace;
pub use socket::{Frames, PacketSocket};

/// For the other crates of gptp-lab only; it may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::driver::run_with;
    pub use crate::lateness::record_lateness;
    pub use crate::memory::release_start_up_code;
    pub use crate::socket::{discard_sent, send_stamped};
    pub use crate::standalone::{Interfaces, Notice, RealPort, Stamped, Standalone, State, TimestampClock, Timestamps};
}
