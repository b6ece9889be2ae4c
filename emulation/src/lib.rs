//! The hardware around the protocol: oscillators, timestampers, links, faults and the ground-truth meter.
//! Everything here is a pure function of its configuration, its seed and the true time that a driver passes in.

mod address;
mod candidacy;
mod capture_marks;
mod command;
mod default_thresholds;
mod deprecated;
mod device;
mod device_config;
mod error_reference;
mod event_queue;
mod fault;
mod hops;
mod hosted;
mod kind;
mod link;
mod measurement;
mod meter;
mod names;
mod node;
mod noise;
mod oscillator;
mod outage;
mod plan;
mod port;
mod reference;
mod seed;
mod setting;
mod spec;
mod timing;

pub use address::port_mac;
pub use candidacy::Candidacy;
#[allow(deprecated)]
pub use deprecated::Referee;
pub use device::{Departure, Device, Ticket};
pub use device_config::{DeviceConfig, Port};
pub use error_reference::ErrorReference;
pub use fault::{Action, Fault, FrameEffect};
pub use kind::NodeKind;
pub use measurement::{DeviceStatus, NodeEvent, Observer, Sample, Step, TimeError, Track, TrackStatus};
pub use names::Names;
pub use node::NodeFailure;
pub use oscillator::{AllanDeviation, ClockModel, ClockSpec, FrequencyTrace, RampShape, TemperatureSpec};
pub use plan::Plan;
pub use seed::Seed;
pub use setting::Setting;
pub use spec::{
    BridgeSpec, DelaySpec, Distribution, DomainSpec, LinkSpec, Measure, Network, NodeSpec, TimestampSpec, Timestamping,
};

/// For gptp-lab's own crates. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::capture_marks::{FrameMark, FrameMarker};
    pub use crate::command::{command_lines, interface_names};
    pub use crate::device::{Neighbors, Responder, earliest_departure, interval_variation, run_among, system};
    pub use crate::hosted::{ClockKind, Computer, HostedDevice, SteeredClock, Transmit};
    pub use crate::node::Node;
    pub use crate::oscillator::ClockReading;
    pub use crate::plan::PREFERRED_PRIORITY1;
}

/// The timescale of [`TrueTime`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct True;

/// The host's monotonic clock or virtual time, counted from the start of the run. The protocol never sees it.
pub type TrueTime = gptp::Instant<True>;

/// The first whole nanosecond that is not before `at`.
fn ceiling_ns(at: TrueTime) -> i64 {
    -(-at.since_epoch()).whole_nanos()
}
