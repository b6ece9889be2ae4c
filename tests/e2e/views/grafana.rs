//! What Grafana makes of the dashboards: its own data source builds their queries, with its own defaults.

use std::process::Command;

use serde_json::Value;

use crate::support::{Finished, Lab};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A target whose address means something else as a regular expression.
pub(super) const INSTANCE: &str = "[::1]:9803";

/// The queries of a dashboard file, each with its `expr` and least `step`: `annotations`, `panels` and `variables`.
pub(super) fn queries(lab: &Lab, file: &str) -> Value {
    queries_about(lab, file, "n3")
}

fn queries_about(lab: &Lab, file: &str, name: &str) -> Value {
    let mut node = Command::new("node");
    node.args(["--experimental-vm-modules", &format!("{ROOT}/tests/e2e/views/grafana_queries.js")]);
    node.arg(format!("{ROOT}/target/tools/npm/@grafana/prometheus@11.6.0")).arg(lab.path(file));
    node.args([&format!("instance={INSTANCE}"), "domain=0", &format!("node={name}")]);
    Finished::from(node.output().expect("scripts/test gets node")).expect_status(0).json()
}

fn each(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// The places where one of Grafana's defaults would hide something. docs/monitoring.md lists the defaults.
fn problems(lab: &Lab, file: &str) -> Vec<String> {
    let (sent, mut problems) = (queries(lab, file), Vec::new());
    for query in ["annotations", "panels", "variables"].iter().flat_map(|kind| each(&sent[kind])) {
        let expression = query["expr"].as_str().unwrap();
        if let Some(step) = query["step"].as_str().filter(|&step| step != "1s") {
            problems.push(format!("queried every {step}: {expression}"));
        }
        if expression.contains(&format!("=~\"{INSTANCE}\"")) {
            problems.push(format!("an unescaped value in a regular expression: {expression}"));
        }
    }
    if each(&sent["annotations"]).any(|query| !query["expr"].as_str().unwrap().contains("$__interval")) {
        problems.push("an annotation misses what lies between two steps".into());
    }
    let dashboard: Value = serde_json::from_str(&lab.read(file)).unwrap();
    for panel in each(&dashboard["panels"]) {
        if panel["type"] == "heatmap" && !panel["options"]["filterValues"]["le"].as_f64().is_some_and(|le| le < 0.0) {
            problems.push("a heat map shows an error of zero as no data".into());
        }
        if panel["type"] == "barchart" && panel["fieldConfig"]["defaults"]["custom"]["gradientMode"] != "scheme" {
            problems.push("all bars may have one colour".into());
        }
    }
    problems
}

#[test]
fn no_default_of_grafana_hides_anything_and_each_would_without_our_setting() {
    let lab = Lab::new();
    lab.run("monitoring files").expect_status(0);
    for dashboard in ["overview", "node"] {
        assert_eq!(problems(&lab, &format!("files/grafana/dashboards/{dashboard}.json")), [""; 0]);
    }
    for (ours, without, problem) in [
        ("\"step\"", "\"unused\"", "queried every 60s"),
        ("\"interval\"", "\"unused\"", "queried every 15s"),
        ("instance=", "instance=~", "unescaped"),
        ("[$__interval]", "[1s]", "between two steps"),
        ("\"filterValues\"", "\"unused\"", "no data"),
        ("\"gradientMode\"", "\"unused\"", "one colour"),
    ] {
        lab.write("broken.json", lab.read("files/grafana/dashboards/overview.json").replace(ours, without));
        let found = problems(&lab, "broken.json");
        assert!(!found.is_empty() && found.iter().all(|text| text.contains(problem)), "{ours}: {found:?}");
    }
}

#[test]
fn a_name_with_quotes_reaches_prometheus_as_it_is() {
    let (lab, name) = (Lab::new(), "Bob's 19\" rack \\ 1");
    lab.run("monitoring files").expect_status(0);
    let sent = queries_about(&lab, "files/grafana/dashboards/node.json", name);
    for expression in each(&sent["panels"]).map(|query| query["expr"].as_str().unwrap()) {
        // PromQL has no escapes between backticks.
        let matchers = expression.matches("node=").count();
        assert!(matchers > 0 && expression.matches(&format!("node=`{name}`")).count() == matchers, "{expression}");
    }
}
