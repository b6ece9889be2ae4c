//! Runs a network's devices in virtual time.
#![allow(unused)]

use emulation::{DeviceStatus, Network, Observer, Plan, TrueTime};

/// Sees each frame as it leaves a node: the link, the sending node, the instant and the frame.
pub type Tap<'a> = &'a mut dyn FnMut(usize, usize, TrueTime, &[u8]);

/// One replication.
#[derive(Debug)]
pub struct Simulation {}

impl Simulation {
    /// Boots every device at true time zero. Kernel links become modelled ones; no node may be an external program.
    pub fn new(network: Network) -> Self {
        unimplemented!()
    }

    /// The plan that names the tracks.
    pub fn plan(&self) -> &Plan {
        unimplemented!()
    }

    /// Runs on to `until` and hands over everything measured before it. Results do not depend on how a run is cut up.
    pub fn run_until(&mut self, until: TrueTime, observer: &mut dyn Observer, tap: Option<Tap<'_>>) {}

    /// The state of each device.
    pub fn status(&self) -> Vec<DeviceStatus> {
        unimplemented!()
    }
}
