//! `decode`'s output for people: a line for each message, then two tables and the findings.

use std::io::{self, Write};

use captures::internal::{Counts, Decoded, Fields, Range};
use captures::{Finding, Judgement, Severity};
use report::internal::Table;
use serde_json::Value;

use crate::commands::simulate::table::align;

/// The fields that a message's line shows after its columns, where the message has them.
const SHOWN: [&str; 27] = [
    "tags",
    "vlans",
    "origin",
    "request_receipt",
    "response_origin",
    "requester",
    "correction_ns",
    "rate_ratio_ppm",
    "turnaround_ns",
    "interval_ns",
    "stated_interval_ns",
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
    "autosar",
    "other_tlvs",
    "damaged",
    "trailer_departure_s",
    "order",
    "missing",
];
/// How many of a finding's frames its line names.
const NAMED_FRAMES: usize = 8;

pub(super) fn message(out: &mut impl Write, fields: &Fields) -> io::Result<()> {
    let text = |name: &str| fields.get(name).map(plain).unwrap_or_default();
    let elapsed = fields.get("elapsed_s").and_then(Value::as_f64).map_or("-".into(), |time| format!("{time:.9}"));
    write!(out, "{:>6} {elapsed:>14}  ", text("frame"))?;
    if !fields.contains_key("type") {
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
    if fields.contains_key("error") {
        write!(out, "  ({})", text("error"))?;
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

pub(super) fn counts(decoded: &Decoded) -> String {
    let Counts { frames, gptp, other_ptp, unreadable_ptp, not_ptp } = decoded.counts;
    format!(
        "{frames} frames: {gptp} gPTP, {other_ptp} PTP but not gPTP, {unreadable_ptp} unreadable PTP, {not_ptp} not PTP"
    )
}

/// All that follows the messages.
pub(super) fn ending(out: &mut impl Write, decoded: &Decoded, after_messages: bool) -> io::Result<()> {
    if after_messages && decoded.counts.frames > decoded.counts.not_ptp {
        writeln!(out)?;
    }
    writeln!(out, "{}", counts(decoded))?;
    if !decoded.not_ptp.is_empty() {
        let kinds: Vec<_> = decoded.not_ptp.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
        writeln!(out, "Not PTP: {}", kinds.join(", "))?;
    }
    if decoded.commented_frames > 0 {
        let commented = decoded.commented_frames;
        writeln!(out, "Frames with a comment: {commented}. The tables include frames that are marked as lost.")?;
    }
    for table in tables(decoded).iter().filter(|table| !table.rows.is_empty()) {
        write!(out, "\n{}", align(table.heads, &table.rows, table.heads.len()))?;
    }
    findings(out, &decoded.judgement, decoded.profile)
}

fn findings(out: &mut impl Write, judgement: &Judgement, profile: &str) -> io::Result<()> {
    for finding in &judgement.findings {
        writeln!(out, "\n{}: {}, {}\n  {}", finding.severity, finding.rule.name(), frames(finding), finding.message)?;
    }
    if !judgement.limits.is_empty() {
        writeln!(out, "\nWhat this capture cannot show:\n  {}", judgement.limits.join("\n  "))?;
    }
    let count = |severity| match judgement.findings.iter().filter(|finding| finding.severity == severity).count() {
        1 => format!("1 {severity}"),
        count => format!("{count} {severity}s"),
    };
    writeln!(out, "\nFindings under profile {profile}: {}, {}", count(Severity::Error), count(Severity::Warning))
}

/// A finding's first frames, and how many more there are.
pub(super) fn frames(finding: &Finding) -> String {
    let named: Vec<_> = finding.frames.iter().take(NAMED_FRAMES).map(u64::to_string).collect();
    match (named.len(), finding.count - named.len() as u64) {
        (0, _) => "the whole capture".into(),
        (1, 0) => format!("frame {}", named[0]),
        (_, 0) => format!("frames {}", named.join(", ")),
        (_, more) => format!("frames {} and {more} more", named.join(", ")),
    }
}

pub(super) fn tables(decoded: &Decoded) -> [Table; 2] {
    [streams(decoded), exchanges(decoded)]
}

fn streams(decoded: &Decoded) -> Table {
    let heads = &[
        "source",
        "type",
        "domain",
        "messages",
        "stated, ms",
        "interval, ms",
        "correction, ns",
        "rate ratio, ppm",
        "sequence",
    ];
    let streams = decoded.streams.iter().map(|stream| {
        let order = &stream.sequence;
        let counts = [
            (order.missing, "missing"),
            (order.duplicates, "duplicate"),
            (order.late, "late"),
            (order.restarts, "restart"),
        ];
        let faults: Vec<_> =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")).collect();
        vec![
            stream.source.clone(),
            format!("{}{}", stream.kind, if stream.gptp { "" } else { " (not gPTP)" }),
            stream.domain.to_string(),
            stream.messages.to_string(),
            stream.stated_interval_ns.map_or("-".into(), |stated| format!("{:.3}", stated / 1e6)),
            range(stream.interval_ns, 1e6),
            range(stream.correction_ns, 1.0),
            range(stream.rate_ratio_ppm, 1.0),
            if faults.is_empty() { "no gaps".into() } else { faults.join(", ") },
        ]
    });
    Table { title: "Streams", heads, rows: streams.collect() }
}

fn exchanges(decoded: &Decoded) -> Table {
    let heads = &[
        "requester",
        "responder",
        "convention",
        "exchanges",
        "turnaround, us",
        "neighbor rate ratio, ppm",
        "clock steps",
    ];
    let exchanges = decoded.pdelay.iter().map(|pair| {
        let against_capture = pair.responder_rate_ppm.map(|rate| format!("{rate:.3} against the capture's clock"));
        vec![
            pair.requester.clone(),
            pair.responder.clone(),
            pair.convention.into(),
            pair.turnaround_ns.map_or(0, |range| range.count).to_string(),
            range(pair.turnaround_ns, 1e3),
            pair.neighbor_rate_ratio_ppm.map(|rate| format!("{rate:.3}")).or(against_capture).unwrap_or("-".into()),
            pair.clock_steps.to_string(),
        ]
    });
    Table { title: "Pdelay", heads, rows: exchanges.collect() }
}
