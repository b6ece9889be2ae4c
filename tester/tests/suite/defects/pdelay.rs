//! Defects of the Pdelay requester, and of asCapable.

use gptp::Span;
use tester::internal::Frame;
use tester::internal::Kind::*;
use tester::internal::Role::{Bridge, Grandmaster};
use tester::internal::field::*;

use super::{Defect, defect, drop_if, on};
use crate::defective::Memory;

const STILL_USED: &str = "Expected: no Sync or Announce";
const NOT_USED: &str = "Sync and Follow_Up to go on";

pub(super) fn defects() -> Vec<Defect> {
    let always: &[&str] = &["gptp.as_capable=always"];
    vec![
        defect("pdelay.link-delay", "adds only half of it", "-350 ns on average")
            .sets(&["gptp.delay_asymmetry=-350ns"]),
        defect("pdelay.neighbor-rate-ratio", "takes the turnaround at its own rate", "ns on average")
            .told(&["gptp.link_delay_threshold=2us"])
            .hears(unscaled_turnaround),
        defect("pdelay.slow-responder", "takes the turnaround at its own rate", NOT_USED)
            .role(Grandmaster)
            .hears(unscaled_turnaround),
        defect("pdelay.correction", "ignores it", "ns on average")
            .hears(|_, it| on(PdelayFollowUp, it, |it| it.with(CORRECTION, 0))),
        defect("pdelay.negative-delay", "holds the delay in an unsigned number", NOT_USED)
            .hears(|memory, it| drop_if(PdelayFollowUp, it, |it| link_delay(memory, it) < Some(Span::ZERO))),
        defect("pdelay.negative-delay", "drops its sign", "ns on average").hears(|memory, it| {
            let delay = link_delay(memory, &it).unwrap_or_default();
            on(PdelayFollowUp, it, |it| it.later_by((delay - delay.abs()) * 2))
        }),
        defect("pdelay.under-threshold", "has a lower threshold", NOT_USED).sets(&["gptp.link_delay_threshold=700ns"]),
        defect("pdelay.over-threshold", "has a higher threshold", STILL_USED)
            .sets(&["gptp.link_delay_threshold=900ns"]),
        defect("pdelay.delay-grows", "checks the threshold only at first", STILL_USED)
            .sets(&["gptp.allowed_faults=255"]),
        defect("pdelay.neighbor-clock-step", "hangs when time goes back", "-1000 s. Expected: Sync").hears(
            |memory, it| {
                let went_back =
                    memory.heard(PdelayResp).is_some_and(|(_, last)| it.is(PdelayResp) && it.time() < last.time());
                memory.hang_if(went_back, it)
            },
        ),
        defect("pdelay.few-lost-responses", "allows only two", NOT_USED).sets(&["gptp.allowed_lost_responses=2"]),
        defect("pdelay.lost-responses", "allows 15", STILL_USED).role(Bridge).sets(&["gptp.allowed_lost_responses=15"]),
        defect("pdelay.lost-responses", "cannot be grandmaster, and allows any number", "to take no time")
            .told(&["gptp.priority1=255"])
            .sets(&["gptp.allowed_lost_responses=255"]),
        defect("pdelay.late-responses", "keeps an old request open", STILL_USED).hears(|memory, it| {
            let [(last, request), (before, _)] = &memory.requests()[..] else { return Some(it) };
            let is_late = is_answer(&it) && it.get(SEQUENCE) != request.get(SEQUENCE);
            if is_late { on(PdelayResp, it.plus(SEQUENCE, 1), |it| it.later_by(*last - *before)) } else { Some(it) }
        }),
        defect("pdelay.wrong-sequence", "does not check the sequenceId", STILL_USED)
            .hears(|memory, it| as_requested(memory, it, SEQUENCE, SEQUENCE)),
        defect("pdelay.wrong-requester", "does not check the requester", STILL_USED)
            .role(Grandmaster)
            .hears(|memory, it| as_requested(memory, it, REQUESTER, SOURCE)),
        defect("pdelay.wrong-follow-up", "does not check a follow-up's source", "than the response. Expected: no Sync")
            .hears(|_, it| on(PdelayFollowUp, it, |it| it.with(SOURCE_PORT, 1))),
        defect("pdelay.own-responses", "does not know its own identity", STILL_USED)
            .hears(|_, it| Some(if is_answer(&it) { it.with(SOURCE, 0x1_0001) } else { it })),
        defect("pdelay.doubled-response", "hangs on a second response", NOT_USED).hears(|memory, it| {
            let is_second = memory.heard(PdelayResp).is_some_and(|(_, last)| last == it);
            memory.hang_if(is_second, it)
        }),
        defect("pdelay.invalid-timestamps", "hangs on a negative turnaround", NOT_USED).hears(|memory, it| {
            let is_early =
                memory.heard(PdelayResp).is_some_and(|(_, last)| it.is(PdelayFollowUp) && it.time() < last.time());
            memory.hang_if(is_early, it)
        }),
        defect("pdelay.several-responders", "takes the first response", STILL_USED).hears(first_responder),
        defect("pdelay.several-responders-pause", "goes on asking", "for five minutes").hears(first_responder),
        defect("as-capable.reached", "needs ten exchanges", "of the first Pdelay_Req")
            .hears(|_, it| drop_if(PdelayResp, it, |it| it.get(SEQUENCE) < 10)),
        defect("as-capable.gives-no-time", "is always asCapable", STILL_USED).sets(always),
        defect("as-capable.takes-no-time", "is always asCapable", "to take no time").sets(always),
        defect("as-capable.stops-taking-time", "is always asCapable", "to take no time").role(Bridge).sets(always),
        defect("as-capable.link-down", "hangs when the carrier goes", "Sync on port 0 within 30 s")
            .hears(|memory, it| memory.hang_if(memory.was_unplugged, it)),
        defect("as-capable.forced", "measures asCapable", "still to take time")
            .automotive()
            .sets(&["gptp.as_capable=measured"]),
        defect("as-capable.stored-delay", "waits for Pdelay", "no synchronized time")
            .automotive()
            .sets(&["gptp.as_capable=measured"]),
        defect("as-capable.stored-delay", "forgets the stored delay", "ns on average")
            .automotive()
            .told(&["gptp.initial_link_delay=400ns"])
            .sets(&["gptp.initial_link_delay=0ns"]),
    ]
}

