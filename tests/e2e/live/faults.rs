//! Faults are real, and still give the simulator's result or one near it.

use super::replay::AFTER_AN_OUTAGE;
use super::testbed::{Bench, assert_all_synced, assert_mentions, eventually, is_alive};
use crate::support::{entry, error_ns};

#[test]
fn link_down_drops_the_carrier_and_a_ring_goes_the_other_way() {
    let bench = Bench::new().with(
        r#"duration = "9 s"
        warmup = "2 s"
        topology = { shape = "ring", nodes = 6 }
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        gptp = { roles = "elected", pdelay_interval = "125 ms", announce_interval = "250 ms" }
        faults = [{ at = "3 s", action = "link-down", link = "n0-n1" }]
        expect = [{ from = "8 s", max_abs_error = "10 ns", synced = true }]"#,
    );
    let testbed = bench.start("out", "s.toml");
    testbed.await_sync();
    let carrier =
        |node| bench.run(&format!("exec {node} -- ip link show eth0")).expect_status(0).stdout.contains("LOWER_UP");
    eventually("both ends to lose the carrier", || (!carrier("n0") && !carrier("n1")).then_some(()));
    assert!(carrier("n2"));
    let summary = testbed.finish().expect_status(0).json();
    assert_eq!((&entry(&summary, "n1", 0)["hop"], &entry(&summary, "n1", 0)["grandmaster"]), (&5.into(), &"n0".into()));
}

#[test]
fn node_kill_ends_the_process_and_a_new_one_takes_over() {
    let bench = Bench::new().with(
        r#"duration = "8 s"
        warmup = "1 s"
        topology.nodes = 4
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        timestamps.error = "8 ns"
        gptp = { pdelay_interval = "31.25 ms", nrr_window = 7 }
        faults = [{ at = "3 s", until = "5 s", action = "node-kill", node = "n2" }]"#,
    );
    let testbed = bench.start("out", "s.toml");
    testbed.await_sync();
    let first = testbed.process_of("n2").unwrap();
    // The restarted node must know of this step to judge its own error.
    bench.run("inject frequency-step n0 --by 2ppm").expect_status(0);
    eventually("the kill", || (!is_alive(first)).then_some(()));
    eventually("the restart", || testbed.process_of("n2"));
    let summary = testbed.finish().expect_status(0).json();
    assert_all_synced(&summary, 4);
    bench.assert_near_simulation(&summary, AFTER_AN_OUTAGE);
}

#[test]
fn every_other_fault_acts_as_in_the_simulator() {
    let bench = Bench::new().with(
        r#"duration = "9 s"
        warmup = "1 s"
        topology.nodes = 5
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        timestamps.error = "8 ns"
        link.jitter = "20 ns"
        gptp = { pdelay_interval = "31.25 ms", nrr_window = 7 }
        faults = [
            { at = "1.5 s", until = "2.5 s", action = "drop", link = "n0-n1", probability = 0.2 },
            { at = "2 s", until = "3 s", action = "duplicate", link = "n1-n2" },
            { at = "2 s", until = "3 s", action = "reorder", link = "n3-n4", messages = ["sync"] },
            { at = "3 s", until = "3.5 s", action = "delay", link = "n2-n3", by = "300 ns", messages = ["sync"] },
            { at = "3 s", until = "4 s", action = "lose-timestamp", node = "n1", probability = 0.3 },
            { at = "4.5 s", until = "5 s", action = "node-freeze", node = "n3" },
            { at = "5.5 s", until = "6.5 s", action = "link-down", link = "n3-n4" },
            { at = "7 s", action = "clock-step", node = "n0", by = "1 us" },
        ]"#,
    );
    let summary = bench.live("s.toml");
    assert!(error_ns(&summary, "n4", "max_abs") > 500.0);
    bench.assert_near_simulation(&summary, AFTER_AN_OUTAGE);
}

#[test]
fn faults_strike_kernel_links_too() {
    let bench = Bench::new().with(
        r#"duration = "10 s"
        warmup = "1 s"
        topology.nodes = 4
        link = { timestamping = "kernel", delay = "200 us" }
        links.n1-n2.delay = "0 ns"
        gptp = { pdelay_interval = "125 ms", nrr_window = 16, nrr_median = 5 }
        faults = [
            { at = "2 s", until = "5 s", action = "drop", link = "n2-n3", messages = ["sync"] },
            { at = "5 s", until = "6 s", action = "link-down", link = "n0-n1" },
            { at = "5 s", until = "6 s", action = "link-down", link = "n1-n2" },
            { at = "5 s", until = "6 s", action = "node-kill", node = "n3" },
        ]"#,
    );
    assert_all_synced(&bench.live("s.toml"), 4);
    assert_mentions(
        &bench.lab.read("out/events.jsonl"),
        &[r#""sync-timeout","node":"n3""#, r#""as-capable-lost","node":"n2""#],
    );
}

#[test]
fn hot_standby_rides_out_the_death_of_the_primary_grandmaster() {
    let bench = Bench::new().with(
        r#"duration = "8 s"
        warmup = "3 s"
        topology = { shape = "chain", nodes = 5 }
        clock = { model = "constant", offset = ["-50 ppm", "50 ppm"] }
        gptp.pdelay_interval = "125 ms"
        domains = [{ number = 0, grandmaster = "n0" }, { number = 1, grandmaster = "n2" }]
        hot_standby = { primary = 0, secondary = 1 }
        faults = [{ at = "5 s", action = "node-kill", node = "n0" }]"#,
    );
    let summary = bench.live("s.toml");
    let last = summary["application"].as_array().unwrap().last().unwrap();
    assert_eq!((&last["name"], &last["active_domain"], &last["synced"]), (&"n4".into(), &1.into(), &true.into()));
    assert!(last["time_error_ns"]["max_abs"].as_f64().unwrap() < 100.0, "{last}");
    bench.assert_near_simulation(&summary, AFTER_AN_OUTAGE);
}
