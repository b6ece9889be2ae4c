//! Steps the devices, and carries the frames between them.

use emulation::{Departure, Device, Plan, TrueTime};

use crate::queue::{Queue, Turn};
use crate::simulation::Tap;

pub(crate) struct Wiring<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) devices: &'a mut [Device],
    pub(crate) departures: Vec<Departure>,
}

impl Wiring<'_> {
    /// Runs one device up to `until`. Nothing that another has yet to do may reach it before then.
    #[inline(never)]
    pub(crate) fn run_alone(&mut self, node: usize, until: TrueTime) {
        while self.devices[node].next_event() < until {
            self.step(node, TrueTime::NEVER, &mut None, |_, _| ());
        }
    }

    /// Runs all devices up to `until`, in order of time.
    #[inline(never)]
    pub(crate) fn run_in_turns(&mut self, until: TrueTime, tap: &mut Option<Tap<'_>>) {
        let mut queue = Queue::new(self.devices.len());
        self.devices.iter().enumerate().for_each(|(node, device)| queue.set(Turn::new(node, device.next_event())));
        // A tap must see every frame, in order, so then no answer is worked out ahead.
        let horizon = if tap.is_some() { TrueTime::EPOCH } else { until };
        while queue.first() < Turn::new(0, until) {
            let node = queue.first().device();
            self.step(node, horizon, tap, |peer, device| queue.set(Turn::new(peer, device.next_event())));
            queue.set(Turn::new(node, self.devices[node].next_event()));
        }
    }

    /// Lets a device do its next thing, and tells `received` of each neighbor that then has a frame to deal with.
    #[inline(always)]
    fn step(
        &mut self,
        node: usize,
        horizon: TrueTime,
        tap: &mut Option<Tap<'_>>,
        mut received: impl FnMut(usize, &Device),
    ) {
        self.devices[node].step(&mut |departure| self.departures.push(departure));
        for departure in self.departures.drain(..) {
            let port = self.plan.ports(node)[departure.port];
            if let Some(tap) = tap {
                tap(port.link, node, departure.at, &departure.frame);
            }
            if let Ok([device, peer]) = self.devices.get_disjoint_mut([node, port.peer])
                && device.deliver(departure, peer, port.peer_port, horizon)
            {
                received(port.peer, peer);
            }
        }
    }
}
