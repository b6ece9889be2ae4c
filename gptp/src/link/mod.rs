//! The Pdelay requester of one port, and asCapableAcrossDomains (MDPdelayReq). One measurement serves all domains and
//! roles.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

mod average;
mod capability;
mod estimate;
mod exchange;
pub(crate) mod responder;
mod service;
mod sync_rate;

use self::capability::Incapable;
pub(crate) use self::estimate::LinkEstimate;
use self::estimate::{LinkEstimator, Outcome};
use self::exchange::{Exchange, Measurement};
use self::responder::Answer;
use self::service::ServiceChoice;
pub(crate) use self::sync_rate::SyncTransit;
use crate::interval::Periodic;
use crate::output::Output;
use crate::rate::Rate;
use crate::wire::{Header, PdelayResponse};
use crate::{
    Discard, Event, EventKind, EventValue, LocalTime, PortIdentity, PortStatus, Settings, Span, SystemConfig, Uptime,
};

/// An aligned exchange ends this fraction of the Sync interval before the Sync.
const ALIGNMENT_MARGIN_DIVISOR: i64 = 64;

/// The state of the current exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ExchangeState {
    NotStarted,
    Waiting,
    Done,
    /// Two ports answered.
    MultipleResponses,
}

#[derive(Debug)]
pub(crate) struct Link {
    port: usize,
    service: ServiceChoice,
    misreads: bool,
    delay_asymmetry: Span,
    sends_requests: bool,
    answers_requests: bool,
    is_always_capable: bool,
    has_carrier: bool,
    threshold_ns: f64,
    allowed_lost: u32,
    allowed_faults: u32,
    pub(crate) timer: Periodic,
    /// How far `align` has shifted the next request.
    alignment_shift: Span,
    exchange: Exchange,
    state: ExchangeState,
    /// The last exchange had two responders. This one is not used, since a second response may still arrive.
    had_multiple_responses: bool,
    /// The sequenceIds of the first and the last in a row of requests that got a Pdelay_Resp from two ports.
    doubly_answered: Option<(u16, u16)>,
    /// No request is sent before this.
    paused_until: Uptime,
    round_trip: Span,
    neighbor: Option<PortIdentity>,
    estimator: LinkEstimator,
    /// lostResponses.
    lost: u32,
    /// How many of those exchanges lacked our own transmit timestamp.
    unstamped: u32,
    /// Faulty exchanges in a row.
    faults: u32,
    capability: Result<(), Incapable>,
}

impl Link {
    pub(crate) fn new(port: usize, config: &SystemConfig, now: Uptime, out: &mut Output) -> Self {
        let (settings, own) = (&config.settings, &config.ports[port]);
        let mut link = Self {
            port,
            service: ServiceChoice::new(port, config),
            misreads: settings.pdelay_misread,
            delay_asymmetry: settings.delay_asymmetry,
            sends_requests: config.sends_pdelay(),
            answers_requests: settings.answer_pdelay,
            is_always_capable: settings.is_always_as_capable(),
            has_carrier: false,
            threshold_ns: own.link_delay_threshold.nanos(),
            allowed_lost: settings.allowed_lost_responses,
            allowed_faults: settings.allowed_faults,
            timer: Periodic::new(settings.pdelay_interval),
            alignment_shift: Span::ZERO,
            exchange: Exchange::default(),
            state: ExchangeState::NotStarted,
            had_multiple_responses: false,
            doubly_answered: None,
            paused_until: Uptime(i64::MIN),
            round_trip: Span::ZERO,
            neighbor: None,
            estimator: LinkEstimator::new(config, own.link_delay_threshold),
            lost: 0,
            unstamped: 0,
            faults: 0,
            capability: Err(Incapable::LinkDown),
        };
        link.start(now + own.first_request, out);
        link
    }

    #[inline]
    pub(crate) fn as_capable(&self) -> bool {
        self.capability.is_ok()
    }

    /// The count of lost responses in a row at which the port stops being asCapable.
    pub(crate) fn lost_response_limit(&self) -> u32 {
        self.allowed_lost.saturating_add(1)
    }

    /// Takes a Sync that is about to be used.
    #[inline]
    pub(crate) fn take_sync(&mut self, sync: &SyncTransit) {
        self.estimator.take_sync(sync);
    }

    /// The estimate that was current at `instant`.
    pub(crate) fn estimate(&self, instant: Uptime) -> Option<LinkEstimate> {
        self.estimator.at(instant)
    }

    /// The neighbor rate ratio that the caller must derive from Syncs, if there is no Pdelay or the responder sends no
    /// timestamps.
    pub(crate) fn rate_from_syncs(&mut self, instant: Uptime) -> Option<&mut Option<Rate>> {
        self.estimator.rate_from_syncs(instant, self.timer.is_stopped_by_neighbor())
    }

