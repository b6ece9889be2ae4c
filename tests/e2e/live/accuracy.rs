//! On modelled links, a live run gives the simulator's result whatever the host does.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::testbed::{Bench, assert_all_synced, assert_mentions};
use crate::support::{entry, error_ns, take_the_machine};

#[test]
fn chain_100_matches_the_simulator_with_every_core_busy() {
    take_the_machine();
    let (bench, is_done) = (Bench::new(), AtomicBool::new(false));
    let finished = thread::scope(|scope| {
        let testbed = bench.start("out", "chain-100 --duration 10s --set warmup=3s");
        for _ in 0..thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop();
                }
            });
        }
        let finished = testbed.finish();
        is_done.store(true, Ordering::Relaxed);
        finished
    });
    assert_mentions(&finished.stderr, &["100/100 nodes synchronized, worst error"]);
    let summary = finished.expect_status(0).json();
    assert_all_synced(&summary, 100);
    assert_eq!((&summary["engine"], &summary["complete"]), (&"live".into(), &true.into()));
    assert!((50.0..300.0).contains(&error_ns(&summary, "n99", "rms")));
    bench.assert_replays(&summary);
}

#[test]
fn every_algorithm_and_oscillator_gives_the_simulators_result() {
    let bench = Bench::new().with(
        r#"duration = "8 s"
        warmup = "4 s"
        topology.nodes = 5
        clock.model = "sinusoidal"
        timestamps.error = "8 ns"
        gptp = { pdelay_interval = "31.25 ms", nrr_window = 7 }
        nodes.n0.clock.model = "temperature"
        nodes.n1 = { clock.model = "random-walk", gptp.rate_ratio = "tracked" }
        nodes.n2.gptp = { rate_ratio = "tracked", pdelay = "cmlds" }
        nodes.n3.gptp = { rate_ratio = "sync", sync_window = 7 }"#,
    );
    let summary = bench.live("s.toml");
    assert_all_synced(&summary, 5);
    bench.assert_replays(&summary);
}

#[test]
fn measured_oscillators_and_the_ratio_from_syncs_replay_without_their_file() {
    let bench = Bench::new().with(
        r#"duration = "7 s"
        warmup = "4 s"
        topology.nodes = 4
        timestamps.error = "8 ns"
        clock = { model = "trace", file = "a.csv", trace_start = ["0 s", "3 s"], allan_deviation.flicker = 1e-8 }
        nodes.n2.clock = { model = "temperature", temperature.shape = "quarter-sine" }
        gptp = { pdelay_interval = "31.25 ms", interval_variation = "6 ms", nrr_source = "sync" }"#,
    );
    bench.lab.write("a.csv", "time,offset\n0,-1.5\n4.5,2.25\n6,1\n10,3\n");
    let summary = bench.live("s.toml");
    assert_all_synced(&summary, 4);
    std::fs::remove_file(bench.lab.path("a.csv")).unwrap();
    bench.assert_replays(&summary);
}

/// Syncs that a timer sends need not replay exactly, so this takes clocks for which the answer is known.
#[test]
fn a_bridge_and_a_granted_interval_carry_exact_time() {
    let bench = Bench::new().with(
        r#"duration = "8 s"
        warmup = "5 s"
        topology.nodes = 5
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        gptp = { pdelay_interval = "125 ms", pdelay = "cmlds" }
        nodes.n2.gptp.request_sync_interval = "62.5 ms"
        domains = [{ nodes = ["n0..n2"] }, { nodes = ["n2..n4"], grandmaster = "n2" }]
        bridges = [{ node = "n2", into = 1 }]
        expect = [{ max_abs_error = "1 ns", synced = true }]"#,
    );
    assert_eq!(entry(&bench.live("s.toml"), "n4", 0)["via"], 1);
    assert_mentions(&bench.lab.read("out/events.jsonl"), &["every 62.5 ms"]);
}

