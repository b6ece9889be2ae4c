//! What a node is to a scheduler in virtual time, whatever runs on it.

use std::any::Any;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use gptp::{GrandmasterTime, Timescale};

use crate::{Departure, DeviceStatus, Fault, Observer, TrueTime};

/// Why a node cannot go on, which ends the run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NodeFailure {
    /// The node.
    pub node: usize,
    /// When it failed.
    pub at: TrueTime,
    /// The program, the cause and its last output.
    pub text: String,
}

/// One node of any kind. A new kind implements this, and the simulator builds it in `simulation::nodes`.
///
/// `Simulation` is released with the four auto traits, so each node that it holds must have them.
pub trait Node: Any + Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// When it next has something to do; `TrueTime::NEVER` if nothing.
    fn next_event(&self) -> TrueTime;

    /// Does the next thing that is due, and adds the frames that then leave to `departures`.
    fn step(&mut self, departures: &mut Vec<Departure>);

    /// Takes a frame that left the neighbor on `port` at `left`. The node works out when it arrives, if at all.
    fn receive(&mut self, port: usize, frame: Vec<u8>, left: TrueTime);

    /// How many links a domain's time has crossed to reach it.
    fn hop(&self, domain: u8) -> Option<u16>;

    /// Takes the [`hop`](Self::hop) of the neighbor on `port`. A transparent clock does not count itself in
    /// `stepsRemoved`, so only the scheduler can tell.
    fn set_neighbor_hop(&mut self, port: usize, domain: u8, hop: Option<u16>);

    /// Adds a fault that starts later than the node has run.
    fn inject(&mut self, fault: &Fault);

    /// Hands over its candidacies. Those of all nodes must reach the error reference before any sample does.
    fn report_candidacies(&mut self, _observer: &mut dyn Observer) {}

    /// Hands over its samples before `until`, its jumps and its events.
    fn report(&mut self, until: TrueTime, observer: &mut dyn Observer);

    /// Its state.
    fn status(&self) -> DeviceStatus;

    /// One of its filtered times at `at`, which must lie between its last event and its next.
    fn read_time(&mut self, timescale: Timescale, at: TrueTime) -> Option<GrandmasterTime>;

    /// Why it has stopped for good, if it has.
    fn failure(&self) -> Option<&NodeFailure> {
        None
    }
}
