//! Answers a Pdelay request as soon as it is sent, which saves the simulator two of the four steps of each exchange.
//!
//! A Pdelay responder keeps no state, and its timestamp noise depends only on the instant. So unless a fault interferes,
//! the response is the same whether it is computed now or when the request arrives.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use gptp::internal::FrameHeader;
use gptp::{MessageType, System, Transmit};

use super::{Departure, Device, Task};
use crate::TrueTime;

impl Device {
    /// Carries a frame from this device to `peer`, as [`receive`](Self::receive) does, and returns true.
    ///
    /// For a Pdelay request whose response would leave before `horizon`, it may instead put that response on its way to
    /// this device, and return false: the peer then has nothing new to do. No fault may be injected before `horizon`.
    #[inline(always)]
    pub fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, horizon: TrueTime) -> bool {
        let Departure { port, at, frame, .. } = departure;
        // A request outside domain 0 can change the peer's port roles, so it must be handled at its own instant.
        let is_request = FrameHeader::of(&frame)
            .is_some_and(|header| header.message_type() == Some(MessageType::PdelayReq) && header.domain() == 0);
        if is_request
            && let (Some(there), Some(back)) = (peer.undisturbed_delay(peer_port), self.undisturbed_delay(port))
            && at + there + peer.longest_turnaround < horizon.min(peer.outages.next())
        {
            peer.answer(
                peer_port,
                frame,
                at + there,
                #[inline(always)]
                |answer| {
                    self.tasks.add(answer.at + back, Task::Arrive { port, frame: answer.frame });
                },
            );
            return false;
        }
        peer.receive(peer_port, frame, at);
        true
    }

    /// The delay of the frames towards a port, if no jitter, loss or fault affects them.
    #[inline]
    fn undisturbed_delay(&self, port: usize) -> Option<gptp::Span> {
        let own = &self.ports[port];
        own.path.as_ref()?.steady_delay().filter(|_| own.inbound.is_idle())
    }

    #[inline(always)]
    fn answer(&mut self, port: usize, frame: Vec<u8>, arrival: TrueTime, mut send: impl FnMut(Departure)) {
        let now = self.oscillator.read(arrival);
        self.arrive(arrival, now, port, frame);
        let Some(Transmit { frame, token, .. }) = self.system.as_mut().and_then(System::poll_transmit) else { return };
        let due = arrival + self.config.spec.turnaround.draw(|| self.ports[port].delay_seed.noise_at(arrival, &frame));
        let now = self.oscillator.read(due);
        self.depart(due, now, port, frame, token, &mut send);
        if let Some(follow_up) = self.system.as_mut().and_then(System::poll_transmit) {
            send(Departure { port, at: due, frame: follow_up.frame, ticket: None });
        }
    }
}
