//! Compares `decode` with tshark, field by field, on our own captures.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;

use super::each;
use crate::support::{Finished, Lab};

/// tshark's whole numbers, and where our message has each.
const NUMBERS: [(&str, &str); 26] = [
    ("frame.number", "/frame"),
    ("ptp.v2.majorsdoid", "/major_sdo_id"),
    ("ptp.v2.messagetype", "/message_type"),
    ("ptp.v2.minorversionptp", "/minor_version"),
    ("ptp.v2.messagelength", "/length"),
    ("ptp.v2.domainnumber", "/domain"),
    ("ptp.v2.minorsdoid", "/minor_sdo_id"),
    ("ptp.v2.flags", "/flags"),
    ("ptp.v2.sequenceid", "/sequence"),
    ("ptp.v2.controlfield", "/control"),
    ("ptp.v2.logmessageperiod", "/log_interval"),
    ("ptp.as.fu.cumulativeScaledRateOffset", "/scaled_rate_offset"),
    ("ptp.as.fu.gmTimeBaseIndicator", "/time_base_indicator"),
    ("ptp.as.fu.scaledLastGmFreqChange", "/scaled_last_frequency_change"),
    ("ptp.v2.an.origincurrentutcoffset", "/utc_offset"),
    ("ptp.v2.an.priority1", "/priority1"),
    ("ptp.v2.an.grandmasterclockclass", "/clock_class"),
    ("ptp.v2.an.grandmasterclockaccuracy", "/clock_accuracy"),
    ("ptp.v2.an.grandmasterclockvariance", "/variance"),
    ("ptp.v2.an.priority2", "/priority2"),
    ("ptp.v2.an.localstepsremoved", "/steps_removed"),
    ("ptp.v2.timesource", "/time_source"),
    ("ptp.as.sig.tlv.linkdelayinterval", "/interval_request/pdelay"),
    ("ptp.as.sig.tlv.timesyncinterval", "/interval_request/sync"),
    ("ptp.as.sig.tlv.announceinterval", "/interval_request/announce"),
    ("ptp.as.sig.tlv.gptpcapablemessageinterval", "/gptp_capable_log_interval"),
];

/// tshark's timestamps, which it gives as seconds and nanoseconds.
const TIMESTAMPS: [(&str, &str); 7] = [
    ("ptp.v2.an.origintimestamp", "origin"),
    ("ptp.v2.pdrq.origintimestamp", "origin"),
    ("ptp.v2.sdr.origintimestamp", "origin"),
    ("ptp.v2.fu.preciseorigintimestamp", "origin"),
    ("ptp.v2.dr.receivetimestamp", "request_receipt"),
    ("ptp.v2.pdrs.requestreceipttimestamp", "request_receipt"),
    ("ptp.v2.pdfu.responseorigintimestamp", "response_origin"),
];

/// tshark's port identities, as clock and number.
const PORTS: [([&str; 2], &str); 5] = [
    (["ptp.v2.clockidentity", "ptp.v2.sourceportid"], "source"),
    (["ptp.v2.dr.requestingsourceportidentity", "ptp.v2.dr.requestingsourceportid"], "requester"),
    (["ptp.v2.pdrs.requestingportidentity", "ptp.v2.pdrs.requestingsourceportid"], "requester"),
    (["ptp.v2.pdfu.requestingportidentity", "ptp.v2.pdfu.requestingsourceportid"], "requester"),
    (["ptp.v2.sig.targetportidentity", "ptp.v2.sig.targetportid"], "target"),
];

const OTHERS: [&str; 13] = [
    "frame.time_epoch",
    "eth.src",
    "eth.dst",
    "sll.src.eth",
    "ptp.v2.correction.ns",
    "ptp.v2.correction.subns",
    "ptp.as.fu.lastGmPhaseChange",
    "ptp.v2.an.grandmasterclockidentity",
    "ptp.v2.an.pathsequence",
    "ptp.as.sig.tlv.flags",
    "_ws.malformed",
    "ptp.v2.msg_len_too_large",
    "ptp.v2.msg_len_too_small",
];

