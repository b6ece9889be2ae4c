//! A node that is someone else's program: its command line, and what a scenario may ask of it.

use std::env;
use std::path::Path;

use emulation::{Action, Fault, Network, Plan};
use nix::unistd::{AccessFlags, access};

use super::confine;
use super::wiring::interface_name;
use crate::exit::Failure;

/// A node's command with its placeholders filled in. A word that holds `{interfaces}` stands once for each port.
pub(super) fn command_line(template: &[String], node: usize, ports: usize) -> Vec<String> {
    let fill = |word: &String| {
        let word = word.replace("{node}", &format!("n{node}")).replace("{interface}", &interface_name(0));
        let word =
            (0..ports).fold(word, |word, port| word.replace(&format!("{{interface{port}}}"), &interface_name(port)));
        if word.contains("{interfaces}") {
            (0..ports).map(|port| word.replace("{interfaces}", &interface_name(port))).collect()
        } else {
            vec![word]
        }
    };
    template.iter().flat_map(fill).collect()
}

/// Refuses a scenario whose programs are not allowed, or not there.
pub(crate) fn check(plan: &Plan, is_allowed: bool) -> Result<(), Failure> {
    let network = plan.network();
    network.faults.iter().try_for_each(|fault| check_fault(network, fault)).map_err(Failure::Usage)?;
    for (node, spec) in network.nodes.iter().enumerate() {
        let Some(template) = &spec.command else { continue };
        let ports = plan.ports(node).len();
        let words = command_line(template, node, ports);
        if !is_allowed {
            return Err(Failure::usage(format!(
                "the scenario runs a command as n{node}: {words:?}\n\
                 It would run with your rights. If you trust it, add --allow-commands."
            )));
        }
        if let Some(word) = words.iter().find(|word| word.contains("{interface")) {
            return Err(Failure::usage(format!(
                "nodes.n{node}.command: {word:?} names no interface of this node, which has {ports}; \
                 use {{interface}}, {{interfaces}} or {{interface0}}, {{interface1}} and so on"
            )));
        }
        let program = words.first().map_or("", String::as_str);
        if !is_installed(program) {
            let remedy =
                if program == "ptp4l" { "Install the package linuxptp" } else { "Install it, or give its path" };
            return Err(Failure::host(format!("cannot find the program {program:?}, which n{node} runs\n{remedy}.")));
        }
    }
    Ok(())
}

/// Refuses a fault that nothing would carry out. It takes one of our nodes to mistreat a link's frames.
pub(super) fn check_fault(network: &Network, fault: &Fault) -> Result<(), String> {
    match fault.action {
        Action::Frames { link, .. }
            if network.links[link].ends.iter().all(|&end| network.nodes[end].command.is_some()) =>
        {
            Err(format!(
                "{}: both ends run other programs; use link-down or link.loss",
                topologies::describe_fault(network, fault)
            ))
        }
        _ => Ok(()),
    }
}

/// Whether a command of this name would be found.
pub(crate) fn is_installed(program: &str) -> bool {
    let is_runnable = |path: &Path| path.is_file() && access(path, AccessFlags::X_OK).is_ok();
    if program.contains('/') {
        return is_runnable(Path::new(program));
    }
    env::split_paths(&confine::search_path()).any(|folder| is_runnable(&folder.join(program)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_filled_and_other_braces_kept() {
        let template = ["ptp4l", "-i{interfaces}", "{node}:{interface}:{interface1}", "${HOME}"].map(String::from);
        assert_eq!(command_line(&template, 7, 2), ["ptp4l", "-ieth0", "-ieth1", "n7:eth0:eth1", "${HOME}"]);
    }
}
