//! How long after its arrival a hosted program gets a frame.
//!
//! A program takes no time to answer, so this latency is its residence time or its turnaround. Delaying its frames on
//! the way out would delay their transmit timestamps too, and ptp4l 3.1 faults a port whose timestamp takes over 1 ms.

use gptp::{MessageType, Span, wire};

use crate::{NodeSpec, Seed, TrueTime};

/// The latencies of one port: for Pdelay messages, and for all other frames. Each kind keeps its order.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Latency {
    pdelay: Queue,
    other: Queue,
}

#[derive(Clone, Copy, Debug, Default)]
struct Queue {
    latency: Option<Span>,
    last_due: TrueTime,
}

impl Latency {
    /// When the program gets a frame that arrived `at`.
    pub(super) fn due(&mut self, spec: &NodeSpec, seed: Seed, at: TrueTime, frame: &[u8]) -> TrueTime {
        use MessageType::{FollowUp, PdelayReq, PdelayResp, PdelayRespFollowUp};
        let kind = wire::message_type(frame);
        let (queue, delay) = match kind {
            Some(PdelayReq | PdelayResp | PdelayRespFollowUp) => (&mut self.pdelay, &spec.turnaround),
            _ => (&mut self.other, &spec.residence),
        };
        // A follow-up shares the draw of its message. With its own, the pair would take the longer of two.
        let shared = queue.latency.filter(|_| matches!(kind, Some(FollowUp | PdelayRespFollowUp)));
        let latency = shared.unwrap_or_else(|| delay.draw(|| seed.noise_at(at, frame)));
        *queue = Queue { latency: Some(latency), last_due: queue.last_due.max(at + latency) };
        queue.last_due
    }
}
