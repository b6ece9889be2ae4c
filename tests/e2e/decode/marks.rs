//! A capture marks the frames that faults and loss struck, as the receivers themselves count them.

use std::process::Command;

use serde_json::Value;

use super::each;
use crate::support::{Finished, Lab};

const SCENARIO: &str = r#"duration = "5 s"
    warmup = "1 s"
    topology.nodes = 3
    clock.model = "constant"
    timestamps.error = "8 ns"
    gptp.pdelay_interval = "31.25 ms"
    links.n1-n2 = { loss = 0.05, jitter = "20 ns" }
    faults = [
        { at = "0.5 s", until = "1.5 s", action = "drop", link = "n1-n2", probability = 0.3 },
        { at = "1 s", until = "2 s", action = "duplicate", link = "n1-n2", probability = 0.4 },
        { at = "2 s", until = "2.5 s", action = "reorder", link = "n1-n2", messages = ["sync"] },
        { at = "2.5 s", until = "3 s", action = "delay", link = "n1-n2", by = "300 ms", probability = 0.3 },
        { at = "3 s", until = "3.2 s", action = "link-down", link = "n1-n2" },
        { at = "3.5 s", until = "4 s", action = "node-freeze", node = "n2" },
    ]"#;

fn comment(message: &Value) -> &str {
    message["comments"][0].as_str().unwrap_or_default()
}

/// Runs a command with a capture of n1-n2, and gives its summary and the decoded capture.
fn captured(lab: &Lab, command: &str) -> (Value, Value) {
    (lab.summary(&format!("{command} --capture n1-n2 --out out")), lab.summary("decode out/n1-n2.pcapng"))
}

/// Checks the marks of the frames towards each end against that port's own counters.
fn assert_marks_match_counters(summary: &Value, decoded: &Value) {
    for (node, peer, peer_mac) in [("n2", "n1", "02:00:00:00:01:01"), ("n1", "n2", "02:00:00:00:02:00")] {
        let port = each(&summary["ports"]).find(|port| port["node"] == node && port["peer"] == peer).unwrap();
        let inbound = || each(&decoded["messages"]).filter(|message| message["source_mac"] == peer_mac);
        let is_lost =
            |message: &&Value| ["dropped", "lost:", "not heard"].iter().any(|word| comment(message).contains(word));
        assert_eq!(port["discarded"]["injected"], inbound().filter(is_lost).count(), "{node}");
        let requests = inbound().filter(|message| message["type"] == "Pdelay_Req" && !is_lost(message));
        let copies: usize = requests.map(|message| 1 + usize::from(comment(message).contains("duplicated"))).sum();
        assert_eq!(port["received"]["pdelay-req"], copies, "{node}");
    }
}

#[test]
fn simulated_marks_match_the_receivers_and_show_in_tshark_and_decode() {
    let lab = Lab::new();
    lab.write("s.toml", SCENARIO);
    let (summary, decoded) = captured(&lab, "simulate s.toml");
    assert_marks_match_counters(&summary, &decoded);
    assert_eq!(lab.summary("simulate s.toml --out plain"), summary);
    assert_eq!(lab.read("plain/samples.csv"), lab.read("out/samples.csv"));

    let text = lab.run("decode out/n1-n2.pcapng").expect_status(0).stdout;
    for mark in [
        "# gptp-lab: dropped",
        "duplicated",
        "held back",
        "delayed 300000000 ns",
        "link loss",
        "was down",
        "n2 was frozen",
    ] {
        assert!(text.contains(mark), "no {mark:?}");
    }
    let mut tshark = Command::new("tshark");
    tshark.arg("-r").arg(lab.path("out/n1-n2.pcapng")).args(["-T", "fields", "-e", "frame.comment"]);
    let shown = Finished::from(tshark.output().expect("scripts/test gets tshark")).expect_status(0).stdout;
    assert_eq!(shown.lines().collect::<Vec<_>>(), each(&decoded["messages"]).map(comment).collect::<Vec<_>>());
}

#[test]
fn live_marks_match_the_receivers() {
    let lab = Lab::new();
    // A live node may be handed a Sync only after an outage has begun or ended.
    let lines = SCENARIO.lines().filter(|line| !line.contains("link-down") && !line.contains("node-freeze"));
    // With jitter, a live receiver's draws depend on the order of delivery, so the marks would only say "possibly".
    lab.write("s.toml", lines.collect::<Vec<_>>().join("\n").replace(", jitter = \"20 ns\"", ""));
    let (summary, decoded) = captured(&lab, "run s.toml --listen 127.0.0.1:0");
    assert_marks_match_counters(&summary, &decoded);
}

#[test]
fn corruption_and_a_dead_receiver_are_marked_only_while_they_last() {
    let lab = Lab::new();
    let faults = "[{at=1s,until=2s,action=corrupt,link=n1-n2},{at=3s,until=4s,action=node-kill,node=n2}]";
    let (_, decoded) = captured(&lab, &format!("simulate chain-5 --duration 6s --set expect=[] --set faults={faults}"));
    for message in each(&decoded["messages"]) {
        let expected = match message["time"].as_str().unwrap().split_once('.').unwrap().0 {
            "1" => "gptp-lab: corrupted by a corrupt fault, after this copy was taken",
            "3" => "gptp-lab: lost: the receiver n2 was dead",
            _ => "",
        };
        assert_eq!(comment(message), expected, "{message}");
    }
}

#[test]
fn on_a_kernel_link_a_fault_of_chance_is_marked_as_possible() {
    let lab = Lab::new();
    let faults = "[{at=0s,action=drop,link=n1-n2,messages=[sync]},{at=0s,action=drop,link=n1-n2,messages=[follow-up],probability=0.5}]";
    let set = format!("--set link.timestamping=kernel --set expect=[] --set warmup=0s --set faults={faults}");
    let (_, decoded) = captured(&lab, &format!("run chain-5 --duration 2s --listen 127.0.0.1:0 {set}"));
    let marks: std::collections::BTreeSet<_> = each(&decoded["messages"])
        .filter(|message| !comment(message).is_empty())
        .map(|message| (message["type"].as_str().unwrap(), comment(message)))
        .collect();
    let expected =
        [("Follow_Up", "gptp-lab: possibly dropped by a drop fault"), ("Sync", "gptp-lab: dropped by a drop fault")];
    assert_eq!(marks, expected.into());
}
