//! Puts each Pdelay_Req together with its response and that one's follow-up.

use gptp::{PortIdentity, Span};

use super::findings::{Breach, Subject, duration};
use super::seen::{Seen, Stamp};
use super::window::{Window, lateness, report_copy};
use super::{Context, Profile, Rule};
use crate::envelope::{Mac, Tap};
use crate::message::{Header, Kind, Sender};
use crate::table::Table;

/// The interval that is assumed where a request states none and no other follows it.
const DEFAULT_INTERVAL_NS: f64 = 1e9;
/// The standard's 10 ms, with 0.1% for the responder's clock. Twice as much is an error.
const MAX_TURNAROUND_NS: f64 = 10.01e6;
/// Coarse timestamps may put a response just before its request.
const MIN_TURNAROUND_NS: f64 = -1e3;

#[derive(Clone, Copy, Debug)]
struct Request {
    at: Stamp,
    tap: Tap,
    interval: Option<f64>,
    correction: Span,
}

/// A Pdelay_Resp or a Pdelay_Resp_Follow_Up.
#[derive(Clone, Copy, Debug)]
struct Answer {
    at: Stamp,
    tap: Tap,
    timestamp: Option<Span>,
    correction: Span,
    is_two_step: bool,
    is_delayed: bool,
    /// A follow-up that came before its response.
    is_early: bool,
}

#[derive(Debug, Default)]
struct Exchange {
    request: Option<Request>,
    responder: Option<PortIdentity>,
    response: Option<Answer>,
    follow_up: Option<Answer>,
}

#[derive(Debug, Default)]
struct Requester {
    window: Window<Exchange>,
    mac: Option<Mac>,
    is_heard: bool,
    is_answered: bool,
    /// The last response's time by the capture's clock and by the responder's, and the interval before it.
    last_response: Option<(f64, Span, f64)>,
}

#[derive(Debug, Default)]
pub(super) struct Requesters {
    /// The tap is no part of the key, since each direction may have its own.
    table: Table<Sender, Requester>,
    cut_exchanges: u64,
}

impl Requesters {
    /// The requester that a message belongs to, with room for its exchange.
    fn requester(&mut self, port: PortIdentity, seen: &Seen, context: &mut Context) -> Option<&mut Requester> {
        let key = seen.header.beside(port);
        let requester = self.table.entry(key)?;
        let is_request = seen.header.kind == Kind::PDELAY_REQ;
        for _ in 0..requester.window.due(seen, |exchange| is_request && exchange.request.is_some()) {
            self.cut_exchanges += u64::from(requester.close(key, context));
        }
        Some(requester)
    }

    /// Takes any message as it is sent, and passes over all but requests.
    pub(super) fn take_request(&mut self, seen: &Seen, context: &mut Context) -> Option<()> {
        if seen.header.kind == Kind::PDELAY_REQ {
            let requester = self.requester(seen.header.source, seen, context)?;
            if !std::mem::replace(&mut requester.is_heard, true) {
                requester.mac = seen.mac;
                context.local_clocks.note_request(seen.header.source, seen.at)?;
            }
            let (interval, correction) = (seen.header.interval(), seen.header.correction());
            let request = Request { at: seen.at, tap: seen.stream.tap, interval, correction };
            requester.window.exchange(seen.header.sequence).request.get_or_insert(request);
        }
        Some(())
    }

    /// For an answer that is cut off before its requester: another port whose latest request has the same number.
    fn likely_requester(&self, seen: &Seen) -> Option<PortIdentity> {
        let Header { source, sequence, .. } = seen.header;
        let candidates = self.table.0.iter().filter_map(|(&key, requester)| {
            let port = key.port();
            let is_latest = requester.window.open.back().is_some_and(|(number, _)| *number == sequence);
            (is_latest && port != source && key == seen.header.beside(port)).then_some(port)
        });
        candidates.min()
    }