fn is_answer(frame: &Frame) -> bool {
    frame.is(PdelayResp) || frame.is(PdelayFollowUp)
}

/// Puts a field of the last request into each answer, as if the stack did not compare them.
fn as_requested(memory: &Memory, frame: Frame, field: Field, of_request: Field) -> Option<Frame> {
    match memory.requests().first() {
        Some((_, request)) if is_answer(&frame) => Some(frame.with(field, request.get(of_request))),
        _ => Some(frame),
    }
}

/// Shortens the turnaround by the 140 ppm by which the stack's clock is faster than a slow neighbor's.
fn unscaled_turnaround(memory: &mut Memory, frame: Frame) -> Option<Frame> {
    let turnaround = memory.now - memory.requests().first().map_or(memory.now, |(at, _)| *at);
    on(PdelayResp, frame, |it| it.later_by(Span::from_nanos_f64(turnaround.nanos() * 140e-6)))
}

fn first_responder(memory: &mut Memory, frame: Frame) -> Option<Frame> {
    let first = memory.all_heard(PdelayResp).next().map(|first| first.get(SOURCE));
    Some(frame).filter(|frame| !is_answer(frame) || first.is_none_or(|first| first == frame.get(SOURCE)))
}

/// The delay that an exchange gives, over a link of 500 ns.
fn link_delay(memory: &Memory, follow_up: &Frame) -> Option<Span> {
    let ((asked, _), (answered, response)) = (memory.requests().into_iter().next()?, memory.heard(PdelayResp)?);
    let untold = (answered - asked) - (follow_up.time() - response.time());
    Some(Span::from_nanos(500) + Span::from_ticks(untold.ticks() / 2))
}
