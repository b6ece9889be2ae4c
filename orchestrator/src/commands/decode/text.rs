//! `decode`'s output for people: a line for each message, then two tables.

use std::io::{self, Write};

use serde_json::Value;

use super::analysis::Range;
use super::fields::Fields;
use super::{Counts, Findings};
use crate::commands::simulate::table::align;

/// The fields that a message's line shows after its columns, where the message has them.
const SHOWN: [&str; 22] = [
    "vlans",
    "origin",
    "request_receipt",
    "response_origin",
    "requester",
    "correction_ns",
    "rate_ratio_ppm",
    "turnaround_ns",
    "interval_ns",
    "grandmaster",
    "priority1",
    "clock_class",
    "priority2",
    "steps_removed",
    "path_trace",
    "interval_request",
    "gptp_capable_log_interval",
    "drift_tracking",
    "alternate_timescales",
    "trailer_departure_s",
    "order",
    "missing",
];

pub(super) fn message(out: &mut impl Write, fields: &Fields) -> io::Result<()> {
    let text = |name: &str| fields.get(name).map(plain).unwrap_or_default();
    let elapsed = fields.get("elapsed_s").and_then(Value::as_f64).map_or("-".into(), |time| format!("{time:.9}"));
    write!(out, "{:>6} {elapsed:>14}  ", text("frame"))?;
    if fields.contains_key("error") {
        return writeln!(out, "unreadable PTP: {}{}", text("error"), comments(fields));
    }
    write!(out, "{}  {:<21} domain={} sequence={}", text("source"), text("type"), text("domain"), text("sequence"))?;
    if fields["major_sdo_id"] == gptp::wire::Header::CMLDS {
        write!(out, " cmlds")?;
    }
    for (name, value) in SHOWN.into_iter().filter_map(|name| Some((name, fields.get(name)?))) {
        match (name, value) {
            ("correction_ns", value) if *value == 0.0 => {}
            ("path_trace", Value::Array(path)) if path.len() > 4 => write!(out, " {name}=[{} clocks]", path.len())?,
            ("trailer_departure_s", value) => write!(out, " {name}={:.9}", value.as_f64().unwrap_or_default())?,
            _ => write!(out, " {name}={}", plain(value))?,
        }
    }
    if fields.contains_key("not_gptp") {
        write!(out, "  (not gPTP: {})", text("not_gptp"))?;
    }
    writeln!(out, "{}", comments(fields))
}

/// A frame's comments for the end of its line. They come from the file, so control characters are left out.
fn comments(fields: &Fields) -> String {
    let comments = fields.get("comments").and_then(Value::as_array).into_iter().flatten();
    comments.map(|comment| format!("  # {}", plain(comment).replace(char::is_control, " "))).collect()
}

/// A value without JSON's quotes, and with at most six decimals.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            format!("{:.6}", number.as_f64().unwrap_or_default()).trim_end_matches('0').trim_end_matches('.').into()
        }
        Value::Array(items) => format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(",")),
        Value::Object(members) => {
            let members: Vec<_> = members.iter().map(|(name, value)| format!("{name}={}", plain(value))).collect();
            format!("{{{}}}", members.join(" "))
        }
        other => other.to_string(),
    }
}

/// The mean, and the extremes where they differ from it, in multiples of `unit`.
fn range(range: Option<Range>, unit: f64) -> String {
    let Some(range) = range else { return "-".into() };
    let [mean, min, max] = [range.mean, range.min, range.max].map(|value| format!("{:.3}", value / unit));
    if min == max { mean } else { format!("{mean} ({min} to {max})") }
}

pub(super) fn findings(out: &mut impl Write, findings: &Findings, after_messages: bool) -> io::Result<()> {
    let Counts { frames, gptp, other_ptp, unreadable_ptp, not_ptp } = findings.counts;
    if after_messages && frames > not_ptp {
        writeln!(out)?;
    }
    writeln!(
        out,
        "{frames} frames: {gptp} gPTP, {other_ptp} PTP but not gPTP, {unreadable_ptp} unreadable PTP, {not_ptp} not PTP"
    )?;
    if findings.commented_frames > 0 {
        let commented = findings.commented_frames;
        writeln!(out, "Frames with a comment: {commented}. The tables include frames that are marked as lost.")?;
    }
    let heads =
        ["source", "type", "domain", "messages", "interval, ms", "correction, ns", "rate ratio, ppm", "sequence"];
    let streams = findings.streams.iter().map(|stream| {
        let order = &stream.sequence;
        let counts = [
            (order.missing, "missing"),
            (order.duplicates, "duplicate"),
            (order.late, "late"),
            (order.restarts, "restart"),
        ];
        let faults: Vec<_> =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")).collect();
        [
            stream.source.clone(),
            format!("{}{}", stream.kind, if stream.gptp { "" } else { " (not gPTP)" }),
            stream.domain.to_string(),
            stream.messages.to_string(),
            range(stream.interval_ns, 1e6),
            range(stream.correction_ns, 1.0),
            range(stream.rate_ratio_ppm, 1.0),
            if faults.is_empty() { "no gaps".into() } else { faults.join(", ") },
        ]
    });
    table(out, heads, streams.collect())?;

    let heads = [
        "requester",
        "responder",
        "convention",
        "exchanges",
        "turnaround, us",
        "neighbor rate ratio, ppm",
        "clock steps",
    ];
    let exchanges = findings.pdelay.iter().map(|pair| {
        let against_capture = pair.responder_rate_ppm.map(|rate| format!("{rate:.3} against the capture's clock"));
        [
            pair.requester.clone(),
            pair.responder.clone(),
            pair.convention.into(),
            pair.turnaround_ns.map_or(0, |range| range.count).to_string(),
            range(pair.turnaround_ns, 1e3),
            pair.neighbor_rate_ratio_ppm.map(|rate| format!("{rate:.3}")).or(against_capture).unwrap_or("-".into()),
            pair.clock_steps.to_string(),
        ]
    });
    table(out, heads, exchanges.collect())
}

fn table<const N: usize>(out: &mut impl Write, heads: [&str; N], rows: Vec<[String; N]>) -> io::Result<()> {
    let rows: Vec<_> = rows.into_iter().map(Vec::from).collect();
    if rows.is_empty() { Ok(()) } else { write!(out, "\n{}", align(&heads, &rows, N)) }
}
