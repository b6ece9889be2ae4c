//! The hardware around the protocol: oscillators, timestampers, links, faults and the ground-truth meter.
//! Everything here is a pure function of its configuration, its seed and the true time that a driver passes in.

mod agenda;
mod candidacy;
mod capture_marks;
mod device;
mod fault;
mod link;
mod margins;
mod measurement;
mod meter;
mod oscillator;
mod outage;
mod plan;
mod referee;
mod reference;
mod seed;
mod spec;
mod timing;

pub use candidacy::Candidacy;
pub use device::{Departure, Device, Ticket};
pub use fault::{Action, Fault, FrameEffect};
pub use measurement::{DeviceStatus, NodeEvent, Observer, Sample, Step, TimeError, Track, TrackStatus};
pub use plan::{DeviceConfig, Plan, Port, port_mac};
pub use referee::Referee;
pub use seed::Seed;
pub use spec::{
    BridgeSpec, ClockModel, ClockSpec, DelaySpec, Distribution, DomainSpec, LinkSpec, Network, NodeSpec,
    TemperatureSpec, TimestampSpec, Timestamping,
};

/// For gptp-lab's own crates. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::capture_marks::{FrameMark, FrameMarker};
}

/// The timescale of [`TrueTime`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct True;

/// The host's monotonic clock or virtual time, counted from the start of the run. The protocol never sees it.
pub type TrueTime = gptp::Instant<True>;
