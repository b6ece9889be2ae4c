//! Kernel links, and what is really on the wire of both kinds.

use std::process::Command;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use serde_json::Value;

use super::testbed::{Bench, Testbed, assert_mentions, eventually, is_alive};
use crate::support::{Finished, entry, error_ns, take_the_machine};

/// How far a link may read from its configured delay.
const LINK_TOLERANCE_NS: f64 = 15e3;

/// Lets a run end while its delay line is stopped for 5 ms of every 10, far beyond every tolerance here.
fn finish_with_a_late_delay_line(testbed: Testbed) -> Value {
    let line = eventually("the delay line", || testbed.process_titled("delay-line"));
    while is_alive(line) {
        for signal in [Signal::SIGSTOP, Signal::SIGCONT] {
            let _ = kill(line, signal);
            std::thread::sleep(Duration::from_millis(5));
        }
    }
    testbed.finish().expect_status(0).json()
}

/// The ports that read their link's delay wrongly, as (node, peer, reading), of those on the links that `counts` chooses.
///
/// The host can interrupt a frame between its two kernel timestamps, for 30 us to some milliseconds. Nothing can correct
/// that, and it spoils the mean of that frame's port. A defect of the delay line shows at every port.
fn misreading_ports(summary: &Value, delay_ns: f64, counts: impl Fn([&str; 2]) -> bool) -> Vec<(&str, &str, f64)> {
    let ports = summary["ports"].as_array().unwrap().iter().map(|port| {
        (port["node"].as_str().unwrap(), port["peer"].as_str().unwrap(), port["link_delay_ns"].as_f64().unwrap())
    });
    ports.filter(|&(node, peer, read)| counts([node, peer]) && (read - delay_ns).abs() > LINK_TOLERANCE_NS).collect()
}

/// The distance from `expected_ns` that two thirds of a node's unfiltered errors after `warmup_s` are within.
///
/// One interrupted Sync would decide a mean or an rms. The late delay line holds up more than half of all frames.
fn usual_deviation_ns(samples: &str, node: &str, warmup_s: f64, expected_ns: f64) -> f64 {
    let rows = samples.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let rows = rows.filter(|row| row[1] == node && row[0].parse::<f64>().unwrap() >= warmup_s);
    let mut deviations: Vec<_> = rows.map(|row| (row[5].parse::<f64>().unwrap() - expected_ns).abs()).collect();
    deviations.sort_by(f64::total_cmp);
    deviations[deviations.len() * 2 / 3]
}

#[test]
fn a_late_delay_line_shows_only_the_configured_delay_asymmetry_jitter_and_loss() {
    take_the_machine();
    let bench = Bench::new().with(
        r#"duration = "6 s"
        warmup = "3 s"
        topology = { shape = "custom", nodes = 4, links = ["n0-n1", "n0-n2", "n0-n3"] }
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        link = { timestamping = "kernel", delay = "2 ms" }
        links = { n0-n1.asymmetry = "300 us", n0-n2.jitter = "200 us", n0-n3.loss = 0.2 }
        [gptp]
        pdelay_interval = "62.5 ms"
        nrr_window = 16
        nrr_median = 5
        link_delay_window = 4
        # The lossy link loses half of its exchanges.
        allowed_lost_responses = 255"#,
    );
    let summary = finish_with_a_late_delay_line(bench.start("out", "s.toml --no-netem"));
    assert_eq!(summary["live"]["delay_mechanism"], "user-space");
    let misreading = misreading_ports(&summary, 2e6, |ends| !ends.contains(&"n2"));
    assert!(misreading.len() <= 1, "{misreading:?}");

    let samples = bench.lab.read("out/samples.csv");
    // Syncs take the slow way to n1, so it is behind by the asymmetry.
    let [n1, n2, n3] = [("n1", -300e3), ("n2", 0.0), ("n3", 0.0)]
        .map(|(node, expected_ns)| usual_deviation_ns(&samples, node, 3.0, expected_ns));
    assert!(n1 < LINK_TOLERANCE_NS && n3 < LINK_TOLERANCE_NS, "{n1} and {n3}");
    // Two thirds of a uniform jitter of 200 us are within 133 us.
    assert!((50e3..300e3).contains(&n2), "{n2}");

    let requests = |node: &str, peer: &str, way: &str| {
        let port =
            summary["ports"].as_array().unwrap().iter().find(|port| port["node"] == node && port["peer"] == peer);
        port.unwrap()[way]["pdelay-req"].as_f64().unwrap()
    };
    assert!(requests("n1", "n0", "received") >= requests("n0", "n1", "sent") - 2.0);
    let share = requests("n3", "n0", "received") / requests("n0", "n3", "sent");
    assert!((0.55..0.97).contains(&share), "{share}");
}

