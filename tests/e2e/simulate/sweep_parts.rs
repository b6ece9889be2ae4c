//! A sweep gives the same bytes however it is spread over machines.

use super::{SMALL, assert_has, assert_refused};
use crate::support::Lab;

/// Some points fail, some in only a few replications, and one has a notice of its own.
const GRID: &str =
    "--set expect=[{max_abs_error=150ns}] --vary gptp.residence=1ms,10ms --vary links.n3-n4.loss=0,0.1,1";

/// Runs a sweep or a merge that ends with a verdict.
#[track_caller]
fn judged(lab: &Lab, arguments: &str) {
    let run = lab.run(arguments);
    assert!(matches!(run.status, Some(0 | 1)), "{}", run.stderr);
}

#[track_caller]
fn assert_same_result(lab: &Lab, ours: &str, theirs: &str) {
    for file in ["summary.json", "sweep.csv", "junit.xml", "scenario.toml", "report.html"] {
        assert_eq!(lab.read(&format!("{ours}/{file}")), lab.read(&format!("{theirs}/{file}")), "{file} differs");
    }
}

#[test]
fn parts_by_replication_and_by_point_merge_into_the_single_run() {
    let lab = Lab::new();
    for part in [
        "--replications 21 --out whole",
        "--replications 8 --out a",
        "--first-replication 8 --replications 2 --out b",
        "--first-replication 10 --replications 11 --points 4 --out c",
        "--first-replication 10 --replications 11 --first-point 4 --points 4 --out d",
    ] {
        judged(&lab, &format!("sweep {SMALL} {GRID} {part}"));
    }
    assert_has(&lab.read("d/summary.json"), &["holds the points 4 to 5 of 0 to 5", "\"complete\": true"]);
    lab.run("merge d b c --out bcd").expect_status(1);
    lab.run("merge bcd a --out merged").expect_status(1);
    assert_same_result(&lab, "whole", "merged");
    assert_has(&lab.read("merged/summary.json"), &["of 21 replications", "never synchronized"]);
}

#[test]
fn budgets_and_points_with_their_own_replications_merge_by_point() {
    for sweep in ["mccall --runs 500 --vary gptp.nrr_window=1,3,5", &format!("{SMALL} --vary replications=1,3,2")] {
        let lab = Lab::new();
        for part in ["--out whole", "--points 1 --out a", "--first-point 1 --out b"] {
            lab.run(&format!("sweep {sweep} {part}")).expect_status(0);
        }
        lab.run("merge b a --out merged").expect_status(0);
        assert_same_result(&lab, "whole", "merged");
        assert_refused(&lab, "merge a b whole", "a and whole overlap");
    }
}

#[test]
fn merge_refuses_missing_doubled_and_mismatched_parts() {
    let lab = Lab::new();
    let grid = "--vary gptp.residence=1ms,2ms,3ms";
    for (folder, more) in [
        ("a", format!("{grid} --replications 2")),
        ("overlapping", format!("{grid} --first-replication 1 --replications 2")),
        ("later", format!("{grid} --first-replication 4")),
        ("head", format!("{grid} --first-replication 2 --points 2")),
        ("seed", format!("{grid} --first-replication 2 --seed 9")),
        ("values", "--vary gptp.residence=1ms,2ms,4ms --first-replication 2".into()),
        ("budget", format!("{grid} --runs 10")),
    ] {
        judged(&lab, &format!("sweep {SMALL} {more} --out {folder}"));
    }
    judged(&lab, &format!("simulate {SMALL} --replication 2 --out simulated"));
    assert_refused(&lab, "merge a a", "a and a overlap");
    assert_refused(&lab, "merge a overlapping", "both hold replication 1");
    assert_refused(&lab, "merge a later", "--first-replication 2 --replications 2");
    assert_refused(&lab, "merge head", "no part holds 2; run the sweep with --first-point 2 --points 1");
    assert_refused(&lab, "merge a head", "at the point gptp.residence=3ms: the parts hold replications 0 to 1");
    assert_refused(&lab, "merge a seed", "a has `seed = 1` where seed has `seed = 9`");
    assert_refused(&lab, "merge a values", "the sweeps differ");
    assert_refused(&lab, "merge a budget", "--engine budget");
    assert_refused(&lab, "merge simulated a", "simulated/sweep.bin");
    let bytes = std::fs::read(lab.path("a/sweep.bin")).unwrap();
    lab.write("a/sweep.bin", &bytes[..bytes.len() / 2]);
    assert_refused(&lab, "merge a", "cut short or damaged");
}

#[test]
fn a_part_that_cannot_be_is_refused() {
    let lab = Lab::new();
    assert_refused(&lab, "sweep chain-5 --vary seed=1,2 --first-point 2", "the points are 0 to 1");
    assert_refused(&lab, "sweep chain-5 --vary seed=1,2 --points 0", "--points");
    assert_refused(&lab, "sweep mccall --vary seed=1,2 --runs 10 --first-replication 1", "--first-point");
    assert_refused(&lab, "sweep chain-5 --vary first_replication=1,2 --first-replication 1", "contradict");
}
