//! A sweep gives what its points give alone.

use nix::sys::signal::Signal;

use super::replications::interrupt;
use super::{SMALL, assert_has, assert_refused, read_csv};
use crate::support::Lab;

#[test]
fn each_point_equals_its_own_simulation() {
    let lab = Lab::new();
    let vary = "--vary gptp.residence+gptp.turnaround=1ms,10ms --vary clock.offset=[20ppm,30ppm],50ppm";
    let run = lab.run(&format!("sweep {SMALL} {vary} --replications 2 --jobs 3 --out grid")).expect_status(0);
    assert_has(&run.stdout, &["clock.offset", "[20ppm,30ppm]", "rms ns"]);
    let rows = read_csv(&lab, "grid/sweep.csv");
    assert_eq!(rows.len(), 4);
    assert_eq!([&rows[2]["gptp.residence+gptp.turnaround"], &rows[2]["clock.offset"]], ["10ms", "[20ppm,30ppm]"]);
    let set = "--set gptp.residence=10ms --set gptp.turnaround=10ms --set clock.offset=[20ppm,30ppm]";
    let alone = lab.summary(&format!("simulate {SMALL} {set} --replications 2"));
    let worst = alone["nodes"].as_array().unwrap().iter().filter_map(|node| node["time_error_ns"]["rms"].as_f64());
    assert_eq!(rows[2]["rms_ns"].parse(), Ok(worst.fold(0.0, f64::max)));
}

#[test]
fn a_point_where_a_node_never_gets_time_has_no_figures() {
    let lab = Lab::new();
    lab.run("sweep chain-5 --set expect=[] --vary links.n1-n2.loss=0,1 --out grid").expect_status(0);
    let rows = read_csv(&lab, "grid/sweep.csv");
    assert!(rows[0]["rms_ns"].parse::<f64>().unwrap() > 0.0);
    assert_eq!(["hop", "rms_ns", "max_abs_ns", "synced"].map(|column| &rows[1][column]), ["", "", "", "false"]);
}

#[test]
fn a_point_of_budgets_equals_its_own_budget() {
    let lab = Lab::new();
    let swept = lab.summary("sweep mccall --engine budget --runs 2000 --vary gptp.nrr_window=1,5 --out grid");
    let alone = lab.summary("budget mccall --runs 2000 --set gptp.nrr_window=5");
    assert!(swept["engine"] == "budget" && swept["sweep"]["points"][1]["rms_ns"] == alone["hops"][99]["sigma_ns"]);
    assert_eq!(
        read_csv(&lab, "grid/sweep.csv")[1]["nrr_sigma_ppm"].parse().ok(),
        alone["hops"][99]["nrr_sigma_ppm"].as_f64()
    );
}

#[test]
fn a_failing_point_fails_the_sweep_and_text_stays_text() {
    let lab = Lab::new();
    let vary = "--vary link.asymmetry=0ns,-400ns --vary description==1+1";
    let run =
        lab.run(&format!("sweep {SMALL} --set expect=[{{max_abs_error=1us}}] {vary} --out grid")).expect_status(1);
    assert_has(&run.stderr, &["FAILED at link.asymmetry=-400ns"]);
    let rows = read_csv(&lab, "grid/sweep.csv");
    assert_eq!(
        [&rows[0]["passed"], &rows[1]["passed"], &rows[1]["link.asymmetry"], &rows[1]["description"]],
        ["true", "false", "-400ns", "'=1+1"]
    );
}

#[test]
fn ctrl_c_keeps_the_finished_points() {
    let lab = Lab::new();
    let cut = interrupt(
        &lab,
        "sweep chain-5 --set topology.nodes=20 --vary duration=1s,72h --jobs 1 --json --out grid",
        Signal::SIGINT,
    );
    assert!(cut.json()["complete"] == false && read_csv(&lab, "grid/sweep.csv").len() == 1);
}

#[test]
fn a_bad_grid_is_refused_before_any_point_runs() {
    let lab = Lab::new();
    assert_refused(
        &lab,
        "sweep chain-5 --vary gptp.residence=1ms,soon",
        "at the point gptp.residence=soon: gptp.residence: ",
    );
    assert_refused(&lab, "sweep chain-5 --vary seed=1,2 --replications 0", "error: --replications=0: ");
    assert_refused(&lab, "sweep mccall --vary seed=1,2 --runs 1", "error: --runs=1: ");
    assert_refused(&lab, "sweep chain-5 --vary gptp.residence", "expected KEY=V1,V2");
    assert_refused(&lab, "sweep chain-5 --vary seed=1,,2", "expected KEY=V1,V2");
    assert_refused(&lab, "sweep chain-5 --vary seed=1 --vary seed=2", "seed twice");
    assert_refused(&lab, "sweep chain-5 --vary seed=1,2 --seed 7", "--seed and --vary seed");
    assert_refused(&lab, "sweep chain-5 --vary seed=1 --engine budget --replications 2", "--runs");
    let many = ["1"; 101].join(",");
    assert_refused(&lab, &format!("sweep chain-5 --vary seed={many} --vary filter.kp={many}"), "limit of 10000 points");
}
