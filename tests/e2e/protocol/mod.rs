//! The shipped scenarios that show the protocol's features hold their own expectations.

mod forms;

use crate::support::{Lab, entry};

#[test]
fn each_protocol_scenario_meets_its_expectations() {
    let lab = Lab::new();
    for name in [
        "in-vehicle",
        "mesh",
        "signaling",
        "pdelay-conventions",
        "boiger",
        "domains-8",
        "is-synced",
        "hot-standby",
        "re-election",
        "elected-100",
    ] {
        let summary = lab.summary(&format!("simulate {name}"));
        assert!(summary["expectations"].as_array().is_some_and(|judged| !judged.is_empty()), "{name} expects nothing");
    }
}

#[test]
fn bridged_time_is_an_entry_of_its_own_domain() {
    let summary = Lab::new().summary("simulate time-bridges --duration 20s");
    let bridged = entry(&summary, "n96", 0);
    assert_eq!((&bridged["via"], &bridged["grandmaster"], &bridged["hop"]), (&3.into(), &"n0".into(), &96.into()));
    assert_eq!(entry(&summary, "n96", 3)["grandmaster"], "n80");
}

#[test]
fn the_protocols_limits_reach_the_user() {
    let lab = Lab::new();
    let run = lab
        .run("simulate chain-5 --set topology.nodes=260 --set gptp.roles=elected --set expect=[] --duration 4s")
        .expect_status(0);
    let said = run.stdout + &run.stderr;
    assert!(said.contains("path trace") && said.contains("255 steps"), "{said}");
}
