//! `list`, `show`, `check` and `schema`, and what every engine does with a wrong scenario.

use std::process::Command;

use serde_json::Value;

use crate::support::{Finished, Lab};

fn shipped_names(lab: &Lab) -> Vec<String> {
    let list = lab.run("list").expect_status(0).stdout;
    list.lines().map(|line| line.split_whitespace().next().unwrap().to_owned()).collect()
}

#[test]
fn every_listed_scenario_passes_check_and_so_does_what_show_prints() {
    let lab = Lab::new();
    let names = shipped_names(&lab);
    for name in ["chain-5", "chain-100", "garner-1", "garner-6"] {
        assert!(names.iter().any(|listed| listed == name), "{name} is not listed");
    }
    for name in names {
        let shown = lab.run(&format!("show {name}")).expect_status(0).stdout;
        lab.write("shown.toml", &shown);
        assert!(lab.run("check shown.toml").expect_status(0).stdout.contains("is valid"));
        assert_eq!(lab.run("show shown.toml").stdout, shown, "{name}");
    }
}

#[test]
fn options_change_the_scenario_and_notices_stay_off_standard_output() {
    let shown =
        Lab::new().run("show chain-100 --set gptp.residence=4ms --set seed=2 --seed 9 --duration 4s").expect_status(0);
    for line in ["residence = \"4 ms\"", "seed = 9", "duration = \"4 s\"", "warmup = \"2 s\""] {
        assert!(shown.stdout.lines().any(|shown| shown == line), "{line}");
    }
    assert!(shown.stderr.starts_with("note: the warm-up of 10 s"), "{}", shown.stderr);
    assert!(Lab::new().run("show garner-1 --source").expect_status(0).stdout.starts_with("# Garner"));
}

#[test]
fn a_wrong_scenario_gets_status_2_before_anything_is_created() {
    let lab = Lab::new();
    lab.write("bad.toml", "seed = 1\n[link]\ndelay = 500\n");
    for command in ["check", "show", "run", "simulate", "budget", "sweep --vary seed=1,2"] {
        let refused = lab.run(&format!("{command} bad.toml")).expect_status(2);
        assert!(
            refused.stderr.contains("bad.toml:3: link.delay: \"500\" has no unit"),
            "{command}: {}",
            refused.stderr
        );
        assert_eq!(refused.stdout, "");
    }
    assert_eq!(std::fs::read_dir(lab.path(".")).unwrap().count(), 1);
}

#[test]
fn a_scenario_that_cannot_be_read_is_explained() {
    let lab = Lab::new();
    lab.write("mine.toml", "");
    for (arguments, expected) in [
        ("chain100", "did you mean chain-100?"),
        ("mine", "did you mean mine.toml?"),
        ("qqq.toml", "gptp-lab list"),
        (".", "is a folder"),
        ("/dev/zero", "limit of 8 MiB"),
        ("mine.toml --duration 30", "--duration=30: duration: \"30\" has no unit"),
        ("mine.toml --duration -1s", "1 ms to 72 h"),
    ] {
        let message = lab.run(&format!("check {arguments}")).expect_status(2).stderr;
        assert!(message.contains(expected), "{arguments}: {message}");
    }
}

#[test]
fn an_independent_validator_takes_the_schema_and_judges_files_by_it() {
    const COUNT_ERRORS: &str = "\
import json, sys, tomllib, jsonschema
schema = json.load(open('schema.json'))
jsonschema.Draft7Validator.check_schema(schema)
for name in sys.argv[1:]:
    print(len(list(jsonschema.Draft7Validator(schema).iter_errors(tomllib.load(open(name, 'rb'))))))";
    let lab = Lab::new();
    lab.write("schema.json", lab.run("schema").expect_status(0).stdout);
    lab.write("bad", "seeds = 1\nclock.model = 'fast'\nlink.delay = 5\nnodes.n1.gptp.nrr_window = 0");
    let mut files = vec!["bad".to_owned()];
    for name in shipped_names(&lab) {
        for (suffix, option) in [("resolved", ""), ("source", "--source")] {
            files.push(format!("{name}.{suffix}"));
            lab.write(files.last().unwrap(), lab.run(&format!("show {name} {option}")).stdout);
        }
    }
    let output = Command::new("python3").args(["-c", COUNT_ERRORS]).args(&files).current_dir(lab.path(".")).output();
    let counts = Finished::from(output.expect("scripts/test provides python3")).expect_status(0).stdout;
    let invalid: Vec<_> = files.iter().zip(counts.lines()).filter(|(_, count)| *count != "0").collect();
    assert_eq!(invalid, [(&files[0], "4")]);
}

/// The full names of a schema's keys, except those that change one node or link.
fn keys(schema: &Value, section: &str) -> Vec<(String, String)> {
    let properties = schema["properties"].as_object().into_iter().flatten();
    let below = |(name, property): (&String, &Value)| {
        let table = if property["items"]["properties"].is_object() { &property["items"] } else { property };
        match table["properties"] {
            Value::Object(_) => keys(table, format!("{section}.{name}").trim_start_matches('.')),
            _ if property["propertyNames"].is_object() => Vec::new(),
            _ => vec![(section.to_owned(), name.clone())],
        }
    };
    properties.flat_map(below).collect()
}

#[test]
fn the_manual_has_every_key_with_its_default() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/scenarios.md")).unwrap();
    let schema = Lab::new().run("schema").expect_status(0).json();
    let keys = keys(&schema, "");
    assert!(keys.len() > 90);
    for (section, name) in keys.iter().filter(|(section, _)| !section.starts_with("timestamps.")) {
        let heading = if section.is_empty() { "Top level".to_owned() } else { format!("[{section}]") };
        let part = manual.split("\n#").find(|part| part.lines().next().is_some_and(|line| line.contains(&heading)));
        let row = part.and_then(|part| part.lines().find(|line| line.starts_with(&format!("| `{name}` |"))));
        let row = row.unwrap_or_else(|| panic!("{heading} lacks {name}"));
        let path = section.split('.').chain([name.as_str()]).filter(|part| !part.is_empty());
        let property = path.fold(&schema, |table, part| &table.get("items").unwrap_or(table)["properties"][part]);
        if let Some(default) = property.get("default").filter(|default| !default.is_array()) {
            let default = default.to_string().replace('"', "");
            assert!(row.starts_with(&format!("| `{name}` | `{default}`")), "the default is {default}: {row}");
        }
    }
}
