//! Debian's linuxptp and other programs as hosted nodes, in virtual time.

mod accuracy;
mod failures;
mod faults;
mod matrix;
mod names;
mod own_node;
mod repeating;
mod state;

use std::process::Command;

use serde_json::Value;

use crate::support::{BINARY, Finished, Lab};

/// Without it, a ptp4l that first follows the wrong neighbor steps only then, and slews for hours afterwards.
const STEP: &str = "--step_threshold=0.001";

/// Gives the election to our node n0.
const OUR_GRANDMASTER: &str = "nodes.n0.gptp.priority1 = 100\n";

const WITHIN_1_US: &str = "expect = [{ max_abs_error = '1 us', synced = true }]\n";

/// The start of a scenario: a chain with elected roles, constant frequency offsets and 8 ns timestamps.
fn chain(nodes: usize, warmup_s: u32, duration_s: u32) -> String {
    format!(
        "duration = '{duration_s} s'\nwarmup = '{warmup_s} s'\ntopology.nodes = {nodes}\nclock.model = 'constant'\n\
         timestamps.granularity = '8 ns'\ngptp.roles = 'elected'\n"
    )
}

/// The line that makes `nodes` run ptp4l with gPTP.cfg. The options are its first arguments.
fn ptp4l(nodes: &str, options: &[&str]) -> String {
    let rest = ["-f", "/usr/share/doc/linuxptp/configs/gPTP.cfg", "-i{interfaces}", "-m", "-q"];
    format!("nodes.'{nodes}'.command = {:?}\n", [&["ptp4l"], options, &rest].concat())
}

/// The binary in a user namespace, where no mistake of ours could let a program set the host's clock.
pub(crate) fn isolated(lab: &Lab, arguments: &str) -> Command {
    let mut command = Command::new("unshare");
    command.args(["-Urn", BINARY]).args(arguments.split_whitespace()).current_dir(lab.path(""));
    command
}

fn run(lab: &Lab, arguments: &str) -> Finished {
    isolated(lab, arguments).output().unwrap().into()
}

/// Simulates the scenario made of `parts` into the folder `out`.
fn simulate(lab: &Lab, parts: &[&str], options: &str) -> Finished {
    lab.write("s.toml", parts.concat());
    run(lab, &format!("simulate s.toml --allow-commands --json --out out {options}"))
}

/// The summary of a simulation that ends with this exit status.
#[track_caller]
fn summary(parts: &[&str], status: i32) -> Value {
    simulate(&Lab::new(), parts, "").expect_status(status).json()
}

#[track_caller]
pub(crate) fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
