//! The fields of each TLV. A field that is cut off is left out.

use gptp::Span;
use serde_json::{Value, json};

use super::fields::{Fields, add_grandmaster, extend, timestamp};
use crate::bytes::{Bytes, hex};
use crate::message::Timestamp;
use crate::message::tlv::{SubTlv, Tlv, TlvKind, ppm, sub_tlvs};

// AUTOSAR's sub-TLVs. A secured one ends with a CRC, and the others with a reserved byte.
const TIME_SECURED: u8 = 0x28;
const STATUS_SECURED: u8 = 0x50;
const STATUS: u8 = 0x51;
const USER_DATA_SECURED: u8 = 0x60;
const USER_DATA: u8 = 0x61;
const OFFSET_SECURED: u8 = 0x44;
const OFFSET: u8 = 0x34;

/// A JSON object without its nulls.
fn object(members: Value) -> Value {
    let mut fields = Fields::new();
    extend(&mut fields, members);
    fields.into()
}

fn push(fields: &mut Fields, name: &str, item: Value) {
    if let Value::Array(items) = fields.entry(name).or_insert_with(|| json!([])) {
        items.push(object(item));
    }
}

pub(super) fn add(fields: &mut Fields, tlv: &Tlv<'_>) {
    let mut body = tlv.body();
    match tlv.kind() {
        TlvKind::Information => extend(fields, information(body)),
        TlvKind::DriftTracking => extend(fields, json!({ "drift_tracking": object(drift_tracking(body)) })),
        TlvKind::AlternateTime => push(fields, "alternate_timescales", alternate_time(body)),
        TlvKind::AlternateGrandmaster => {
            let (mut item, others) = (Fields::new(), json!({ "domain": body.u8(), "time_source": body.u8() }));
            add_grandmaster(&mut item, &mut body);
            extend(&mut item, others);
            push(fields, "alternate_timescales", item.into());
        }
        TlvKind::PathTrace => {
            let mut entries = Bytes(tlv.value);
            let path: Vec<_> = std::iter::from_fn(|| entries.clock()).map(|clock| clock.to_string()).collect();
            extend(fields, json!({ "path_trace": path }));
        }
        TlvKind::IntervalRequest => {
            let request = json!({ "pdelay": body.i8(), "sync": body.i8(), "announce": body.i8(), "flags": body.u8() });
            extend(fields, json!({ "interval_request": object(request) }));
        }
        TlvKind::GptpCapable => extend(fields, json!({ "gptp_capable_log_interval": body.i8() })),
        TlvKind::Autosar => {
            extend(fields, json!({ "autosar": sub_tlvs(body).map(|sub| autosar(&sub)).collect::<Vec<_>>() }));
        }
        TlvKind::OtherOrganization | TlvKind::Other => {
            let part = |range| tlv.organization().map(|bytes| hex(&bytes[range], "-"));
            let item = json!({ "type": tlv.tlv_type, "length": tlv.length, "organization": part(0..3), "subtype": part(3..6) });
            push(fields, "other_tlvs", item);
        }
    }
}

fn information(mut body: Bytes<'_>) -> Value {
    let rate = body.i32();
    json!({
        "scaled_rate_offset": rate,
        "rate_ratio_ppm": rate.map(ppm),
        "time_base_indicator": body.u16(),
        "last_phase_change_ns": body.i32().zip(body.u64()).map(|(high, low)| {
            Span::from_ticks(i128::from(high) << 64 | i128::from(low)).nanos()
        }),
        "scaled_last_frequency_change": body.i32(),
    })
}

fn fraction_ns(body: &mut Bytes<'_>) -> Option<f64> {
    body.u16().map(|ticks| Span::from_ticks(ticks.into()).nanos())
}

fn drift_tracking(mut body: Bytes<'_>) -> Value {
    json!({
        "sync_egress": Timestamp::read(&mut body).map(timestamp),
        "sync_egress_fraction_ns": fraction_ns(&mut body),
        "grandmaster": body.clock().map(|clock| clock.to_string()),
        "steps_removed": body.u16(),
        "drift_ppm_per_s": body.i32().map(ppm),
    })
}

fn alternate_time(mut body: Bytes<'_>) -> Value {
    let (domain, _reserved, time_base_indicator) = (body.u8(), body.u8(), body.u16());
    json!({
        "domain": domain,
        "time": Timestamp::read(&mut body).map(timestamp),
        "time_fraction_ns": fraction_ns(&mut body),
        "time_base_indicator": time_base_indicator,
        "rate_ratio_ppm": body.i32().map(ppm),
        "grandmaster": body.clock().map(|clock| clock.to_string()),
        "steps_removed": body.u16(),
    })
}

/// A count, and three bytes of which so many are in use.
fn user_data(body: &mut Bytes<'_>) -> Option<String> {
    let [count, data @ ..] = body.take::<4>()?;
    Some(hex(Bytes(&data).up_to(count.into()), ""))
}

fn autosar(sub: &SubTlv<'_>) -> Value {
    let mut body = Bytes(sub.value);
    let (name, members) = match sub.sub_type {
        TIME_SECURED => ("time", json!({ "crc_flags": body.u8(), "crc_0": body.u8(), "crc_1": body.u8() })),
        STATUS | STATUS_SECURED => ("status", json!({ "status": body.u8() })),
        USER_DATA | USER_DATA_SECURED => ("user-data", json!({ "user_data": user_data(&mut body) })),
        OFFSET | OFFSET_SECURED => {
            let (domain, offset) = (body.u8(), Timestamp::read(&mut body).map(timestamp));
            (
                "offset",
                json!({ "domain": domain, "offset": offset, "status": body.u8(), "user_data": user_data(&mut body) }),
            )
        }
        _ => ("unknown", json!({ "data": hex(sub.value, "") })),
    };
    let mut fields = Fields::new();
    extend(&mut fields, json!({ "name": name, "type": sub.sub_type }));
    extend(&mut fields, members);
    let is_secured = matches!(sub.sub_type, STATUS_SECURED | USER_DATA_SECURED | OFFSET_SECURED);
    extend(&mut fields, json!({ "crc": body.u8().filter(|_| is_secured) }));
    fields.into()
}