    pub(super) fn take_answer(&mut self, seen: &Seen, context: &mut Context) -> Option<()> {
        let Some(port) = seen.requester.or_else(|| self.likely_requester(seen)) else { return Some(()) };
        let requester = self.requester(port, seen, context)?;
        let exchange = requester.window.exchange(seen.header.sequence);
        let (is_response, tap) = (seen.header.kind == Kind::PDELAY_RESP, seen.stream.tap);
        let first = *exchange.responder.get_or_insert(seen.header.source);
        if first != seen.header.source {
            if is_response {
                let values = || (format!("{first} answers the same request of {port}"), "one responder".into());
                context.findings.add(seen.breach(Rule::MultipleResponders), values);
            }
            return Some(());
        }
        let is_early = exchange.response.is_none();
        let part = if is_response { &mut exchange.response } else { &mut exchange.follow_up };
        if let Some(first) = part {
            report_copy(first.tap, seen, &mut context.findings);
            return Some(());
        }
        let (timestamp, correction, is_two_step) =
            (seen.timestamp, seen.header.correction(), seen.header.is_two_step());
        *part = Some(Answer {
            at: seen.at,
            tap,
            timestamp,
            correction,
            is_two_step,
            is_delayed: seen.is_delayed,
            is_early,
        });
        if let Some(request) = &exchange.request {
            requester.is_answered = true;
            if request.tap != tap
                && let Some((merged, kept)) = context.links.join(request.tap, tap).zip(context.links.id(tap))
            {
                context.roles.merge(merged, kept);
            }
        }
        // A responder that puts its whole turnaround in the correction field does not show its clock.
        if let (Some(response), Some(follow_up)) = (&exchange.response, &exchange.follow_up)
            && let Some(origin) = follow_up.timestamp.filter(|&origin| origin != Span::ZERO && !response.is_delayed)
        {
            let (time, last) = (response.at.time, requester.last_response);
            let interval = last.map_or(f64::NAN, |(last_time, ..)| time - last_time);
            if let Some((_, last_origin, last_interval)) = last {
                let scheduled = exchange.request.as_ref().and_then(|request| request.interval).unwrap_or(last_interval);
                context.clock.compare(interval, (origin - last_origin).nanos(), scheduled);
            }
            requester.last_response = Some((time, origin, interval));
            context.local_clocks.take(first, time, origin)?;
        }
        Some(())
    }

    /// Returns how many exchanges the capture's start or end may have cut.
    pub(super) fn finish(&mut self, context: &mut Context) -> u64 {
        for (key, requester) in self.table.sorted() {
            while !requester.window.open.is_empty() {
                self.cut_exchanges += u64::from(requester.close(key, context));
            }
        }
        self.cut_exchanges
    }
}

/// An exchange that has left the window.
struct Closed<'a> {
    key: Sender,
    sequence: u16,
    exchange: &'a Exchange,
    /// The request after this one.
    next: Option<Stamp>,
    interval: f64,
    /// By how much the capture outlasts the exchange's interval.
    margin: f64,
}

impl Requester {
    /// Judges the oldest exchange. Returns whether the capture's start or end may have cut it.
    fn close(&mut self, key: Sender, context: &mut Context) -> bool {
        let is_cut = self.judge_oldest(key, context);
        self.window.open.pop_front();
        self.window.is_at_start = false;
        is_cut
    }

    fn judge_oldest(&self, key: Sender, context: &mut Context) -> bool {
        let Some(&(sequence, ref exchange)) = self.window.open.front() else { return false };
        let (request, response, follow_up) =
            (exchange.request.as_ref(), exchange.response.as_ref(), exchange.follow_up.as_ref());
        let is_cut_at_start = self.window.is_at_start && request.is_none();
        let answer = response.or(follow_up).map(|answer| (answer.at, answer.tap));
        let Some((start, tap)) = request.map(|request| (request.at, request.tap)).or(answer) else { return false };
        let next = (1..self.window.open.len()).find_map(|later| Some(self.window.open[later].1.request.as_ref()?.at));
        let interval = request.and_then(|request| request.interval).or(next.map(|next| next.time - start.time));
        let interval = interval.unwrap_or(DEFAULT_INTERVAL_NS);
        let waited = || context.links.at(tap).map_or(0.0, |link| link.end - start.time);
        let margin = if next.is_some() { f64::INFINITY } else { waited() - interval };
        let closed = Closed { key, sequence, exchange, next, interval, margin };
        match (request, response) {
            (Some(request), None) => self.judge_unanswered(&closed, request, context),
            (None, Some(response)) if !is_cut_at_start => self.judge_orphan(&closed, response, context),
            _ => {}
        }
        let is_cut_at_end = match (response, follow_up) {
            (Some(response), _) => closed.judge_response(response, context),
            (None, Some(follow_up)) if !is_cut_at_start => {
                let orphan = closed.breach(Rule::OrphanedFollowUp, Kind::PDELAY_FOLLOW_UP, follow_up.at);
                context
                    .findings
                    .add(orphan, || (format!("no Pdelay_Resp has its sequenceId {sequence}"), "one before it".into()));
                false
            }
            (None, _) => margin <= 0.0,
        };
        (is_cut_at_start && self.is_heard) || is_cut_at_end
    }

