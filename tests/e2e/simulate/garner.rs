//! A quick share of Garner's study, against the rms figures of a model that shares no code with ours.
//! `scripts/garner-study` runs it at full length.

use std::process::Command;

use super::assert_has;
use crate::support::{BINARY, Finished, Lab, error_ns};

const NEXT_STEP: &str =
    "--set topology.nodes=101 --set filter.kp=11 --set filter.ki=65 --set nodes.n0.clock.model=sinusoidal";

/// Runs a case, and checks the rms error at some hops.
fn check(case: u32, settings: &str, references: &[(u32, f64)]) -> serde_json::Value {
    // Cases 1 to 3 settle at once and depend on the clocks' phases, so many short replications say most.
    // Cases 4 to 6 take 16 s to fill their link delay average; 50 s is half a period of the clocks.
    // In the next step a node's own wander is a large share, and moves one replication's rms by 20%.
    let size = match case {
        1..=3 => "--duration 5s --set warmup=4s --replications 32",
        _ if settings == NEXT_STEP => "--duration 70s --set warmup=20s --replications 6",
        _ => "--duration 70s --set warmup=20s --replications 2",
    };
    let summary = Lab::new().summary(&format!("simulate garner-{case} {size} {settings}"));
    let tolerance = if case == 6 { 0.25 } else { 0.15 };
    for &(hop, reference) in references {
        let rms = error_ns(&summary, &format!("n{hop}"), "rms");
        assert!((rms / reference - 1.0).abs() <= tolerance, "case {case}, hop {hop}: {rms} ns against {reference} ns");
    }
    summary
}

#[test]
fn the_cases_as_stated_match_the_reference() {
    for (case, at_64, at_99) in
        [(1, 118.0, 147.0), (2, 149.0, 218.0), (3, 258.0, 441.0), (4, 71.0, 90.0), (5, 97.0, 180.0)]
    {
        check(case, "", &[(64, at_64), (99, at_99)]);
    }
}

#[test]
fn case_6_is_unstable() {
    let summary = check(6, "", &[(64, 381.0), (99, 2870.0)]);
    // Noise that merely added up would grow by a factor of 1.3.
    assert!(error_ns(&summary, "n99", "rms") > 5.0 * error_ns(&summary, "n60", "rms"));
}

#[test]
fn the_next_step_matches_the_reference() {
    for (case, at_100) in (1..).zip([194.0, 510.0, 1746.0, 129.0, 298.0, 3154.0]) {
        check(case, NEXT_STEP, &[(100, at_100)]);
    }
}

#[test]
fn the_study_script_goes_on_where_it_stopped() {
    let lab = Lab::new();
    let study = |more: &str| {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/garner-study"));
        let arguments = format!("--cases 1 --set duration=2s --set warmup=1.5s --stated 0 --no-dynamic-error 0 {more}");
        command.args(["--binary", BINARY]).args(arguments.split(' ')).current_dir(lab.path(""));
        Finished::from(command.output().unwrap()).expect_status(0)
    };
    study("--out resumed --next-step 1");
    let resumed = study("--out resumed --next-step 3");
    assert_has(&resumed.stderr, &["replications 1 to 2 of 3"]);
    assert_has(&resumed.stdout, &["| 1 | 100 | 3 x 2 s |"]);
    assert_eq!(resumed.stdout, study("--out whole --next-step 3").stdout);
}