#[test]
fn ptp4l_does_not_see_the_lateness_of_the_delay_line() {
    take_the_machine();
    let bench = Bench::new().with(
        r#"duration = "7 s"
        warmup = "5 s"
        topology.nodes = 2
        link = { timestamping = "kernel", delay = "2 ms", asymmetry = "300 us" }
        gptp.pdelay_interval = "125 ms"
        nodes.n0.clock = { model = "ideal", epoch = "host" }
        nodes.n1.command = ["ptp4l", "-f", "/usr/share/doc/linuxptp/configs/automotive-slave.cfg", "-i{interfaces}",
            "-S", "-m", "-q", "--free_running=1", "--summary_interval=-3", "--freq_est_interval=0",
            "--logMinPdelayReqInterval=-3", "--operLogPdelayReqInterval=-3", "--operLogSyncInterval=-3"]"#,
    );
    finish_with_a_late_delay_line(bench.start("out", "s.toml --no-netem --allow-commands"));
    let log = bench.lab.read("out/n1.log");
    for (label, expected_ns) in [("path delay", 2e6), ("master offset", 300e3)] {
        let reading = |line: &str| line.split_once(label)?.1.split_whitespace().next()?.parse::<f64>().ok();
        let mut errors: Vec<_> = log.lines().filter_map(reading).map(|read| (read - expected_ns).abs()).collect();
        errors.sort_by(f64::total_cmp);
        assert!(errors.len() >= 3 && errors[errors.len() / 2] < LINK_TOLERANCE_NS, "{label}:\n{log}");
    }
}

#[test]
fn the_delay_line_keeps_vlan_tags_and_frames_that_are_not_ptp() {
    let addresses = "ffffffffffff020000000001";
    let frames = ["88b5", "8100a00588b5", "8100000088b5", "88a800078100000588b5"]
        .map(|types| format!("{addresses}{types}{}", "5a".repeat(1502 - types.len() / 2)));
    let bench = Bench::new().with(
        r#"duration = "3 s"
        warmup = "0 s"
        topology.nodes = 2
        link = { timestamping = "kernel", delay = "1 ms" }
        nodes.n1.command = ["python3", "send.py"]"#,
    );
    bench.lab.write(
        "send.py",
        format!(
            "import socket, time\nport = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)\nport.bind(('eth0', 0))\n\
             for frame in {frames:?}: port.send(bytes.fromhex(frame))\ntime.sleep(100)"
        ),
    );
    bench.live("s.toml --no-netem --allow-commands --capture n0-n1");
    let capture = std::fs::read(bench.lab.path("out/n0-n1.pcapng")).unwrap();
    let capture: String = capture.iter().map(|byte| format!("{byte:02x}")).collect();
    for frame in frames {
        assert!(capture.contains(&frame), "{} did not arrive", &frame[..48]);
    }
}

#[test]
fn a_millisecond_more_delay_is_not_taken_for_the_noise_of_a_kernel_link() {
    let bench = Bench::new().with(
        r#"duration = "40 s"
        topology.nodes = 3
        link = { timestamping = "kernel", delay = "100 us" }
        faults = [{ at = "15 s", action = "delay", link = "n0-n1", by = "1 ms" }]"#,
    );
    let summary = bench.run("simulate s.toml --out out --json").expect_status(0).json();
    assert_mentions(&bench.lab.read("out/events.jsonl"), &["time jumped by -1000", "over the threshold"]);
    assert_eq!(entry(&summary, "n2", 0)["synced"], false);
}

#[test]
fn chain_100_netem_reads_its_links_and_holds_its_error() {
    take_the_machine();
    let summary = Bench::new().live("chain-100-netem --no-netem --duration 18s --set warmup=12s");
    assert!(error_ns(&summary, "n99", "rms") <= 250e3, "{}", entry(&summary, "n99", 0));
    // Each mean is over 8 s, in which the host may have interrupted a few of the 25,000 frames for milliseconds.
    let misreading = misreading_ports(&summary, 100e3, |_| true);
    let is_confirmed = |port: &&(_, _, _)| misreading.iter().any(|other| (other.1, other.0) == (port.0, port.1));
    let links_misread_at_both_ends = misreading.iter().filter(is_confirmed).count() / 2;
    assert!(misreading.len() <= 8 && links_misread_at_both_ends <= 1, "{misreading:?}");
}

#[test]
fn chain_100_netem_fails_when_its_error_is_large() {
    let bench = Bench::new();
    bench.run("simulate chain-100-netem --duration 25s").expect_status(0);
    let finished = bench.run("simulate chain-100-netem --duration 25s --set link.asymmetry=5us").expect_status(1);
    assert_mentions(&finished.stderr, &["FAILED", "rms"]);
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
