//! A two-port system whose port 0 faces a scripted neighbor, and whose port 1 faces a well-behaved one.

use gptp::wire::{
    Announce, Body, FollowUp, FollowUpInformation, Header, IntervalRequest, Message, PdelayResponse, Signaling,
    SystemIdentity,
};
use gptp::{
    ClockIdentity, Discard, DomainConfig, Event, EventKind, EventValue, GrandmasterTime, LocalTime, MessageType,
    PortConfig, PortIdentity, PortRole, PortStatus, Settings, Span, System, SystemConfig, Timescale, Token, Uptime,
};

pub(crate) const NEIGHBOR: PortIdentity = PortIdentity { clock: ClockIdentity(0xbb), number: 1 };
pub(crate) const INTERVAL: Span = Span::from_millis(125);
pub(crate) const TURNAROUND: Span = Span::from_micros(100);

/// Both clocks run at the true rate, from these epochs. The neighbor's is the grandmaster's.
pub(crate) const OWN_EPOCH: Span = Span::from_secs(1000);
pub(crate) const NEIGHBOR_EPOCH: Span = Span::from_secs(5000);

/// A message that the system sent.
pub(crate) struct Sent {
    pub(crate) port: usize,
    pub(crate) frame: Vec<u8>,
    pub(crate) message: Message,
    pub(crate) token: Option<Token>,
}

/// The two halves of an answer, and when they arrive.
#[derive(Clone)]
pub(crate) struct Answer {
    pub(crate) response: Message,
    pub(crate) follow_up: Message,
    pub(crate) arrival: Span,
}

pub(crate) struct Bench {
    pub(crate) system: System,
    pub(crate) now: Span,
    pub(crate) link_delay: Span,
    /// Everything sent but Pdelay requests.
    pub(crate) sent: Vec<Sent>,
    events: Vec<Event>,
}

impl Bench {
    pub(crate) fn new(change: impl FnOnce(&mut Settings)) -> Self {
        Self::configured(|config| change(&mut config.settings))
    }

    pub(crate) fn configured(change: impl FnOnce(&mut SystemConfig)) -> Self {
        let mut config = SystemConfig::default();
        (config.identity, config.noise_bound) = (ClockIdentity(0xaa), Span::from_micros(20));
        config.settings.pdelay_interval = INTERVAL;
        for first_request in [Span::from_millis(20), Span::from_millis(10)] {
            let mut port = PortConfig::default();
            (port.link_delay_threshold, port.first_request) = (Span::from_nanos(800), first_request);
            config.ports.push(port);
        }
        let mut domain = DomainConfig::default();
        (domain.roles, domain.grandmaster) =
            (vec![PortRole::TimeReceiver, PortRole::TimeTransmitter], Some((NEIGHBOR.clock, 1)));
        config.domains.push(domain);
        change(&mut config);
        Self {
            system: System::new(&config, Uptime(0)),
            now: Span::ZERO,
            link_delay: Span::from_nanos(500),
            sent: Vec::new(),
            events: Vec::new(),
        }
    }

    /// A bench whose ports are asCapable.
    pub(crate) fn capable(change: impl FnOnce(&mut Settings)) -> Self {
        let mut bench = Self::new(change);
        bench.exchanges(12);
        assert!(bench.port().as_capable);
        bench
    }

    pub(crate) fn uptime(&self) -> Uptime {
        Uptime(self.now.whole_nanos())
    }

    pub(crate) fn local(&self) -> LocalTime {
        LocalTime::after_epoch(OWN_EPOCH + self.now)
    }

    pub(crate) fn port(&self) -> PortStatus {
        self.system.port_status(0)
    }

    pub(crate) fn role(&self) -> PortRole {
        self.port().roles[0].1
    }

    /// The discards of a port that are not zero.
    pub(crate) fn discards(&self, port: usize) -> Vec<(Discard, u64)> {
        let counters = self.system.port_status(port).counters;
        Discard::ALL
            .iter()
            .map(|&reason| (reason, counters.discarded(reason)))
            .filter(|(_, count)| *count > 0)
            .collect()
    }

    pub(crate) fn details(&mut self, kind: EventKind) -> Vec<String> {
        self.events.extend(std::iter::from_fn(|| self.system.poll_event()));
        self.events.iter().filter(|event| event.kind == kind).map(|event| event.detail.clone()).collect()
    }

    pub(crate) fn values(&mut self, kind: EventKind) -> Vec<EventValue> {
        self.events.extend(std::iter::from_fn(|| self.system.poll_event()));
        self.events.iter().filter(|event| event.kind == kind).filter_map(|event| event.value).collect()
    }

    pub(crate) fn take_sent(&mut self, port: usize, kind: MessageType) -> Vec<Sent> {
        self.sent.extract_if(.., |sent| sent.port == port && sent.message.body.message_type() == Some(kind)).collect()
    }

    /// The system's unfiltered time minus the grandmaster's, and how many Syncs it has taken.
    pub(crate) fn error_and_syncs(&self) -> (Span, u64) {
        let state = self.system.time(Timescale::Domain(0)).unwrap();
        (state.clock.unwrap().0.read(self.local()).unfiltered().since_epoch() - NEIGHBOR_EPOCH - self.now, state.syncs)
    }

