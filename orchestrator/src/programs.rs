//! Checks the programs that a scenario runs as nodes, before any of them starts.

use emulation::internal::command_lines;
use emulation::{NodeKind, Plan};
use hosting::internal::is_installed;

use crate::exit::Failure;

/// The programs of the package linuxptp.
const LINUXPTP: [&str; 4] = ["ptp4l", "phc2sys", "pmc", "phc_ctl"];

/// Refuses a scenario whose programs are not allowed, are not installed, or cannot be hosted here.
pub(crate) fn check(plan: &Plan, is_allowed: bool) -> Result<(), Failure> {
    for node in (0..plan.network().nodes.len()).filter(|&node| plan.kind(node) != NodeKind::Own) {
        let name = plan.name(node);
        for words in command_lines(plan, node).map_err(Failure::Usage)? {
            if !is_allowed {
                return Err(Failure::usage(format!(
                    "the scenario runs a command as {name}: {words:?}\n\
                     It would run with your rights. If you trust it, add --allow-commands."
                )));
            }
            let program = words.first().map_or("", String::as_str);
            if !is_installed(program) {
                let is_linuxptp = LINUXPTP.contains(&program);
                let remedy = if is_linuxptp { "Install the package linuxptp" } else { "Install it, or give its path" };
                return Err(Failure::host(format!(
                    "cannot find the program {program:?}, which {name} runs\n{remedy}."
                )));
            }
        }
    }
    match plan.nodes_of(NodeKind::Hosted).next() {
        Some(node) => {
            hosting::probe().map_err(|why| Failure::host(format!("{} cannot be hosted here: {why}", plan.name(node))))
        }
        None => Ok(()),
    }
}
