//! Each path of a tree has the budget of the chain that it is.

use serde_json::{Value, json};

use super::{assert_within, last_hop, number};
use crate::support::Lab;

/// The way to `robot` is the longest. The one to `press` is short, and has a slow relay.
const PLANT: &str = r#"
    topology.links = [
        ["plc", "core"], ["core", "a"], ["a", "b"], ["b", "c"], ["c", "robot"], ["b", "camera"],
        ["core", "slow switch"], ["slow switch", "press"], ["plc", "panel"],
    ]
    clock = { model = "linear", drift = ["-1.5 ppm/s", "1.5 ppm/s"] }
    timestamps = { granularity = "8 ns", error = "4 ns", distribution = "uniform" }
    gptp = { pdelay_interval = "1 s", residence = "10 ms", turnaround = "10 ms", link_delay_window = 1 }
    nodes."slow switch".gptp.residence = "100 ms"
    budget.runs = 40000
"#;

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("plant.toml", PLANT);
    lab
}

fn names(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|entry| entry["node"].as_str().unwrap()).collect()
}

fn chain_sigma(options: &str) -> f64 {
    number(&last_hop(&format!("--runs 40000 {options}"))["sigma_ns"])
}

#[test]
fn the_worst_path_need_not_be_the_longest() {
    let lab = lab();
    let summary = lab.summary("budget plant.toml --out tree");
    assert_eq!(names(&summary["hops"]), ["core", "slow switch", "press"]);
    let ends = &summary["budget"]["end_stations"];
    assert_eq!(names(ends), ["press", "robot", "camera", "panel"]);
    let chains = ["nodes=4 --set nodes.n2.gptp.residence=100ms", "nodes=6", "nodes=5", "nodes=2"];
    for (end, chain) in ends.as_array().unwrap().iter().zip(chains) {
        assert_within(number(&end["rms_ns"]), chain_sigma(&format!("--set topology.{chain}")), 0.02);
    }
    assert!(lab.read("tree/report.html").contains("camera"));
    let text = lab.run("budget plant.toml --runs 5000").expect_status(0).stdout;
    assert!(text.contains("The worst of 4 end stations is press") && text.contains("slow switch"), "{text}");
}

#[test]
fn a_named_node_has_the_digits_of_its_chain() {
    let summary = lab().summary("budget plant.toml --node c");
    assert_eq!(names(&summary["hops"]), ["core", "a", "b", "c"]);
    assert_eq!(number(&summary["hops"][3]["sigma_ns"]), chain_sigma("--set topology.nodes=5"));
    assert_eq!(chain_sigma("--set budget.node=n4"), chain_sigma("--set topology.nodes=5"));
}

#[test]
fn asymmetry_adds_up_along_each_path_in_the_direction_of_the_time() {
    let quiet = "--set clock.model=ideal --set timestamps.error=0ns --set timestamps.granularity=0ns --runs 10";
    let summary =
        lab().summary(&format!("budget plant.toml {quiet} --set link.asymmetry=10ns --set domains[0].grandmaster=b"));
    let ends = summary["budget"]["end_stations"].as_array().unwrap();
    let found: Vec<_> = ends.iter().map(|end| json!([end["node"], end["hop"], end["max_abs_ns"]])).collect();
    assert_eq!(json!(found), json!([["robot", 2, 20.0], ["panel", 4, 20.0], ["camera", 1, 10.0], ["press", 4, 0.0]]));
}

#[test]
fn expectations_are_judged_off_the_worst_path_too() {
    let lab = lab();
    let expect =
        |nodes: &str| format!("budget plant.toml --runs 2000 --set expect=[{{max_rms_error=50ns,nodes=[{nodes}]}}]");
    assert!(lab.run(&expect("camera")).expect_status(1).stderr.contains("camera reached"));
    lab.run(&expect("core")).expect_status(0);

    // With a named node, the others are not computed.
    let partly = lab.summary(&format!("{} --node a", expect("core,camera")));
    assert_eq!(partly["expectations"][0]["not_judged"], json!(["camera"]));
    assert!(
        lab.run(&format!("{} --node a", expect("camera"))).expect_status(1).stderr.contains("could not judge camera")
    );
}

#[test]
fn a_node_without_a_path_is_refused() {
    let lab = lab();
    for (options, words) in [
        ("--node robots", "--node="),
        ("--node plc", "plc is the grandmaster"),
        ("--node panel --set domains[0].nodes=[plc,core]", "does not reach panel"),
        ("--set nodes.camera.gptp.sync_interval=1s", "of camera"),
    ] {
        let stderr = lab.run(&format!("budget plant.toml {options}")).expect_status(2).stderr;
        assert!(stderr.contains(words), "{stderr}");
    }
}
