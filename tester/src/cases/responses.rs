//! What the device makes of Pdelay responses that are lost, late, wrong or too many.

use gptp::Span;

use super::{fewest_allowed_lost, requests_until_lost};
use crate::bench::{Bench, START_LIMIT, Sends};
use crate::case::{Case, Need, STANDARD};
use crate::field::*;
use crate::frame::{Frame, Kind};
use crate::outcome::{Check, show};

const PAUSE: Span = Span::from_secs(300);

const LOST: Case = Case {
    profiles: STANDARD,
    needs: &[Need::MeasuredAsCapable],
    limits: "A port stays asCapable for `gptp.allowed_lost_responses` lost responses in a row, and not for three more. \
             Unless that is given, anything from the 3 of the 2011 edition to the 9 of the 2020 edition passes. With right \
             responses it comes back within 30 s (ours).",
    ..Case::ANY
};

const ONCE: Case = Case {
    needs: &[Need::Requester],
    limits: "The port may stop being asCapable, and is so again 6 exchanges later (ours).",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "pdelay.few-lost-responses",
        title: "Stays asCapable while only a few responses in a row are lost",
        seconds: 30,
        run: |b| {
            let (link, allowed) = (b.use_link()?, fewest_allowed_lost(b));
            let since = b.step(format!("four times over, no response to {allowed} requests and then two responses"));
            for _ in 0..4 {
                b.neighbors[link.port].answers = false;
                if allowed > 0 {
                    b.wait_for_requests(link.port, allowed)?;
                }
                b.neighbors[link.port].answers = true;
                b.wait_for_requests(link.port, 2)?;
            }
            b.expect_in_use_since(link, since)
        },
        ..LOST
    },
    Case {
        id: "pdelay.lost-responses",
        title: "Stops being asCapable when too many responses are lost",
        seconds: 30,
        run: |b| counts_as_lost(b, &[("no Pdelay responses", |_| None.into())]),
        ..LOST
    },
    Case {
        id: "pdelay.late-responses",
        title: "Counts a response as lost that comes after the next request",
        seconds: 45,
        run: |b| {
            let (link, late) = (b.use_link()?, b.setup.settings().pdelay_interval + Span::from_millis(3));
            b.step(format!("each Pdelay response after {}, with true timestamps", show(late)));
            b.neighbors[link.port].turnaround = late;
            b.wait_for_requests(link.port, requests_until_lost(b))?;
            b.expect_out_of_use(link)?;
            b.neighbors[link.port].turnaround = Span::from_millis(1);
            b.expect_recovery(link)
        },
        ..LOST
    },
    Case {
        id: "pdelay.wrong-sequence",
        title: "Counts a response with another sequenceId as lost",
        seconds: 70,
        run: |b| {
            counts_as_lost(
                b,
                &[
                    ("responses and follow-ups with the previous sequenceId", |it| it.plus(SEQUENCE, -1).into()),
                    ("responses and follow-ups with a sequenceId 256 higher", |it| it.plus(SEQUENCE, 256).into()),
                    ("responses with the next sequenceId", |it| add(it, Kind::PdelayResp, SEQUENCE)),
                ],
            )
        },
        ..LOST
    },
    Case {
        id: "pdelay.wrong-requester",
        title: "Counts a response to another requester as lost",
        seconds: 70,
        run: |b| {
            counts_as_lost(
                b,
                &[
                    ("responses and follow-ups for another clock", |it| it.plus(REQUESTER, 1_i128 << 56).into()),
                    ("responses and follow-ups for another port number", |it| it.plus(REQUESTER, 8).into()),
                    ("responses for another port, with right follow-ups", |it| add(it, Kind::PdelayResp, REQUESTER)),
                ],
            )
        },
        ..LOST
    },
    Case {
        id: "pdelay.wrong-follow-up",
        title: "Counts a response as lost whose follow-up is missing, or is another's",
        seconds: 70,
        run: |b| {
            counts_as_lost(
                b,
                &[
                    ("responses without a follow-up", |it| it.is(Kind::PdelayResp).then_some(it).into()),
                    ("follow-ups with the next sequenceId", |it| add(it, Kind::PdelayFollowUp, SEQUENCE)),
                    ("follow-ups from another port than the response", |it| add(it, Kind::PdelayFollowUp, SOURCE_PORT)),
                ],
            )
        },
        ..LOST
    },
    Case {
        id: "pdelay.own-responses",
        title: "Is not asCapable when its own clock answers, as over a looped cable",
        seconds: 30,
        run: |b| {
            let from_itself = |answer: Frame| {
                let other_port = answer.get(REQUESTER) + 1;
                answer.with(SOURCE, other_port).into()
            };
            counts_as_lost(b, &[("responses that bear the device's own clock identity", from_itself)])
        },
        ..LOST
    },
    Case {
        id: "pdelay.doubled-response",
        title: "Gets over one response that comes twice",
        seconds: 20,
        run: |b| {
            gets_over(b, "one Pdelay response and its follow-up twice", |answer| {
                vec![(Span::ZERO, answer.clone()), (Span::from_millis(2), answer)].into()
            })
        },
        ..ONCE
    },
    Case {
        id: "pdelay.invalid-timestamps",
        title: "Gets over one response that left before the request came",
        seconds: 25,
        run: |b| {
            gets_over(b, "one follow-up whose timestamp is 1 s too early", |answer| {
                if answer.is(Kind::PdelayFollowUp) { answer.later_by(-Span::from_secs(1)) } else { answer }.into()
            })
        },
        ..ONCE
    },
    Case {
        id: "pdelay.several-responders",
        title: "Is not asCapable when two ports answer, as behind a plain switch",
        needs: &[Need::MeasuredAsCapable, Need::Restart],
        seconds: 30,
        limits: "It stops no later than if the responses were lost (802.1AS, as in linuxptp).",
        run: |b| {
            let link = b.use_link()?;
            b.step("responses from two clocks to each request");
            tamper_with_answers(b, link.port, from_two_clocks);
            b.wait_for_requests(link.port, requests_until_lost(b))?;
            b.expect_out_of_use(link)
        },
        ..LOST
    },
    Case {
        id: "pdelay.several-responders-pause",
        title: "Sends no request for five minutes after two ports answered three in a row",
        needs: &[Need::MeasuredAsCapable, Need::Restart],
        seconds: 310,
        limits: "Three requests and five minutes are as open stacks cite the industry's tests. One more request, and a pause \
                 from 290 to 330 s, pass (ours).",
        run: |b| {
            let port = b.use_link()?.port;
            b.step("responses from two clocks to each request");
            tamper_with_answers(b, port, from_two_clocks);
            let mut last = b.expect_several(port, Kind::PdelayReq, 3, START_LIMIT)?[2].at;
            let one_more =
                b.wait_for_frame(b.setup.settings().pdelay_interval * 2, |it| it.is(port, Kind::PdelayReq))?;
            last = one_more.map_or(last, |request| request.at);
            let next = b.expect(port, Kind::PdelayReq, PAUSE + Span::from_secs(30))?;
            if next.at - last < PAUSE - Span::from_secs(10) {
                let came = format!("the next after {}", show(next.at - last));
                return Err(b.failure_in(&next, "no Pdelay_Req for five minutes after the third", came));
            }
            Ok(())
        },
        ..LOST
    },
];