/// The fields that tshark found in one frame.
type Dissected = BTreeMap<String, String>;

fn dissect(lab: &Lab, capture: &str) -> Vec<Dissected> {
    let mut names: Vec<String> = NUMBERS.iter().map(|(name, _)| *name).chain(OTHERS).map(String::from).collect();
    names.extend(TIMESTAMPS.iter().flat_map(|(name, _)| [format!("{name}.seconds"), format!("{name}.nanoseconds")]));
    names.extend(PORTS.iter().flat_map(|(pair, _)| pair.map(String::from)));
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-Y", "ptp", "-T", "fields", "-r"]).arg(lab.path(capture));
    tshark.args(names.iter().flat_map(|name| ["-e", name]));
    let finished: Finished = tshark.output().expect("this test needs tshark").into();
    let row = |line: &str| {
        let fields = names.iter().cloned().zip(line.split('\t').map(String::from));
        fields.filter(|(_, value)| !value.is_empty()).collect()
    };
    finished.expect_status(0).stdout.lines().map(row).collect()
}

fn integer(text: &str) -> i128 {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| i128::from_str_radix(digits, 16)).unwrap()
}

fn clock(text: &str) -> String {
    format!("{}.{}.{}", &text[2..8], &text[8..12], &text[12..])
}

fn compare_message(theirs: &Dissected, ours: &Value) {
    let get = |name: &str| theirs.get(name).map(String::as_str);
    let same = |name: &str, expected: Value| assert_eq!(ours[name], expected, "{name}:\n{ours}\n{theirs:?}");
    assert!(OTHERS[10..].iter().all(|complaint| get(complaint).is_none()), "malformed: {theirs:?}");
    for (name, pointer) in NUMBERS {
        // tshark 4.0 reads only the first TLV of a Signaling message.
        if name.ends_with("gptpcapablemessageinterval") && ours.get("interval_request").is_some() {
            continue;
        }
        // tshark shows the signed rate offset as unsigned.
        let expected = get(name).map(|text| i64::from(integer(text) as i32));
        assert_eq!(ours.pointer(pointer).and_then(Value::as_i64), expected, "{name}:\n{ours}\n{theirs:?}");
    }
    let mut texts = BTreeMap::new();
    for (name, own) in TIMESTAMPS {
        let parts = get(&format!("{name}.seconds")).zip(get(&format!("{name}.nanoseconds")));
        texts.extend(parts.map(|(seconds, nanos)| (own, format!("{seconds}.{nanos:0>9}"))));
    }
    for ([identity, number], own) in PORTS {
        texts.extend(
            get(identity).zip(get(number)).map(|(identity, number)| (own, format!("{}-{number}", clock(identity)))),
        );
    }
    for own in TIMESTAMPS.map(|(_, own)| own).into_iter().chain(PORTS.map(|(_, own)| own)) {
        same(own, texts.get(own).cloned().into());
    }
    same("time", get("frame.time_epoch").into());
    same("source_mac", get("eth.src").or(get("sll.src.eth")).into());
    same("destination_mac", get("eth.dst").into());
    same("grandmaster", get("ptp.v2.an.grandmasterclockidentity").map(clock).into());
    same("path_trace", get("ptp.v2.an.pathsequence").map(|path| path.split(',').map(clock).collect::<Vec<_>>()).into());
    let phase_change = get("ptp.as.fu.lastGmPhaseChange").map(|bytes| integer(&format!("0x{bytes}")) << 32 >> 32);
    same("last_phase_change_ns", phase_change.map(|ticks| ticks as f64 / 65536.0).into());
    if let Some(flags) = ours["interval_request"]["flags"].as_i64() {
        assert_eq!(get("ptp.as.sig.tlv.flags").map(integer), Some(flags.into()));
    }
    let whole = integer(&theirs["ptp.v2.correction.ns"]) as i64 as f64;
    let correction = whole + theirs["ptp.v2.correction.subns"].parse::<f64>().unwrap();
    assert!((ours["correction_ns"].as_f64().unwrap() - correction).abs() < 1e-6, "correction:\n{ours}\n{theirs:?}");
}

