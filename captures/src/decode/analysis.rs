//! Derives figures from the messages of a capture: intervals, gaps, corrections, turnaround and rate ratios.

use std::collections::BTreeMap;
use std::hash::Hash;

use gptp::Span;
use serde::Serialize;
use serde_json::json;

use super::fields::{self, Fields, extend};
use crate::envelope::Envelope;
use crate::message::{Header, Kind, Message, Sender};
use crate::sequence::{Sequence, Step};
use crate::table;

/// The most entries in any one table, which bounds memory whatever the file holds.
pub(super) const MAX_ENTRIES: usize = 20_000;
type Table<K, V> = table::Table<K, V, MAX_ENTRIES>;

/// A clock has stepped if, between two exchanges, the responder's and the capture's drift apart by more than this plus
/// [`STEP_RATE`] of the time between them.
const STEP_NS: f64 = 5e6;
const STEP_RATE: f64 = 1e-3;

/// The range of some values.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Range {
    pub count: u64,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
}

fn widen(range: &mut Option<Range>, value: f64) {
    let range = range.get_or_insert(Range { count: 0, mean: 0.0, min: value, max: value });
    range.count += 1;
    range.mean += (value - range.mean) / range.count as f64;
    if value < range.min {
        range.min = value;
    } else if value > range.max {
        range.max = value;
    }
}

/// What follows from a message and those before it.
#[derive(Debug, Default)]
pub(super) struct Derived {
    step: Option<Step>,
    pub(super) interval: Option<f64>,
    /// Of a Follow_Up or a one-step Sync: the time that it carries, and the sum of the corrections in that.
    pub(super) sync_time: Option<(Span, Span)>,
    pub(super) after_sync: Option<f64>,
    after_request: Option<f64>,
    turnaround: Option<f64>,
}

impl Derived {
    pub(super) fn add_to(&self, fields: &mut Fields) {
        let (order, missing) = match self.step {
            None | Some(Step::First | Step::Next) => (None, None),
            Some(Step::Gap(missing)) => (Some("gap"), Some(missing)),
            Some(Step::Duplicate) => (Some("duplicate"), None),
            Some(Step::Late) => (Some("late"), None),
            Some(Step::Restart) => (Some("back"), None),
        };
        let members = json!({
            "interval_ns": self.interval,
            "order": order,
            "missing": missing,
            "sync_time": self.sync_time.map(|(time, _)| fields::span(time)),
            "after_sync_ns": self.after_sync,
            "after_request_ns": self.after_request,
            "turnaround_ns": self.turnaround,
        });
        extend(fields, members);
    }
}

/// The messages of one type from one sender.
#[derive(Debug, Default, Serialize)]
pub struct Stream {
    pub source: String,
    #[serde(rename = "type")]
    pub kind: &'static str,
    pub domain: u8,
    major_sdo_id: u8,
    interface: u32,
    pub gptp: bool,
    pub messages: u64,
    /// The interval that its last message stated.
    pub stated_interval_ns: Option<f64>,
    /// Between messages with consecutive numbers, by the capture's clock.
    pub interval_ns: Option<Range>,
    pub correction_ns: Option<Range>,
    pub rate_ratio_ppm: Option<Range>,
    #[serde(flatten)]
    pub sequence: Sequence,
    #[serde(skip)]
    last_time: Option<f64>,
}

/// The Pdelay exchanges that one port asked for and another answered.
#[derive(Debug, Default, Serialize)]
pub struct Exchanges {
    pub requester: String,
    pub responder: String,
    pub convention: &'static str,
    pub turnaround_ns: Option<Range>,
    /// The responder's frequency against the capture's clock.
    pub responder_rate_ppm: Option<f64>,
    /// The responder's frequency against the requester's. It needs exchanges in both directions.
    pub neighbor_rate_ratio_ppm: Option<f64>,
    /// Jumps of either clock, which the rates leave out.
    pub clock_steps: u64,
    #[serde(skip)]
    response: Option<(Seen, Span)>,
    /// When the last response left, by the capture's clock and the responder's.
    #[serde(skip)]
    last_origin: Option<(f64, Span)>,
    #[serde(skip)]
    elapsed_ns: f64,
    #[serde(skip)]
    gained_ns: f64,
}