/// What becomes of a Pdelay_Resp or its follow-up.
type Change = fn(Frame) -> Sends;

/// Adds one to a field, in one kind of message.
fn add(answer: Frame, kind: Kind, field: Field) -> Sends {
    if answer.is(kind) { answer.plus(field, 1) } else { answer }.into()
}

fn from_two_clocks(answer: Frame) -> Sends {
    vec![(Span::ZERO, answer.clone()), (Span::from_micros(50), answer.plus(SOURCE_CLOCK, 0x100))].into()
}

fn tamper_with_answers(b: &mut Bench<'_>, port: usize, change: Change) {
    b.tamper(
        port,
        move |it| if it.is(Kind::PdelayResp) || it.is(Kind::PdelayFollowUp) { change(it) } else { it.into() },
    );
}

/// For each change in turn: the link goes out of use while all answers are changed so, and then comes back.
fn counts_as_lost(b: &mut Bench<'_>, changes: &[(&str, Change)]) -> Check {
    let link = b.use_link()?;
    for &(sent, change) in changes {
        b.step(sent);
        tamper_with_answers(b, link.port, change);
        b.wait_for_requests(link.port, requests_until_lost(b))?;
        b.expect_out_of_use(link)?;
        b.expect_recovery(link)?;
    }
    Ok(())
}

/// Changes the answer to one request, and expects the link to be in use a few exchanges later.
fn gets_over(b: &mut Bench<'_>, sent: &str, change: Change) -> Check {
    let (link, interval) = (b.use_link()?, b.setup.settings().pdelay_interval);
    // The device's filter should hold more than its first few exchanges.
    b.wait(interval * 3)?;
    b.expect(link.port, Kind::PdelayReq, START_LIMIT)?;
    b.step(sent);
    tamper_with_answers(b, link.port, change);
    b.wait(Span::from_ticks(interval.ticks() / 2))?;
    b.behave(link.port);
    b.wait(interval * 6)?;
    b.expect_in_use(link)
}
