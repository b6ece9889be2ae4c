//! The device's answers to Pdelay requests.

use gptp::Span;

use crate::bench::{Bench, START_LIMIT};
use crate::case::{Case, Need};
use crate::field::*;
use crate::frame::{Frame, Kind, NO_INTERVAL};
use crate::outcome::{Check, Record, show};

/// How long an answer is waited for. A late one is the matter of a case of its own.
const PATIENCE: Span = Span::from_millis(400);
const LONGEST_TURNAROUND: Span = Span::from_millis(10);

const BASE: Case = Case {
    needs: &[Need::Responder],
    limits: "Each request gets one Pdelay_Resp and one follow-up, with its sequenceId and its sender's identity \
             (802.1AS, as in every open stack), within 400 ms (ours).",
    ..Case::ANY
};

pub(super) const CASES: &[Case] = &[
    Case {
        id: "responder.answers",
        title: "Answers each request once, whatever interval the request states",
        seconds: 6,
        run: |b| {
            on_each_port(b, |b, port| {
                for (sequence, log) in (100..).zip([0, 0, NO_INTERVAL, NO_INTERVAL, -3, 3]) {
                    b.step(format!("a Pdelay_Req with logMessageInterval {log}"));
                    exchange(b, port, sequence, |request| request.with(LOG_INTERVAL, log))?;
                }
                Ok(())
            })
        },
        ..BASE
    },
    Case {
        id: "responder.sequence-wrap",
        title: "Answers across the wrap of the sequenceId, and after a jump",
        seconds: 8,
        run: |b| {
            on_each_port(b, |b, port| {
                for sequence in [0x7fff, 0x8000, 0xfffe, 0xffff, 0, 1, 0x1234, 7] {
                    b.step(format!("a Pdelay_Req with sequenceId {sequence}"));
                    exchange(b, port, sequence, |request| request)?;
                }
                Ok(())
            })
        },
        ..BASE
    },
    Case {
        id: "responder.requester-identity",
        title: "Returns the identity of a new requester, with its port number",
        seconds: 4,
        run: |b| {
            on_each_port(b, |b, port| {
                b.step("Pdelay_Req from another clock, with port number 0x1234");
                b.neighbors[port].identity = 0xf2e1_d0ff_fec3_b4a5_1234;
                (100..103).try_for_each(|sequence| exchange(b, port, sequence, |request| request).map(drop))
            })
        },
        ..BASE
    },
    Case {
        id: "responder.timestamps",
        title: "Its timestamps give the true delay of the link",
        needs: &[Need::Responder, Need::GroundTruth],
        seconds: 8,
        limits: "The mean delay that the tester measures is right within 20 ns and each single one within 100 ns (ours), \
                 with the responder's rate taken from the same timestamps. That rate is within 200 ppm of the tester's.",
        run: |b| {
            on_each_port(b, |b, port| {
                b.step("Pdelay requests");
                let exchanges: Vec<_> =
                    (100..108).map(|it| exchange(b, port, it, |request| request)).collect::<Check<_>>()?;
                let (first, last) = (&exchanges[0], &exchanges[7]);
                let rate = (last.t3() - first.t3()).nanos() / (last.response.at - first.response.at).nanos();
                let came = format!("{:+.0} ppm", (rate - 1.0) * 1e6);
                b.require((rate - 1.0).abs() <= 200e-6, "timestamps that advance within 200 ppm of true time", came)?;
                let error = |it: &Exchange| {
                    (it.round_trip.nanos() - it.turnaround().nanos() / rate) / 2.0 - b.rig.link_delay.nanos()
                };
                let mean = exchanges.iter().map(error).sum::<f64>() / exchanges.len() as f64;
                let errors = exchanges.iter().map(|it| (it, error(it), 100)).chain([(last, mean, 20)]);
                for (exchange, error, limit_ns) in errors {
                    let (delay, limit) = (b.rig.link_delay, b.widened(Span::from_nanos(limit_ns)));
                    if error.abs() > limit.nanos() {
                        let expected =
                            format!("timestamps that give a link delay of {}, within {}", show(delay), show(limit));
                        return Err(b.failure_in(
                            &exchange.follow_up,
                            expected,
                            show(delay + Span::from_nanos_f64(error)),
                        ));
                    }
                }
                Ok(())
            })
        },
        ..BASE
    },
    Case {
        id: "responder.turnaround",
        title: "Answers within 10 ms",
        seconds: 10,
        limits: "10 ms from request to response is the turnaround limit of 802.1AS, as `decode` has it. The follow-up \
                 comes within a further 100 ms (ours).",
        run: |b| {
            on_each_port(b, |b, port| {
                b.step("Pdelay requests");
                for sequence in 100..110 {
                    let Exchange { round_trip, response, follow_up } = exchange(b, port, sequence, |request| request)?;
                    // The limit is on the responder's clock, which may be slow.
                    let turnaround = round_trip - b.rig.link_delay * 2;
                    if turnaround > b.widened(LONGEST_TURNAROUND + Span::from_micros(10)) {
                        return Err(b.failure_in(
                            &response,
                            "a response within 10 ms",
                            format!("one after {}", show(turnaround)),
                        ));
                    }
                    if follow_up.at - response.at > b.widened(LONGEST_TURNAROUND * 10) {
                        let came = format!("one after {}", show(follow_up.at - response.at));
                        return Err(b.failure_in(&follow_up, "a follow-up within 100 ms of the response", came));
                    }
                }
                Ok(())
            })
        },
        ..BASE
    },
    Case {
        id: "responder.not-as-capable",
        title: "Answers although its own requests go unanswered",
        seconds: 80,
        run: |b| {
            b.neighbors.iter_mut().for_each(|neighbor| neighbor.answers = false);
            on_each_port(b, |b, port| {
                for (first, when) in [(100, "from the start"), (200, "any more")] {
                    b.step(format!("Pdelay requests, and no responses to the device's own {when}"));
                    b.wait(b.setup.settings().pdelay_interval * super::requests_until_lost(b))?;
                    (first..first + 3)
                        .try_for_each(|sequence| exchange(b, port, sequence, |request| request).map(drop))?;
                    b.neighbors[port].answers = true;
                    b.wait(b.setup.settings().pdelay_interval * 5)?;
                    exchange(b, port, first + 3, |request| request)?;
                    b.neighbors[port].answers = false;
                }
                Ok(())
            })
        },
        ..BASE
    },
];

