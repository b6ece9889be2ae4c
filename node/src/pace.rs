//! How far a node's device may run ahead of the host's clock, and fall behind it.
//!
//! On a modelled link no timestamp depends on when the host delivers the frame. So all nodes wake on one grid and do
//! the work of the coming period at once, and a node waits for a neighbor that is late (see `expected`).

use emulation::{Action, Network, Timestamping, TrueTime};
use gptp::Span;
use serde::{Deserialize, Serialize};

const LONGEST_PERIOD: Span = Span::from_micros(31_250);
const MAX_WAIT: Span = Span::from_millis(400);

/// With kernel links, the period and the longest wait are at most these fractions of the shortest message interval.
const KERNEL_PERIOD_DIVISOR: i64 = 8;
const KERNEL_WAIT_DIVISOR: i64 = 2;

/// The longest stall that a node catches up on. Its sockets hold about this much of the usual traffic.
const LONGEST_CATCH_UP: Span = Span::from_secs(2);

/// The timing that the nodes of a network agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pace {
    /// The time between wake-ups, which is also the furthest that a device runs ahead. With zero, it wakes for each
    /// event.
    pub period: Span,
    /// The longest wait for an expected message.
    pub patience: Span,
    /// After a longer stall, a node postpones the protocol's timers instead of catching up.
    pub stall: Span,
}

impl Pace {
    /// The pace of a network.
    pub fn of(network: &Network) -> Self {
        let intervals = network.nodes.iter().map(|node| &node.settings).flat_map(|settings| {
            let requested = [settings.request_sync_interval, settings.request_pdelay_interval];
            [settings.sync_interval, settings.pdelay_interval].into_iter().chain(requested.into_iter().flatten())
        });
        let set_later = network.faults.iter().filter_map(|fault| match fault.action {
            Action::Set { setting, .. } => setting.interval(),
            _ => None,
        });
        let shortest = intervals.chain(set_later).min().unwrap_or(LONGEST_PERIOD);
        if network.links.iter().all(|link| link.timestamping == Timestamping::Modelled) {
            return Self { period: shortest.min(LONGEST_PERIOD), patience: MAX_WAIT, stall: LONGEST_CATCH_UP };
        }
        // A node with a kernel link cannot wait, so the others must stay close to the clock too.
        let share = |parts: i64| Span::from_nanos(shortest.whole_nanos() / parts);
        Self {
            period: share(KERNEL_PERIOD_DIVISOR).min(LONGEST_PERIOD),
            patience: share(KERNEL_WAIT_DIVISOR).min(MAX_WAIT),
            stall: shortest,
        }
    }

    /// How late one node may be without changing what any node does.
    pub fn tolerance(&self) -> Span {
        self.patience.min(self.stall)
    }

    /// The pace of a node with a kernel link, whose frames must leave when they are due.
    pub(crate) fn in_real_time(self) -> Self {
        Self { period: Span::ZERO, patience: Span::ZERO, ..self }
    }

    /// How far a device may run when the clock reads `now`.
    pub(crate) fn horizon(&self, now: TrueTime) -> TrueTime {
        self.tick_at_or_before(now) + self.period
    }

    /// The earliest clock reading at which the device may run to `event`.
    pub(crate) fn wake_for(&self, event: TrueTime) -> TrueTime {
        if self.period == Span::ZERO { event } else { self.tick_at_or_before(event - Span::from_ticks(1)) }
    }

    fn tick_at_or_before(&self, instant: TrueTime) -> TrueTime {
        let past_tick = instant.since_epoch().ticks().checked_rem_euclid(self.period.ticks());
        instant - Span::from_ticks(past_tick.unwrap_or(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_wakes_on_the_last_tick_before_its_event() {
        let at = |millis| TrueTime::after_epoch(Span::from_millis(millis));
        let pace = Pace { period: Span::from_millis(10), patience: MAX_WAIT, stall: LONGEST_CATCH_UP };
        for (event, wake) in [(0, -10), (1, 0), (10, 0), (11, 10)] {
            assert_eq!(pace.wake_for(at(event)), at(wake));
            assert!(pace.horizon(at(wake)) >= at(event) && pace.horizon(at(wake - 1)) < at(event));
        }
        assert_eq!((pace.in_real_time().wake_for(at(7)), pace.in_real_time().horizon(at(7))), (at(7), at(7)));
    }
}