    /// Whether there was no neighbor rate ratio yet at `instant`, from Pdelay or from Syncs.
    pub(crate) fn lacks_rate(&self, instant: Uptime) -> bool {
        self.estimator.lacks_rate(instant)
    }

    /// Whether Pdelay under this domain's own number shows that the neighbor is in it.
    pub(crate) fn runs_in(&self, domain: u8) -> bool {
        self.service.runs_in(domain)
    }

    /// Notes that the neighbor sends Sync in a domain in which the port is not asCapable.
    pub(crate) fn note_refused_sync(&mut self, domain: u8) {
        self.service.note_refused_sync(domain);
    }

    #[inline]
    pub(crate) fn answers_requests(&self) -> bool {
        self.answers_requests
    }

    /// Notes a request of the neighbor's. Returns whether it shows the neighbor to be in a further domain.
    #[inline]
    pub(crate) fn note_request(&mut self, header: &Header) -> bool {
        self.service.note_request(header)
    }

    /// The request's correction field. IEEE 1588 subtracts the delay asymmetry from it.
    #[inline]
    fn request_correction(&self) -> Span {
        if self.service.current.is_cmlds() { -self.delay_asymmetry } else { Span::ZERO }
    }

    /// Takes a new Pdelay interval.
    pub(crate) fn reconfigure(&mut self, now: Uptime, settings: &Settings) {
        self.timer.configure(now, settings.pdelay_interval);
        self.estimator.reconfigure(settings);
    }

    /// Starts an exchange, and gives its request. Call it when the timer fires.
    #[inline(always)]
    pub(crate) fn start_exchange(&mut self, now: Uptime, out: &mut Output) -> Option<Header> {
        self.alignment_shift = Span::ZERO;
        if now < self.paused_until {
            return None;
        }
        if self.state == ExchangeState::Waiting {
            self.count_lost_response(now, out);
        }
        self.had_multiple_responses = self.state == ExchangeState::MultipleResponses;
        self.state = ExchangeState::Waiting;
        self.exchange.begin(self.exchange.sequence.wrapping_add(1));
        Some(Header {
            major_sdo_id: self.service.current.major_sdo_id,
            correction: self.request_correction(),
            log_interval: self.timer.log(),
            ..out.header(self.port, self.service.current.domain, self.exchange.sequence)
        })
    }

    /// Takes t1 of the exchange that has just started, and so has no response yet.
    #[inline]
    pub(crate) fn note_request_sent(&mut self, t1: LocalTime) {
        self.exchange.t1 = Some(t1);
    }

    #[inline(always)]
    pub(crate) fn handle_request_timestamp(
        &mut self,
        sequence: u16,
        t1: LocalTime,
        out: &mut Output,
    ) -> Result<(), Discard> {
        if sequence != self.exchange.sequence {
            return Err(Discard::MissingTimestamp);
        }
        self.exchange.t1 = Some(t1);
        self.try_complete(out)
    }

    /// Handles a Pdelay_Resp, which has a `receipt`, or a Pdelay_Resp_Follow_Up, which has none.
    #[inline(always)]
    pub(crate) fn handle_response(
        &mut self,
        now: Uptime,
        header: &Header,
        body: &PdelayResponse,
        receipt: Option<LocalTime>,
        out: &mut Output,
    ) -> Result<(), Discard> {
        if !self.is_for_this_exchange(header, body, out) {
            return Err(Discard::Stale);
        }
        if header.source.clock == out.identity() {
            self.forget_neighbor(now, Incapable::OwnResponse, out);
            return Err(Discard::OwnMessage);
        }
        match self.take(header, body, receipt.map(|t4| (t4, now))) {
            Ok(()) => self.try_complete(out),
            Err(Discard::MultipleResponders) => {
                self.state = ExchangeState::MultipleResponses;
                if receipt.is_some() && self.exchange.has_response() {
                    self.count_second_responder(now);
                }
                self.forget_neighbor(now, Incapable::MultipleResponders, out);
                Err(Discard::MultipleResponders)
            }
            Err(reason) => Err(reason),
        }
    }

    /// Handles a Pdelay_Resp that arrived at `t4`, and its follow-up.
    #[inline(never)]
    pub(crate) fn handle_answer(&mut self, now: Uptime, answer: &Answer, t4: LocalTime, out: &mut Output) {
        let [(response, body), (follow_up, follow_up_body)] = answer.messages();
        let is_expected = self.exchange.is_unanswered()
            && self.is_for_this_exchange(&response, &body, out)
            && response.source.clock != out.identity();
        if !is_expected {
            return self.handle_one_by_one(now, answer, t4, out);
        }
        let outcome = self
            .take(&response, &body, Some((t4, now)))
            .and_then(|()| self.take(&follow_up, &follow_up_body, None))
            .and_then(|()| self.measurement().map_or(Ok(()), |measurement| self.complete(&measurement, out)));
        if let Err(reason) = outcome {
            out.discard(self.port, reason);
        }
    }

