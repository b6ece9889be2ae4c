//! The `exec` command.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::os::fd::RawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::{env, io};

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::Signal;

use crate::exit::{Failure, Outcome};
use crate::live::confine::{self, RunFolder};
use crate::live::control::{Answer, HostedCommand, Question, TestbedOption, unexpected_answer};
use crate::output;

/// As in a shell, a command that a signal ends gives this status plus the signal's number.
const SIGNALLED: i32 = 128;

/// These need the real veths, and most of them start threads, which a hosted program cannot.
const CAPTURE_TOOLS: [&str; 4] = ["tshark", "dumpcap", "tcpdump", "wireshark"];
/// These show and configure the real veths.
const INTERFACE_TOOLS: [&str; 2] = ["ip", "tc"];

/// Run a command on a node, and exit with its status; it ends with the testbed at the latest
///
/// The command runs in the node's network namespace. On a hosted node it runs beside the node's programs instead, on
/// their emulated clocks and sockets, unless it is ip or tc, or mentions tshark, dumpcap, tcpdump or wireshark.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab exec n3 -- ip link\n  gptp-lab exec n3 -- tshark -i eth0\n  \
                        gptp-lab exec n3 -- pmc -u -b 0 -t 1 'GET TIME_STATUS_NP'")]
pub(crate) struct Args {
    /// The node, such as n3
    node: String,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
    /// Run it in the node's network namespace, whatever the node and the command
    #[arg(long)]
    namespace: bool,
    /// Run it beside a hosted node's programs, whatever the command
    #[arg(long, conflicts_with = "namespace")]
    hosted: bool,
    #[command(flatten)]
    testbed: TestbedOption,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let mut connection = args.testbed.connect()?;
    let answer = connection.ask(&Question::Locate { node: args.node.clone() })?;
    let Answer::Located { init, namespace, is_hosted } = answer else { return Err(unexpected_answer()) };
    if args.hosted && !is_hosted {
        return Err(Failure::usage(format!("--hosted: {} is not a hosted node", args.node)));
    }
    let status = if args.hosted || (is_hosted && !args.namespace && !needs_namespace(&args.command)) {
        let directory = env::current_dir().map_err(|cause| Failure::host(format!("no current folder: {cause}")))?;
        let (node, words, environment) = (args.node, args.command, env::vars_os().collect());
        let status = connection.run_hosted(HostedCommand { node, words, environment, directory: directory.into() })?;
        if status.is_some_and(|status| status.signal() == Some(libc::SIGKILL)) {
            output::notice("note: a command that cannot be hosted may work with `exec --namespace`");
        }
        // The end of the testbed kills its commands.
        status.unwrap_or(ExitStatus::from_raw(libc::SIGKILL))
    } else {
        drop(connection);
        enter(init, namespace)
            .map_err(|cause| Failure::host(format!("cannot enter the namespace of {}: {cause}", args.node)))?;
        run_confined(&args.command)?
    };
    std::process::exit(status.code().unwrap_or_else(|| SIGNALLED + status.signal().unwrap_or(0)))
}

/// Whether a command is meant for the veths. A capture tool counts anywhere in it, since it is often wrapped in
/// `timeout` or `sh -c`.
fn needs_namespace(command: &[OsString]) -> bool {
    let is_one_of = |tools: &[&str], word: &OsStr| tools.iter().any(|&tool| Path::new(word).ends_with(tool));
    let has_capture_tool = |text: &OsString| {
        text.to_string_lossy().split_whitespace().any(|word| is_one_of(&CAPTURE_TOOLS, word.as_ref()))
    };
    is_one_of(&INTERFACE_TOOLS, &command[0]) || command.iter().any(has_capture_tool)
}

/// Joins the init process's user and PID namespaces, and the network namespace that it holds as `namespace`.
fn enter(init: i32, namespace: RawFd) -> io::Result<()> {
    let path = |entry: &str| format!("/proc/{init}/{entry}");
    let processes = File::open(path("ns/pid"))?;
    let network = File::open(path(&format!("fd/{namespace}")))?;
    if fs::read_link(path("ns/user"))? != fs::read_link("/proc/self/ns/user")? {
        setns(File::open(path("ns/user"))?, CloneFlags::CLONE_NEWUSER)?;
    }
    setns(processes, CloneFlags::CLONE_NEWPID)?;
    Ok(setns(network, CloneFlags::CLONE_NEWNET)?)
}

fn run_confined(words: &[OsString]) -> Result<ExitStatus, Failure> {
    // The terminal sends these to the command too, and what they mean is up to it.
    (Signal::SIGINT | Signal::SIGQUIT).thread_block().map_err(Failure::host)?;
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    confine::spawn(command, RunFolder::Host).and_then(|mut child| child.wait()).map_err(|cause| {
        let text = format!("cannot run {}: {cause}", words[0].display());
        if cause.kind() == io::ErrorKind::NotFound { Failure::Usage(text) } else { Failure::Host(text) }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capture_tools_get_the_namespace_even_when_wrapped() {
        let needs = |words: &[&str]| needs_namespace(&words.iter().map(OsString::from).collect::<Vec<_>>());
        assert!(needs(&["/usr/bin/tshark"]) && needs(&["ip", "link"]));
        assert!(needs(&["timeout", "5", "tcpdump"]) && needs(&["sh", "-c", "tshark -i eth0 | head"]));
        assert!(!needs(&["pmc", "-u"]) && !needs(&["sh", "-c", "ip link; pmc -u"]) && !needs(&["gzip", "tshark.log"]));
    }
}
