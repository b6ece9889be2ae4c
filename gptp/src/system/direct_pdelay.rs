//! Passes the messages of a Pdelay exchange between two systems as values, which saves a simulator their frames.
//!
//! The messages are built and handled by the same code as those in frames.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::System;
use crate::internal::Count;
use crate::link::responder::{Answer, Request};
use crate::output::Purpose;
use crate::wire::{Body, Header, Message};
use crate::{Cause, LocalTime, MessageType, Uptime};

/// Pdelay without frames.
pub trait DirectPdelay {
    /// Starts an exchange if the port's timer is due. The request must then be queued, or reported as sent.
    fn poll_request(&mut self, now: Uptime, port: usize) -> Option<Header>;

    /// Does the rest of [`System::handle_timeout`], once every port has been polled.
    fn run_other_timers(&mut self, now: Uptime);

    /// Queues a request as a frame.
    fn queue_request(&mut self, port: usize, request: &Header);

    /// Takes the transmit timestamp of the port's last request, which has left without a frame.
    fn handle_request_sent(&mut self, port: usize, egress: LocalTime);

    /// Takes a request of domain 0 that arrived at `ingress`. If the port answers, its Pdelay_Resp leaves at `egress`.
    /// A request of another domain can change the port roles, and so needs a frame.
    fn answer(&mut self, port: usize, request: &Header, ingress: LocalTime, egress: LocalTime) -> Option<Answer>;

    /// Takes an answer whose Pdelay_Resp arrived at `ingress`.
    fn handle_answer(&mut self, now: Uptime, port: usize, answer: &Answer, ingress: LocalTime);
}

impl DirectPdelay for System {
    #[inline(always)]
    fn poll_request(&mut self, now: Uptime, port: usize) -> Option<Header> {
        if !self.links[port].timer.fire(now) {
            return None;
        }
        self.with_link(
            now,
            port,
            #[inline(always)]
            |link, out| link.start_exchange(now, out),
        )
    }

    #[inline(always)]
    fn run_other_timers(&mut self, now: Uptime) {
        if self.domain_deadline <= now { self.run_domain_timers(now) } else { self.find_link_deadline() }
    }

    fn queue_request(&mut self, port: usize, request: &Header) {
        self.out.send(port, &Message { header: *request, body: Body::PdelayReq }, Cause::Own, Some(Purpose::PdelayReq));
    }

    #[inline(always)]
    fn handle_request_sent(&mut self, port: usize, egress: LocalTime) {
        self.out.counters(port).count_sent(MessageType::PdelayReq);
        self.links[port].note_request_sent(egress + self.egress_latency);
    }

    #[inline(always)]
    fn answer(&mut self, port: usize, request: &Header, ingress: LocalTime, egress: LocalTime) -> Option<Answer> {
        let (link, counters) = (&mut self.links[port], self.out.counters(port));
        counters.count_received(MessageType::PdelayReq);
        link.note_request(request);
        if !link.answers_requests() {
            return None;
        }
        counters.count_sent(MessageType::PdelayResp);
        counters.count_sent(MessageType::PdelayRespFollowUp);
        Some(Answer {
            responder: self.out.port_identity(port),
            request: Request::of(request),
            t2: ingress - self.ingress_latency,
            t3: egress + self.egress_latency,
        })
    }

    #[inline(always)]
    fn handle_answer(&mut self, now: Uptime, port: usize, answer: &Answer, ingress: LocalTime) {
        let (counters, t4) = (self.out.counters(port), ingress - self.ingress_latency);
        counters.count_received(MessageType::PdelayResp);
        counters.count_received(MessageType::PdelayRespFollowUp);
        self.with_link(now, port, |link, out| link.handle_answer(now, answer, t4, out));
    }
}
