//! A job that cannot fit in memory is refused before it starts, and one that the estimate admits does fit.

use std::process::Command;

use super::assert_has;
use crate::support::{BINARY, Finished, Lab};

fn with_network(nodes: usize, domains: usize) -> Lab {
    let lab = Lab::new();
    let top = format!("duration = \"1 s\"\nwarmup = \"0.5 s\"\ntopology.nodes = {nodes}\n");
    lab.write(
        "s.toml",
        top + "gptp = { pdelay_interval = \"125 ms\", residence = \"10 us\" }\n" + &"[[domains]]\n".repeat(domains),
    );
    lab
}

/// Runs the binary under `ulimit -v` or `ulimit -d`.
fn capped(lab: &Lab, flag: char, megabytes: u64, arguments: &str) -> Finished {
    let script = format!("ulimit -{flag} {}; exec \"$0\" {arguments}", megabytes * 1_000_000 / 1024);
    Command::new("sh").args(["-ec", &script, BINARY]).current_dir(lab.path("")).output().unwrap().into()
}

#[test]
fn the_largest_scenario_is_refused_with_the_figure_and_the_limit() {
    let lab = with_network(20_000, 128);
    for (flag, command) in [
        ('v', "simulate s.toml"),
        ('d', "simulate s.toml"),
        ('v', "sweep s.toml --vary topology.nodes=5,20000"),
        ('v', "run s.toml --set topology.nodes=4000 --listen 127.0.0.1:0"),
    ] {
        let refusal = capped(&lab, flag, 2000, command).expect_status(3).stderr;
        assert_has(&refusal, &["needs about", &format!("(ulimit -{flag}) is 2000 MB")]);
        assert!(!lab.path("results").exists());
    }
}

#[test]
fn a_job_runs_in_the_memory_that_its_refusal_names() {
    for (nodes, domains, options) in [(2000, 1, ""), (100, 32, ""), (500, 4, "--replications 3 --jobs 2")] {
        let (lab, command) = (with_network(nodes, domains), format!("simulate s.toml {options}"));
        let refusal = capped(&lab, 'd', 25, &command).expect_status(3).stderr;
        let megabytes: u64 = refusal.split_once("about ").unwrap().1.split_once(" MB").unwrap().0.parse().unwrap();
        capped(&lab, 'd', megabytes + 1, &command).expect_status(0);
    }
}

#[test]
fn jobs_count_and_only_those_that_were_asked_for_are_refused() {
    let lab = with_network(1000, 1);
    let command = "simulate s.toml --replications 2";
    assert_has(&capped(&lab, 'd', 65, &format!("{command} --jobs 2")).expect_status(3).stderr, &["fits with --jobs 1"]);
    capped(&lab, 'd', 65, command).expect_status(0);
    capped(&lab, 'd', 65, "simulate s.toml --jobs 64").expect_status(0);
}
