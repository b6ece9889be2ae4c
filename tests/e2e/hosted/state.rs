//! The grandmaster, hop, ports and `synced` of hosted nodes, which are inferred from their frames and clocks.

use super::{OUR_GRANDMASTER, STEP, WITHIN_1_US, assert_contains, chain, ptp4l, simulate, summary};
use crate::support::{Lab, entry};

#[test]
fn a_mixed_ring_follows_a_hosted_grandmaster_with_its_own_identity() {
    let grandmaster = ptp4l("n2", &["--priority1=10", "--clockIdentity=001122.fffe.334455"]);
    let ring = "topology.shape = 'ring'\nnodes.n4.interfaces = ['west', 'east']\n";
    let summary = summary(&[&chain(5, 25, 30), ring, &grandmaster, &ptp4l("n4", &[STEP]), WITHIN_1_US], 0);
    for (name, hop) in [("n0", 2), ("n1", 1), ("n2", 0), ("n3", 1), ("n4", 2)] {
        let node = entry(&summary, name, 0);
        assert!(node["hop"] == hop && node["grandmaster"] == "n2", "{node}");
    }
    let ports = summary["ports"].as_array().unwrap().iter().filter(|port| port["node"] == "n4");
    let roles: Vec<_> = ports.map(|port| port["roles"][0]["role"].as_str().unwrap()).collect();
    assert_eq!(roles, ["time-receiver", "passive"]);
}

#[test]
fn programs_elect_among_themselves_whatever_our_roles_are() {
    let fixed = chain(2, 20, 25).replace("elected", "fixed");
    let summary = summary(&[&fixed, &ptp4l("n0", &[]), &ptp4l("n1", &["--priority1=10"]), WITHIN_1_US], 0);
    assert_eq!(entry(&summary, "n0", 0)["grandmaster"], "n1");
}

#[test]
fn the_automotive_configurations_work_with_fixed_roles() {
    let master = ptp4l("n0", &[]).replace("gPTP", "automotive-master");
    let slave = ptp4l("n2", &[]).replace("gPTP", "automotive-slave");
    let summary = summary(&[&chain(3, 30, 40).replace("elected", "fixed"), &master, &slave, WITHIN_1_US], 0);
    let node = entry(&summary, "n2", 0);
    assert!(node["hop"] == 2 && node["grandmaster"] == "n0", "{node}");
}

#[test]
fn a_program_that_does_not_follow_is_not_synchronized_even_if_its_clock_is_right() {
    // These clocks agree for ever without any protocol.
    let elected = "duration = '15 s'\nclock.epoch = 'host'\ngptp.roles = 'elected'\n";
    let without_announce = &elected.replace("elected", "fixed");
    let cases = [
        (elected, "-s", true),
        (elected, "--free_running=1", false),
        (elected, "--domainNumber=5", false),
        (elected, "--neighborPropDelayThresh=100", false),
        (without_announce, "-s", false),
        (without_announce, "--priority2=248", false),
    ];
    for (start, option, follows) in cases {
        let expect =
            "expect = [{ synced = true }, { grandmaster = 'n0' }, { nodes = ['n2'], hop = 2, until = '15 s' }]";
        let summary = summary(&[start, OUR_GRANDMASTER, &ptp4l("n2", &[option]), expect], i32::from(!follows));
        assert!(summary["expectations"].as_array().unwrap().iter().all(|it| it["passed"] == follows), "{summary}");
        assert_eq!(entry(&summary, "n2", 0)["synchronized"], follows, "{option}");
    }
}

#[test]
fn a_part_that_is_cut_off_is_synchronized_only_to_its_own_grandmaster() {
    let rest = "faults = [{ at = '15 s', action = 'link-down', link = 'n0-n1' }]\n\
                expect = [{ synced = true }, { nodes = ['n1..n2'], synced = true, grandmaster = 'n1' }]\n";
    let summary = summary(&[&chain(3, 25, 30), OUR_GRANDMASTER, &ptp4l("n1..n2", &[STEP]), rest], 1);
    assert!(summary["expectations"][0]["passed"] == false && summary["expectations"][1]["passed"] == true);
    let node = entry(&summary, "n2", 0);
    assert!(node["synced"] == true && node["synchronized"] == false && node["hop"] == 1, "{node}");
}

#[test]
fn an_unmeasured_node_has_no_entry_and_cannot_be_the_reference() {
    let bridge = ptp4l("n1", &["--clock_type=P2P_TC", "--free_running=1"]);
    let rest = "nodes.n1.measure = 'none'\ngptp.rate_ratio = 'sync'\n";
    let summary = summary(&[&chain(3, 10, 15), OUR_GRANDMASTER, &bridge, rest, WITHIN_1_US], 0);
    assert_eq!(summary["nodes"].as_array().unwrap().len(), 2);
    assert_eq!(entry(&summary, "n2", 0)["hop"], 2);
    assert_contains(summary["expectations"][0]["message"].as_str().unwrap(), "could not judge n1");

    let parts = [&chain(2, 10, 15), &ptp4l("n0", &["--priority1=1"]), "nodes.n0.measure = 'none'\n", WITHIN_1_US];
    let finished = simulate(&Lab::new(), &parts, "").expect_status(1);
    assert_contains(&finished.stderr, "the grandmaster n0 has measure = \"none\"");
}

#[test]
fn one_step_syncs_show_a_programs_source_but_not_that_it_follows() {
    // ptp4l refuses any Sync with a TLV, which the one-step Sync of 802.1AS has.
    let follower = ptp4l("n1", &["--assume_two_step=0"]);
    let summary = summary(&[&chain(2, 8, 10), OUR_GRANDMASTER, "nodes.n0.gptp.one_step = true\n", &follower], 0);
    assert_eq!(summary["ports"][1]["roles"][0]["role"], "time-receiver");
    assert_eq!(entry(&summary, "n1", 0)["synced"], false);
}
