//! The fields of a message under the names that `decode` prints.

use gptp::wire::{Announce, Body, FollowUp, Header, Message, RATE_SCALE, Signaling, SystemIdentity};
use gptp::{ClockIdentity, PortIdentity, Span};
use serde_json::{Map, Value, json};

use crate::capture::{Envelope, Transport};

/// Named values, in the order in which they are printed.
pub(super) type Fields = Map<String, Value>;

pub(super) const DELAY_REQ: u8 = 0x1;
const DELAY_RESP: u8 = 0x9;
const MANAGEMENT: u8 = 0xd;

/// Adds the members of a JSON object, less those that are null.
pub(super) fn extend(fields: &mut Fields, object: Value) {
    if let Value::Object(members) = object {
        fields.extend(members.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

/// Seconds with nine decimals. It is text because a JSON number would lose the nanoseconds.
pub(super) fn seconds(nanos: i128) -> String {
    let (sign, nanos) = (if nanos < 0 { "-" } else { "" }, nanos.unsigned_abs());
    format!("{sign}{}.{:09}", nanos / 1_000_000_000, nanos % 1_000_000_000)
}

pub(super) fn timestamp(time: Span) -> String {
    seconds(time.ticks() >> 16)
}

pub(super) fn ppm(scaled: i32) -> f64 {
    f64::from(scaled) / RATE_SCALE * 1e6
}

/// The standard's name for a message's type.
pub(super) fn type_name(body: &Body) -> &'static str {
    match body {
        Body::Sync => "Sync",
        Body::FollowUp(_) => "Follow_Up",
        Body::PdelayReq => "Pdelay_Req",
        Body::PdelayResp(_) => "Pdelay_Resp",
        Body::PdelayRespFollowUp(_) => "Pdelay_Resp_Follow_Up",
        Body::Announce(_) => "Announce",
        Body::Signaling(_) => "Signaling",
        Body::Other(DELAY_REQ) => "Delay_Req",
        Body::Other(DELAY_RESP) => "Delay_Resp",
        Body::Other(MANAGEMENT) => "Management",
        _ => "Reserved",
    }
}

/// Why a gPTP port would ignore this message, if it would.
pub(super) fn why_not_gptp(envelope: &Envelope<'_>, message: &Message) -> Option<String> {
    let sdo = message.header.major_sdo_id;
    if envelope.transport != Transport::Ethernet {
        Some("over UDP".into())
    } else if ![Header::GPTP, Header::CMLDS].contains(&sdo) {
        Some(format!("majorSdoId {sdo}"))
    } else if message.body.message_type().is_none() {
        Some("a type that gPTP does not use".into())
    } else {
        let elsewhere = envelope.destination.filter(|&address| address != gptp::wire::DESTINATION);
        elsewhere.map(|address| format!("sent to {}", mac(address)))
    }
}

fn mac(address: [u8; 6]) -> String {
    address.map(|byte| format!("{byte:02x}")).join(":")
}

pub(super) fn add_envelope(fields: &mut Fields, envelope: &Envelope<'_>) {
    let members = json!({
        "source_mac": envelope.source.map(mac),
        "destination_mac": envelope.destination.map(mac),
        "vlans": (!envelope.vlans.is_empty()).then_some(&envelope.vlans),
        "transport": envelope.transport,
    });
    extend(fields, members);
}

/// Adds a message that was parsed from `payload`, from which the fields that the parser skips are read.
pub(super) fn add_message(fields: &mut Fields, Message { header, body }: &Message, payload: &[u8]) {
    let length = usize::from(u16::from_be_bytes([payload[2], payload[3]]));
    let (message, after) = payload.split_at(length);
    let members = json!({
        "type": type_name(body),
        "message_type": body.code(),
        "major_sdo_id": header.major_sdo_id,
        "minor_sdo_id": message[5],
        "minor_version": header.minor_version,
        "length": length,
        "domain": header.domain,
        "flags": header.flags,
        "two_step": header.is_two_step(),
        "correction_ns": header.correction.nanos(),
        "source": header.source.to_string(),
        "sequence": header.sequence,
        "control": message[32],
        "log_interval": header.log_interval,
    });
    extend(fields, members);
    // gPTP reserves the place of the origin timestamp, except in a one-step Sync.
    let has_origin = match body {
        Body::Sync if !header.is_two_step() => true,
        Body::Sync | Body::PdelayReq | Body::Announce(_) => header.major_sdo_id != Header::GPTP,
        _ => *body == Body::Other(DELAY_REQ),
    };
    extend(fields, json!({ "origin": leading_timestamp(message).filter(|_| has_origin) }));
    let members = match body {
        Body::Other(DELAY_RESP) => {
            json!({ "request_receipt": leading_timestamp(message), "requester": delay_requester(message) })
        }
        Body::FollowUp(body) => follow_up(body),
        Body::PdelayResp(body) => {
            json!({ "request_receipt": timestamp(body.timestamp), "requester": body.requester.to_string() })
        }
        Body::PdelayRespFollowUp(body) => {
            json!({ "response_origin": timestamp(body.timestamp), "requester": body.requester.to_string() })
        }
        Body::Announce(body) => announce(body),
        Body::Signaling(body) => signaling(body),
        _ => Value::Null,
    };
    extend(fields, members);
    let departure = node::trailer::read(after).map(|at| at.since_epoch().secs());
    extend(fields, json!({ "trailer_departure_s": departure }));
}

/// The port that a Delay_Resp answers.
fn delay_requester(message: &[u8]) -> Option<String> {
    let (clock, rest) = message.get(Header::LENGTH + 10..)?.split_first_chunk()?;
    let (clock, number) = (ClockIdentity(u64::from_be_bytes(*clock)), u16::from_be_bytes(*rest.first_chunk()?));
    Some(PortIdentity { clock, number }.to_string())
}

/// The timestamp that most bodies start with.
fn leading_timestamp(message: &[u8]) -> Option<String> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | i128::from(byte));
    let (whole, nanos) = message.get(Header::LENGTH..Header::LENGTH + 10)?.split_at(6);
    Some(seconds(number(whole) * 1_000_000_000 + number(nanos)))
}

