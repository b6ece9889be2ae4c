//! The estimate of hops, against simulated chains. `scripts/hops-study` has the longer ones.

use serde_json::Value;

use super::{PTP4L, test};
use crate::support::Lab;

fn estimate(arguments: &str) -> Value {
    let summary =
        test(&Lab::new(), &format!("--json --role bridge --only accuracy.hops {arguments}")).expect_status(0).json();
    summary["cases"][0]["figures"].clone()
}

/// The statistics of each node's error in a chain of our own stack, on the hardware that a test assumes.
fn simulate(hops: usize, changes: &str) -> Vec<Value> {
    let lab = Lab::new();
    lab.write("s.toml", "duration = '330 s'\nwarmup = '30 s'\nclock.model = 'constant'\ngptp.residence = '4 ms'\ntimestamps.granularity = '8 ns'");
    let summary = lab.summary(&format!("simulate s.toml --set topology.nodes={} {changes}", hops + 1));
    summary["nodes"].as_array().unwrap().iter().map(|node| node["time_error_ns"].clone()).collect()
}

#[track_caller]
fn assert_within_a_quarter(estimated: &Value, simulated: f64) {
    assert!((estimated.as_f64().unwrap() / simulated - 1.0).abs() <= 0.25, "{estimated} is not near {simulated}");
}

#[test]
fn the_estimate_holds_for_noise_that_adds_up() {
    let changes = "--set timestamps.error=20ns --set timestamps.distribution=normal";
    assert_within_a_quarter(&estimate(changes)["rms_at_hop_30_ns"], simulate(30, changes)[30]["rms"].as_f64().unwrap());
}

#[test]
fn the_estimate_holds_for_noise_that_each_relay_amplifies() {
    let changes = "--set gptp.rate_ratio=sync --set gptp.residence=10ms";
    let first_over =
        simulate(45, changes).iter().position(|error| error["max_abs"].as_f64().unwrap() > 1000.0).unwrap();
    assert_within_a_quarter(&estimate(changes)["hops"], (first_over - 1) as f64);
}

#[test]
fn the_estimate_for_ptp4l_is_that_of_the_shipped_boundary_chain() {
    // That chain takes half a minute to simulate. Its largest error passes 1 us at hop 22.
    assert_within_a_quarter(&estimate(&format!("--set gptp.residence=100us -- {PTP4L}"))["hops"], 21.0);
}
