//! However a run ends, it keeps what it measured and leaves nothing behind.

use std::fs;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};

use super::testbed::{Bench, assert_mentions, eventually, is_alive};
use crate::support::entry;

const LONG_RUN: &str = "chain-100 --set topology.nodes=5 --set warmup=0s --duration 100s";

/// The mounts of the kinds that namespaces are made with, and the interfaces.
fn host_state() -> (Vec<String>, Vec<String>) {
    let read = |path| fs::read_to_string(path).unwrap();
    let mounts = read("/proc/self/mounts");
    let mounts = mounts.lines().filter(|mount| mount.contains("nsfs") || mount.contains("tmpfs"));
    let interfaces =
        read("/proc/net/dev").lines().filter_map(|line| Some(line.split_once(':')?.0.to_owned())).collect();
    (mounts.map(str::to_owned).collect(), interfaces)
}

#[test]
fn an_interrupt_writes_what_was_measured() {
    let before = host_state();
    for (bench, signal) in [(Bench::new(), Signal::SIGINT), (Bench::as_caller(), Signal::SIGTERM)] {
        let testbed = bench.start("out", LONG_RUN);
        testbed.await_sync();
        let processes = testbed.processes();
        assert_eq!((processes.len(), host_state()), (6, before.clone()));
        nix::sys::signal::killpg(testbed.pid(), signal).unwrap();
        let summary = testbed.finish().expect_status(3).json();
        assert_eq!((&summary["complete"], &summary["passed"]), (&false.into(), &false.into()));
        assert!(entry(&summary, "n4", 0)["samples"].as_u64().unwrap() > 0 && summary["live"]["died"][0].is_null());
        assert!(bench.lab.path("out/report.html").exists() && !processes.into_iter().any(is_alive));
    }
    assert_eq!(host_state(), before);
}

#[test]
fn an_interrupt_while_the_network_is_built_writes_an_empty_result() {
    let bench = Bench::new();
    let testbed = bench.start("out", "chain-100");
    eventually("the first child", || testbed.processes().pop());
    let summary = testbed.interrupt().json();
    assert_eq!(summary["complete"], false);
    assert!(entry(&summary, "n99", 0)["time_error_ns"].is_null() && bench.lab.path("out/summary.json").exists());
}

#[test]
fn kill_9_leaves_nothing_at_any_stage() {
    let before = host_state();
    for (bench, is_early) in [(Bench::new(), false), (Bench::as_caller(), false), (Bench::new(), true)] {
        let testbed = bench.start("out", "chain-100-netem --set topology.nodes=20");
        if !is_early {
            testbed.await_status("the start", |status| status["elapsed_s"].as_f64() > Some(0.0));
        }
        let processes = eventually("a child", || Some(testbed.processes()).filter(|found| !found.is_empty()));
        testbed.signal(Signal::SIGKILL);
        // Only these processes hold the namespaces, and the namespaces the interfaces.
        eventually("every process to end", || (!processes.iter().copied().any(is_alive)).then_some(()));
        assert_mentions(&bench.run("status").expect_status(3).stderr, &["no testbed"]);
        assert_eq!(host_state(), before);
    }
}

#[test]
fn a_node_that_dies_is_named_and_fails_the_run() {
    let bench = Bench::new();
    let testbed = bench.start("out", "chain-100 --set topology.nodes=4 --set warmup=0s --duration 4s");
    testbed.await_sync();
    kill(testbed.process_of("n2").unwrap(), Signal::SIGKILL).unwrap();
    let finished = testbed.finish().expect_status(3);
    assert_mentions(&finished.stderr, &["n2 died", "SIGKILL"]);
    let summary = finished.json();
    assert_eq!((&summary["passed"], &summary["live"]["died"][0]), (&false.into(), &"n2".into()));
    assert_eq!(["n1", "n2", "n3"].map(|name| entry(&summary, name, 0)["synced"] == true), [true, false, false]);
}

#[test]
fn a_broken_run_gives_its_cause_once() {
    let bench = Bench::new();
    let testbed = bench.start("out", "chain-100-netem --set topology.nodes=3 --no-netem");
    testbed.await_sync();
    kill(testbed.process_titled("delay-line").unwrap(), Signal::SIGKILL).unwrap();
    let finished = testbed.finish().expect_status(3);
    assert_eq!(finished.stderr.matches("the delay line died").count(), 1, "{}", finished.stderr);
    assert_mentions(&finished.json()["notices"].to_string(), &["the delay line died"]);
}

#[test]
fn nodes_run_on_while_the_orchestrator_is_held_up() {
    let bench = Bench::new();
    let testbed = bench.start("out", "chain-100 --set topology.nodes=4 --set warmup=1s --duration 4s");
    testbed.await_sync();
    testbed.signal(Signal::SIGSTOP);
    std::thread::sleep(Duration::from_millis(2500));
    testbed.signal(Signal::SIGCONT);
    let summary = testbed.finish().expect_status(0).json();
    assert_eq!(summary["live"]["host_lateness"]["changed_behaviour"], false);
    bench.assert_replays(&summary);
}
