//! `simulate`, `merge`, `sweep` and `solve`, and the result folder that they write.

mod expectations;
mod files;
mod garner;
mod memory;
mod names;
mod replications;
mod solve;
mod sweep;
mod sweep_parts;

use std::collections::BTreeMap;

use crate::support::Lab;

/// A short run of a small noisy chain.
const SMALL: &str = "chain-5 --duration 6s --set warmup=3s";

/// The rows of a CSV file, by heading.
fn read_csv(lab: &Lab, name: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(lab.path(name)).unwrap().into_deserialize().collect::<Result<_, _>>().unwrap()
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

/// Runs a command that must be refused as a bad one, with these words.
#[track_caller]
fn assert_refused(lab: &Lab, arguments: &str, words: &str) {
    assert_has(&lab.run(arguments).expect_status(2).stderr, &[words]);
    assert!(!lab.path("results").exists());
}
