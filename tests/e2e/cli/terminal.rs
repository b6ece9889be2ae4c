//! Help, the version, completions, man pages, and output that nobody reads.

use std::fs::File;
use std::process::Command;

use crate::support::{BINARY, Finished, Lab};

fn commands(lab: &Lab) -> Vec<String> {
    let help = lab.run("--help").expect_status(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| *name != "help").map(str::to_owned).collect();
    assert!(names.len() > 12, "{help}");
    names
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let lab = Lab::new();
    for command in commands(&lab) {
        let help = lab.run(&format!("{command} --help")).expect_status(0).stdout;
        let example = help.split_once("\nExample").map(|(_, example)| example);
        assert!(example.is_some_and(|example| example.contains(&format!("gptp-lab {command}"))), "{help}");
    }
}

#[test]
fn the_version_is_printed_and_a_bad_command_gets_status_2() {
    let lab = Lab::new();
    assert_eq!(lab.run("--version").expect_status(0).stdout, concat!("gptp-lab ", env!("CARGO_PKG_VERSION"), "\n"));
    assert!(lab.run("simulat").expect_status(2).stderr.contains("simulate"));
    assert!(lab.run("").expect_status(2).stderr.contains("Usage"));
}

#[test]
fn colour_needs_a_terminal_and_respects_no_color() {
    let lab = Lab::new();
    let on_terminal = |no_color| {
        let mut script = Command::new("script");
        script.args(["--quiet", "--return", "--command", &format!("'{BINARY}' --help"), "/dev/null"]);
        let output = script.env("TERM", "xterm").env("NO_COLOR", no_color).env_remove("CLICOLOR").output().unwrap();
        Finished::from(output).expect_status(0).stdout
    };
    assert!(on_terminal("").contains('\x1b'));
    assert!(!on_terminal("1").contains('\x1b'));
    assert!(!lab.run("--help").stdout.contains('\x1b'));
}

const PRINTING: [&str; 8] = [
    "list",
    "show chain-100",
    "check chain-5",
    "schema",
    "completions bash",
    "manual",
    "simulate chain-5 --json",
    "budget chain-5 --runs 1000",
];

#[test]
fn a_reader_that_has_gone_is_no_error() {
    let lab = Lab::new();
    for arguments in PRINTING.into_iter().chain(["--help"]) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let finished = Finished::from(lab.command(arguments).stdout(writer).output().unwrap()).expect_status(0);
        assert!(!finished.stderr.contains("panicked"), "{arguments}: {}", finished.stderr);

        let mut closed = Command::new("sh");
        closed.args(["-c", &format!("exec \"$0\" {arguments} >&- 2>&-"), BINARY]).current_dir(lab.path("."));
        assert_eq!(closed.status().unwrap().code(), Some(0), "{arguments}");
    }
}

#[test]
fn output_that_is_lost_is_an_error() {
    let lab = Lab::new();
    for arguments in PRINTING {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let finished = Finished::from(lab.command(arguments).stdout(full).output().unwrap()).expect_status(3);
        assert!(finished.stderr.contains("cannot write to standard output"), "{arguments}: {}", finished.stderr);
    }
}

#[test]
fn bash_completes_commands_and_shipped_scenarios() {
    let lab = Lab::new();
    lab.write("completions", lab.run("completions bash").expect_status(0).stdout);
    let complete = |words: &[&str]| {
        let script = r#"source completions; COMP_WORDS=(gptp-lab "$@"); COMP_CWORD=$#
            $(complete -p gptp-lab | grep -o -- '-F [^ ]*' | cut -c4-) gptp-lab "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
            echo "${COMPREPLY[*]}""#;
        let output = Command::new("bash").args(["-c", script, "bash"]).args(words).current_dir(lab.path(".")).output();
        Finished::from(output.unwrap()).expect_status(0).stdout
    };
    assert_eq!(complete(&["sim"]), "simulate\n");
    assert!(complete(&["show", "garner-"]).contains("garner-6"));
    for shell in ["zsh", "fish"] {
        assert!(lab.run(&format!("completions {shell}")).expect_status(0).stdout.contains("simulate"));
    }
}

#[test]
fn every_command_has_a_man_page() {
    let lab = Lab::new();
    assert!(lab.run("manual").expect_status(0).stdout.contains(".TH gptp-lab 1"));
    lab.run("manual --out man1").expect_status(0);
    for command in commands(&lab) {
        assert!(lab.read(&format!("man1/gptp-lab-{command}.1")).contains("Example"), "{command}");
    }
}
