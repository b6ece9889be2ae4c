//! ptp4l with each of linuxptp's gPTP and automotive configurations, in each role that it allows, beside our nodes.

use super::{assert_contains, simulate};
use crate::support::{Lab, entry};

/// A chain of three, in which n0 is the grandmaster.
const CHAIN: &str = "duration = '50 s'\nwarmup = '40 s'\ntopology.nodes = 3\nclock.model = 'constant'\n\
                     timestamps.granularity = '8 ns'\nexpect = [{ max_abs_error = '50 ns', synced = true, grandmaster = 'n0' }]\n";

/// ptp4l prints its warnings and errors, and nothing else, at this level.
const WARNINGS_ONLY: &str = "-l4";

/// Runs the chain with ptp4l as `node`, and returns its warnings.
fn warnings(configuration: &str, node: usize, domain: u8, options: &[&str], ours: &str) -> Vec<String> {
    let (file, number) =
        (format!("/usr/share/doc/linuxptp/configs/{configuration}.cfg"), format!("--domainNumber={domain}"));
    let command = [&["ptp4l", "-f", &file, "-i{interfaces}", "-m", "-q", WARNINGS_ONLY, &number], options].concat();
    let nodes = format!("domains = [{{ number = {domain} }}]\nnodes.n{node}.command = {command:?}\n");
    let lab = Lab::new();
    println!("{nodes}{ours}");
    let summary = simulate(&lab, &[CHAIN, &nodes, ours], "").expect_status(0).json();
    assert_eq!(entry(&summary, "n2", domain)["hop"], 2);
    lab.read(&format!("out/n{node}.log")).lines().map(String::from).collect()
}

#[track_caller]
fn assert_works_in_both_domains(configuration: &str, node: usize, options: &[&str], ours: &str) {
    for domain in [0, 1] {
        assert_eq!(warnings(configuration, node, domain, options, ours), [""; 0]);
    }
}

const ELECTED: &str = "gptp.roles = 'elected'\n";
const OUR_GRANDMASTER: &str = "gptp.roles = 'elected'\nnodes.n0.gptp.priority1 = 100\n";

#[test]
fn gptp_cfg_as_grandmaster_bridge_and_end_station() {
    assert_works_in_both_domains("gPTP", 0, &["--priority1=100"], ELECTED);
    assert_works_in_both_domains("gPTP", 1, &[], OUR_GRANDMASTER);
    assert_works_in_both_domains("gPTP", 1, &["--clock_type=P2P_TC"], OUR_GRANDMASTER);
    assert_works_in_both_domains("gPTP", 2, &[], OUR_GRANDMASTER);
}

#[test]
fn the_automotive_configurations_beside_either_of_our_profiles() {
    for ours in ["gptp.profile = 'automotive'\n", ""] {
        assert_works_in_both_domains("automotive-master", 0, &[], ours);
        assert_works_in_both_domains("automotive-slave", 2, &[], ours);
    }
}

#[test]
fn a_cmlds_port_falls_back_for_ptp4l() {
    assert_works_in_both_domains("gPTP", 0, &["--priority1=100"], &format!("{ELECTED}gptp.pdelay = 'cmlds'\n"));
}

#[test]
fn ptp4l_warns_of_an_arbitrary_timescale() {
    let said = warnings("gPTP", 2, 0, &[], &format!("{OUR_GRANDMASTER}gptp.timescale = 'arbitrary'\n"));
    assert_contains(&said.concat(), "not using PTP timescale");
}