fn list(items: impl Iterator<Item = Value>) -> Option<Vec<Value>> {
    Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
}

fn follow_up(body: &FollowUp) -> Value {
    let information = body.information;
    json!({
        "origin": timestamp(body.origin.since_epoch()),
        "scaled_rate_offset": information.map(|tlv| tlv.scaled_rate_offset),
        "rate_ratio_ppm": information.map(|tlv| ppm(tlv.scaled_rate_offset)),
        "time_base_indicator": information.map(|tlv| tlv.time_base.indicator),
        "last_phase_change_ns": information.map(|tlv| tlv.time_base.phase_change.nanos()),
        "scaled_last_frequency_change": information.map(|tlv| tlv.time_base.scaled_frequency_change),
        "drift_tracking": body.drift_tracking.map(|tlv| json!({
            "sync_egress": timestamp(tlv.sync_egress),
            "sync_egress_fraction_ns": tlv.sync_egress.fraction().nanos(),
            "grandmaster": tlv.grandmaster.to_string(),
            "steps_removed": tlv.steps_removed,
            "drift_ppm_per_s": ppm(tlv.scaled_drift),
        })),
        "alternate_timescales": list(body.alternates.iter().map(|tlv| json!({
            "domain": tlv.domain,
            "time": timestamp(tlv.time.since_epoch()),
            "time_fraction_ns": tlv.time.since_epoch().fraction().nanos(),
            "time_base_indicator": tlv.time_base_indicator,
            "rate_ratio_ppm": ppm(tlv.scaled_rate_offset),
            "grandmaster": tlv.grandmaster.to_string(),
            "steps_removed": tlv.steps_removed,
        }))),
    })
}

/// A grandmaster's fields, followed by `others`.
fn with_grandmaster(system: &SystemIdentity, others: Value) -> Value {
    let mut fields = Fields::new();
    let members = json!({
        "grandmaster": system.clock.to_string(),
        "priority1": system.priority1,
        "clock_class": system.clock_class,
        "clock_accuracy": system.clock_accuracy,
        "variance": system.variance,
        "priority2": system.priority2,
    });
    extend(&mut fields, members);
    extend(&mut fields, others);
    fields.into()
}

fn announce(body: &Announce) -> Value {
    let alternates = body
        .alternates
        .iter()
        .map(|tlv| with_grandmaster(&tlv.grandmaster, json!({ "domain": tlv.domain, "time_source": tlv.time_source })));
    let others = json!({
        "steps_removed": body.steps_removed,
        "time_source": body.time_source,
        "utc_offset": body.utc_offset,
        "path_trace": body.path_trace.as_ref().map(|path| path.iter().map(ToString::to_string).collect::<Vec<_>>()),
        "alternate_timescales": list(alternates),
    });
    with_grandmaster(&body.grandmaster, others)
}

fn signaling(body: &Signaling) -> Value {
    json!({
        "target": body.target.to_string(),
        "interval_request": body.interval_request.map(|tlv| json!({
            "pdelay": tlv.pdelay,
            "sync": tlv.sync,
            "announce": tlv.announce,
            "flags": tlv.flags,
        })),
        "gptp_capable_log_interval": body.gptp_capable,
    })
}
