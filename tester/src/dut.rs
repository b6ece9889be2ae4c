//! The boundary between the tester and the device under test.

use emulation::TrueTime;
use gptp::Span;

use crate::setup::Setup;

/// What the tester can do with a device, and how exactly.
#[derive(Clone, Copy, Debug)]
pub struct Rig {
    /// The device is emulated: its clock can be read, its links are known, and each frame leaves when it is due.
    pub ground_truth: bool,
    /// Each case gets a device that has just started.
    pub restarts: bool,
    /// The delay of each link; zero if it is not known.
    pub link_delay: Span,
    /// How wrong a timestamp may be. It widens every limit on a time.
    pub precision: Span,
    /// The time of the tester's clocks at true time zero.
    pub epoch: Span,
}

/// A frame from the device.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// The device's port.
    pub port: usize,
    /// When it reached the tester.
    pub at: TrueTime,
    /// The Ethernet frame.
    pub frame: Vec<u8>,
}

/// The device under test, seen from the tester's ends of its links.
///
/// An error says why the test cannot go on, as after a crash. It fails the case.
pub trait Dut {
    /// What the tester can do with it.
    fn rig(&self) -> Rig;

    /// The tester's true time.
    fn now(&self) -> TrueTime;

    /// Sends a frame to a port now, and returns its transmit timestamp.
    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String>;

    /// Lets time pass until the next frame arrives, or else until `until`.
    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String>;

    /// The device's synchronized time now, if it has one and there is ground truth.
    fn read_clock(&mut self) -> Option<Span> {
        None
    }

    /// Takes a port's carrier away for a while, if there is ground truth.
    fn unplug(&mut self, _port: usize, _length: Span) {}

    /// Replaces the device by one that has just started. True time runs on.
    fn restart(&mut self, _setup: &Setup) -> Result<(), String> {
        Err("the device cannot be restarted".into())
    }
}