/// A message that waits for its follow-up or response.
#[derive(Clone, Copy, Debug)]
struct Seen {
    sequence: u16,
    time: Option<f64>,
    correction: Span,
}

/// All that is kept of the messages so far.
#[derive(Debug, Default)]
pub(super) struct Analysis {
    streams: Table<(Sender, Kind, Option<Sender>, u128), Stream>,
    /// By requester and responder. The two directions of a link may be captured on different interfaces.
    exchanges: Table<(Sender, Sender), Exchanges>,
    syncs: Table<Sender, Option<Seen>>,
    requests: Table<Sender, Option<Seen>>,
    /// Some table was full.
    pub(super) overflowed: bool,
}

/// The entry for `key`, unless it is new and the table is full.
#[inline]
fn entry<'a, K, V>(table: &'a mut Table<K, V>, key: K, overflowed: &mut bool) -> Option<&'a mut V>
where
    K: Copy + Ord + Hash,
    V: Default,
{
    let entry = table.entry(key);
    *overflowed |= entry.is_none();
    entry
}

fn between(earlier: Option<f64>, later: Option<f64>) -> Option<f64> {
    Some(later? - earlier?)
}

impl Analysis {
    /// Takes a message that was captured `elapsed` ns after the first frame.
    pub(super) fn take(&mut self, message: &Message<'_>, gptp: bool, envelope: &Envelope<'_>, elapsed: f64) -> Derived {
        let (header, time) = (&message.header, Some(elapsed).filter(|elapsed| !elapsed.is_nan()));
        let mut derived = self.follow_stream(message, gptp, envelope, time);
        let (sender, seen) =
            (header.sender(), Seen { sequence: header.sequence, time, correction: header.correction() });
        let sync_time = |correction| Some((message.time? + correction, correction));
        match header.kind {
            Kind::SYNC | Kind::PDELAY_REQ => {
                let table = if header.kind == Kind::SYNC { &mut self.syncs } else { &mut self.requests };
                if let Some(latest) = entry(table, sender, &mut self.overflowed) {
                    *latest = Some(seen);
                }
                if header.kind == Kind::SYNC && message.information.is_some() {
                    derived.sync_time = sync_time(seen.correction);
                }
            }
            Kind::FOLLOW_UP => {
                if let Some(sync) = matching(&self.syncs, sender, header.sequence) {
                    derived.sync_time = sync_time(sync.correction + seen.correction);
                    derived.after_sync = between(sync.time, time);
                }
            }
            Kind::PDELAY_RESP | Kind::PDELAY_FOLLOW_UP => self.follow_exchange(message, seen, &mut derived),
            _ => {}
        }
        derived
    }

    fn follow_stream(
        &mut self,
        message: &Message<'_>,
        gptp: bool,
        envelope: &Envelope<'_>,
        time: Option<f64>,
    ) -> Derived {
        let header = &message.header;
        let requester = message.requester.filter(|_| header.kind.is_pdelay()).map(|port| header.beside(port));
        let key = (header.sender(), header.kind, requester, envelope.tap.with(envelope.vlan));
        let Some(stream) = entry(&mut self.streams, key, &mut self.overflowed) else { return Derived::default() };
        if stream.messages == 0 {
            (stream.source, stream.kind, stream.gptp) = (header.source.to_string(), header.kind.name(), gptp);
            (stream.domain, stream.major_sdo_id, stream.interface) =
                (header.domain, header.major_sdo_id, envelope.tap.interface);
        }
        stream.messages += 1;
        stream.stated_interval_ns = header.interval();
        widen(&mut stream.correction_ns, header.correction().nanos());
        if let Some(information) = message.information {
            widen(&mut stream.rate_ratio_ppm, information.rate_ratio_ppm());
        }
        // The other types may answer several requesters, whose numbers are unrelated.
        let numbered = header.kind.is_used_by_gptp() || header.kind == Kind::DELAY_REQ;
        let step = if numbered { stream.sequence.take(header.sequence) } else { Step::First };
        let interval = between(stream.last_time, time).filter(|_| step == Step::Next);
        if let Some(interval) = interval {
            widen(&mut stream.interval_ns, interval);
        }
        if !matches!(step, Step::Duplicate | Step::Late) {
            stream.last_time = time;
        }
        Derived { step: Some(step), interval, ..Derived::default() }
    }

