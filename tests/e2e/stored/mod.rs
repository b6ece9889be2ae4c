//! What a release has stored opens whole. The folders beside this file are never written again.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::Lab;

fn format_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/stored/format-1")
}

/// Later releases may add fields, but lose or change none.
#[track_caller]
fn assert_contains(now: &Value, stored: &Value, path: &str) {
    match stored {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| assert_contains(&now[key], field, &format!("{path}.{key}")));
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{path}");
            items.iter().enumerate().for_each(|(index, item)| assert_contains(&now[index], item, path));
        }
        Value::Number(number) => assert_eq!(now.as_f64(), number.as_f64(), "{path}"),
        _ => assert_eq!(now, stored, "{path}"),
    }
}

#[test]
fn a_summary_of_format_1_loses_no_field() {
    let stored = serde_json::from_slice(&std::fs::read(format_1().join("summary.json")).unwrap()).unwrap();
    let opened = report::Summary::open(&format_1()).unwrap();
    assert_contains(&serde_json::to_value(opened).unwrap(), &stored, "summary");
}

#[test]
fn a_result_of_format_1_is_drawn_and_runs_again() {
    let lab = Lab::new();
    std::os::unix::fs::symlink(format_1(), lab.path("old")).unwrap();
    lab.run("report old --out old.html").expect_status(0);
    assert!(lab.read("old.html").contains("link-down n1-n2"));
    let again = lab.summary("simulate old/scenario.toml");
    assert!(again["passed"] == true && again["faults"][0]["target"] == "n1-n2");
}

/// The parts are two replications each of `scenario.toml` beside them, and `whole.json` is that release's summary of all four.
#[test]
fn replications_of_format_1_merge() {
    let (lab, parts) = (Lab::new(), format_1().with_file_name("format-1-parts"));
    std::os::unix::fs::symlink(&parts, lab.path("old")).unwrap();
    let mut merged = lab.run("merge old/part-0 old/part-1 --json").expect_status(1).json();
    let notice = merged["notices"].as_array_mut().unwrap().pop().unwrap();
    assert!(notice.as_str().unwrap().starts_with("a part comes from the first release"), "{notice}");
    let mut whole: Value = serde_json::from_slice(&std::fs::read(parts.join("whole.json")).unwrap()).unwrap();
    whole["version"] = merged["version"].clone();
    assert_contains(&merged, &whole, "summary");

    lab.run("simulate old/scenario.toml --first-replication 4 --replications 1 --out new");
    assert_eq!(lab.run("merge old/part-0 old/part-1 new --json").json()["replications"], 5);
}
