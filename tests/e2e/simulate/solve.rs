//! `solve` against limits that have a closed form.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::replications::interrupt;
use super::{assert_has, assert_refused};
use crate::support::{Lab, error_ns};

/// Each hop adds exactly its asymmetry, so the error at hop n is n times that.
const ASYMMETRIC: &str = r#"
    duration = "3 s"
    warmup = "2 s"
    topology.nodes = 9
    clock.model = "ideal"
    timestamps = { granularity = "0 ns", error = "0 ns" }
    link.asymmetry = "39 ns"
    gptp = { residence = "100 us", turnaround = "100 us", pdelay_interval = "250 ms" }
    budget.runs = 100
    expect = [{ max_abs_error = "1 us" }]
"#;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("plant.toml", ASYMMETRIC);
    lab
}

fn points(summary: &Value) -> &[Value] {
    summary["search"]["points"].as_array().unwrap()
}

fn point<'a>(summary: &'a Value, value: &Value) -> &'a Value {
    points(summary).iter().find(|point| point["value"] == *value).unwrap()
}

#[test]
fn the_most_hops_under_a_fixed_asymmetry_take_logarithmically_many_runs() {
    let lab = lab();
    for (engine, high) in [("simulate", 40_u32), ("simulate", 320), ("budget", 40), ("budget", 2560)] {
        let summary = lab.summary(&format!("solve plant.toml --engine {engine} --max topology.nodes=2..{high}"));
        // 25 hops give 975 ns, and 26 give 1014 ns.
        assert_eq!(summary["solution"], json!({"key": "topology.nodes", "value": "26"}));
        // Five values scan the range, and bisection takes at most half of it.
        assert!(points(&summary).len() as u32 <= high.ilog2() + 5, "{} points", points(&summary).len());
        let search = &summary["search"];
        assert!(search["next_failing"] == "27" && search["monotonic"] == true && search["at_range_end"] == false);
        for point in points(&summary) {
            let expected = 1000.0 - 39.0 * (point["number"].as_f64().unwrap() - 1.0);
            assert!((point["margin"]["margin_ns"].as_f64().unwrap() - expected).abs() < 0.1, "{point}");
        }
    }
}

#[test]
fn the_result_is_that_of_the_solution_and_runs_again() {
    let lab = lab();
    let run =
        lab.run("solve plant.toml --max link.asymmetry=0..400ns --set expect=[{max_rms_error=500.5ns}] --out found");
    let words = ["link.asymmetry=62.5ns is the greatest", "62.6ns, failed", "0.500 ns (0.1%)", "one replication"];
    assert_has(&run.expect_status(0).stdout, &words);
    assert_has(&lab.read("found/report.html"), &["Greatest value that holds", "62.5ns", "Error against hop"]);
    let found: Value = serde_json::from_str(&lab.read("found/summary.json")).unwrap();
    assert!((error_ns(&found, "n8", "rms") - 500.0).abs() < 0.01);
    assert_eq!(lab.summary("simulate found/scenario.toml")["nodes"], found["nodes"]);
    assert!(lab.summary("simulate plant.toml").get("solution").is_none());
}

#[test]
fn the_least_value_is_found_in_the_steps_asked_for() {
    // Eight hops may each keep 125 ns of the 300 ns.
    let command =
        "solve plant.toml --runs 10 --set link.asymmetry=300ns --min gptp.delay_asymmetry=0..300ns --step 20ns";
    assert_eq!(lab().summary(command)["solution"]["value"], "180ns");
}

#[test]
fn the_worst_oscillator_follows_from_the_budget_being_linear_in_drift() {
    let lab = Lab::new();
    let quiet =
        "mccall --runs 4000 --set topology.nodes=11 --set timestamps.error=0ns --set timestamps.granularity=0ns";
    let last = &lab.summary(&format!("budget {quiet}"))["hops"][9];
    let rms = last["sigma_ns"].as_f64().unwrap().hypot(last["mean_ns"].as_f64().unwrap());
    let solve = format!("solve {quiet} --set expect=[{{max_rms_error=100ns}}] --max clock.drift=");
    let summary = lab.summary(&format!("{solve}+-0..5ppm/s"));
    let found = point(&summary, &summary["solution"]["value"]);
    let drift = found["number"].as_f64().unwrap();
    assert!((0.99..=1.0).contains(&(drift / (1.5 * 100.0 / rms))), "{drift}");
    assert_eq!(found["value"], format!("[-{drift}ppm/s,{drift}ppm/s]"));
    // The rms of n normal values has a relative standard error of 1 / sqrt(2 n). These tails are a little lighter.
    let relative = found["margin"]["uncertainty_ns"].as_f64().unwrap() / (1.96 * 100.0 / 8000_f64.sqrt());
    assert!((0.8..1.0).contains(&relative), "{relative}");
    assert_has(&summary["search"]["conclusion"].to_string(), &["other draws may fail there"]);

    let alike = lab.run(&format!("{solve}0..5ppm/s")).expect_status(0);
    assert_has(&alike.stderr, &["draws clock.drift from a pair", "may have no effect"]);
}

