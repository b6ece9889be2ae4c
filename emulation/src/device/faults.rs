//! Takes faults in, and makes the device die, freeze or lose carrier when they say.

use gptp::{Span, System, Uptime};

use super::{Departure, Device};
use crate::agenda::Agenda;
use crate::{Fault, TrueTime};

impl Device {
    /// Adds a fault that has not started yet, or that started before this device did. Every device must be told.
    pub fn inject(&mut self, fault: Fault) {
        self.oscillator.inject(&fault);
        self.meter.inject(&fault);
        self.schedule(&fault);
        if fault.at <= self.outages.reached() {
            self.apply_outages(self.outages.reached(), &mut |_| ());
        }
    }

    pub(super) fn schedule(&mut self, fault: &Fault) {
        self.outages.inject(fault);
        self.set_alarm(self.alarm.0, self.alarm.1);
        for port in &mut self.ports {
            port.inbound.inject(fault);
            port.outbound.iter_mut().for_each(|outbound| outbound.inject(fault));
        }
    }

    /// Puts the device in the state that the faults in force from `at` demand.
    #[cold]
    pub(super) fn apply_outages(&mut self, at: TrueTime, send: &mut impl FnMut(Departure)) {
        let step_before = self.outages.clock_step();
        self.outages.reach(at);
        self.set_alarm(self.alarm.0, self.alarm.1);
        (self.frozen, self.timestamp_loss) = (self.outages.is_frozen(), self.outages.timestamp_loss());
        if self.outages.is_dead() {
            self.meter.stop(at);
            (self.system, self.agenda) = (None, Agenda::default());
            self.set_alarm(Uptime::NEVER, TrueTime::NEVER);
            self.owed.clear();
            return;
        }
        let tick = self.oscillator.read(at);
        let system = self.system.get_or_insert_with(|| {
            self.meter.start(at);
            self.ports.iter_mut().for_each(|port| port.has_carrier = true);
            System::new(&self.config.system, tick.uptime)
        });
        let step = self.outages.clock_step() - step_before;
        if step != Span::ZERO {
            system.handle_source_step(tick.uptime, step);
            self.meter.clock_stepped(at, step);
        }
        for (index, port) in self.ports.iter_mut().enumerate() {
            if port.has_carrier != self.outages.has_carrier(index) {
                port.has_carrier = !port.has_carrier;
                system.handle_carrier(tick.uptime, index, port.has_carrier);
            }
        }
        self.meter.follow(at, system, self.frozen);
        self.serve_system(at, tick, send);
    }
}
