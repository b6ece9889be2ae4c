//! The `exec` command.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::Signal;

use crate::exit::{Failure, Outcome};
use crate::live::confine::{self, RunFolder};
use crate::live::control::{Answer, Question, TestbedOption, unexpected_answer};
use crate::live::wiring::io_error;

/// As in a shell, a command that a signal ends gives this status plus the signal's number.
const SIGNALLED: i32 = 128;

/// Run a command in a node's network namespace, and exit with its status; it ends with the testbed at the latest
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab exec n3 -- ip link\n  gptp-lab exec n3 -- tshark -i eth0")]
pub(crate) struct Args {
    /// The node, such as n3
    node: String,
    /// The command and its arguments
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    testbed: TestbedOption,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let answer = args.testbed.ask(&Question::Locate { node: args.node.clone() })?;
    let Answer::Located { init, namespace } = answer else { return Err(unexpected_answer()) };
    enter(init, namespace)
        .map_err(|cause| Failure::host(format!("cannot enter the namespace of {}: {cause}", args.node)))?;
    // The terminal sends these to the command too, and what they mean is up to it.
    (Signal::SIGINT | Signal::SIGQUIT).thread_block().map_err(Failure::host)?;
    let program = &args.command[0];
    let mut command = Command::new(program);
    command.args(&args.command[1..]);
    let status = confine::spawn(command, RunFolder::Host).and_then(|mut child| child.wait()).map_err(|cause| {
        let text = format!("cannot run {}: {cause}", program.display());
        if cause.kind() == io::ErrorKind::NotFound { Failure::Usage(text) } else { Failure::Host(text) }
    })?;
    std::process::exit(status.code().unwrap_or_else(|| SIGNALLED + status.signal().unwrap_or(0)))
}

/// Joins the init process's user and PID namespaces, and the network namespace that it holds as `namespace`.
fn enter(init: i32, namespace: RawFd) -> io::Result<()> {
    let path = |entry: &str| format!("/proc/{init}/{entry}");
    let processes = File::open(path("ns/pid"))?;
    let network = netns_rs::get_from_path(path(&format!("fd/{namespace}"))).map_err(io_error)?;
    if fs::read_link(path("ns/user"))? != fs::read_link("/proc/self/ns/user")? {
        setns(File::open(path("ns/user"))?, CloneFlags::CLONE_NEWUSER)?;
    }
    setns(processes, CloneFlags::CLONE_NEWPID)?;
    network.enter().map_err(io_error)
}
