//! Frames on their way out, and their transmit timestamps.

use gptp::Token;
use rand::Rng;

use super::{Departure, Device, Ticket};
use crate::TrueTime;
use crate::agenda::Task;
use crate::link::Fate;
use crate::oscillator::Tick;
use crate::seed::Noise;

/// Kernel timestamps that may be owed at once. Beyond that, the oldest counts as lost.
const OWED_TIMESTAMPS: usize = 1024;

impl Device {
    /// Takes the kernel's transmit timestamp of a departure, to be acted on when [`advance`](Self::advance) reaches it.
    /// One that never comes costs only that message.
    pub fn transmitted(&mut self, ticket: Ticket, at: TrueTime) {
        if let Some((_, token, noise)) =
            self.owed.iter().rposition(|(owed, ..)| *owed == ticket).and_then(|index| self.owed.remove(index))
        {
            self.agenda.add(at, Task::Timestamp(token, noise));
        }
    }

    #[inline(always)]
    pub(super) fn depart(
        &mut self,
        at: TrueTime,
        tick: Tick,
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
        send: &mut impl FnMut(Departure),
    ) {
        let own = &mut self.ports[port];
        if self.frozen || !own.has_carrier {
            return;
        }
        if own.path.is_none() {
            return self.depart_to_kernel(at, tick, port, frame, token, send);
        }
        if let Some(token) = token {
            let noise = own.tx_seed.noise_at(at, &frame);
            self.give_timestamp(tick, token, noise);
        }
        send(Departure { port, at, frame, ticket: None });
    }

    #[inline(never)]
    fn depart_to_kernel(
        &mut self,
        at: TrueTime,
        tick: Tick,
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
        send: &mut impl FnMut(Departure),
    ) {
        let noise = self.ports[port].tx_seed.noise_at(at, &frame);
        let fate = match &mut self.ports[port].outbound {
            Some(outbound) => outbound.apply(at, at, frame),
            None => Fate::Untouched(frame),
        };
        match fate {
            Fate::Untouched(frame) => {
                self.tickets += 1;
                let ticket = token.map(|_| Ticket(self.tickets));
                self.owed.extend(ticket.zip(token).map(|(ticket, token)| (ticket, token, noise)));
                if self.owed.len() > OWED_TIMESTAMPS
                    && let (Some((_, lost, _)), Some(system)) = (self.owed.pop_front(), &mut self.system)
                {
                    system.handle_timestamp(tick.uptime, lost, None);
                }
                send(Departure { port, at, frame, ticket });
            }
            // The fault stands for something on the wire, so the frame counts as having left on time.
            Fate::Changed { frames, .. } => {
                for (due, frame) in frames {
                    if due == at {
                        send(Departure { port, at, frame, ticket: None });
                    } else {
                        self.agenda.add(due, Task::Release { port, frame });
                    }
                }
                if let Some(token) = token {
                    self.give_timestamp(tick, token, noise);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn give_timestamp(&mut self, tick: Tick, token: Token, mut noise: Noise) {
        let is_lost = self.timestamp_loss > 0.0 && noise.random::<f64>() < self.timestamp_loss;
        let egress = if is_lost { None } else { Some(self.tx.stamp(tick.local, noise)) };
        if let Some(system) = &mut self.system {
            system.handle_timestamp(tick.uptime, token, egress);
        }
    }
}
