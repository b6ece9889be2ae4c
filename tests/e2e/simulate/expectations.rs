//! Expectations decide the exit status, and faults get their figures.

use super::assert_has;
use crate::support::Lab;

#[test]
fn the_shipped_fault_scenario_passes_and_recovers_from_each_fault() {
    let lab = Lab::new();
    let summary = lab.summary("simulate faults-chain --replications 3 --out faults");
    let faults = summary["faults"].as_array().unwrap();
    assert_eq!(faults.len(), 4);
    assert!(faults.iter().all(|fault| fault["recovery_s"].as_f64().unwrap() < 5.0), "{faults:?}");
    assert!(
        faults[0]["target"] == "n3-n4"
            && faults[0]["nodes_disturbed"] == 6
            && faults[0]["outage_s"].as_f64() > Some(3.0)
    );
    assert!((faults[3]["peak"]["error_ns"].as_f64().unwrap().abs() / 1e6 - 1.0).abs() < 0.01);
    assert_has(&lab.read("faults/junit.xml"), &["tests=\"7\" failures=\"0\" errors=\"0\""]);
    assert_has(&lab.read("faults/events.jsonl"), &["fault-start", "fault-end", "as-capable-lost"]);
}

#[test]
fn a_failed_expectation_names_node_time_value_and_limit() {
    let lab = Lab::new();
    // Nothing can see this asymmetry, so n2 is 200 ns behind.
    let text = "duration = \"8 s\"\n[links.n1-n2]\nasymmetry = \"200 ns\"\n[[expect]]\nmax_abs_error = \"150 ns\"";
    lab.write("a<&>.toml", format!("{text}\n[[expect]]\nnodes = [\"n2\"]\nhop = 2\ngrandmaster = \"n0\""));
    let run = lab.run("simulate a<&>.toml --json --out failed").expect_status(1);
    let words = ["n2 had an error of -200.0 ns at ", " s, over the limit of 150 ns"];
    assert_has(&run.stderr, &words);
    assert!(
        run.json()["complete"] == true
            && run.json()["passed"] == false
            && run.json()["expectations"][1]["passed"] == true
    );
    assert_has(&lab.read("failed/junit.xml"), &["failures=\"1\"", "<failure message=", words[0], "a&lt;&amp;&gt;"]);
}

#[test]
fn an_expectation_without_samples_fails() {
    let lab = Lab::new();
    lab.write("late.toml", "[[expect]]\nfrom = \"40 s\"\nsynced = true");
    assert_has(
        &lab.run("simulate late.toml --duration 20s").expect_status(1).stderr,
        &["no samples to judge", "ended at 20 s"],
    );
    lab.write("cut.toml", "duration = \"6 s\"\n[links.n1-n2]\nloss = 1.0\n[[expect]]\nmax_abs_error = \"1 s\"");
    let run = lab.run("simulate cut.toml --json").expect_status(1);
    assert_has(&run.stderr, &["n2 had no synchronized time", "n2 never synchronized", "not asCapable"]);
    assert!(run.json()["nodes"][2]["time_error_ns"].is_null() && run.json()["nodes"][2]["samples"] == 0);
}

#[test]
fn a_new_grandmaster_shows_as_jumps_and_the_old_one_as_dead() {
    let lab = Lab::new();
    let ring = "duration = \"25 s\"\n[topology]\nshape = \"ring\"\nnodes = 4\n[gptp]\nroles = \"elected\"";
    lab.write("ring.toml", format!("{ring}\n[[faults]]\nat = \"12 s\"\naction = \"node-kill\"\nnode = \"n0\""));
    let run = lab.run("simulate ring.toml --out ring").expect_status(0);
    assert_has(&run.stdout, &["3 of 4 nodes ended synchronized and 1 dead", "nodes whose time jumped"]);
    let summary = report::Summary::open(&lab.path("ring")).unwrap();
    assert!(summary.nodes[0].dead && !summary.nodes[1].dead);
    assert_eq!(summary.faults[0].nodes_stepped, 3);
}

#[test]
fn a_node_that_is_cut_off_does_not_keep_its_configured_place() {
    let lab = Lab::new();
    lab.write("place.toml", "[[expect]]\nnodes = [\"n2\"]\nhop = 2\ngrandmaster = \"n0\"");
    lab.run("simulate place.toml").expect_status(0);
    let run = lab.run("simulate place.toml --set link.loss=1").expect_status(1);
    assert_has(&run.stderr, &["n2 had no grandmaster at 60 s, expected n0", "n2 had no hop"]);
    assert_has(&run.stdout, &["2 never had a time"]);
}

#[test]
fn jumps_in_a_domain_that_stands_by_are_not_the_applications() {
    let lab = Lab::new();
    let cut = &lab.summary("simulate hot-standby --duration 35s --out ring")["faults"][0];
    assert!(std::fs::read_to_string(lab.path("ring/events.jsonl")).unwrap().contains("time-step"));
    assert!(cut["nodes_stepped"] == 0 && cut["nodes_disturbed"] == 0, "{cut}");
}
