//! Answering a Pdelay request out of turn, which saves a simulator two of the four steps of each exchange.
//!
//! A responder keeps no state, and its noise depends only on the instant. So while no fault is in the way, its answer
//! is the same whenever it is worked out.

use gptp::{MessageType, System, Transmit, wire};

use super::{Departure, Device};
use crate::TrueTime;
use crate::agenda::Task;

impl Device {
    /// Carries a frame that has left this device to `peer`, as [`receive`](Self::receive) does, and tells whether the
    /// peer now has it to deal with. If it is a Pdelay request whose answer leaves before `horizon`, the peer may have
    /// answered already, and this device has that answer instead. No fault may be injected before `horizon`.
    #[inline(always)]
    pub fn deliver(&mut self, departure: Departure, peer: &mut Self, peer_port: usize, horizon: TrueTime) -> bool {
        let Departure { port, at, frame, .. } = departure;
        let is_request = wire::message_type(&frame) == Some(MessageType::PdelayReq);
        if is_request
            && let (Some(there), Some(back)) = (peer.clear_delay(peer_port), self.clear_delay(port))
            && at + there + peer.longest_turnaround < horizon.min(peer.outages.next())
        {
            peer.answer(peer_port, frame, at + there, &mut |answer| {
                self.agenda.add(answer.at + back, Task::Arrive { port, frame: answer.frame });
            });
            return false;
        }
        peer.receive(peer_port, frame, at);
        true
    }

    /// The delay of frames towards a port, if each arrives, after just that.
    #[inline(always)]
    fn clear_delay(&self, port: usize) -> Option<gptp::Span> {
        let own = &self.ports[port];
        own.path.as_ref()?.steady_delay().filter(|_| own.inbound.is_idle())
    }

    #[inline(always)]
    fn answer(&mut self, port: usize, frame: Vec<u8>, arrival: TrueTime, send: &mut impl FnMut(Departure)) {
        let tick = self.oscillator.read(arrival);
        self.arrive(arrival, tick, port, frame);
        let Some(Transmit { frame, token, .. }) = self.system.as_mut().and_then(System::poll_transmit) else { return };
        let due = arrival + self.config.spec.turnaround.draw(|| self.ports[port].delay_seed.noise_at(arrival, &frame));
        let tick = self.oscillator.read(due);
        self.depart(due, tick, port, frame, token, send);
        if let Some(follow_up) = self.system.as_mut().and_then(System::poll_transmit) {
            send(Departure { port, at: due, frame: follow_up.frame, ticket: None });
        }
    }
}
