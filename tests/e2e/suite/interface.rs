//! `--interface`, over a veth in a namespace.

use std::process::Command;

use super::verdicts;
use crate::hosted::assert_contains;
use crate::support::{BINARY, Finished, Lab};

/// Short intervals make the cases short.
const FAST: &str = "--set gptp.pdelay_interval=250ms --set gptp.announce_interval=250ms";

#[test]
fn our_node_is_judged_over_a_veth_and_a_wrong_interval_is_found() {
    let lab = Lab::new();
    let cases = "format.pdelay-response,format.sync-interval,responder.answers,accuracy.lock-time";
    let script = format!(
        "ip link add near type veth peer name far; ip link set near up; ip link set far up
         \"$0\" node far {FAST} --set gptp.sync_interval=62.5ms >node.log 2>&1 &
         trap 'kill $!' EXIT
         \"$0\" test --interface near --role grandmaster {FAST} --only {cases} --json --out out"
    );
    let mut command = Command::new("unshare");
    let finished: Finished =
        command.args(["-Urn", "sh", "-ec", &script, BINARY]).current_dir(lab.path("")).output().unwrap().into();
    let finished = finished.expect_status(1);
    assert_contains(&finished.stderr, "3 of 4 cases apply, and take about");
    let expected = [
        "format.pdelay-response pass",
        "format.sync-interval fail",
        "responder.answers pass",
        "accuracy.lock-time skip",
    ];
    assert_eq!(verdicts(&finished.json()), expected);
    assert_contains(&lab.run("decode out/format.sync-interval.pcapng").stdout, "Pdelay_Resp_Follow_Up");
}

#[test]
fn a_cable_skips_what_needs_ground_truth() {
    let lab = Lab::new();
    let finished = super::test(&lab, "--interface lo --only accuracy.clock-error --json").expect_status(1);
    assert_contains(finished.json()["cases"][0]["reason"].as_str().unwrap(), "ground truth");
}
