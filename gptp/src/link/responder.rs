//! Answers Pdelay requests (MDPdelayResp), each in the convention of the request.
//!
//! The responder has no state: the token of the response holds all that the follow-up needs.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use crate::output::{Output, Purpose};
use crate::wire::{Body, Header, Message, PdelayResponse};
use crate::{Cause, LocalTime, Span, Token};

#[inline(always)]
pub(crate) fn respond(port: usize, request: &Header, receipt: LocalTime, out: &mut Output) {
    let (t2, cmlds) = (receipt.since_epoch(), request.major_sdo_id == Header::CMLDS);
    let header = Header {
        major_sdo_id: request.major_sdo_id,
        flags: Header::TWO_STEP,
        correction: if cmlds { -t2.fraction() } else { t2.fraction() },
        ..out.header(port, request.domain, request.sequence)
    };
    let purpose = Purpose::PdelayResp {
        requester: request.source,
        major_sdo_id: request.major_sdo_id,
        domain: request.domain,
        correction_ticks: if cmlds { request.correction.ticks() as i64 } else { 0 },
    };
    let body = Body::PdelayResp(PdelayResponse { timestamp: t2, requester: request.source });
    out.send(port, &Message { header, body }, Cause::Response, Some(purpose));
}

#[inline(always)]
pub(crate) fn follow_up(token: Token, origin: LocalTime, out: &mut Output) {
    let Purpose::PdelayResp { requester, major_sdo_id, domain, correction_ticks } = token.purpose else {
        return;
    };
    let (port, t3) = (token.port.into(), origin.since_epoch());
    let correction = Span::from_ticks(correction_ticks.into()) + t3.fraction();
    let header = Header { major_sdo_id, correction, ..out.header(port, domain, token.sequence) };
    let body = Body::PdelayRespFollowUp(PdelayResponse { timestamp: t3, requester });
    out.send(port, &Message { header, body }, Cause::Own, None);
}
