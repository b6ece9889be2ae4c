//! The neighbor that the tester plays on one port: its clocks, and the frames that it sends when it behaves well.

use captures::Profile;
use emulation::TrueTime;
use gptp::{ClockIdentity, Span};

use crate::clock::Clock;
use crate::field::*;
use crate::frame::{Frame, INITIAL, KEEP, Kind, SCALED_PER_PPM, STOP};
use crate::setup::{Role, Setup};

/// The time property flags of a grandmaster with TAI: ptpTimescale and currentUtcOffsetValid.
const TAI_FLAGS: u8 = 0x0c;
pub(crate) const TAI_LESS_UTC: i16 = 37;
const INTERNAL_OSCILLATOR: u8 = 0xa0;
/// The shortest and the longest interval that a neighbor grants, as logarithms.
const GRANTED: std::ops::RangeInclusive<i8> = -7..=4;

/// The interval with this base-2 logarithm of seconds.
pub(crate) fn interval(log: impl Into<i128>) -> Span {
    Span::from_secs_f64((log.into().clamp(-30, 30) as f64).exp2())
}

/// The `logMessageInterval` of an interval, rounded up.
pub(crate) fn log_interval(span: Span) -> i8 {
    (-30..30).find(|&log| interval(log) >= span).unwrap_or(30)
}

/// A periodic message.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream {
    pub(crate) is_on: bool,
    /// The logarithm of the interval, or the code for a stop that the device has asked for.
    pub(crate) log: i8,
    initial_log: i8,
    /// The number of the next message.
    pub(crate) sequence: u16,
    /// When the next one is due. It keeps its rhythm while the stream is off.
    pub(crate) next: TrueTime,
}

impl Stream {
    fn new(length: Span, first: TrueTime) -> Self {
        let log = log_interval(length);
        Self { is_on: false, log, initial_log: log, sequence: 0, next: first }
    }

    pub(crate) fn interval(&self) -> Span {
        interval(if self.log == STOP { self.initial_log } else { self.log })
    }

    /// Moves on to the next period, and returns the number of the message to send now, if any.
    pub(crate) fn fire(&mut self, now: TrueTime) -> Option<u16> {
        let on_time = self.next + self.interval();
        self.next = if on_time > now { on_time } else { now + self.interval() };
        let sequence = Some(self.sequence).filter(|_| self.is_on && self.log != STOP)?;
        self.sequence = sequence.wrapping_add(1);
        Some(sequence)
    }

