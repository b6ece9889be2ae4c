//! A plant with names of its own, live.

use serde_json::Value;

use super::testbed::{Bench, assert_all_synced, assert_mentions};
use crate::plant::{self, NAMES};

#[test]
fn a_named_plant_runs_live_and_its_commands_take_the_names() {
    let bench = Bench::new();
    bench.lab.write("s.toml", plant::scenario(&bench.lab, "duration = '6 s'\nwarmup = '3 s'"));
    let testbed = bench.start("out", "s.toml --capture plc-switch-1");
    let status = testbed.await_sync();
    let nodes = status["nodes"].as_array().unwrap();
    assert_eq!(nodes.iter().map(|node| &node["name"]).collect::<Vec<_>>(), NAMES.map(Value::from).each_ref());
    assert_eq!(nodes[5]["grandmaster"], "PLC");
    assert!(testbed.process_of("switch-1").is_some());

    assert_mentions(&bench.shell("./program exec '../hall 2/drive.1' -- ip link").stdout, &["02:00:00:00:03:01"]);
    assert_mentions(&bench.run("exec n3 -- true").expect_status(2).stderr, &["no node \"n3\"", "PLC, switch-1"]);
    let injected = bench.run("inject clock-step =A1+B2-K3 --by 10ns").expect_status(0);
    assert_mentions(&injected.stdout, &["clock-step =A1+B2-K3"]);
    let injected = bench.run("inject duplicate switch-1-plc --direction switch-1-to-plc --for 1s").expect_status(0);
    assert_mentions(&injected.stdout, &["on switch-1->PLC"]);

    let summary = testbed.finish().expect_status(0).json();
    assert_all_synced(&summary, NAMES.len());
    assert_eq!([&summary["faults"][0]["target"], &summary["faults"][1]["target"]], ["=A1+B2-K3", "PLC-switch-1"]);
    bench.run("decode out/PLC-switch-1.pcapng").expect_status(0);
    bench.run("check out/scenario.toml").expect_status(0);
}
