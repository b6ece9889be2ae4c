//! `--check` and `--out`, on captures of simulated networks.

use std::collections::BTreeSet;

use super::each;
use crate::support::Lab;

/// The exit status of `--check` on a simulated link, and the rules of its errors.
fn check(simulate: &str, link: &str) -> (Option<i32>, String) {
    let lab = Lab::new();
    lab.run(&format!("simulate {simulate} --set expect=[] --capture {link} --out out")).expect_status(0);
    let finished = lab.run(&format!("decode out/{link}.pcapng --summary --check --json"));
    let decoded = finished.json();
    let errors = each(&decoded["findings"]).filter(|finding| finding["severity"] == "error");
    let rules: BTreeSet<_> = errors.map(|finding| finding["rule"].as_str().unwrap()).collect();
    (finished.status, Vec::from_iter(rules).join(" "))
}

#[test]
fn healthy_scenarios_give_no_error_from_their_start() {
    for (scenario, link) in [
        ("chain-5 --set link.jitter=200ns", "n3-n4"),
        ("signaling", "n2-n3"),
        ("pdelay-conventions", "n1-n2"),
        ("domains-8", "n4-n5"),
        ("elected-100", "n60-n61"),
        ("time-bridges", "n64-n65"),
        ("hot-standby --set faults=[]", "n15-n16"),
    ] {
        assert_eq!(
            check(&format!("{scenario} --duration 8s --set warmup=5s"), link),
            (Some(0), String::new()),
            "{scenario}"
        );
    }
}

#[test]
fn each_kind_of_frame_fault_gives_its_findings() {
    for (fault, rules) in [
        ("drop,messages=[sync]", "orphaned-follow-up sequence-gap sync-timeout"),
        ("drop,messages=[follow-up]", "missing-follow-up"),
        ("drop,messages=[pdelay-req]", "sequence-gap unanswered-pdelay"),
        ("drop,messages=[pdelay-resp]", "orphaned-follow-up unanswered-pdelay"),
        ("duplicate", "duplicate-message"),
        ("reorder,messages=[sync]", "delayed-frame"),
        ("corrupt,messages=[follow-up]", "corrupted-frame"),
        ("delay,by=200ms,messages=[follow-up]", "late-follow-up"),
        ("delay,by=1ms,messages=[sync]", "delayed-frame"),
    ] {
        let faults = format!("--set faults=[{{at=2s,until=2.6s,link=n1-n2,action={fault}}}]");
        assert_eq!(
            check(&format!("chain-5 --duration 4s --set warmup=1s {faults}"), "n1-n2"),
            (Some(1), rules.into()),
            "{fault}"
        );
    }
}

#[test]
fn out_writes_findings_junit_and_a_report_and_overwrites_nothing() {
    let lab = Lab::new();
    lab.run("simulate signaling --capture n0-n1 --out run").expect_status(0);
    let command = "decode run/n0-n1.pcapng --summary --profile automotive --out out";
    assert!(lab.run(command).expect_status(0).stdout.contains("error: forbidden-by-profile"));
    assert!(lab.read("out/findings.json").contains(r#""rule": "forbidden-by-profile""#));
    assert!(lab.read("out/junit.xml").contains(r#"failures="1""#));
    let page = lab.read("out/report.html");
    assert!(page.matches("<svg").count() == 5 && !page.contains("No samples"));
    assert!(lab.run(command).expect_status(2).stderr.contains("never overwritten"));
    assert!(lab.run("decode run/n0-n1.pcapng --profile avb").expect_status(2).stderr.contains("automotive"));
}

#[test]
fn the_guide_has_every_rule() {
    let guide = include_str!("../../../docs/captures.md");
    for rule in captures::Rule::ALL {
        assert!(guide.contains(&format!("| `{}` |", rule.name())), "{rule:?}");
    }
}