    fn grant(&mut self, now: TrueTime, log: i8) {
        match log {
            KEEP => {}
            INITIAL => self.log = self.initial_log,
            _ if log == STOP || GRANTED.contains(&log) => self.log = log,
            _ => {}
        }
        self.next = self.next.min(now + self.interval());
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Neighbor {
    mac: [u8; 6],
    /// Its port identity.
    pub(crate) identity: i128,
    domain: u8,
    vlan: Option<u16>,
    /// Its oscillator, which gives the Pdelay timestamps.
    pub(crate) clock: Clock,
    /// Those timestamps are rounded to the nearest multiple of this.
    pub(crate) granularity: Span,
    /// The grandmaster's time, which its Syncs carry.
    pub(crate) time: Clock,
    /// Its timestamps make the link seem this much longer than it is.
    pub(crate) extra_delay: Span,
    /// Whether it answers Pdelay requests.
    pub(crate) answers: bool,
    pub(crate) turnaround: Span,
    /// Whether it grants the device's interval requests.
    pub(crate) grants_requests: bool,
    pub(crate) request: Stream,
    pub(crate) announce: Stream,
    pub(crate) sync: Stream,
    /// The number of its last Signaling message.
    pub(crate) signaling_sequence: u16,
    /// What it announces.
    pub(crate) offer: Frame,
    /// The Follow_Up that holds its time base.
    pub(crate) time_base: Frame,
    /// How much of a Sync's time is in the Follow_Up's correction field, as after bridges.
    pub(crate) correction: Span,
}

impl Neighbor {
    /// A neighbor that takes part in Pdelay, and has no time to give yet.
    pub(crate) fn new(setup: &Setup, port: usize, epoch: Span, now: TrueTime) -> Self {
        let (settings, mac) = (setup.settings(), [0x02, 0x74, 0x65, 0x73, 0x74, port as u8]);
        let clock = ClockIdentity::from_mac(mac).0;
        // The streams start apart, so that their messages do not come in bursts.
        let stream = |length, first_ms: i64| Stream::new(length, now + Span::from_millis(first_ms + 7 * port as i64));
        let is_automotive_grandmaster =
            setup.profile == Profile::Automotive && setup.role != Role::Grandmaster && port == 0;
        Self {
            mac,
            identity: i128::from(clock) << 16 | 1,
            domain: setup.domain(),
            vlan: settings.vlan,
            clock: Clock::new(epoch),
            granularity: Span::from_nanos(1),
            time: Clock::new(epoch),
            extra_delay: Span::ZERO,
            answers: true,
            turnaround: Span::from_millis(1),
            grants_requests: true,
            request: Stream { is_on: !is_automotive_grandmaster, ..stream(settings.pdelay_interval, 310) },
            announce: stream(settings.announce_interval, 90),
            sync: stream(settings.sync_interval, 110),
            signaling_sequence: 0,
            offer: Frame::new(Kind::Announce)
                .with(PRIORITY1, 0)
                .with(CLOCK_CLASS, 6)
                .with(CLOCK_ACCURACY, 0x21)
                .with(VARIANCE, 0x4100)
                .with(GRANDMASTER, clock)
                .with(TIME_PROPERTIES, TAI_FLAGS)
                .with(UTC_OFFSET, TAI_LESS_UTC)
                .with(TIME_SOURCE, INTERNAL_OSCILLATOR)
                .with_path(&[clock]),
            time_base: Frame::new(Kind::FollowUp),
            correction: Span::ZERO,
        }
    }

    pub(crate) fn clock_identity(&self) -> u64 {
        (self.identity >> 16) as u64
    }

    pub(crate) fn stream(&mut self, kind: Kind) -> &mut Stream {
        match kind {
            Kind::Sync => &mut self.sync,
            Kind::Announce => &mut self.announce,
            _ => &mut self.request,
        }
    }

    /// Makes a frame this neighbor's.
    pub(crate) fn sign(&self, mut frame: Frame, sequence: impl Into<i128>) -> Frame {
        frame.0[6..12].copy_from_slice(&self.mac);
        frame.tag(self.vlan);
        frame.with(SOURCE, self.identity).with(DOMAIN, self.domain).with(SEQUENCE, sequence)
    }

    /// A message of one of its streams.
    pub(crate) fn periodic(&mut self, kind: Kind, sequence: u16) -> Frame {
        let frame = if kind == Kind::Announce { self.offer.clone() } else { Frame::new(kind) };
        self.sign(frame, sequence).with(LOG_INTERVAL, self.stream(kind).log)
    }

    /// The Follow_Up of a Sync that left at `left`.
    pub(crate) fn follow_up(&self, sequence: u16, left: TrueTime) -> Frame {
        let origin = self.time.read(left - self.extra_delay) - self.correction;
        self.sign(self.time_base.clone(), sequence)
            .with(LOG_INTERVAL, self.sync.log)
            .with_timestamp(origin)
            .with(CORRECTION, (self.correction + origin.fraction()).ticks())
            .with(RATE_OFFSET, (self.time.ppm_over(&self.clock) * SCALED_PER_PPM).round() as i32)
    }

    /// The response to a request that arrived `at`, or the follow-up of a response that left `at`.
    pub(crate) fn answer(&self, kind: Kind, request: &Frame, at: TrueTime) -> Frame {
        let at = if kind == Kind::PdelayResp { at + self.extra_delay } else { at - self.extra_delay };
        let tick = self.granularity.max(Span::from_nanos(1)).ticks();
        let stamp = Span::from_ticks((self.clock.read(at).ticks() + tick / 2) / tick * tick);
        // IEEE 1588 returns the request's correction field, which holds the requester's delayAsymmetry.
        let correction = if kind == Kind::PdelayFollowUp { request.get(CORRECTION) } else { 0 };
        let answer = self.sign(Frame::new(kind), request.get(SEQUENCE)).with_timestamp(stamp);
        [MAJOR_SDO_ID, DOMAIN]
            .into_iter()
            .fold(answer, |answer, field| answer.with(field, request.get(field)))
            .with(REQUESTER, request.get(SOURCE))
            .with(CORRECTION, correction)
    }

    pub(crate) fn grant(&mut self, now: TrueTime, request: &Frame) {
        for kind in Kind::PERIODIC {
            self.stream(kind).grant(now, request.get(kind.requested_interval()) as i8);
        }
    }

    /// Makes it a bridge that announces a grandmaster `steps` links away.
    pub(crate) fn relay(&mut self, grandmaster: u64, steps: u16) {
        /// The identities of the bridges in between count up from this.
        const BRIDGES: u64 = 0x0274_65ff_fe00_0000;
        let between = (1..u64::from(steps)).map(|step| BRIDGES + step);
        let path: Vec<_> = [grandmaster].into_iter().chain(between).chain([self.clock_identity()]).collect();
        self.offer = self.offer.clone().with(GRANDMASTER, grandmaster).with(STEPS_REMOVED, steps).with_path(&path);
    }

    /// Steps the grandmaster's time, and says so in its time base.
    pub(crate) fn step_time(&mut self, by: Span) {
        self.time.step(by);
        self.time_base = self.time_base.clone().plus(TIME_BASE, 1).with(PHASE_CHANGE, by.ticks());
    }
}
