//! A device with our own stack, as one kind of node among others.

use gptp::{GrandmasterTime, Timescale};

use super::{Departure, Device};
use crate::node::Node;
use crate::{DeviceStatus, Fault, Observer, TrueTime};

impl Node for Device {
    fn next_event(&self) -> TrueTime {
        self.next_event()
    }

    fn step(&mut self, departures: &mut Vec<Departure>) {
        self.step(&mut |departure| departures.push(departure));
    }

    fn receive(&mut self, port: usize, frame: Vec<u8>, left: TrueTime) {
        self.receive(port, frame, left);
    }

    fn hop(&self, domain: u8) -> Option<u16> {
        let timescale = Timescale::Domain(domain);
        Some(self.meter.hops.correct(timescale, self.system.as_ref()?.source(timescale))?.1)
    }

    fn set_neighbor_hop(&mut self, port: usize, domain: u8, hop: Option<u16>) {
        self.meter.hops.set(port, domain, hop);
    }

    fn inject(&mut self, fault: &Fault) {
        self.inject(fault.clone());
    }

    fn report(&mut self, until: TrueTime, observer: &mut dyn Observer) {
        self.measure(until);
        self.report(observer);
    }

    fn status(&self) -> DeviceStatus {
        self.status()
    }

    fn read_time(&mut self, timescale: Timescale, at: TrueTime) -> Option<GrandmasterTime> {
        let (clock, _) = self.system.as_ref()?.time(timescale)?.clock?;
        Some(clock.read(self.oscillator.read(at).local).filtered())
    }
}