#[test]
fn the_answer_says_how_many_replications_stand_behind_it() {
    let lab = lab();
    let drawn = "--set topology.nodes=2 --set link.asymmetry=[0ns,400ns] --replications 20";
    let summary = lab.summary(&format!("solve plant.toml {drawn} --min expect[0].max_abs_error=0..800ns --step 10ns"));
    let search = &summary["search"];
    assert!((search["failure_probability_bound"].as_f64().unwrap() - 0.1391).abs() < 1e-4);
    assert_has(&search["conclusion"].to_string(), &["all 20 replications", "at most 14%"]);
    let failed = |value: &Value| point(&summary, value)["failed_replications"].as_u64().unwrap();
    assert_eq!([failed(&summary["solution"]["value"]), failed(&json!("0ns"))], [0, 20]);
    assert!((1..5).contains(&failed(&search["next_failing"])));
}

#[test]
fn the_end_of_the_range_and_results_that_are_not_monotonic_are_named() {
    let lab = lab();
    let run = lab.run("solve plant.toml --runs 10 --max topology.nodes=2..20").expect_status(0);
    assert_has(&run.stdout, &["topology.nodes=20 is the greatest", "the end of the range"]);
    assert!(!run.stderr.contains("monotonic"));

    // Both ends fail: only a correction within 125 ns of the 39 ns holds.
    let run = lab.run("solve plant.toml --runs 10 --max gptp.delay_asymmetry=-2us..7us --json").expect_status(0);
    assert!(run.json()["solution"]["value"] == "164ns" && run.json()["search"]["monotonic"] == false);
    assert_has(&run.stderr, &["not monotonic", "failed although"]);
}

#[test]
fn no_solution_is_null_and_fails() {
    let lab = lab();
    let summary =
        lab.run("solve plant.toml --runs 10 --max topology.nodes=30..60 --json --out none").expect_status(1).json();
    assert!(summary.get("solution") == Some(&Value::Null) && summary["passed"] == false);
    assert_eq!(summary["search"]["shown"], "30");
    assert_has(&lab.read("none/report.html"), &["held at no value"]);
    assert_has(&lab.read("none/junit.xml"), &["failures=\"1\""]);
}

#[test]
fn ctrl_c_keeps_the_values_that_were_judged() {
    let command = "solve chain-5 --set topology.nodes=20 --max duration=6s..72h --jobs 1 --json";
    let cut = interrupt(&Lab::new(), command, Signal::SIGINT).json();
    assert!(cut["complete"] == false && cut["passed"] == false && points(&cut)[0]["value"] == "6s");
    assert_has(&cut["search"]["conclusion"].to_string(), &["did not finish"]);
}

#[test]
fn a_bad_search_is_refused_before_any_point_runs() {
    let lab = lab();
    for (arguments, words) in [
        ("", "--max"),
        ("--max seed=1..2 --min seed=1..2", "cannot be used with"),
        ("--max topology.nodes=2..9 --set expect=[]", "has no expectation"),
        ("--max topology.nodes=2..9 --set expect=[{synced=true}] --engine budget", "a budget judges only"),
        ("--max topology.nodes=9", "expected KEY=LOW..HIGH"),
        ("--max topology.nodes=9..2", "the lower end comes first"),
        ("--max topology.nodes=1..9", "at the point topology.nodes=1: topology.nodes: 1 is out of range"),
        ("--max topology.node=2..9", "did you mean nodes"),
        ("--max gptp.residence=1..9", "has no unit"),
        ("--max gptp.residence=1ms..9ppm", "two numbers of one kind"),
        ("--max topology.nodes=2..9 --step 0.5", "a whole number"),
        ("--max topology.nodes=2..9 --step 0", "above zero"),
        ("--max seed=1..9 --seed 3", "--seed and --max seed"),
        ("--max topology.nodes=2..9 --runs 1", "error: --runs=1: "),
        ("--max topology.nodes=2..9 --set nodes.n1.command=[sleep]", "--allow-commands"),
    ] {
        assert_refused(&lab, &format!("solve plant.toml {arguments}"), words);
    }
    assert_refused(
        &lab,
        "solve chain-5 --min duration=1s..9s",
        "at the point duration=1s: the scenario has no expectation",
    );
}

#[test]
fn a_key_may_name_a_node_whose_name_holds_the_signs_of_the_option() {
    let lab = Lab::new();
    lab.write("named.toml", ASYMMETRIC.replace("topology.nodes = 9", r#"topology.links = [["plc", "=A1+K2"]]"#));
    let key = r#"nodes."=A1+K2".gptp.delay_asymmetry"#;
    let summary = lab.summary(&format!("solve named.toml --runs 10 --max {key}=0..2us --step 2ns"));
    assert_eq!(summary["solution"], json!({"key": key, "value": "1.038us"}));
}
