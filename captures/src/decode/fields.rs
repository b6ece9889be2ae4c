//! The fields of a frame and its message, under the names that `decode` prints.

use std::fmt;

use gptp::Span;
use serde_json::{Map, Value, json};

use super::tlv_fields;
use crate::Packet;
use crate::bytes::Bytes;
use crate::envelope::{Envelope, GPTP_ADDRESS, Mac, Tag, Transport};
use crate::message::{Header, Kind, Message, Timestamp};

/// Named values, in the order in which they are printed.
pub type Fields = Map<String, Value>;

pub(super) const SNAPPED: &str = "the capture's snapshot length cut it short";

/// Adds the members of a JSON object, less those that are null.
pub(super) fn extend(fields: &mut Fields, object: Value) {
    if let Value::Object(members) = object {
        fields.extend(members.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

/// Seconds with nine decimals. It is text because a JSON number would lose the nanoseconds.
fn seconds(nanos: i128) -> String {
    let (sign, nanos) = (if nanos < 0 { "-" } else { "" }, nanos.unsigned_abs());
    format!("{sign}{}.{:09}", nanos / 1_000_000_000, nanos % 1_000_000_000)
}

pub(super) fn span(time: Span) -> String {
    seconds(time.ticks() >> 16)
}

/// A timestamp with too many nanoseconds is written so that nobody can take it for a number.
pub(super) fn timestamp(time: Timestamp) -> String {
    time.valid().map_or_else(|| format!("{}s+{}ns", time.seconds, time.nanoseconds), span)
}

fn list<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
    Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
}

/// Why a gPTP port would ignore a message.
#[derive(Clone, Copy, Debug)]
pub(super) enum NotGptp {
    Udp,
    Version(u8),
    SdoId(u8),
    Type,
    Address(Mac),
}

impl fmt::Display for NotGptp {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Udp => write!(out, "over UDP"),
            Self::Version(version) => write!(out, "versionPTP {version}"),
            Self::SdoId(identifier) => write!(out, "majorSdoId {identifier}"),
            Self::Type => write!(out, "a type that gPTP does not use"),
            Self::Address(address) => write!(out, "sent to {address}"),
        }
    }
}

pub(super) fn why_not_gptp(envelope: &Envelope<'_>, header: &Header) -> Option<NotGptp> {
    if envelope.transport != Transport::Ethernet {
        Some(NotGptp::Udp)
    } else if header.version != Header::VERSION {
        Some(NotGptp::Version(header.version))
    } else if !header.has_gptp_sdo_id() {
        Some(NotGptp::SdoId(header.major_sdo_id))
    } else if !header.kind.is_used_by_gptp() {
        Some(NotGptp::Type)
    } else {
        envelope.destination.filter(|&address| address != GPTP_ADDRESS).map(NotGptp::Address)
    }
}

pub(super) fn of_frame(frame: u64, elapsed_ns: f64, packet: &Packet<'_>, envelope: &Envelope<'_>) -> Fields {
    let mut fields = Fields::new();
    let members = json!({
        "frame": frame,
        "time": packet.time_ns.map(seconds),
        "elapsed_s": elapsed_ns / 1e9,
        "interface": packet.interface,
        "channel": Some(envelope.tap.channel).filter(|&channel| channel != 0),
        "comments": list(packet.comments.iter()),
        "source_mac": envelope.source.map(|address| address.to_string()),
        "destination_mac": envelope.destination.map(|address| address.to_string()),
        "vlans": list(envelope.vlans()),
        "tags": list(envelope.tags().filter(|tag| !matches!(tag, Tag::Vlan(_)))),
        "tecmp_time": envelope.tecmp_time_ns.map(|time| seconds(time.into())),
        "damaged": envelope.is_damaged.then_some(true),
        "transport": envelope.transport,
    });
    extend(&mut fields, members);
    fields
}

pub(super) fn add_message(fields: &mut Fields, message: &Message<'_>) {
    let header = &message.header;
    let timestamp_name = match header.kind {
        Kind::PDELAY_RESP | Kind::DELAY_RESP => "request_receipt",
        Kind::PDELAY_FOLLOW_UP => "response_origin",
        _ => "origin",
    };
    let members = json!({
        "type": header.kind.name(),
        "message_type": header.kind.0,
        "major_sdo_id": header.major_sdo_id,
        "minor_sdo_id": header.minor_sdo_id,
        "minor_version": header.minor_version,
        "length": header.length,
        "domain": header.domain,
        "flags": header.flags,
        "two_step": header.is_two_step(),
        "correction_ns": header.correction().nanos(),
        "source": header.source.to_string(),
        "sequence": header.sequence,
        "control": header.control,
        "log_interval": header.log_interval,
        "stated_interval_ns": header.interval(),
        timestamp_name: message.timestamp().map(timestamp),
        "requester": message.requester.map(|port| port.to_string()),
        "target": message.body().port().filter(|_| header.kind == Kind::SIGNALING).map(|port| port.to_string()),
    });
    extend(fields, members);
    if header.kind == Kind::ANNOUNCE {
        let mut body = message.after_timestamp();
        let (utc_offset, _reserved) = (body.u16().map(|offset| offset as i16), body.u8());
        add_grandmaster(fields, &mut body);
        extend(fields, json!({ "steps_removed": body.u16(), "time_source": body.u8(), "utc_offset": utc_offset }));
    }
    message.tlvs().for_each(|tlv| tlv_fields::add(fields, &tlv));
    let problems = message.bad_fields.iter().map(ToString::to_string).chain(message.is_snapped.then(|| SNAPPED.into()));
    let error = list(problems).map(|problems| problems.join("; "));
    extend(fields, json!({ "bad_fields": list(message.bad_fields.iter()), "error": error }));
}

/// Reads a systemIdentity.
pub(super) fn add_grandmaster(fields: &mut Fields, bytes: &mut Bytes<'_>) {
    let rank = json!({
        "priority1": bytes.u8(),
        "clock_class": bytes.u8(),
        "clock_accuracy": bytes.u8(),
        "variance": bytes.u16(),
        "priority2": bytes.u8(),
    });
    extend(fields, json!({ "grandmaster": bytes.clock().map(|clock| clock.to_string()) }));
    extend(fields, rank);
}
