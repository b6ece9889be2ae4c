//! Answers a Pdelay request as soon as it is sent, which saves the simulator two of the four steps of each exchange, and
//! its three frames.
//!
//! A Pdelay responder keeps no state, and its timestamp noise depends only on the instant. So unless a fault interferes,
//! the response is the same whether it is computed now or when the request arrives.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use gptp::MessageType::{PdelayReq, PdelayResp};
use gptp::internal::{Answer, DirectPdelay, pdelay_request};
use gptp::wire::Header;
use gptp::{Span, Token};

use super::{Departure, Device, Neighbors, Responder, Task};
use crate::TrueTime;
use crate::oscillator::ClockReading;
use crate::seed::FrameName;

impl Device {
    /// Carries a frame from this device to `peer`, as [`receive`](Self::receive) does, and returns true.
    ///
    /// For a Pdelay request whose response would leave before `horizon`, it may instead put that response on its way to
    /// this device, and return false: the peer then has nothing new to do. No fault may be injected before `horizon`.
    pub fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, horizon: TrueTime) -> bool {
        let Departure { port, at, frame, .. } = departure;
        let responder = Responder { device: peer, port: peer_port, horizon };
        let is_answered = pdelay_request(&frame).is_some_and(|request| self.ask(at, port, &request, responder));
        if !is_answered {
            peer.receive(peer_port, frame, at);
        }
        !is_answered
    }

    /// Sends the Pdelay requests that are due, each as a frame only if it cannot be answered at once.
    #[inline(always)]
    pub(super) fn send_requests(&mut self, at: TrueTime, now: ClockReading, neighbors: &mut impl Neighbors) {
        for port in 0..self.ports.len() {
            let Some(request) = self.system.as_mut().and_then(|it| it.poll_request(now.uptime, port)) else { continue };
            let is_answered = self.config.spec.interval_variation == Span::ZERO
                && self.is_working(port)
                && neighbors.responder(port).is_some_and(
                    #[inline(always)]
                    |responder| self.ask(at, port, &request, responder),
                );
            let Some(system) = &mut self.system else { return };
            if is_answered {
                let noise = self.ports[port].tx_seed.noise_of(at, FrameName::new(request.major_sdo_id, PdelayReq, 0));
                system.handle_request_sent(port, self.tx.stamp(now.local, noise));
            } else {
                system.queue_request(port, &request);
            }
        }
    }

    /// Sends the frame of a timer that the interval variation has held back, unless it is a request that is answered at
    /// once.
    #[inline(never)]
    pub(super) fn depart_held_back(
        &mut self,
        at: TrueTime,
        now: ClockReading,
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
        neighbors: &mut impl Neighbors,
    ) {
        if let (Some(request), Some(token)) = (pdelay_request(&frame), token)
            && self.is_working(port)
            && neighbors.responder(port).is_some_and(|responder| self.ask(at, port, &request, responder))
        {
            self.give_timestamp(now, token, self.ports[port].tx_seed.noise_at(at, &frame));
            return self.recycle(frame);
        }
        self.depart(at, now, port, frame, token, neighbors);
    }

    /// Has `responder` answer a request that leaves `at`, and puts the answer on its way. Returns false, and does
    /// nothing, if the exchange must take its steps in order of time.
    #[inline(always)]
    fn ask(&mut self, at: TrueTime, port: usize, request: &Header, responder: Responder<'_>) -> bool {
        let Responder { device: peer, port: peer_port, horizon } = responder;
        let (Some(there), Some(back)) = (peer.ports[peer_port].fixed_delay(), self.ports[port].fixed_delay()) else {
            return false;
        };
        let latest = at + there + peer.longest_turnaround;
        // A request outside domain 0 can change the peer's port roles, so it must be handled at its own instant.
        if request.domain != 0 || latest >= horizon || latest >= peer.outages.next() || !peer.is_working(peer_port) {
            return false;
        }
        if let Some((left, answer)) = peer.answer(peer_port, request, at + there) {
            self.tasks.add(left + back, Task::Answer { port, answer });
        }
        true
    }

    #[inline]
    fn is_working(&self, port: usize) -> bool {
        !self.frozen && self.timestamp_loss == 0.0 && self.ports[port].has_carrier && self.system.is_some()
    }

    /// The answer to a request, and when it leaves.
    #[inline(always)]
    fn answer(&mut self, port: usize, request: &Header, arrival: TrueTime) -> Option<(TrueTime, Answer)> {
        let own = &self.ports[port];
        let [asked, answered] = [PdelayReq, PdelayResp].map(|kind| FrameName::new(request.major_sdo_id, kind, 0));
        let ingress = self.rx.stamp(self.oscillator.read(arrival).local, own.rx_seed.noise_of(arrival, asked));
        let due = arrival + self.config.spec.turnaround.draw(|| own.delay_seed.noise_of(arrival, answered));
        let egress = self.tx.stamp(self.oscillator.read(due).local, own.tx_seed.noise_of(due, answered));
        Some((due, self.system.as_mut()?.answer(port, request, ingress, egress)?))
    }

    #[inline(always)]
    pub(super) fn take_answer(&mut self, at: TrueTime, now: ClockReading, port: usize, answer: &Answer) {
        let own = &self.ports[port];
        match &mut self.system {
            Some(system) if own.has_carrier && !self.frozen => {
                let noise = own.rx_seed.noise_of(at, FrameName::new(answer.major_sdo_id(), PdelayResp, 0));
                system.handle_answer(now.uptime, port, answer, self.rx.stamp(now.local, noise));
            }
            // The response and its follow-up.
            _ => (0..2).for_each(|_| self.count_lost(port)),
        }
    }
}
