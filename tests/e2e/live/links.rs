//! Kernel links, and what is really on the wire of both kinds.

use std::process::Command;

use serde_json::Value;

use super::testbed::{Bench, assert_all_synced};
use crate::support::{Finished, entry, take_the_machine};

#[test]
fn pdelay_measures_the_delay_of_a_kernel_link_and_frames_are_lost() {
    take_the_machine();
    let bench = Bench::new().with(
        r#"duration = "5 s"
        warmup = "3 s"
        topology.nodes = 3
        link = { timestamping = "kernel", delay = "10 ms", jitter = "20 us" }
        links.n1-n2.loss = 0.2
        gptp = { pdelay_interval = "62.5 ms", nrr_window = 16, nrr_median = 5 }"#,
    );
    let finished = bench.start("out", "s.toml").finish().expect_status(0);
    let summary = finished.json();
    let delay_ns = entry(&summary, "n1", 0)["link_delay_ns"].as_f64().unwrap();
    assert!((9.9e6..19e6).contains(&delay_ns), "{delay_ns}");
    let notices = finished.stderr.matches("user-space delay line").count();
    assert_eq!(summary["live"]["delay_mechanism"], ["netem", "user-space"][notices]);

    let requests = |node: &str, peer: &str, way: &str| {
        let port =
            summary["ports"].as_array().unwrap().iter().find(|port| port["node"] == node && port["peer"] == peer);
        port.unwrap()[way]["pdelay-req"].as_f64().unwrap()
    };
    assert!(requests("n1", "n0", "received") >= requests("n0", "n1", "sent") - 2.0);
    let share = requests("n2", "n1", "received") / requests("n1", "n2", "sent");
    assert!((0.55..0.97).contains(&share), "{share}");
}

#[test]
fn chain_100_netem_synchronizes() {
    take_the_machine();
    let run = || Bench::new().live("chain-100-netem --duration 14s --set warmup=12s");
    // Kernel links cannot wait for a host that stalls. A run that says it was spoilt so gets two more tries.
    let is_spoilt = |summary: &Value| {
        let is_out_of_sync = summary["nodes"].as_array().unwrap().iter().any(|node| node["synced"] != true);
        is_out_of_sync && summary["live"]["host_lateness"]["changed_behaviour"] == true
    };
    assert_all_synced(&(0..2).map(|_| run()).find(|summary| !is_spoilt(summary)).unwrap_or_else(run), 100);
}

#[test]
fn tshark_reads_the_frames_of_both_kinds_of_link_as_gptp() {
    let bench = Bench::new().with(
        r#"duration = "3 s"
        warmup = "2 s"
        topology.nodes = 3
        gptp = { roles = "elected", pdelay_interval = "125 ms", announce_interval = "250 ms" }
        links.n1-n2.timestamping = "kernel""#,
    );
    bench.live("s.toml --capture n0-n1 --capture n2-n1");
    for link in ["n0-n1", "n1-n2"] {
        let fields = ["ptp.v2.messagetype", "ptp.v2.majorsdoid", "eth.dst", "_ws.malformed", "_ws.expert.severity"];
        let mut tshark = Command::new("tshark");
        tshark.arg("-r").arg(bench.lab.path(format!("out/{link}.pcapng"))).args(["-T", "fields"]);
        let output =
            tshark.args(fields.iter().flat_map(|field| ["-e", field])).output().expect("scripts/test gets tshark");
        let rows = Finished::from(output).expect_status(0).stdout;
        let mut kinds = std::collections::BTreeSet::new();
        for row in rows.lines() {
            let (kind, rest) = row.split_once('\t').unwrap();
            assert_eq!(rest, "0x01\t01:80:c2:00:00:0e\t\t", "{link}: {row}");
            kinds.insert(kind);
        }
        assert_eq!(Vec::from_iter(kinds), ["0x00", "0x02", "0x03", "0x08", "0x0a", "0x0b", "0x0c"], "{link}");
    }
}
