//! Programs that may not run or that fail, and runs that are ended from outside.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{OUR_GRANDMASTER, WITHIN_1_US, assert_contains, chain, isolated, ptp4l, run, simulate};
use crate::support::{BINARY, Finished, Lab, entry};

#[test]
fn a_failing_program_ends_the_run_with_its_cause_and_its_last_output() {
    let cases = [
        ("command = ['sh', '-c', 'echo last words; sleep 3; exit 4']", "at 3 s, n1: sh exited with status 4"),
        ("command = ['sh', '-c', 'echo last words; kill -SEGV $$']", "n1: sh was ended by SIGSEGV"),
        ("command = ['sh', '-c', 'echo last words; while :; do :; done']", "without blocking"),
        (
            "command = ['python3', '-uc', 'import threading; print(\"last words\"); threading.Thread().start()']",
            "started a thread",
        ),
        (
            "command = ['sleep', '99'], extra_commands = [['sh', '-c', 'echo last words; exit 1']]",
            "exited with status 1",
        ),
    ];
    for (keys, cause) in cases {
        let lab = Lab::new();
        let finished = simulate(&lab, &[&chain(2, 1, 10), &format!("nodes.n1 = {{ {keys} }}")], "").expect_status(3);
        assert_contains(&finished.stderr, cause);
        assert_contains(&finished.stderr, "  last words");
        assert_contains(&lab.read("out/junit.xml"), cause);
        let summary = finished.json();
        assert!(summary["complete"] == false && summary["passed"] == false, "{summary}");
        assert_eq!(entry(&summary, "n1", 0)["dead"], true);
    }
}

#[test]
fn a_missing_program_is_named_before_anything_is_made() {
    let lab = Lab::new();
    let finished = simulate(&lab, &["nodes.n1.command = ['no-such-stack']"], "").expect_status(3);
    assert_contains(&finished.stderr, "cannot find the program \"no-such-stack\", which n1 runs");
    assert!(!lab.path("out").exists());
}

#[test]
fn a_call_that_is_not_served_is_named_once() {
    let over_udp = "nodes.'n*'.command = ['ptp4l', '-i{interfaces}']";
    let finished = simulate(&Lab::new(), &[&chain(3, 1, 2), over_udp], "--replications 2").expect_status(0);
    assert_eq!(finished.stderr.matches("asked for UDP or TCP").count(), 1, "{}", finished.stderr);
}

#[test]
fn only_the_commands_of_a_shipped_scenario_run_without_permission() {
    let lab = Lab::new();
    lab.write("s.toml", "nodes.n1.command = ['touch', 'ran']");
    for arguments in [
        "simulate s.toml",
        "sweep s.toml --vary seed=1,2",
        "simulate ptp4l-after-99 --set nodes.n99.command=[touch,ran]",
        "simulate ptp4l-after-99 --set nodes.n99.command[0]=touch",
        "simulate ptp4l-after-99 --set nodes.n99.extra_commands=[[touch,ran]]",
        "simulate chain-5 --set nodes.n1..n2.command=[touch,ran]",
        "sweep ptp4l-after-99 --vary nodes.n99.command[0]=ptp4l,touch",
    ] {
        assert_contains(&run(&lab, arguments).expect_status(2).stderr, "--allow-commands");
    }
    assert!(!lab.path("ran").exists());
}

#[test]
fn hosting_needs_no_privilege_and_makes_no_namespace() {
    let lab = Lab::new();
    lab.write("s.toml", [&chain(2, 20, 25), OUR_GRANDMASTER, &ptp4l("n1", &[]), WITHIN_1_US].concat());
    // A user who is not mapped into its user namespace has no capabilities, and can make no further namespace.
    let script = format!("! unshare -U true && ! unshare -n true && '{BINARY}' simulate s.toml --allow-commands");
    let output = Command::new("unshare").args(["-Un", "sh", "-c", &script]).current_dir(lab.path("")).output();
    Finished::from(output.unwrap()).expect_status(0);
}

#[track_caller]
fn wait_for(what: &str, condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Starts a simulation of three days, and waits until its ptp4l follows n0.
fn start_long_run(lab: &Lab, marker: &str) -> Child {
    let command = ptp4l("n1", &[&format!("--message_tag={marker}")]);
    // A wrapper's children must end too, even one that leaves its session and ignores SIGHUP.
    let script = format!("setsid sh -c 'trap \"\" HUP; while :; do sleep 99; done' {marker} & wait");
    let wrapped = format!("nodes.n1.extra_commands = [['sh', '-c', {script:?}]]");
    lab.write("s.toml", [&chain(2, 1, 259_200), OUR_GRANDMASTER, &command, &wrapped].concat());
    let mut command = isolated(lab, "simulate s.toml --allow-commands --json --out out");
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_for("ptp4l", || std::fs::read_to_string(lab.path("out/n1.log")).is_ok_and(|log| log.contains("to SLAVE")));
    child
}

fn is_running(marker: &str) -> bool {
    let has_marker = |process: std::fs::DirEntry| {
        std::fs::read_to_string(process.path().join("cmdline")).is_ok_and(|words| words.contains(marker))
    };
    std::fs::read_dir("/proc").unwrap().flatten().any(has_marker)
}

#[test]
fn ctrl_c_keeps_the_figures_so_far_and_no_signal_leaves_a_program_behind() {
    for signal in [Signal::SIGINT, Signal::SIGKILL] {
        let (lab, marker) = (Lab::new(), format!("{signal}-of-test-{}", std::process::id()));
        let child = start_long_run(&lab, &marker);
        let was_running = is_running(&marker);
        kill(Pid::from_raw(child.id() as i32), signal).unwrap();
        let finished = Finished::from(child.wait_with_output().unwrap());
        assert!(was_running);
        wait_for("ptp4l to end", || !is_running(&marker));
        if signal == Signal::SIGINT {
            let summary = finished.expect_status(3).json();
            assert!(summary["complete"] == false && summary["measured_s"].as_f64().unwrap() > 4.0, "{summary}");
        }
    }
}

#[test]
fn a_program_in_usr_local_sbin_is_found() {
    let lab = Lab::new();
    lab.write("s.toml", "duration = '1 s'\nnodes.n1.command = ['own-stack', '60']");
    let script = "mount -t tmpfs none /usr/local/sbin && cp /bin/sleep /usr/local/sbin/own-stack && \
                  PATH=/usr/bin:/bin $0 simulate s.toml --allow-commands";
    let mut command = Command::new("unshare");
    command.args(["-Urnm", "sh", "-c", script, BINARY]).current_dir(lab.path(""));
    Finished::from(command.output().unwrap()).expect_status(0);
}
