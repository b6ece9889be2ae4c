//! The end of the control socket that `status`, `inject` and `exec` hold.

use std::fs;
use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use node::channel::Channel;

use super::messages::{Answer, HostedCommand, Identity, Question};
use super::socket::{connect_all, socket_folder};
use crate::exit::Failure;
use crate::live::signals;

const ANSWER_TIMEOUT_MS: u16 = 10_000;

/// Chooses among running testbeds.
#[derive(Debug, clap::Args)]
pub(crate) struct TestbedOption {
    /// Which testbed: its process ID, result folder or scenario name [default: the only one, or the one started here]
    #[arg(long, value_name = "WHICH")]
    testbed: Option<String>,
}

impl TestbedOption {
    /// Asks the chosen testbed one question.
    pub(crate) fn ask(&self, question: &Question) -> Result<Answer, Failure> {
        self.connect()?.ask(question)
    }

    /// Connects to the chosen testbed.
    pub(crate) fn connect(&self) -> Result<Connection, Failure> {
        let connections = socket_folder().and_then(|folder| connect_all(&folder));
        let identify = |stream| {
            let mut channel = Channel::new(stream).ok()?;
            let Answer::Identity(identity) = exchange(&mut channel, &Question::Identify)? else { return None };
            Some((identity, channel))
        };
        let connections = connections.map_err(|cause| Failure::host(format!("cannot look for testbeds: {cause}")))?;
        let mut running: Vec<_> = connections.into_iter().filter_map(identify).collect();
        if running.is_empty() {
            return Err(Failure::host("no testbed of yours is running; start one with `gptp-lab run SCENARIO`"));
        }
        let is_path = |given: &str, known: &str| fs::canonicalize(given).is_ok_and(|path| path == Path::new(known));
        let is_meant = |Identity { id, scenario, out, directory, .. }: &Identity| match &self.testbed {
            Some(which) => *which == id.to_string() || which == scenario || is_path(which, out),
            None => running.len() == 1 || is_path(".", directory),
        };
        let meant: Vec<_> = (0..running.len()).filter(|&index| is_meant(&running[index].0)).collect();
        if let [index] = meant[..] {
            return Ok(Connection(running.swap_remove(index).1));
        }
        let line = |(testbed, _): &(Identity, _)| {
            format!("\n  --testbed {}  {}  {}", testbed.id, testbed.scenario, testbed.out)
        };
        let problem = match &self.testbed {
            Some(which) if meant.is_empty() => format!("no running testbed is {which:?}"),
            _ => "several testbeds are running".to_owned(),
        };
        Err(Failure::usage(format!("{problem}; choose one:{}", running.iter().map(line).collect::<String>())))
    }
}

/// A connection to one testbed.
#[derive(Debug)]
pub(crate) struct Connection(Channel);

impl Connection {
    pub(crate) fn ask(&mut self, question: &Question) -> Result<Answer, Failure> {
        accepted(exchange(&mut self.0, question).ok_or_else(unexpected_answer)?)
    }

    /// Runs a command on a hosted node, with this process's standard streams, and passes Ctrl-C, SIGTERM and SIGHUP on
    /// to it. Returns `None` if the testbed ends first.
    pub(crate) fn run_hosted(mut self, command: HostedCommand) -> Result<Option<ExitStatus>, Failure> {
        let signals = signals::intercept()?;
        let Answer::SendStdio = self.ask(&Question::Spawn(command))? else { return Err(unexpected_answer()) };
        let stdio = [libc::STDIN_FILENO, libc::STDOUT_FILENO, libc::STDERR_FILENO];
        let (byte, rights) = ([IoSlice::new(&[0])], [ControlMessage::ScmRights(&stdio)]);
        sendmsg::<()>(self.0.as_fd().as_raw_fd(), &byte, &rights, MsgFlags::MSG_NOSIGNAL, None)
            .map_err(|cause| Failure::host(format!("cannot pass the standard streams to the testbed: {cause}")))?;
        loop {
            let mut sources = [self.0.as_fd(), signals.as_fd()].map(|source| PollFd::new(source, PollFlags::POLLIN));
            let _ = poll(&mut sources, PollTimeout::NONE);
            if let Ok(Some(signal)) = signals.read_signal() {
                // If the testbed has gone, the next read finds that out.
                let _ = self.0.send(&Question::Signal(signal.ssi_signo as i32));
            }
            let mut answers = Vec::new();
            let is_open = self.0.receive(&mut answers);
            match answers.pop().map(accepted).transpose()? {
                Some(Answer::Exited { wait_status }) => return Ok(Some(ExitStatus::from_raw(wait_status))),
                Some(_) => return Err(unexpected_answer()),
                None if is_open => {}
                None => return Ok(None),
            }
        }
    }
}

/// Turns an answer that reports an error into that error.
fn accepted(answer: Answer) -> Result<Answer, Failure> {
    match answer {
        Answer::Refused(why) => Err(Failure::Usage(why)),
        Answer::Failed(why) => Err(Failure::Host(why)),
        answer => Ok(answer),
    }
}

pub(crate) fn unexpected_answer() -> Failure {
    Failure::host("the testbed did not answer; it may have just ended, or be of another version")
}

fn exchange(channel: &mut Channel, question: &Question) -> Option<Answer> {
    channel.send(question).ok()?;
    // A large environment does not fit in the socket at once.
    while !channel.is_flushed() && is_ready(channel, PollFlags::POLLOUT) {
        channel.flush().ok()?;
    }
    let mut answers = Vec::new();
    while answers.is_empty() && is_ready(channel, PollFlags::POLLIN) && channel.receive(&mut answers) {}
    answers.pop()
}

fn is_ready(channel: &Channel, events: PollFlags) -> bool {
    poll(&mut [PollFd::new(channel.as_fd(), events)], ANSWER_TIMEOUT_MS) == Ok(1)
}
