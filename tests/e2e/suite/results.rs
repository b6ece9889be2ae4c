//! The summary, the files and the list.

use super::{PTP4L, test, verdicts};
use crate::hosted::assert_contains;
use crate::support::Lab;

#[test]
fn a_failure_says_what_happened_and_leaves_its_files() {
    let lab = Lab::new();
    // Without `step_threshold`, ptp4l slews after a step of its grandmaster.
    let finished = test(&lab, &format!("--json --only responder.answers,sync.clock-step,accuracy.hops -- {PTP4L}"));
    let summary = finished.expect_status(1).json();
    assert_eq!(verdicts(&summary), ["responder.answers pass", "sync.clock-step fail", "accuracy.hops skip"]);
    assert_eq!((&summary["complete"], &summary["passed"]), (&true.into(), &false.into()));
    let [passed, failed, skipped] = [0, 1, 2].map(|index| &summary["cases"][index]);
    assert!(passed["capture"].is_null() && !lab.path("out/responder.answers.log").exists());
    assert_contains(skipped["reason"].as_str().unwrap(), "end-station");
    for part in ["Sent: a step", "Expected: ", "Came: an error of -"] {
        assert_contains(failed["reason"].as_str().unwrap(), part);
    }

    assert_eq!(failed["capture"], "sync.clock-step.pcapng");
    assert_contains(
        &lab.run("decode out/sync.clock-step.pcapng").expect_status(0).stdout,
        "From here the tester sends: a step",
    );
    assert_contains(&lab.read("out/sync.clock-step.log"), "ptp4l[");
    assert_contains(&lab.read("out/junit.xml"), r#"tests="4" failures="1" errors="0" skipped="1""#);
    let page = lab.read("out/report.html");
    for part in ["sync-clock-step-ladder", ">Fails: an error of -", ">Follow_Up ", "does not show conformance"] {
        assert_contains(&page, part);
    }

    lab.run("report out --out again.html --svg charts").expect_status(0);
    assert!(lab.read("again.html") == page && lab.path("charts/sync-clock-step-ladder.svg").exists());
    lab.run("test --only sync.clock-step --out ours").expect_status(0);
    lab.run("report out ours --out both.html").expect_status(0);
    assert_contains(&lab.read("both.html"), "own stack");
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_number_of_cores() {
    let files = |options: &str| {
        let lab = Lab::new();
        test(
            &lab,
            &format!("--role bridge --only responder.answers,accuracy.lock-time --keep-all {options} -- {PTP4L}"),
        )
        .expect_status(0);
        let names = ["summary.json", "report.html", "accuracy.lock-time.pcapng", "accuracy.lock-time.log"];
        names.map(|name| std::fs::read(lab.path("out").join(name)).unwrap())
    };
    let first = files("--jobs 1");
    assert!(first == files("--jobs 4"));
    assert!(first[2] != files("--seed 2")[2]);
}

#[test]
fn set_takes_the_keys_of_a_hosted_node() {
    let summary = test(
        &Lab::new(),
        &format!("--json --set nodes.n1.measure=none --only responder.answers,accuracy.lock-time -- {PTP4L}"),
    );
    assert_eq!(verdicts(&summary.expect_status(0).json()), ["responder.answers pass", "accuracy.lock-time skip"]);
}

#[test]
fn a_run_that_judges_nothing_does_not_pass() {
    let lab = Lab::new();
    let finished = test(&lab, "--json --role grandmaster --only accuracy").expect_status(1);
    assert_contains(&finished.stderr, "nothing was judged");
    assert_eq!(finished.json()["passed"], false);
    assert_contains(&lab.read("out/junit.xml"), r#"errors="1""#);
    assert_contains(&lab.read("out/report.html"), "Not judged");
}

#[test]
fn the_manual_has_the_cases_as_they_are() {
    let lab = Lab::new();
    let page = lab.run("test --list --markdown").expect_status(0).stdout;
    let stored = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/test-cases.md")).unwrap();
    assert!(page == stored, "run `gptp-lab test --list --markdown > docs/test-cases.md`");

    let cases = lab.summary("test --list")["cases"].as_array().unwrap().clone();
    assert!(cases.len() >= 40 && cases.iter().all(|case| case["source"] != ""));
    let for_a_grandmaster = lab.run("test --list --role grandmaster").stdout;
    assert!(for_a_grandmaster.contains("responder.answers") && !for_a_grandmaster.contains("accuracy.hops"));
}