#[test]
fn constant_offsets_leave_no_error_but_an_asymmetry() {
    let bench = Bench::new().with(
        r#"duration = "5 s"
        warmup = "4 s"
        topology.nodes = 8
        clock = { model = "constant", offset = ["-100 ppm", "100 ppm"] }
        gptp = { pdelay_interval = "62.5 ms", residence = "10 ms", turnaround = "10 ms" }
        links.n5-n6.asymmetry = "100 ns""#,
    );
    let summary = bench.live("s.toml");
    assert!(error_ns(&summary, "n5", "max_abs") < 2.0);
    assert!((error_ns(&summary, "n7", "mean") + 100.0).abs() < 2.0);
    assert!((entry(&summary, "n6", 0)["link_delay_ns"].as_f64().unwrap() - 500.0).abs() < 1.0);
}

#[test]
fn a_chain_of_100_elects_its_grandmaster() {
    take_the_machine();
    let bench = Bench::new();
    let summary = bench.live("chain-100 --duration 8s --set warmup=6s --set gptp.roles=elected");
    assert_all_synced(&summary, 100);
    let last = entry(&summary, "n99", 0);
    assert_eq!((&last["hop"], &last["grandmaster"]), (&99.into(), &"n0".into()));
    assert!(error_ns(&summary, "n99", "max_abs") < 1000.0);
}

fn stall(processes: &[Pid], length: Duration) {
    processes.iter().for_each(|&pid| kill(pid, Signal::SIGSTOP).unwrap());
    thread::sleep(length);
    processes.iter().for_each(|&pid| kill(pid, Signal::SIGCONT).unwrap());
}

/// Runs a short chain while the host does not run the `chosen` nodes for a while.
fn run_with_stall(bench: &Bench, chosen: &[&str], length: Duration, duration: &str) -> Value {
    let testbed =
        bench.start("out", &format!("chain-100 --set topology.nodes=4 --set warmup=1s --duration {duration}"));
    testbed.await_sync();
    let processes: Vec<_> = chosen.iter().map(|node| testbed.process_of(node).unwrap()).collect();
    stall(&processes, length);
    testbed.finish().expect_status(0).json()
}

#[test]
fn a_stall_of_the_whole_host_is_measured_and_caught_up_on() {
    let bench = Bench::new();
    let summary = run_with_stall(&bench, &["n0", "n1", "n2", "n3"], Duration::from_millis(800), "5s");
    let lateness = &summary["live"]["host_lateness"];
    assert!(lateness["max_s"].as_f64().unwrap() > 0.7 && lateness["changed_behaviour"] == false, "{lateness}");
    bench.assert_replays(&summary);
}

/// n1 times out after three of n0's Sync intervals, which is sooner than its own interval would suggest.
#[test]
fn a_node_waits_for_a_late_neighbor_with_a_shorter_sync_interval() {
    let bench = Bench::new().with(
        r#"duration = "4 s"
        warmup = "1 s"
        topology.nodes = 2
        timestamps.error = "8 ns"
        gptp = { sync_interval = "31.25 ms", pdelay_interval = "500 ms" }
        nodes.n1.gptp.sync_interval = "1 s""#,
    );
    let testbed = bench.start("out", "s.toml");
    testbed.await_sync();
    stall(&[testbed.process_of("n0").unwrap()], Duration::from_millis(250));
    assert_all_synced(&testbed.finish().expect_status(0).json(), 2);
    assert!(!bench.lab.read("out/events.jsonl").contains("sync-timeout"));
}

#[test]
fn a_stall_that_changes_behaviour_is_reported_and_causes_no_burst() {
    let bench = Bench::new();
    let summary = run_with_stall(&bench, &["n0", "n1", "n2", "n3"], Duration::from_millis(2500), "7s");
    assert_eq!(summary["live"]["host_lateness"]["changed_behaviour"], true);
    assert_mentions(&summary["notices"].to_string(), &["changed their behaviour"]);
    bench.assert_does_not_replay(&summary, "the host was late");
    assert!(!bench.lab.read("out/events.jsonl").contains("as-capable-lost"));
    assert_all_synced(&summary, 4);
}

#[test]
fn a_node_that_is_later_than_its_neighbors_wait_is_reported() {
    let summary = run_with_stall(&Bench::new(), &["n1"], Duration::from_millis(1200), "5s");
    assert_eq!(summary["live"]["host_lateness"]["changed_behaviour"], true);
}
