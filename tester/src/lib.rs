//! The protocol test suite of `gptp-lab test`.
//!
//! A `Bench` plays the neighbors of one device under test, which it reaches through the trait `Dut`. A `Case` is a
//! short script for the bench. Frames are built and judged without the parser and the state machines of our own stack,
//! so that the suite cannot share their mistakes.

mod accuracy;
mod bench;
mod case;
mod cases;
mod clock;
mod dut;
mod emulated;
mod field;
mod frame;
mod neighbor;
mod outcome;
mod rest;
mod setup;

/// For gptp-lab's own crates. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::bench::is_heard;
    pub use crate::case::{Case, Need};
    pub use crate::cases::cases;
    pub use crate::dut::{Arrival, Dut, Rig};
    pub use crate::emulated::Emulated;
    pub use crate::frame::{Frame, Kind};
    pub use crate::outcome::{Chart, Failure, Outcome, Record, Stage, Verdict};
    pub use crate::rest::{rest, rest_length};
    pub use crate::setup::{Role, Setup};

    /// The fields of a [`Frame`].
    pub mod field {
        pub use crate::field::*;
    }
}