struct Exchange {
    round_trip: Span,
    response: Record,
    follow_up: Record,
}

impl Exchange {
    fn t3(&self) -> Span {
        self.follow_up.frame.time()
    }

    fn turnaround(&self) -> Span {
        self.t3() - self.response.frame.time()
    }
}

/// Waits until each port in turn answers, and then leaves the requests on that port to `test`.
fn on_each_port(b: &mut Bench<'_>, test: fn(&mut Bench<'_>, usize) -> Check) -> Check {
    for port in 0..b.setup.ports() {
        b.prepare("Pdelay requests");
        b.neighbors[port].request.is_on = true;
        b.expect(port, Kind::PdelayResp, START_LIMIT)?;
        b.neighbors[port].request.is_on = false;
        b.wait(PATIENCE)?;
        test(b, port)?;
    }
    Ok(())
}

/// Sends a request, and fails unless one response and one follow-up come that belong to it.
fn exchange(b: &mut Bench<'_>, port: usize, sequence: u16, change: impl Fn(Frame) -> Frame) -> Check<Exchange> {
    let request = change(b.neighbors[port].periodic(Kind::PdelayReq, sequence));
    let (requester, sent) = (request.get(SOURCE), b.send(port, request)?);
    b.wait(PATIENCE)?;
    let answer = |kind: Kind| match &b.messages_since(port, kind, sent)[..] {
        [answer] => {
            b.expect_field(answer, SEQUENCE, sequence)?;
            b.expect_field(answer, REQUESTER, requester).map(|()| answer.clone())
        }
        others => Err(b.failure_at(sent, format!("one {} on port {port}", kind.name()), others.len().to_string())),
    };
    let (response, follow_up) = (answer(Kind::PdelayResp)?, answer(Kind::PdelayFollowUp)?);
    b.expect_field(&follow_up, SOURCE, response.frame.get(SOURCE))?;
    Ok(Exchange { round_trip: response.at - sent, response, follow_up })
}
