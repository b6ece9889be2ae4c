//! Derives figures from the messages of a capture: intervals, gaps, corrections, turnaround and rate ratios.

use std::collections::BTreeMap;

use gptp::wire::{Body, Header, Message, PdelayResponse};
use gptp::{PortIdentity, Span};
use serde::Serialize;
use serde_json::json;

use super::fields::{self, Fields, extend};
use super::sequence::{Sequence, Step};

/// The most entries in any one table, which bounds memory whatever the file holds.
pub(super) const MAX_ENTRIES: usize = 20_000;

/// A clock has stepped if, between two exchanges, the responder's and the capture's drift apart by more than this plus
/// [`STEP_RATE`] of the time between them.
const STEP_NS: f64 = 5e6;
const STEP_RATE: f64 = 1e-3;

/// The range of some values.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Range {
    pub(super) count: u64,
    pub(super) mean: f64,
    pub(super) min: f64,
    pub(super) max: f64,
}

fn widen(range: &mut Option<Range>, value: f64) {
    let range = range.get_or_insert(Range { count: 0, mean: 0.0, min: value, max: value });
    range.count += 1;
    range.mean += (value - range.mean) / range.count as f64;
    (range.min, range.max) = (range.min.min(value), range.max.max(value));
}

/// Where a message was seen: the capture's interface, the host's in a cooked capture, and the VLAN.
pub(super) type Place = (u32, Option<u32>, Option<u16>);

/// A port with one majorSdoId in one domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Sender {
    port: PortIdentity,
    major_sdo_id: u8,
    domain: u8,
}

impl Sender {
    fn of(header: &Header) -> Self {
        Self { port: header.source, major_sdo_id: header.major_sdo_id, domain: header.domain }
    }
}

/// The messages of one type from one sender.
#[derive(Debug, Default, Serialize)]
pub(super) struct Stream {
    pub(super) source: String,
    #[serde(rename = "type")]
    pub(super) kind: &'static str,
    pub(super) domain: u8,
    major_sdo_id: u8,
    interface: u32,
    pub(super) gptp: bool,
    pub(super) messages: u64,
    /// Between messages with consecutive numbers, by the capture's clock.
    pub(super) interval_ns: Option<Range>,
    pub(super) correction_ns: Option<Range>,
    pub(super) rate_ratio_ppm: Option<Range>,
    #[serde(flatten)]
    pub(super) sequence: Sequence,
    #[serde(skip)]
    last_time: Option<i128>,
}

/// The Pdelay exchanges that one port asked for and another answered.
#[derive(Debug, Default, Serialize)]
pub(super) struct Exchanges {
    pub(super) requester: String,
    pub(super) responder: String,
    pub(super) convention: &'static str,
    pub(super) turnaround_ns: Option<Range>,
    /// The responder's frequency against the capture's clock.
    pub(super) responder_rate_ppm: Option<f64>,
    /// The responder's frequency against the requester's. It needs exchanges in both directions.
    pub(super) neighbor_rate_ratio_ppm: Option<f64>,
    /// Jumps of either clock, which the rates leave out.
    pub(super) clock_steps: u64,
    #[serde(skip)]
    response: Option<(Seen, Span)>,
    /// When the last response left, by the capture's clock and the responder's.
    #[serde(skip)]
    last_origin: Option<(i128, Span)>,
    #[serde(skip)]
    elapsed_ns: f64,
    #[serde(skip)]
    gained_ns: f64,
}

/// A message that waits for its follow-up or response.
#[derive(Clone, Copy, Debug)]
struct Seen {
    sequence: u16,
    time: Option<i128>,
    correction: Span,
}

/// All that is kept of the messages so far.
#[derive(Debug, Default)]
pub(super) struct Analysis {
    streams: BTreeMap<(Sender, u8, Option<PortIdentity>, Place), Stream>,
    /// By requester and responder. The two directions of a link may be captured on different interfaces.
    exchanges: BTreeMap<(Sender, PortIdentity), Exchanges>,
    syncs: BTreeMap<Sender, Option<Seen>>,
    requests: BTreeMap<Sender, Option<Seen>>,
    /// Some table was full.
    pub(super) overflowed: bool,
}

/// The entry for `key`, unless it is new and the table is full.
fn entry<'a, K: Ord, V: Default>(table: &'a mut BTreeMap<K, V>, key: K, overflowed: &mut bool) -> Option<&'a mut V> {
    let fits = table.len() < MAX_ENTRIES || table.contains_key(&key);
    *overflowed |= !fits;
    fits.then(|| table.entry(key).or_default())
}

fn between(earlier: Option<i128>, later: Option<i128>) -> Option<f64> {
    Some((later? - earlier?) as f64)
}

impl Analysis {
    /// Takes a message, and adds what follows from it to `fields`.
    pub(super) fn take(
        &mut self,
        message: &Message,
        gptp: bool,
        place: Place,
        time: Option<i128>,
        fields: &mut Fields,
    ) {
        self.follow_stream(message, gptp, place, time, fields);
        let Message { header, body } = message;
        let (sender, seen) =
            (Sender::of(header), Seen { sequence: header.sequence, time, correction: header.correction });
        match body {
            Body::Sync | Body::PdelayReq => {
                let table = if *body == Body::Sync { &mut self.syncs } else { &mut self.requests };
                if let Some(latest) = entry(table, sender, &mut self.overflowed) {
                    *latest = Some(seen);
                }
            }
            Body::FollowUp(follow_up) => {
                if let Some(sync) = matching(&self.syncs, sender, header.sequence) {
                    let sent = follow_up.origin.since_epoch() + sync.correction + header.correction;
                    let after_sync = between(sync.time, time);
                    extend(fields, json!({ "sync_time": fields::timestamp(sent), "after_sync_ns": after_sync }));
                }
            }
            Body::PdelayResp(response) | Body::PdelayRespFollowUp(response) => {
                self.follow_exchange(message, response, seen, fields);
            }
            _ => {}
        }
    }

