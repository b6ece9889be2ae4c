//! Frames on their way out, and their transmit timestamps.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use gptp::{Span, Token};
use rand::Rng;

use super::{Departure, Device, Neighbors, Task, Ticket};
use crate::TrueTime;
use crate::link::FaultOutcome;
use crate::noise::Noise;
use crate::oscillator::ClockReading;

/// Kernel transmit timestamps that may be pending at once. Beyond that, the oldest counts as lost.
const MOST_PENDING_TIMESTAMPS: usize = 1024;

impl Device {
    /// Takes the kernel's transmit timestamp of a departure, to be acted on when [`advance`](Self::advance) reaches it.
    /// If one never comes, only that message is lost.
    pub fn transmitted(&mut self, ticket: Ticket, at: TrueTime) {
        if let Some((_, token, noise)) = self
            .pending_timestamps
            .iter()
            .rposition(|(pending, ..)| *pending == ticket)
            .and_then(|index| self.pending_timestamps.remove(index))
        {
            self.tasks.add(at, Task::Timestamp(token, noise));
        }
    }

    #[inline(always)]
    pub(super) fn depart(
        &mut self,
        at: TrueTime,
        now: ClockReading,
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
        neighbors: &mut impl Neighbors,
    ) {
        let own = &mut self.ports[port];
        if self.frozen || !own.has_carrier {
            return;
        }
        if own.path.is_none() {
            return self.depart_to_kernel(at, now, port, frame, token, neighbors);
        }
        if let Some(token) = token {
            let noise = own.tx_seed.noise_at(at, &frame);
            self.give_timestamp(now, token, noise);
            if token.is_one_step() {
                // The system now has the finished Sync, which leaves at this same instant.
                return self.recycle(frame);
            }
        }
        neighbors.send(Departure { port, at, frame, ticket: None });
    }

    /// Sends a timer's message within the interval variation.
    #[inline(never)]
    pub(super) fn depart_later(&mut self, at: TrueTime, port: usize, frame: Vec<u8>, token: Option<Token>) {
        let share: f64 = self.ports[port].delay_seed.noise_at(at, &frame).random();
        let due = at + Span::from_nanos_f64(self.config.spec.interval_variation.nanos() * share);
        self.tasks.add(due, Task::HeldBack { port, frame, token });
    }

    #[inline(never)]
    fn depart_to_kernel(
        &mut self,
        at: TrueTime,
        now: ClockReading,
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
        neighbors: &mut impl Neighbors,
    ) {
        let noise = self.ports[port].tx_seed.noise_at(at, &frame);
        let outcome = match &mut self.ports[port].outbound {
            Some(outbound) => outbound.apply(at, at, frame),
            None => FaultOutcome::Untouched(frame),
        };
        match outcome {
            FaultOutcome::Untouched(frame) => {
                self.tickets += 1;
                let ticket = token.map(|_| Ticket(self.tickets));
                self.pending_timestamps.extend(ticket.zip(token).map(|(ticket, token)| (ticket, token, noise)));
                if self.pending_timestamps.len() > MOST_PENDING_TIMESTAMPS
                    && let (Some((_, lost, _)), Some(system)) = (self.pending_timestamps.pop_front(), &mut self.system)
                {
                    system.handle_timestamp(now.uptime, lost, None);
                }
                neighbors.send(Departure { port, at, frame, ticket });
            }
            // A frame fault happens on the wire, after the transmit timestamp, so that is the planned departure.
            FaultOutcome::Changed { frames, .. } => {
                for (due, frame) in frames {
                    if due == at {
                        neighbors.send(Departure { port, at, frame, ticket: None });
                    } else {
                        self.tasks.add(due, Task::Release { port, frame });
                    }
                }
                if let Some(token) = token {
                    self.give_timestamp(now, token, noise);
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn give_timestamp(&mut self, now: ClockReading, token: Token, mut noise: Noise) {
        let is_lost = self.timestamp_loss > 0.0 && noise.random::<f64>() < self.timestamp_loss;
        let egress = if is_lost { None } else { Some(self.tx.stamp(now.local, noise)) };
        if let Some(system) = &mut self.system {
            system.handle_timestamp(now.uptime, token, egress);
        }
    }
}
