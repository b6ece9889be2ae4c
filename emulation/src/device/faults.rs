//! Applies the faults that kill or freeze a device, step its clock, change its settings or take a carrier away.

use gptp::{Span, System, Uptime};

use super::{ByFrames, Device};
use crate::event_queue::EventQueue;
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

    /// Takes a change of a real port's carrier at `at`, up to which the device must have advanced.
    #[doc(hidden)]
    pub fn set_carrier(&mut self, at: TrueTime, port: usize, is_up: bool) {
        self.outages.set_unplugged(port, !is_up);
        let mut departures = std::mem::take(&mut self.departures);
        self.apply_outages(at, &mut |departure| departures.push_back(departure));
        self.departures = departures;
    }

    pub(super) fn schedule(&mut self, fault: &Fault) {
        self.outages.inject(fault);
        self.set_alarm(self.alarm.0, self.alarm.1);
        self.ports.iter_mut().for_each(|port| port.inject(fault));
    }

    /// Puts the device in the state that the faults in force from `at` demand.
    #[cold]
    pub(super) fn apply_outages(&mut self, at: TrueTime, mut send: ByFrames<'_>) {
        let step_before = self.outages.clock_step();
        self.outages.reach(at);
        self.set_alarm(self.alarm.0, self.alarm.1);
        (self.frozen, self.timestamp_loss) = (self.outages.is_frozen(), self.outages.timestamp_loss());
        if self.outages.is_dead() {
            self.meter.stop(at);
            (self.system, self.tasks) = (None, EventQueue::default());
            self.set_alarm(Uptime::NEVER, TrueTime::NEVER);
            self.pending_timestamps.clear();
            return;
        }
        let (now, changed) = (self.oscillator.read(at), self.outages.changed_config(&self.config.system));
        let system = self.system.get_or_insert_with(|| {
            self.meter.start(at);
            self.ports.iter_mut().for_each(|port| port.has_carrier = true);
            System::new(changed.as_ref().unwrap_or(&self.config.system), now.uptime)
        });
        if let Some(config) = &changed {
            system.reconfigure(now.uptime, config);
        }
        let step = self.outages.clock_step() - step_before;
        if step != Span::ZERO {
            system.handle_source_step(now.uptime, step);
            self.meter.clock_stepped(at, step);
        }
        for (index, port) in self.ports.iter_mut().enumerate() {
            if port.has_carrier != self.outages.has_carrier(index) {
                port.has_carrier = !port.has_carrier;
                system.handle_carrier(now.uptime, index, port.has_carrier);
            }
        }
        self.meter.follow_system(at, system, self.frozen);
        self.poll_system(at, now, &mut send);
    }
}
