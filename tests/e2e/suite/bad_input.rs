//! Wrong commands, programs that do not work, and Ctrl-C.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::{PTP4L, test, verdicts};
use crate::hosted::{assert_contains, isolated};
use crate::support::Lab;

#[test]
fn a_wrong_command_is_refused_before_anything_is_made() {
    let lab = Lab::new();
    for (arguments, cause) in [
        ("--only accuracy.hop", "accuracy.hops"),
        ("--skip nothing", "--list"),
        ("--only accuracy --skip accuracy.*", "no case"),
        ("--set topology.nodes=9", "a key of gptp"),
        ("--set gptp.sync_intervall=1s", "sync_interval"),
        ("--set gptp.profile=automotive", "--profile"),
        ("--role switch", "bridge"),
        ("--interface no-such-port", "no interface"),
        ("--role bridge --interface lo", "twice"),
        ("--interface lo -- ptp4l", "cannot be used with"),
        ("-- ptp4l {interface5}", "names no interface"),
    ] {
        assert_contains(&test(&lab, arguments).expect_status(2).stderr, cause);
        assert!(!lab.path("out").exists(), "{arguments}");
    }
}

#[test]
fn a_program_that_cannot_work_is_reported_once_with_the_likely_cause() {
    assert_contains(&test(&Lab::new(), "-- no-such-stack").expect_status(3).stderr, "cannot find the program");
    for (program, cause) in [
        ("sleep 1000", "sent no frame"),
        ("ptp4l -m", "its arguments name no interface"),
        ("ptp4l -m -i{interfaces}", "a call that hosting does not serve"),
    ] {
        let lab = Lab::new();
        let finished = test(&lab, &format!("--json -- {program}")).expect_status(3);
        assert_contains(&finished.stderr, cause);
        let summary = finished.json();
        assert!(verdicts(&summary).is_empty() && summary["passed"] == false, "{summary}");
        assert_contains(&lab.read("out/junit.xml"), r#"failures="0" errors="1""#);
        assert!(lab.path("out/start.log").exists());
    }
}

#[test]
fn a_crash_fails_its_case_and_the_rest_go_on() {
    let lab = Lab::new();
    lab.write("stack", "ptp4l -f /usr/share/doc/linuxptp/configs/gPTP.cfg -i $1 -m -q &\nsleep 100\nkill -SEGV $$\n");
    let cases = "accuracy.clock-error,accuracy.step-response";
    let summary =
        test(&lab, &format!("--json --jobs 1 --only {cases} -- sh stack {{interface}}")).expect_status(1).json();
    assert_eq!(verdicts(&summary), ["accuracy.clock-error fail", "accuracy.step-response pass"]);
    assert_contains(summary["cases"][0]["reason"].as_str().unwrap(), "SIGSEGV");
}

#[test]
fn ctrl_c_keeps_the_finished_cases() {
    let lab = Lab::new();
    // At 128 Syncs a second, the second case takes many seconds.
    let arguments = "--jobs 1 --only responder.answers,accuracy.clock-error --set gptp.sync_interval=7.8125ms";
    let mut command = isolated(&lab, &format!("test --out out {arguments} -- {PTP4L}"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_contains(&lines.next().unwrap().unwrap(), "responder.answers");
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    let summary: Value = serde_json::from_str(&lab.read("out/summary.json")).unwrap();
    assert_eq!(verdicts(&summary), ["responder.answers pass"]);
    assert_eq!((&summary["not_run"][0], &summary["passed"]), (&"accuracy.clock-error".into(), &false.into()));
    assert_contains(&lab.read("out/report.html"), "Incomplete");
}
