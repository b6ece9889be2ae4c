//! Broken networks must not pass: split domains, jumps of time, and windows in which nobody could be judged.

use serde_json::Value;

use crate::support::{Finished, Lab, entry, error_ns};

const ELECTED: &str = "duration = '30 s'\ntopology.nodes = 4\nclock.model = 'constant'\ngptp.roles = 'elected'\n";
const KILL_N0: &str = "faults = [{ at = '15 s', action = 'node-kill', node = 'n0' }]\n";
const CUT: &str = "faults = [{ at = '15 s', action = 'link-down', link = 'n1-n2' }]\n";

fn simulate(parts: &[&str], status: i32) -> (Lab, Finished, Value) {
    let lab = Lab::new();
    lab.write("s.toml", parts.concat());
    let run = lab.run("simulate s.toml --out out").expect_status(status);
    let summary = serde_json::from_str(&lab.read("out/summary.json")).unwrap();
    (lab, run, summary)
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "expected {parts:?} in:\n{text}");
}

#[track_caller]
fn assert_fails(parts: &[&str], message: &str) {
    assert_says(simulate(parts, 1).2["expectations"][0]["message"].as_str().unwrap(), &[message]);
}

#[test]
fn a_split_domain_fails_and_every_output_says_why() {
    let drop = "faults = [{ action = 'drop', link = 'n1-n2', messages = ['announce'] }]\n";
    let (lab, run, summary) = simulate(&[ELECTED, drop, "expect = [{ synced = true }]"], 1);
    for text in [&run.stderr, &lab.read("out/junit.xml"), &lab.read("out/report.html")] {
        assert_says(text, &["the reference n0, and n2", "n2, n3 never synchronized", "the port of n2 towards n1"]);
        assert_says(text, &["received 0 Announce", "injected", "n2 was its own grandmaster at 10 s"]);
    }
    assert_says(&run.stdout, &["2 of 4 nodes ended synchronized"]);
    let stray = entry(&summary, "n3", 0);
    assert_eq!((&stray["synced"], &stray["synchronized"]), (&true.into(), &false.into()));
    assert!(error_ns(&summary, "n3", "rms") > 1e9 && summary["faults"][0]["recovery_s"].is_null());
}

#[test]
fn a_split_shows_even_while_both_parts_keep_the_same_time() {
    let (_, run, summary) =
        simulate(&[ELECTED, CUT, "gptp.takeover = 'continue'\nexpect = [{ synced = true, from = '20 s' }]"], 1);
    assert!(error_ns(&summary, "n3", "max_abs") < 10.0);
    assert_says(&run.stderr, &["more than one grandmaster", "stopped being asCapable: the link is down"]);
}

#[test]
fn a_named_grandmaster_is_the_reference_of_its_expectation() {
    // The two parts are 54 years apart, where a floating-point error has no nanoseconds left.
    let far = "nodes.n0.clock.epoch = 'host'\nlinks.n2-n3.asymmetry = '30 ns'\n";
    let expect =
        |more| format!("expect = [{{ nodes = ['n3'], from = '20 s', synced = true, max_abs_error = '31 ns'{more} }}]");
    let summary = simulate(&[ELECTED, CUT, far, &expect(", grandmaster = 'n2'")], 0).2;
    assert!((summary["expectations"][0]["peak"]["error_ns"].as_f64().unwrap() + 30.0).abs() < 0.1, "{summary}");
    assert_fails(&[ELECTED, CUT, far, &expect("")], "n3 followed the grandmaster n2 at 20 s");
}

#[test]
fn a_takeover_fails_by_its_jump_unless_time_continues() {
    // The new grandmaster is the reference, so its error is zero throughout.
    let expect = "expect = [{ nodes = ['n1'], max_abs_error = '1 us' }]";
    assert_fails(&[ELECTED, KILL_N0, expect], "n1 had its time jump by");
    let expect = "expect = [{ max_abs_error = '1 ns', max_step = '0 ns' }]";
    let summary = simulate(&[ELECTED, KILL_N0, "gptp.takeover = 'continue'\n", expect], 0).2;
    assert_eq!(
        (&summary["faults"][0]["nodes_stepped"], &entry(&summary, "n3", 0)["grandmaster"]),
        (&0.into(), &"n1".into())
    );
}

