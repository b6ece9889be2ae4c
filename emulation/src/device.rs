//! One emulated device: the protocol with its oscillator, timestamper, transmit delays, faults and meter.
#![allow(unused, clippy::new_without_default)]

use gptp::Span;

use crate::{DeviceConfig, DeviceStatus, Fault, Observer, TrueTime};

/// Names a frame whose transmit timestamp the driver owes to [`Device::transmitted`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(u64);

/// A frame to put on the wire.
#[derive(Debug)]
#[non_exhaustive]
pub struct Departure {
    /// The port.
    pub port: usize,
    /// The true instant at which it leaves, however late the driver gets to it.
    pub at: TrueTime,
    /// The Ethernet frame, without a checksum. It is not padded.
    pub frame: Vec<u8>,
    /// On a kernel link, set if the device needs the frame's transmit timestamp.
    pub ticket: Option<Ticket>,
}

/// An emulated device. Both drivers are loops around it.
///
/// It applies every fault itself, at the fault's exact instant. It takes input that lies in its past, as a late host
/// delivers it, and acts as it would have then.
#[derive(Debug)]
pub struct Device {}

impl Device {
    /// A device that starts at `boot`.
    pub fn new(config: DeviceConfig, boot: TrueTime) -> Self {
        unimplemented!()
    }

    /// Takes a frame. `stamp` is when it left the peer on a modelled link, and when it arrived on a kernel link.
    /// Nothing happens until [`advance`](Self::advance) reaches its arrival.
    pub fn receive(&mut self, port: usize, frame: Vec<u8>, stamp: TrueTime) {}

    /// Takes the kernel's transmit timestamp of a departure. One that never comes costs only that message.
    pub fn transmitted(&mut self, ticket: Ticket, at: TrueTime) {}

    /// When the device next has something to do; `TrueTime::NEVER` if nothing.
    pub fn next_event(&self) -> TrueTime {
        unimplemented!()
    }

    /// Does everything that is due up to and including `until`, in order, each at its own instant.
    pub fn advance(&mut self, until: TrueTime) {}

    /// The next frame to send.
    pub fn poll_departure(&mut self) -> Option<Departure> {
        unimplemented!()
    }

    /// Moves every protocol timer `by` later. A driver that the host did not run for that long calls this before
    /// [`advance`](Self::advance), so that the gap causes neither a burst of messages nor a timeout.
    pub fn postpone_timers(&mut self, by: Span) {}

    /// Takes the samples before `until`. Samples are otherwise taken only when the node's time changes, so a driver
    /// that keeps `until` well behind the clock gets the same samples however late a Sync reaches it.
    pub fn measure(&mut self, until: TrueTime) {}

    /// Hands over the samples and events so far. Samples must pass a [`Referee`](crate::Referee) before they are used.
    pub fn report(&mut self, observer: &mut dyn Observer) {}

    /// Adds a fault that has not started yet. Every device of the network must be told.
    pub fn inject(&mut self, fault: Fault) {}

    /// The device's state.
    pub fn status(&self) -> DeviceStatus {
        unimplemented!()
    }
}

/// Completes the samples that no device can judge alone, and passes everything on to an observer.
#[derive(Debug)]
pub struct Referee {}

impl Referee {
    /// A referee for a network.
    pub fn new(plan: &crate::Plan) -> Self {
        Self {}
    }

    /// Takes samples from any device, and passes on those that are complete.
    pub fn samples(&mut self, samples: &[crate::Sample], observer: &mut dyn Observer) {
        observer.samples(samples);
    }
}
