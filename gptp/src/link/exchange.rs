//! Collects the three parts of a Pdelay exchange for MDPdelayReq: t1, the response and its follow-up, in any order.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use crate::wire::{Header, PdelayResponse};
use crate::{Discard, LocalTime, PortIdentity, Span, Uptime};

/// A timestamp of the responder's, with the correction field that came with it.
#[derive(Clone, Copy, Debug)]
struct ResponderTimestamp {
    timestamp: Span,
    correction: Span,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Exchange {
    pub(super) sequence: u16,
    pub(super) responder: Option<PortIdentity>,
    pub(super) t1: Option<LocalTime>,
    response: Option<(ResponderTimestamp, LocalTime, Uptime)>,
    follow_up: Option<ResponderTimestamp>,
    one_step: bool,
}

/// A complete exchange.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measurement {
    pub(super) t4: LocalTime,
    /// When the response came.
    pub(super) uptime: Uptime,
    pub(super) round_trip: Span,
    /// On the responder's clock.
    pub(super) turnaround: Span,
    /// The responder's clock when the response left. `None` if it gave only the turnaround, in the correction field.
    pub(super) t3: Option<Span>,
}

impl Exchange {
    #[inline]
    pub(super) fn begin(&mut self, sequence: u16) {
        (self.sequence, self.responder, self.t1, self.response, self.follow_up) = (sequence, None, None, None, None);
    }

    #[inline]
    pub(super) fn is_unanswered(&self) -> bool {
        self.responder.is_none() && self.response.is_none() && self.follow_up.is_none()
    }

    pub(super) fn has_response(&self) -> bool {
        self.response.is_some()
    }

    /// Stores a Pdelay_Resp, which has a `receipt`, or a Pdelay_Resp_Follow_Up, which has none.
    #[inline(always)]
    pub(super) fn take(
        &mut self,
        header: &Header,
        body: &PdelayResponse,
        receipt: Option<(LocalTime, Uptime)>,
    ) -> Result<(), Discard> {
        if *self.responder.get_or_insert(header.source) != header.source {
            return Err(Discard::MultipleResponders);
        }
        let timestamp = ResponderTimestamp { timestamp: body.timestamp, correction: header.correction };
        match receipt {
            Some((t4, uptime)) if self.response.is_none() => {
                self.response = Some((timestamp, t4, uptime));
                self.one_step = !header.is_two_step() && body.timestamp == Span::ZERO;
            }
            None if self.follow_up.is_none() => self.follow_up = Some(timestamp),
            _ => return Err(Discard::Duplicate),
        }
        Ok(())
    }

    /// The result, once every part has arrived. With `as_1588` the response's correction field is part of the
    /// turnaround, as in IEEE 1588. In 802.1AS it is the fraction of t2.
    #[inline(always)]
    pub(super) fn measurement(&self, as_1588: bool) -> Option<Measurement> {
        let (t1, (response, t4, uptime)) = (self.t1?, self.response?);
        let (turnaround, t3) = if self.one_step {
            (response.correction, None)
        } else {
            let follow_up = self.follow_up?;
            let t2 = if as_1588 {
                response.timestamp - response.correction
            } else {
                response.timestamp + response.correction
            };
            let t3 = follow_up.timestamp + follow_up.correction;
            (t3 - t2, (follow_up.timestamp != Span::ZERO).then_some(t3))
        };
        Some(Measurement { t4, uptime, round_trip: t4 - t1, turnaround, t3 })
    }
}