    fn follow_stream(&mut self, message: &Message, gptp: bool, place: Place, time: Option<i128>, fields: &mut Fields) {
        let Message { header, body } = message;
        let requester = match body {
            Body::PdelayResp(response) | Body::PdelayRespFollowUp(response) => Some(response.requester),
            _ => None,
        };
        let key = (Sender::of(header), body.code(), requester, place);
        let Some(stream) = entry(&mut self.streams, key, &mut self.overflowed) else { return };
        if stream.messages == 0 {
            (stream.source, stream.kind, stream.gptp) = (header.source.to_string(), fields::type_name(body), gptp);
            (stream.domain, stream.major_sdo_id, stream.interface) = (header.domain, header.major_sdo_id, place.0);
        }
        stream.messages += 1;
        widen(&mut stream.correction_ns, header.correction.nanos());
        if let Body::FollowUp(follow_up) = body
            && let Some(information) = follow_up.information
        {
            widen(&mut stream.rate_ratio_ppm, fields::ppm(information.scaled_rate_offset));
        }
        // The other types may answer several requesters, whose numbers are unrelated.
        let numbered = body.message_type().is_some() || body.code() == fields::DELAY_REQ;
        let step = if numbered { stream.sequence.take(header.sequence) } else { Step::First };
        let interval = between(stream.last_time, time).filter(|_| step == Step::Next);
        if let Some(interval) = interval {
            widen(&mut stream.interval_ns, interval);
        }
        if !matches!(step, Step::Duplicate | Step::Late) {
            stream.last_time = time;
        }
        let members = match step {
            Step::First | Step::Next => json!({ "interval_ns": interval }),
            Step::Gap(missing) => json!({ "order": "gap", "missing": missing }),
            Step::Duplicate => json!({ "order": "duplicate" }),
            Step::Late => json!({ "order": "late" }),
            Step::Restart => json!({ "order": "back" }),
        };
        extend(fields, members);
    }

    fn follow_exchange(&mut self, message: &Message, half: &PdelayResponse, seen: Seen, fields: &mut Fields) {
        let header = &message.header;
        let requester = Sender { port: half.requester, ..Sender::of(header) };
        let request = matching(&self.requests, requester, header.sequence);
        let Some(exchanges) = entry(&mut self.exchanges, (requester, header.source), &mut self.overflowed) else {
            return;
        };
        let per_instance = header.major_sdo_id == Header::GPTP;
        if exchanges.requester.is_empty() {
            (exchanges.requester, exchanges.responder) = (half.requester.to_string(), header.source.to_string());
            exchanges.convention = if per_instance { "802.1AS" } else { "1588" };
        }
        // In 1588 the responder hands back the request's correction, which is no part of its turnaround.
        let returned = request.filter(|_| !per_instance).map_or(Span::ZERO, |request| request.correction);
        let turnaround = if matches!(message.body, Body::PdelayResp(_)) {
            exchanges.response = Some((seen, half.timestamp));
            extend(fields, json!({ "after_request_ns": request.and_then(|request| between(request.time, seen.time)) }));
            // Some stacks leave the flag clear and send a follow-up all the same.
            (!per_instance && !header.is_two_step()).then(|| header.correction - returned)
        } else {
            exchanges.response.take_if(|(response, _)| response.sequence == header.sequence).map(
                |(response, receipt)| {
                    let origin = half.timestamp + header.correction - returned;
                    // A responder that puts its whole turnaround in the correction field does not show its clock.
                    if let Some(time) = response.time.filter(|_| half.timestamp != Span::ZERO) {
                        exchanges.follow_clock(time, origin);
                    }
                    origin - receipt + if per_instance { -response.correction } else { response.correction }
                },
            )
        };
        if let Some(turnaround) = turnaround.map(Span::nanos) {
            widen(&mut exchanges.turnaround_ns, turnaround);
            extend(fields, json!({ "turnaround_ns": turnaround }));
        }
    }

    /// The streams and the exchanges, each in order of their senders.
    pub(super) fn finish(mut self) -> (Vec<Stream>, Vec<Exchanges>) {
        let rates: BTreeMap<_, _> = (self.exchanges.iter())
            .filter_map(|((requester, responder), exchanges)| Some(((requester.port, *responder), exchanges.rate()?)))
            .collect();
        for ((requester, responder), exchanges) in &mut self.exchanges {
            let both = exchanges.rate().zip(rates.get(&(*responder, requester.port)));
            exchanges.responder_rate_ppm = exchanges.rate().map(|rate| rate * 1e6);
            exchanges.neighbor_rate_ratio_ppm = both.map(|(far, near)| (far - near) / (1.0 + near) * 1e6);
        }
        (self.streams.into_values().collect(), self.exchanges.into_values().collect())
    }
}

fn matching(table: &BTreeMap<Sender, Option<Seen>>, sender: Sender, sequence: u16) -> Option<Seen> {
    table.get(&sender)?.filter(|seen| seen.sequence == sequence)
}

impl Exchanges {
    fn follow_clock(&mut self, time: i128, origin: Span) {
        let Some((last_time, last_origin)) = self.last_origin.replace((time, origin)) else { return };
        let elapsed = (time - last_time) as f64;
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
