//! Named nodes and a cable list in virtual time.

use std::fs;

use serde_json::Value;

use super::{assert_has, read_csv};
use crate::plant::{self, CABLES, NAMES, NOISE};
use crate::support::Lab;

/// A run that loses a node and fails an expectation, so that its messages name nodes too.
fn experiment(names: [&str; 6]) -> String {
    let [_, switch, _, drive, axis, _] = names;
    format!(
        "duration = '8 s'\nwarmup = '3 s'\nreplications = 2\ngptp.roles = 'elected'
        faults = [{{ action = 'node-kill', node = {drive:?}, at = '5 s' }}, {{ action = 'drop', link = [{drive:?}, {axis:?}], at = '7 s' }}]
        expect = [{{ synced = true }}, {{ nodes = [{drive:?}, {axis:?}], grandmaster = {switch:?}, max_abs_error = '1 ns' }}]"
    )
}

/// Every text in `value`, with the plant's names replaced by n0, n1 and so on.
fn numbered(value: &Value) -> String {
    let in_json = |name: &str| Value::from(name).to_string()[1..].strip_suffix('"').unwrap().to_owned();
    (0..).zip(NAMES).fold(value.to_string(), |text, (node, name)| text.replace(&in_json(name), &format!("n{node}")))
}

#[test]
fn a_named_plant_gives_the_digits_and_the_messages_of_its_numbered_twin() {
    let lab = Lab::new();
    lab.write("plant.toml", plant::scenario(&lab, &experiment(NAMES)));
    let links = CABLES.map(|(from, to, _)| format!("n{from}-n{to}"));
    let delays = CABLES.map(|(from, to, metres)| format!("links.n{from}-n{to}.delay = '{} ns'\n", 5 * metres)).concat();
    let twin = experiment(["n0", "n1", "n2", "n3", "n4", "n5"]);
    fs::create_dir(lab.path("twin")).unwrap();
    lab.write("twin/plant.toml", format!("topology.links = {links:?}\n{NOISE}{delays}{twin}"));

    let named = lab.run("simulate plant.toml --out named --json").expect_status(1).json();
    let twin = lab.run("simulate twin/plant.toml --out numbered --json").expect_status(1).json();
    assert_eq!(numbered(&named), twin.to_string());
    assert!(!(0..6).any(|node| named.to_string().contains(&format!("n{node}"))), "{named}");
    let events = |folder: &str| {
        let lines = lab.read(&format!("{folder}/events.jsonl"));
        lines.lines().map(|line| numbered(&serde_json::from_str(line).unwrap())).collect::<Vec<_>>()
    };
    assert_eq!(events("named"), events("numbered"));
    assert!(!lab.read("named/events.jsonl").contains("n3"));

    let [named, mut twin] = ["named", "numbered"].map(|folder| read_csv(&lab, &format!("{folder}/samples.csv")));
    for name in twin.iter_mut().map(|row| row.get_mut("node").unwrap()) {
        *name = NAMES[name[1..].parse::<usize>().unwrap()].replace('=', "'=");
    }
    assert!(named.len() > 1000 && named == twin);
}

#[test]
fn a_result_is_redrawn_merged_and_run_again_without_its_cable_list() {
    let lab = Lab::new();
    lab.write("plant.toml", plant::scenario(&lab, "duration = '5 s'\nwarmup = '3 s'"));
    lab.run("simulate plant.toml --replications 2 --out whole").expect_status(0);
    for part in 0..2 {
        lab.run(&format!("simulate plant.toml --first-replication {part} --out part-{part}")).expect_status(0);
    }
    ["plant.csv", "plant.toml"].into_iter().for_each(|file| fs::remove_file(lab.path(file)).unwrap());

    let report = lab.read("whole/report.html");
    lab.run("report whole").expect_status(0);
    assert!(lab.read("whole/report.html") == report);
    lab.run("merge part-0 part-1 --out merged").expect_status(0);
    assert_eq!(lab.read("merged/summary.json"), lab.read("whole/summary.json"));
    lab.run("simulate whole/scenario.toml --out again").expect_status(0);
    assert!(lab.read("again/samples.csv") == lab.read("whole/samples.csv"));
}

#[test]
fn captures_and_sweeps_take_names() {
    let lab = Lab::new();
    let kill = format!("faults = [{{ action = 'node-kill', node = {:?}, at = '3 s' }}]", NAMES[3]);
    lab.write("plant.toml", plant::scenario(&lab, &format!("duration = '4 s'\n{kill}")));
    let mut simulate = lab.command("simulate plant.toml --out out --capture switch-1-plc --capture");
    assert!(simulate.arg(format!("switch-1-{}", NAMES[3])).output().unwrap().status.success());
    assert!(lab.path("out/PLC-switch-1.pcapng").is_file());
    let decoded = lab.command("decode").arg("out/switch-1-___Hall 2_drive_1~1-3.pcapng").output().unwrap().stdout;
    assert_has(&String::from_utf8_lossy(&decoded), &[&format!("the receiver {} was dead", NAMES[3])]);

    let sweep = lab.summary("sweep plant.toml --vary links.'switch-1-=A1+B2-K3'.asymmetry=0ns,400ns");
    assert_ne!(sweep["sweep"]["points"][0]["rms_ns"], Value::Null);
    assert_eq!(sweep["sweep"]["points"][1]["values"][0], "400ns");
    lab.run("sweep plant.toml --out masters --vary domains[0].grandmaster=plc,=A1+B2-K3").expect_status(0);
    assert_eq!(read_csv(&lab, "masters/sweep.csv")[1]["domains[0].grandmaster"], "'=A1+B2-K3");
}