#[test]
fn a_jump_between_two_samples_counts() {
    let step = "faults = [{ at = '15.001 s', until = '15.002 s', action = 'clock-step', node = 'n2', by = '3 us' }]\n";
    let summary = simulate(&["duration = '20 s'\n", step, "expect = [{ max_step = '3.1 us' }]"], 0).2;
    assert!(error_ns(&summary, "n2", "max_abs") < 1.0 && entry(&summary, "n2", 0)["max_step_ns"] == 3000.0);
    for limit in ["max_step = '2.9 us'", "max_abs_error = '2.9 us'"] {
        let expect = format!("expect = [{{ {limit} }}]");
        assert_fails(&["duration = '20 s'\n", step, &expect], "n2 had its time jump by 3000.0 ns at 15.001 s");
    }
    simulate(&["duration = '20 s'\n", step, "expect = [{ max_step = '0 ns', until = '15 s' }]"], 0);
}

#[test]
fn a_frozen_grandmaster_is_not_the_reference() {
    let freeze = "faults = [{ at = '15 s', action = 'node-freeze', node = 'n0' }]\n";
    let expect = |nodes| format!("expect = [{{ nodes = ['{nodes}'], from = '20 s', max_abs_error = '1 ns' }}]");
    simulate(&[ELECTED, freeze, &expect("n1..n3")], 0);
    assert_fails(&[ELECTED, freeze, &expect("n0")], "n0 had an error of");
}

#[test]
fn grandmaster_and_hop_hold_over_a_window_that_ends() {
    let outage = "faults = [{ at = '12 s', until = '22 s', action = 'node-kill', node = 'n0' }]\n";
    let expect = |demand| format!("expect = [{{ nodes = ['n3'], from = '16 s', {demand} }}]");
    simulate(&[ELECTED, outage, &expect("until = '21 s', grandmaster = 'n1', hop = 2")], 0);
    simulate(&[ELECTED, outage, &expect("grandmaster = 'n0', hop = 3")], 0);
    assert_fails(&[ELECTED, outage, &expect("until = '30 s', grandmaster = 'n0'")], "had grandmaster n1 at 16 s");
    assert_fails(&[ELECTED, outage, &expect("until = '30 s', hop = 3")], "had hop 2 at 16 s");
}

#[test]
fn an_expectation_says_whom_it_could_not_judge() {
    let kill = "faults = [{ at = '5 s', action = 'node-kill', node = 'n1' }]\nexpect = [{ max_abs_error = '1 us' }]\n";
    assert_fails(&[kill, "topology.nodes = 2"], "only the grandmaster n0 was judged");
    let (_lab, run, summary) = simulate(&[kill, "topology.links = ['n0-n1', 'n0-n2']"], 0);
    assert_says(&run.stdout, &["could not judge n1"]);
    let outcome = &summary["expectations"][0];
    assert_says(outcome["message"].as_str().unwrap(), &["could not judge n1 (dead for the whole window)"]);
    assert_eq!(outcome["not_judged"][0], "n1");
}

#[test]
fn a_node_without_time_gets_the_port_the_reason_and_the_discards() {
    let (_, run, _) = simulate(&["nodes.n2.gptp.link_delay_threshold = '100 ns'"], 0);
    assert_says(&run.stderr, &["n2 never synchronized; the port of n2 towards n1 is not asCapable", "not-as-capable"]);
    let (_, run, _) = simulate(&["faults = [{ action = 'drop', link = 'n0-n1', messages = ['follow-up'] }]"], 0);
    assert_says(
        &run.stderr,
        &["n1, n2 never synchronized; the port of n1 towards n0", "0 Follow_Up", "missing-follow-up"],
    );
    let (_, run, _) = simulate(&["nodes.n0.gptp.link_delay_threshold = '100 ns'"], 0);
    assert_says(&run.stderr, &["received 0 Sync", "the port of n0 towards n1 is not asCapable"]);
}

#[test]
fn the_application_is_judged_to_the_end_after_its_primary_dies() {
    let summary = Lab::new().summary("simulate hot-standby --duration 45s");
    assert_eq!(summary["application"][5]["samples"], 35 * 64);
}