    pub(crate) fn deliver_frame(&mut self, port: usize, frame: &[u8]) {
        let ingress = self.local();
        self.system.handle_frame(self.uptime(), port, frame, || ingress);
        self.collect();
    }

    pub(crate) fn deliver(&mut self, message: &Message) {
        self.deliver_frame(0, &encode(message));
    }

    pub(crate) fn timestamp(&mut self, token: Option<Token>, egress: Option<LocalTime>) {
        self.system.handle_timestamp(self.uptime(), token.unwrap(), egress);
        self.collect();
    }

    fn collect(&mut self) {
        while let Some(transmit) = self.system.poll_transmit() {
            let message = Message::parse_frame(&transmit.frame).unwrap();
            self.sent.push(Sent { port: transmit.port, message, frame: transmit.frame, token: transmit.token });
        }
    }

    /// Runs on until port 0 sends a Pdelay request, and withholds its timestamp.
    pub(crate) fn next_request(&mut self) -> Sent {
        loop {
            self.now = self.now.max(Span::from_nanos(self.system.poll_timeout().0));
            self.system.handle_timeout(self.uptime());
            self.collect();
            for request in self.take_sent(1, MessageType::PdelayReq) {
                self.timestamp(request.token, Some(self.local()));
                self.finish(1, &self.answer(&request, PortIdentity { clock: ClockIdentity(0xcc), number: 1 }));
            }
            if let Some(request) = self.take_sent(0, MessageType::PdelayReq).pop() {
                return request;
            }
        }
    }

    /// Starts an exchange, and returns the answer that is due.
    pub(crate) fn begin(&mut self) -> Answer {
        let request = self.next_request();
        self.timestamp(request.token, Some(self.local()));
        self.answer(&request, NEIGHBOR)
    }

    /// The answer to a request that leaves now. Its timestamps are whole nanoseconds, which both conventions write alike.
    pub(crate) fn answer(&self, request: &Sent, responder: PortIdentity) -> Answer {
        let asked = request.message.header;
        let mut header = Header::new(asked.domain, responder, asked.sequence);
        (header.major_sdo_id, header.flags) = (asked.major_sdo_id, Header::TWO_STEP);
        let half = |timestamp| PdelayResponse { timestamp, requester: asked.source };
        let t2 = NEIGHBOR_EPOCH + self.now + self.link_delay;
        let mut follow_up = Message { header, body: Body::PdelayRespFollowUp(half(t2 + TURNAROUND)) };
        (follow_up.header.flags, follow_up.header.correction) = (0, asked.correction);
        Answer {
            response: Message { header, body: Body::PdelayResp(half(t2)) },
            follow_up,
            arrival: self.now + self.link_delay * 2 + TURNAROUND,
        }
    }

    pub(crate) fn finish(&mut self, port: usize, answer: &Answer) {
        self.now = answer.arrival;
        self.deliver_frame(port, &encode(&answer.response));
        self.deliver_frame(port, &encode(&answer.follow_up));
    }

    pub(crate) fn exchanges(&mut self, count: usize) {
        for _ in 0..count {
            let answer = self.begin();
            self.finish(0, &answer);
        }
    }

    /// The neighbor requests these intervals for Pdelay_Req and Sync.
    pub(crate) fn request_intervals(&mut self, pdelay: i8, sync: i8) {
        let mut signaling = Signaling::default();
        let (announce, flags) = (IntervalRequest::KEEP, IntervalRequest::MEASURE_BOTH);
        signaling.interval_request = Some(IntervalRequest { pdelay, sync, announce, flags });
        self.deliver(&Message { header: Header::new(0, NEIGHBOR, 0), body: Body::Signaling(signaling) });
    }

    /// A Sync that arrives now, and its Follow_Up.
    pub(crate) fn sync(&self, sequence: u16) -> (Message, Message) {
        let mut header = Header::new(0, NEIGHBOR, sequence);
        header.log_interval = -3;
        let mut body = FollowUp::default();
        body.origin = GrandmasterTime::after_epoch(NEIGHBOR_EPOCH + self.now - self.link_delay);
        body.information = Some(FollowUpInformation::default());
        let follow_up = Message { header, body: Body::FollowUp(body) };
        header.flags = Header::TWO_STEP;
        (Message { header, body: Body::Sync }, follow_up)
    }

    pub(crate) fn deliver_sync(&mut self, sequence: u16) {
        let (sync, follow_up) = self.sync(sequence);
        self.deliver(&sync);
        self.deliver(&follow_up);
    }
}

pub(crate) fn encode(message: &Message) -> Vec<u8> {
    let mut frame = Vec::new();
    message.encode_frame([2, 0, 0, 0, 0, 0xbb], &mut frame);
    frame
}

/// An Announce of a better grandmaster, which has passed `hops` systems.
pub(crate) fn announce(hops: u16) -> Message {
    let mut body = Announce::default();
    body.grandmaster = SystemIdentity { priority1: 1, clock: ClockIdentity(0x1000), ..SystemIdentity::default() };
    (body.steps_removed, body.path_trace) =
        (hops - 1, Some((0..hops).map(|hop| ClockIdentity(0x1000 + u64::from(hop))).collect()));
    let mut header = Header::new(0, NEIGHBOR, 1);
    header.log_interval = 0;
    Message { header, body: Body::Announce(body) }
}
