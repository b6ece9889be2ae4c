//! ptp4l as an end station through each kind of fault, as the table in docs/your-stack.md has them.

use std::ops::Range;

use super::{OUR_GRANDMASTER, STEP, assert_contains, chain, ptp4l, simulate};
use crate::support::{Lab, entry};

/// Checks the largest error, the time until ptp4l is synchronized again after the fault's end, and a line that its log
/// gains. The fault starts at 40 s.
#[track_caller]
fn check(fault: &str, peak_ns: Range<f64>, recovery_s: Range<f64>, logged: &str) {
    let lab = Lab::new();
    let faults = format!("faults = [{{ at = '40 s', {fault} }}]");
    let parts = [&chain(2, 30, 75), OUR_GRANDMASTER, &ptp4l("n1", &[STEP]), &faults];
    let summary = simulate(&lab, &parts, "").expect_status(0).json();
    let outcome = &summary["faults"][0];
    assert!(peak_ns.contains(&outcome["peak"]["error_ns"].as_f64().unwrap().abs()), "{outcome}");
    assert!(recovery_s.contains(&outcome["recovery_s"].as_f64().unwrap()), "{outcome}");
    assert_eq!(entry(&summary, "n1", 0)["synchronized"], true);
    assert_contains(lab.read("out/n1.log").split_once("UNCALIBRATED to SLAVE").unwrap().1, logged);
}

/// What the clock drifts in some seconds without steering.
const HOLDOVER_NS: Range<f64> = 5.0..200.0;

/// ptp4l resets a faulty port after 16 s, of which the fault takes 5, and then holds an election.
const AFTER_RESET_S: Range<f64> = 11.0..20.0;

#[test]
fn faults_that_stop_its_frames() {
    check("action = 'link-down', link = 'n0-n1', for = '5 s'", HOLDOVER_NS, 3.0..8.0, "link down");
    check("action = 'drop', link = 'n0-n1', for = '5 s'", HOLDOVER_NS, 1.0..6.0, "assuming the grand master role");
    check("action = 'node-freeze', node = 'n1', for = '5 s'", HOLDOVER_NS, 0.5..4.0, "assuming the grand master role");
}

#[test]
fn faults_that_make_its_port_faulty() {
    check("action = 'duplicate', link = 'n0-n1', for = '5 s'", HOLDOVER_NS, AFTER_RESET_S, "rogue peer delay response");
    check(
        "action = 'lose-timestamp', node = 'n1', for = '5 s'",
        HOLDOVER_NS,
        AFTER_RESET_S,
        "polling for tx timestamp",
    );
}

#[test]
fn faults_that_change_its_frames() {
    check("action = 'reorder', link = 'n0-n1', for = '5 s'", 5.0..1e9, 1.0..25.0, "SLAVE to MASTER");
    check("action = 'corrupt', link = 'n0-n1', for = '5 s', probability = 0.2", 5.0..1e19, 0.0..25.0, "bad message");
    // It takes the delay for an offset, and its servo overshoots by a quarter.
    let delay = "action = 'delay', link = 'n0-n1', for = '5 s', by = '10 us', messages = ['sync']";
    check(delay, 12_000.0..13_000.0, 2.0..8.0, "rms");
}

#[test]
fn faults_of_its_clock() {
    check("action = 'clock-step', node = 'n1', by = '10 ms'", 9.99e6..10.01e6, 0.1..1.0, "SYNCHRONIZATION_FAULT");
    check("action = 'frequency-step', node = 'n1', by = '20 ppm'", 9e3..10.5e3, 2.0..8.0, "rms");
    // It starts again with the time of its oscillator, which is minutes from the grandmaster's.
    check("action = 'node-kill', node = 'n1', for = '5 s'", 1e9..1e12, 3.0..8.0, "INITIALIZING to LISTENING");
}

#[test]
fn it_is_not_synchronized_while_it_ignores_the_syncs_that_it_gets() {
    // Either way the Syncs go on arriving for 10 s, and its clock stays within 100 ns of them.
    for fault in [
        "action = 'lose-timestamp', node = 'n1', for = '1.5 s', at = '24 s'",
        "action = 'drop', link = 'n0-n1', messages = ['pdelay-resp'], direction = 'n0->n1', at = '20 s'",
    ] {
        let rest = format!(
            "faults = [{{ {fault} }}]\nexpect = [{{ until = '20 s', synced = true }}, \
             {{ nodes = ['n1'], from = '26 s', synced = false, max_abs_error = '100 ns' }}]"
        );
        let lab = Lab::new();
        simulate(&lab, &[&chain(2, 15, 32), OUR_GRANDMASTER, &ptp4l("n1", &[]), &rest], "").expect_status(0);
        assert_contains(&lab.read("out/events.jsonl"), "the program has stopped steering its clock");
    }
}
