//! tshark and `decode --check` find nothing wrong with any form of our messages.

use std::process::Command;

use crate::support::{Finished, Lab};

const CHAIN: &str = "duration = '12 s'\ntopology.nodes = 3\nclock.model = 'constant'\n\
                     nodes.'n1..n2'.gptp.priority1 = 255\n\
                     expect = [{ max_abs_error = '0.1 ns', synced = true }]\n";

/// How many frames of the capture pass a display filter.
fn count(lab: &Lab, filter: &str) -> usize {
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-Y", filter, "-r"]).arg(lab.path("out/n1-n2.pcapng"));
    Finished::from(tshark.output().expect("this test needs tshark")).expect_status(0).stdout.lines().count()
}

/// Captures the last link, and demands that neither reader has a complaint.
fn capture(settings: &str, profile: &str) -> Lab {
    let lab = Lab::new();
    lab.write("s.toml", format!("{CHAIN}gptp = {{ profile = '{profile}', {settings} }}"));
    lab.summary("simulate s.toml --capture n1-n2 --out out");
    let decoded = lab.summary(&format!("decode out/n1-n2.pcapng --check --profile {profile}"));
    // In an election n1 announces itself until it hears of n0.
    let mut findings = decoded["findings"].as_array().unwrap().iter();
    assert!(findings.all(|finding| finding["rule"] == "grandmaster-change"), "{}", decoded["findings"]);
    assert_eq!(count(&lab, "!ptp || _ws.malformed || _ws.expert.severity >= warning"), 0);
    lab
}

#[test]
fn one_step_sync_and_the_ptp_timescale() {
    let lab = capture("roles = 'elected', one_step = true", "802.1as");
    let one_step = "ptp.v2.messagetype == 0 && ptp.v2.flags.twostep == 0 && ptp.as.fu.cumulativeScaledRateOffset != 0";
    assert!(count(&lab, one_step) > 70);
    let arbitrary =
        "ptp.v2.messagetype == 11 && !(ptp.v2.flags.timescale == 1 && ptp.v2.an.origincurrentutcoffset == 37)";
    assert_eq!(count(&lab, &format!("ptp.v2.messagetype == 8 || ({arbitrary})")), 0);
}

#[test]
fn tagged_automotive_sync_that_slows_down() {
    let lab = capture("vlan = 5, vlan_priority = 6, request_sync_interval = '500 ms'", "automotive");
    assert_eq!(count(&lab, "!(vlan.id == 5 && vlan.priority == 6)"), 0);
    assert!(count(&lab, "ptp.v2.messagetype == 0 && ptp.v2.logmessageperiod == -1") > 20);
}