    #[cold]
    fn handle_one_by_one(&mut self, now: Uptime, answer: &Answer, t4: LocalTime, out: &mut Output) {
        for ((header, body), receipt) in answer.messages().into_iter().zip([Some(t4), None]) {
            if let Err(reason) = self.handle_response(now, &header, &body, receipt, out) {
                out.discard(self.port, reason);
            }
        }
    }

    #[inline(always)]
    fn is_for_this_exchange(&self, header: &Header, body: &PdelayResponse, out: &Output) -> bool {
        header.sequence == self.exchange.sequence
            && body.requester == out.port_identity(self.port)
            && header.major_sdo_id == self.service.current.major_sdo_id
            && self.state != ExchangeState::NotStarted
    }

    #[inline(always)]
    fn take(
        &mut self,
        header: &Header,
        body: &PdelayResponse,
        receipt: Option<(LocalTime, Uptime)>,
    ) -> Result<(), Discard> {
        // IEEE 1588 adds the asymmetry, which it subtracted from the request, to the response's correction field.
        let asymmetry = if receipt.is_some() { -self.request_correction() } else { Span::ZERO };
        self.exchange.take(&Header { correction: header.correction + asymmetry, ..*header }, body, receipt)
    }

    /// The result of the exchange, if that has just become complete.
    #[inline(always)]
    fn measurement(&self) -> Option<Measurement> {
        let as_1588 = self.service.current.is_cmlds() != self.misreads;
        self.exchange.measurement(as_1588).filter(|_| self.state == ExchangeState::Waiting)
    }

    #[inline(never)]
    fn try_complete(&mut self, out: &mut Output) -> Result<(), Discard> {
        self.measurement().map_or(Ok(()), |measurement| self.complete(&measurement, out))
    }

    #[inline(always)]
    fn complete(&mut self, measurement: &Measurement, out: &mut Output) -> Result<(), Discard> {
        (self.state, self.lost, self.unstamped) = (ExchangeState::Done, 0, 0);
        if self.had_multiple_responses {
            return Ok(());
        }
        if self.neighbor != self.exchange.responder {
            if self.neighbor.is_some() {
                self.forget_neighbor(measurement.uptime, Incapable::NewNeighbor, out);
            }
            self.neighbor = self.exchange.responder;
            self.service.note_answer();
        }
        match self.estimator.take(measurement) {
            Outcome::Pending => {}
            Outcome::Implausible => {
                self.count_fault(Incapable::Implausible, out);
                return Err(Discard::Implausible);
            }
            Outcome::Measured { delay_ns, after_step } => {
                self.round_trip = measurement.round_trip;
                if after_step {
                    self.report_step(out);
                }
                if delay_ns > self.threshold_ns {
                    self.count_fault(Incapable::OverThreshold { delay_ns, threshold_ns: self.threshold_ns }, out);
                } else {
                    self.faults = 0;
                    if self.capability.is_err() {
                        self.set_as_capable("mean", delay_ns, out);
                    }
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn report_step(&self, out: &mut Output) {
        let event = Event::new(EventKind::TimeStep, "the offset to the neighbor's clock jumped");
        out.event(event.on_port(self.port).with(EventValue::NeighborStepNs(self.estimator.last_step_ns())));
    }

    /// Shifts the next request so that its exchange ends shortly before the next Sync. The last Sync arrived at
    /// `ingress`.
    pub(crate) fn align(&mut self, now: Uptime, ingress: Uptime, sync_interval: Span) {
        if self.timer.deadline() == Uptime::NEVER {
            return;
        }
        // Start from the unshifted time. If shifts added up, Syncs that come faster than they state could postpone the
        // request for ever.
        let next = self.timer.deadline() + -self.alignment_shift;
        let period = self.timer.interval().min(sync_interval).whole_nanos().max(1);
        let margin = Span::from_nanos(sync_interval.whole_nanos() / ALIGNMENT_MARGIN_DIVISOR);
        let wanted = ingress + (sync_interval - self.round_trip - margin);
        let shift = ((wanted - next).whole_nanos() + period / 2).rem_euclid(period) - period / 2;
        let aligned = next + Span::from_nanos(shift);
        let aligned = if aligned > now { aligned } else { aligned + Span::from_nanos(period) };
        self.alignment_shift = aligned - next;
        self.timer.start(aligned);
    }

    pub(crate) fn status(&self) -> PortStatus {
        PortStatus {
            as_capable: self.as_capable(),
            reason: self.capability.err().map(|reason| reason.to_string()),
            mean_link_delay_ns: self.estimator.delay_ns(),
            neighbor_rate_ratio: self.estimator.latest_rate().map(|rate| 1.0 + rate.offset),
            pdelay_interval: self.timer.active_interval().filter(|_| self.sends_requests),
            ..PortStatus::default()
        }
    }
}