    fn follow_exchange(&mut self, message: &Message<'_>, seen: Seen, derived: &mut Derived) {
        let (header, timestamp) = (&message.header, message.time);
        let Some(port) = message.requester else { return };
        let requester = header.beside(port);
        let per_instance = header.major_sdo_id == Header::GPTP;
        let needs_request = header.kind == Kind::PDELAY_RESP || !per_instance;
        let request = if needs_request { matching(&self.requests, requester, header.sequence) } else { None };
        let Some(exchanges) = entry(&mut self.exchanges, (requester, header.sender()), &mut self.overflowed) else {
            return;
        };
        if exchanges.requester.is_empty() {
            (exchanges.requester, exchanges.responder) = (port.to_string(), header.source.to_string());
            exchanges.convention = if per_instance { "802.1AS" } else { "1588" };
        }
        // In 1588 the responder hands back the request's correction, which is no part of its turnaround.
        let returned = request.filter(|_| !per_instance).map_or(Span::ZERO, |request| request.correction);
        let turnaround = if header.kind == Kind::PDELAY_RESP {
            exchanges.response = timestamp.map(|receipt| (seen, receipt));
            derived.after_request = request.and_then(|request| between(request.time, seen.time));
            // Some stacks leave the flag clear and send a follow-up all the same.
            (!per_instance && !header.is_two_step()).then(|| seen.correction - returned)
        } else {
            let response = exchanges.response.take_if(|(response, _)| response.sequence == header.sequence);
            response.zip(timestamp).map(|((response, receipt), timestamp)| {
                let origin = timestamp + seen.correction - returned;
                // A responder that puts its whole turnaround in the correction field does not show its clock.
                if let Some(time) = response.time.filter(|_| timestamp != Span::ZERO) {
                    exchanges.follow_clock(time, origin);
                }
                origin - receipt + if per_instance { -response.correction } else { response.correction }
            })
        };
        derived.turnaround = turnaround.map(Span::nanos);
        if let Some(turnaround) = derived.turnaround {
            widen(&mut exchanges.turnaround_ns, turnaround);
        }
    }

    /// The streams and the exchanges, each in order of their senders.
    pub(super) fn finish(mut self) -> (Vec<Stream>, Vec<Exchanges>) {
        let mut exchanges = self.exchanges.sorted();
        let rates: BTreeMap<_, _> = (exchanges.iter())
            .filter_map(|((requester, responder), exchanges)| {
                Some(((requester.port(), responder.port()), exchanges.rate()?))
            })
            .collect();
        for ((requester, responder), exchanges) in &mut exchanges {
            let both = exchanges.rate().zip(rates.get(&(responder.port(), requester.port())));
            exchanges.responder_rate_ppm = exchanges.rate().map(|rate| rate * 1e6);
            exchanges.neighbor_rate_ratio_ppm = both.map(|(far, near)| (far - near) / (1.0 + near) * 1e6);
        }
        (values(self.streams.sorted()), values(exchanges))
    }
}

fn values<K, V: Default>(entries: Vec<(K, &mut V)>) -> Vec<V> {
    entries.into_iter().map(|(_, value)| std::mem::take(value)).collect()
}

fn matching(table: &Table<Sender, Option<Seen>>, sender: Sender, sequence: u16) -> Option<Seen> {
    table.get(&sender)?.filter(|seen| seen.sequence == sequence)
}

impl Exchanges {
    fn follow_clock(&mut self, time: f64, origin: Span) {
        let Some((last_time, last_origin)) = self.last_origin.replace((time, origin)) else { return };
        let elapsed = time - last_time;
        let gained = (origin - last_origin).nanos() - elapsed;
        if gained.abs() > STEP_NS + STEP_RATE * elapsed.abs() {
            self.clock_steps += 1;
        } else {
            self.elapsed_ns += elapsed;
            self.gained_ns += gained;
        }
    }

    fn rate(&self) -> Option<f64> {
        (self.elapsed_ns > 0.0).then(|| self.gained_ns / self.elapsed_ns)
    }
}
