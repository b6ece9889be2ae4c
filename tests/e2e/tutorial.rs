//! Runs the commands of the tutorial and of "Size a network", and checks the output that they show.

use std::path::Path;
use std::process::Command;

use crate::support::{BINARY, Finished, Lab};

/// The language and the content of each fenced block.
fn blocks(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect()
}

fn run(lab: &Lab, script: &str) -> Finished {
    let folder = Path::new(BINARY).parent().unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(lab.path("")).output().unwrap().into()
}

/// Each `sh` block is followed by a `text` block. Every line of that must start a line of the output; `...` stands for
/// what is left out.
fn follow(name: &str) {
    let page = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(name)).unwrap();
    let (lab, blocks) = (Lab::new(), blocks(&page));
    assert!(blocks.len() >= 10, "only {} blocks were found", blocks.len());
    for step in blocks.chunks(2) {
        let [("sh", script), ("text", shown)] = step else { panic!("expected commands and their output: {step:?}") };
        let Finished { stdout, stderr, .. } = run(&lab, script).expect_status(0);
        for line in shown.lines().map(|line| line.trim_end_matches("...")) {
            let is_printed = stdout.lines().chain(stderr.lines()).any(|printed| printed.starts_with(line));
            assert!(is_printed, "{script}\ndoes not print\n{line}\nbut\n{stdout}{stderr}");
        }
    }
    // The files that the text tells the reader to open.
    let quoted = page.split('`').filter(|word| word.contains('/') && !word.contains(char::is_whitespace));
    let files: Vec<_> = quoted.collect();
    assert!(files.contains(&"first/report.html"));
    files.iter().for_each(|file| assert!(lab.path(file).is_file(), "there is no {file}"));
}

#[test]
fn its_commands_print_what_it_shows() {
    follow("tutorial.md");
}

#[test]
fn sizing_a_network_gives_the_answers_that_its_guide_shows() {
    follow("size-a-network.md");
}
