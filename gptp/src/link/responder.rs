//! Answers Pdelay requests (MDPdelayResp), each in the convention of the request.
//!
//! The responder has no state: the token of the response holds all that the follow-up needs.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use crate::output::{Output, Purpose};
use crate::wire::{Body, Header, Message, PdelayResponse};
use crate::{Cause, ClockIdentity, LocalTime, PortIdentity, Span};

/// What an answer takes from its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Request {
    /// The two parts of the requester's port identity, which pack more tightly apart.
    clock: ClockIdentity,
    port_number: u16,
    sequence: u16,
    major_sdo_id: u8,
    domain: u8,
    /// What the follow-up's correction field starts from.
    correction_ticks: i64,
}

impl Request {
    #[inline(always)]
    pub(crate) fn of(header: &Header) -> Self {
        Self {
            clock: header.source.clock,
            port_number: header.source.number,
            sequence: header.sequence,
            major_sdo_id: header.major_sdo_id,
            domain: header.domain,
            correction_ticks: if header.major_sdo_id == Header::CMLDS { header.correction.ticks() as i64 } else { 0 },
        }
    }

    #[inline(always)]
    fn answer(&self, from: PortIdentity, flags: u16, correction: Span, timestamp: Span) -> (Header, PdelayResponse) {
        let Self { clock, port_number, sequence, major_sdo_id, domain, .. } = *self;
        let header = Header { major_sdo_id, flags, correction, ..Header::new(domain, from, sequence) };
        (header, PdelayResponse { timestamp, requester: PortIdentity { clock, number: port_number } })
    }
}

/// A Pdelay_Resp and its follow-up, which pass without frames.
#[derive(Clone, Copy, Debug)]
pub struct Answer {
    pub(crate) responder: PortIdentity,
    pub(crate) request: Request,
    pub(crate) t2: LocalTime,
    pub(crate) t3: LocalTime,
}

impl Answer {
    /// The `majorSdoId` of its messages.
    #[inline]
    pub fn major_sdo_id(&self) -> u8 {
        self.request.major_sdo_id
    }

    /// The two messages, as parsing their frames would give them.
    #[inline(always)]
    pub(super) fn messages(&self) -> [(Header, PdelayResponse); 2] {
        let (response, body) = response(self.responder, &self.request, self.t2);
        let (follow_up, follow_up_body) = follow_up(self.responder, &self.request, self.t3);
        [(response, body.as_received()), (follow_up, follow_up_body.as_received())]
    }
}

/// The Pdelay_Resp.
#[inline(always)]
fn response(from: PortIdentity, request: &Request, receipt: LocalTime) -> (Header, PdelayResponse) {
    let t2 = receipt.since_epoch();
    let correction = if request.major_sdo_id == Header::CMLDS { -t2.fraction() } else { t2.fraction() };
    request.answer(from, Header::TWO_STEP, correction, t2)
}

/// The Pdelay_Resp_Follow_Up.
#[inline(always)]
fn follow_up(from: PortIdentity, request: &Request, origin: LocalTime) -> (Header, PdelayResponse) {
    let t3 = origin.since_epoch();
    request.answer(from, 0, Span::from_ticks(request.correction_ticks.into()) + t3.fraction(), t3)
}

#[inline]
pub(crate) fn send_response(port: usize, request: &Header, receipt: LocalTime, out: &mut Output) {
    let request = Request::of(request);
    let (header, body) = response(out.port_identity(port), &request, receipt);
    let message = Message { header, body: Body::PdelayResp(body) };
    out.send(port, &message, Cause::Response, Some(Purpose::PdelayResp(request)));
}

#[inline]
pub(crate) fn send_follow_up(port: usize, request: &Request, origin: LocalTime, out: &mut Output) {
    let (header, body) = follow_up(out.port_identity(port), request, origin);
    out.send(port, &Message { header, body: Body::PdelayRespFollowUp(body) }, Cause::Own, None);
}
