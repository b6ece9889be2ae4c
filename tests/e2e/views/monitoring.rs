//! The files that `monitoring` writes.

use std::path::Path;
use std::process::Command;

use crate::support::{Finished, Lab};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn written() -> Lab {
    let lab = Lab::new();
    lab.run("monitoring files").expect_status(0);
    lab
}

fn run(lab: &Lab, program: &str, arguments: &[&str]) -> Finished {
    Command::new(program).args(arguments).current_dir(lab.path("files")).output().unwrap().into()
}

#[test]
fn the_binary_writes_every_file_and_keeps_an_edited_one() {
    let lab = written();
    let shipped = Path::new(ROOT).join("monitoring");
    let compare = || run(&lab, "diff", &["-r", ".", shipped.to_str().unwrap()]);
    compare().expect_status(0);
    lab.run("monitoring files").expect_status(0);

    lab.write("files/prometheus.yml", "mine");
    assert!(lab.run("monitoring files").expect_status(2).stderr.contains("--force"));
    assert_eq!(lab.read("files/prometheus.yml"), "mine");
    lab.run("monitoring files --force").expect_status(0);
    compare().expect_status(0);
    lab.run("monitoring files/alerts.yml").expect_status(2);
}

#[test]
fn promtool_accepts_the_configuration_and_the_rules_pass_their_tests() {
    let lab = written();
    run(&lab, "promtool", &["check", "config", "prometheus.yml"]).expect_status(0);
    run(&lab, "promtool", &["test", "rules", "alerts.test.yml"]).expect_status(0);
}

#[test]
fn the_dashboards_fit_grafanas_models_and_a_broken_one_does_not() {
    let lab = written();
    let checker = format!("{ROOT}/tests/e2e/views/check_dashboards.py");
    let dashboards = ["grafana/dashboards/overview.json", "grafana/dashboards/node.json"];
    run(&lab, "python3", &[&checker, dashboards[0], dashboards[1]]).expect_status(0);

    let mistakes = [("\"axisLabel\"", "\"axisLable\""), ("\"dashed\"", "\"dotted\""), ("\"stat\"", "\"stats\"")];
    let overview = lab.read(&format!("files/{}", dashboards[0]));
    lab.write("files/broken.json", mistakes.iter().fold(overview, |text, (right, wrong)| text.replace(right, wrong)));
    let problems = run(&lab, "python3", &[&checker, "broken.json"]).expect_status(1).stderr;
    assert!(mistakes.iter().all(|(_, wrong)| problems.contains(wrong.trim_matches('"'))), "{problems}");
}