/// Demands that both read the same from a capture, and returns our messages.
pub(super) fn compare(lab: &Lab, capture: &str) -> Vec<Value> {
    let ours: Vec<_> = each(&lab.summary(&format!("decode {capture}"))["messages"]).cloned().collect();
    let theirs = dissect(lab, capture);
    assert_eq!(ours.len(), theirs.len());
    theirs.iter().zip(&ours).for_each(|(theirs, ours)| compare_message(theirs, ours));
    ours
}

/// Every message and TLV that we send is on n2-n3: n1 bridges domain 0 into domain 1, and n3 asks as 1588 does.
const EVERYTHING: &str = r#"
duration = "12 s"
warmup = "8 s"
topology.nodes = 4
clock = { model = "sinusoidal", offset = ["45 ppm", "50 ppm"], drift = "3 ppm/s" }
timestamps.error = "8 ns"
gptp = { roles = "elected", rate_ratio = "tracked", pdelay_interval = "250 ms" }
nodes.n3.gptp = { pdelay = "cmlds", delay_asymmetry = "40.5 ns", request_sync_interval = "250 ms" }
domains = [{ number = 0, grandmaster = "n0", nodes = ["n0", "n1"] }, { number = 1, grandmaster = "n1", nodes = ["n1", "n2", "n3"] }]
bridges = [{ node = "n1", from = 0, into = 1 }]
faults = [{ at = "9 s", action = "clock-step", node = "n1", by = "-1 ms" }]
"#;

fn capture_everything(lab: &Lab) -> &'static str {
    lab.write("everything.toml", EVERYTHING);
    lab.run("simulate everything.toml --capture n2-n3 --out result").expect_status(0);
    "result/n2-n3.pcapng"
}

/// One frame of each type and length.
pub(super) fn frames_of_every_type() -> Vec<Vec<u8>> {
    let lab = Lab::new();
    let file = std::fs::File::open(lab.path(capture_everything(&lab))).unwrap();
    let (mut reader, mut frames) = (pcap_file::pcapng::PcapNgReader::new(file).unwrap(), BTreeMap::new());
    while let Some(block) = reader.next_block() {
        if let Some(packet) = block.unwrap().into_enhanced_packet() {
            frames.insert((packet.data[14], packet.data.len()), packet.data.to_vec());
        }
    }
    frames.into_values().collect()
}

#[test]
fn decode_and_tshark_agree_on_every_field_of_every_message_that_we_send() {
    let lab = Lab::new();
    let messages = compare(&lab, capture_everything(&lab));

    let kinds: BTreeSet<_> =
        messages.iter().map(|found| (found["type"].as_str(), found["major_sdo_id"].as_u64())).collect();
    assert_eq!(kinds.len(), 7 + 3, "seven types, and the three of Pdelay in both conventions: {kinds:?}");
    for (kind, field) in [
        ("Follow_Up", "drift_tracking"),
        ("Follow_Up", "alternate_timescales"),
        ("Announce", "alternate_timescales"),
        ("Announce", "path_trace"),
        ("Signaling", "interval_request"),
        ("Signaling", "gptp_capable_log_interval"),
    ] {
        assert!(
            messages.iter().any(|found| found["type"] == kind && found.get(field).is_some()),
            "no {field} in {kind}"
        );
    }
    for negative in ["correction_ns", "last_phase_change_ns"] {
        assert!(messages.iter().any(|found| found[negative].as_f64().is_some_and(|ns| ns < 0.0)), "{negative}");
    }
}
