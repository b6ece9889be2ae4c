//! Replications give the same digits however they are spread over cores and machines.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::{SMALL, assert_has, assert_refused};
use crate::support::{Finished, Lab, entry, error_ns};

#[track_caller]
fn assert_same_result(lab: &Lab, ours: &str, theirs: &str) {
    for file in ["summary.json", "samples.csv", "events.jsonl", "junit.xml", "scenario.toml"] {
        assert!(lab.read(&format!("{ours}/{file}")) == lab.read(&format!("{theirs}/{file}")), "{file} differs");
    }
}

#[test]
fn jobs_and_merging_change_no_byte() {
    let lab = Lab::new();
    let fault = "--set faults[0]={action=link-down,link=n2-n3,at=3.5s,until=4s} --set expect=[{max_abs_error=150ns}]";
    let simulate = |more: &str| lab.run(&format!("simulate {SMALL} {fault} {more}")).expect_status(1);
    simulate("--replications 24 --jobs 1 --out one");
    simulate("--replications 24 --jobs 5 --out five");
    assert_same_result(&lab, "one", "five");

    simulate("--replications 7 --out a");
    simulate("--first-replication 7 --replications 5 --out b");
    simulate("--first-replication 12 --replications 12 --out c");
    lab.run("merge c b --out bc").expect_status(1);
    lab.run("merge bc a --out merged").expect_status(1);
    assert_same_result(&lab, "one", "merged");
}

#[test]
fn replications_run_alone_give_the_pooled_figures() {
    let lab = Lab::new();
    let whole = lab.summary(&format!("simulate {SMALL} --replications 20"));
    let alone: Vec<_> =
        (0..20).map(|number| lab.summary(&format!("simulate {SMALL} --replication {number}"))).collect();
    let mut maxima: Vec<_> = alone.iter().map(|one| error_ns(one, "n4", "max_abs")).collect();
    let last = entry(&whole, "n4", 0);
    assert_eq!(maxima[last["worst_replication"].as_u64().unwrap() as usize], error_ns(&whole, "n4", "max_abs"));
    maxima.sort_by(f64::total_cmp);
    assert!(maxima.is_sorted_by(|a, b| a < b), "replications must differ");
    assert_eq!(
        (maxima[19], maxima[18]),
        (error_ns(&whole, "n4", "max_abs"), last["max_abs_p95_ns"]["value"].as_f64().unwrap())
    );
    assert_eq!([&last["max_abs_p95_ns"]["high"], &entry(&alone[0], "n4", 0)["max_abs_p95_ns"]], [&Value::Null; 2]);
    let mean_square = alone.iter().map(|one| error_ns(one, "n4", "rms").powi(2)).sum::<f64>() / 20.0;
    assert!((mean_square.sqrt() / error_ns(&whole, "n4", "rms") - 1.0).abs() < 1e-12);
}

#[test]
fn merge_refuses_what_is_not_one_study() {
    let lab = Lab::new();
    for (folder, more) in [
        ("a", "--replications 2"),
        ("b", "--replication 1"),
        ("c", "--replication 5"),
        ("d", "--replication 2 --seed 9"),
    ] {
        lab.summary(&format!("simulate {SMALL} {more} --out {folder}"));
    }
    assert_refused(&lab, "merge a b", "both hold replication 1");
    assert_refused(&lab, "merge a c", "--first-replication 2 --replications 3");
    assert_refused(&lab, "merge a d", "a has `seed = 1` where d has `seed = 9`");
    assert_refused(&lab, "merge a nowhere", "nowhere");
    let bytes = std::fs::read(lab.path("b/replications.bin")).unwrap();
    lab.write("b/replications.bin", &bytes[..bytes.len() / 2]);
    assert_refused(&lab, "merge b", "cut short or damaged");
}

/// Interrupts a command at its first line of progress.
pub(super) fn interrupt(lab: &Lab, arguments: &str, signal: Signal) -> Finished {
    let mut child = lab.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.ends_with(" left")), "no progress was shown");
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
    let finished = Finished::from(child.wait_with_output().unwrap());
    Finished { stderr: lines.collect(), ..finished }.expect_status(3)
}

#[test]
fn ctrl_c_keeps_the_finished_replications() {
    let lab = Lab::new();
    let run =
        interrupt(&lab, &format!("simulate {SMALL} --replications 1000000 --jobs 1 --json --out cut"), Signal::SIGINT);
    assert_has(&run.stderr, &["replications finished and are kept", "incomplete"]);
    let cut = run.json();
    assert_eq!([&cut["complete"], &cut["passed"]], [false, false]);
    assert_eq!(
        cut["nodes"],
        lab.summary(&format!("simulate {SMALL} --replications {} --out whole", cut["replications"]))["nodes"]
    );
    assert_refused(&lab, "merge cut", &format!("--first-replication {} ", cut["replications"]));
}

#[test]
fn sigterm_in_the_only_replication_keeps_what_it_measured() {
    let lab = Lab::new();
    let cut =
        interrupt(&lab, "simulate chain-5 --set topology.nodes=20 --duration 72h --json --out cut", Signal::SIGTERM)
            .json();
    assert!(cut["complete"] == false && cut["replications"] == 0 && error_ns(&cut, "n4", "rms") > 0.0);
    assert_has(&lab.read("cut/junit.xml"), &["errors=\"1\"", "interrupted"]);
}