    fn judge_unanswered(&self, closed: &Closed<'_>, request: &Request, context: &mut Context) {
        let (source, domain) = (closed.key.port(), closed.key.domain());
        let excuse = match context.links.at(request.tap).and_then(|link| link.peer_since(self.mac, source)) {
            None if !self.is_answered => ", but the capture may lack the other direction",
            Some(since) if self.is_answered && request.at.time + closed.interval / 2.0 < since => {
                ", before the other end is first heard"
            }
            _ if !self.is_answered && context.profile == Profile::Automotive => {
                ", which this profile allows with a stored link delay"
            }
            _ => "",
        };
        let breach =
            Breach::new(Rule::UnansweredPdelay, Subject { source, domain, kind: Kind::PDELAY_REQ }, request.at);
        context.findings.add(breach.error_if(excuse.is_empty()).with_margin(closed.margin), || {
            let allowed = format!("a Pdelay_Resp within {}", duration(closed.interval));
            (format!("sequenceId {} has no response{excuse}", closed.sequence), allowed)
        });
    }

    fn judge_orphan(&self, closed: &Closed<'_>, response: &Answer, context: &mut Context) {
        if self.is_heard || context.links.at(response.tap).is_some_and(|link| link.has_both_ends()) {
            let breach = closed.breach(Rule::OrphanedResponse, Kind::PDELAY_RESP, response.at).error_if(self.is_heard);
            context.findings.add(breach, || {
                (
                    format!("{} sent no request with sequenceId {}", closed.key.port(), closed.sequence),
                    "one before it".into(),
                )
            });
        }
    }
}

impl Closed<'_> {
    /// A breach by the responder.
    fn breach(&self, rule: Rule, kind: Kind, at: Stamp) -> Breach {
        Breach::new(rule, self.exchange.responder.map(|source| Subject { source, domain: self.key.domain(), kind }), at)
    }

    /// Returns whether the capture's end may have cut off the follow-up.
    fn judge_response(&self, response: &Answer, context: &mut Context) -> bool {
        let findings = &mut context.findings;
        let of_response = |rule| self.breach(rule, Kind::PDELAY_RESP, response.at);
        let late = |answer: &Answer| {
            let lateness =
                self.exchange.request.as_ref().map(|request| lateness(answer.at, request.at, self.interval, self.next));
            lateness.filter(|(margin, _)| *margin > 0.0)
        };
        if let Some((margin, values)) = late(response) {
            findings.add(of_response(Rule::LateResponse).with_margin(margin), values);
        }
        let Some(follow_up) = &self.exchange.follow_up else {
            if response.is_two_step {
                findings.add(of_response(Rule::MissingFollowUp).with_margin(self.margin), || {
                    let allowed = format!("one within {}", duration(self.interval));
                    (format!("sequenceId {} has no Pdelay_Resp_Follow_Up", self.sequence), allowed)
                });
            } else if self.key.major_sdo_id() == Header::GPTP {
                let values = || ("it is one-step".into(), "twoStepFlag and a Pdelay_Resp_Follow_Up".into());
                findings.add(of_response(Rule::WrongFlag).warning().with_margin(self.margin), values);
            }
            return response.is_two_step && self.margin <= 0.0;
        };
        let of_follow_up = |rule| self.breach(rule, Kind::PDELAY_FOLLOW_UP, follow_up.at);
        if !response.is_two_step {
            let values = || ("twoStepFlag is clear, yet a follow-up comes".into(), "the flag to be set".into());
            findings.add(of_response(Rule::TwoStepFlag).warning(), values);
        }
        if follow_up.is_early {
            let values = || (format!("it comes before its response in frame {}", response.at.frame), "it after".into());
            findings.add(of_follow_up(Rule::EarlyFollowUp).warning(), values);
        } else if let Some((margin, values)) = late(follow_up).filter(|_| late(response).is_none()) {
            findings.add(of_follow_up(Rule::LateFollowUp).with_margin(margin), values);
        }
        if let Some(turnaround) = self.turnaround(response, follow_up) {
            let measured = || format!("its timestamps give a turnaround of {}", duration(turnaround));
            if turnaround < MIN_TURNAROUND_NS {
                findings.add(of_follow_up(Rule::BadTimestamp), || (measured(), "a response after its request".into()));
            } else if turnaround > MAX_TURNAROUND_NS {
                let breach = of_follow_up(Rule::LongTurnaround).error_if(turnaround > 2.0 * MAX_TURNAROUND_NS);
                findings.add(breach, || (measured(), "at most 10 ms".into()));
            }
        }
        false
    }

    fn turnaround(&self, response: &Answer, follow_up: &Answer) -> Option<f64> {
        // In 1588 the responder hands back the request's correction, which is no part of its turnaround.
        let correction = match self.key.major_sdo_id() {
            Header::GPTP => -response.correction,
            _ => response.correction - self.exchange.request.as_ref().map_or(Span::ZERO, |request| request.correction),
        };
        Some((follow_up.timestamp? - response.timestamp? + follow_up.correction + correction).nanos())
    }
}
