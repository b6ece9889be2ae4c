//! The devices at the far ends of a device's links, as its driver presents them.

use super::{Departure, Device};
use crate::TrueTime;

/// Where a device's frames go.
pub trait Neighbors {
    /// Takes a frame that leaves.
    fn send(&mut self, departure: Departure);

    /// The device on `port`, if it may answer a Pdelay request ahead of its own time.
    fn responder(&mut self, _port: usize) -> Option<Responder<'_>> {
        None
    }
}

/// A neighbor that may answer a Pdelay request ahead of its own time.
#[derive(Debug)]
pub struct Responder<'a> {
    /// The neighbor.
    pub device: &'a mut Device,
    /// Its port on the link.
    pub port: usize,
    /// The answer must leave before this. No fault may be injected before it.
    pub horizon: TrueTime,
}

/// Neighbors that are reached by frames alone. Every such driver shares this type, and so one copy of the device's code.
pub(super) type ByFrames<'a> = &'a mut dyn FnMut(Departure);

impl Neighbors for ByFrames<'_> {
    fn send(&mut self, departure: Departure) {
        self(departure);
    }
}
