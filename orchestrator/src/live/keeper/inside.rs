//! The keeper's own process: it builds the network, and starts, kills and reaps what runs in it.
//!
//! Nodes are forked and not executed afresh, so that they share the relocated pages of one copy of the program.

use std::fs;
use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use emulation::Plan;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::CloneFlags;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal, kill, killpg};
use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Gid, Pid, Uid, pause, setpgid};
use node::Pace;

use super::{Note, Request, receive};
use crate::live::confine::{self, RunFolder};
use crate::live::refusal::refusal;
use crate::live::sys::{self, Title};
use crate::live::wiring::{DelayMechanism, NETEM_LATENESS, Wiring, interface_name};
use crate::live::{program, signals};
use crate::output;

/// The keeper's whole life. `owner` is who it was outside, if it is in a new user namespace.
pub(super) fn main(plan: &Plan, preferred: DelayMechanism, owner: Option<(Uid, Gid)>, socket: OwnedFd) -> u8 {
    let Err(why) = keep(plan, preferred, owner, socket.as_fd()) else { return 0 };
    tell(socket.as_fd(), &Note::Failed(why), None);
    1
}

fn keep(plan: &Plan, preferred: DelayMechanism, owner: Option<(Uid, Gid)>, socket: BorrowedFd) -> Result<(), String> {
    // Ctrl-C is for the supervisor, which stops the nodes in good order.
    let ended = prctl::set_pdeathsig(Signal::SIGKILL)
        .and_then(|()| setpgid(Pid::from_raw(0), Pid::from_raw(0)))
        .and_then(|()| signals::divert(&Signal::SIGCHLD.into()))
        .map_err(|cause| refusal("prepare the testbed's first process", cause))?;
    if let Some((user, group)) = owner {
        [
            ("setgroups", "deny".to_owned()),
            ("uid_map", format!("{user} {user} 1")),
            ("gid_map", format!("{group} {group} 1")),
        ]
        .into_iter()
        .try_for_each(|(file, content)| fs::write(format!("/proc/self/{file}"), content))
        .map_err(|cause| refusal("set up a user namespace", cause))?;
    }
    let wiring = Wiring::build(plan)?;
    sys::prefer_short_slices();
    let (mechanism, delay_line) = wiring.add_delays(preferred)?;
    let namespaces = wiring.nodes.iter().map(|namespace| namespace.file().as_raw_fd()).collect();
    let processes = vec![None; wiring.nodes.len()];
    let (pace, title) = (Pace::of(plan.network()), Title::locate());
    let mut keeper = Inside { plan, pace, wiring, mechanism, title, socket, processes, delay_line: None };
    keeper.title.iter().for_each(|title| title.set("testbed", false));
    if let Some(line) = delay_line {
        let pid = keeper.fork("delay-line", || line.run());
        keeper.delay_line = Some(pid.map_err(|cause| refusal("start the delay line", cause))?);
    }
    tell(socket, &Note::Built { mechanism, namespaces }, None);
    fill_heap_holes();
    loop {
        let _ =
            poll(&mut [socket, ended.as_fd()].map(|source| PollFd::new(source, PollFlags::POLLIN)), PollTimeout::NONE);
        if let Ok(Some(_)) = ended.read_signal() {
            keeper.reap()?;
        }
        match receive(socket, MsgFlags::MSG_DONTWAIT) {
            Ok((request, _)) => keeper.serve(request)?,
            Err(Errno::EAGAIN) => {}
            Err(_) => return Ok(()),
        }
    }
}

struct Inside<'a> {
    plan: &'a Plan,
    pace: Pace,
    wiring: Wiring<'a>,
    mechanism: Option<DelayMechanism>,
    title: Option<Title>,
    socket: BorrowedFd<'a>,
    /// The process of each node that should be running.
    processes: Vec<Option<Pid>>,
    delay_line: Option<Pid>,
}

impl Inside<'_> {
    fn serve(&mut self, request: Request) -> Result<(), String> {
        match request {
            Request::Start { node } => {
                let start = || match &self.plan.network().nodes[node].command {
                    Some(template) => self.start_program(node, template),
                    None => self.start_node(node),
                };
                let (pid, descriptor) =
                    self.wiring.inside(node, start).map_err(|cause| refusal(format_args!("start n{node}"), cause))?;
                self.processes[node] = Some(pid);
                tell(self.socket, &Note::Started { node }, Some(descriptor.as_fd()));
            }
            Request::Kill { node } => send_signal(self.processes[node].take(), Signal::SIGKILL),
            Request::Freeze { node, is_frozen } => {
                send_signal(self.processes[node], if is_frozen { Signal::SIGSTOP } else { Signal::SIGCONT });
            }
            Request::Carrier { link, is_up } => {
                self.wiring.set_carrier(link, is_up).map_err(|cause| format!("cannot change a carrier: {cause}"))?;
            }
            Request::Tap { link } => {
                let tap = self.wiring.tap(link).map_err(|cause| refusal("open a capture socket", cause))?;
                tell(self.socket, &Note::Tapped { link }, Some(tap.as_fd()));
            }
        }
        Ok(())
    }

    fn start_node(&self, node: usize) -> io::Result<(Pid, OwnedFd)> {
        let (near, far) = UnixStream::pair()?;
        let pid = self.fork(&format!("node n{node}"), || {
            let channel = sys::close_inherited(far.into()).into();
            let interfaces: Vec<_> = (0..self.plan.ports(node).len()).map(interface_name).collect();
            let mut config = self.plan.device(node);
            if self.mechanism == Some(DelayMechanism::Netem) {
                config.widen_thresholds(NETEM_LATENESS);
            }
            node::run(config, &interfaces, self.pace, channel)?;
            // A node that has stopped is killed, be it for a fault or with the whole testbed.
            loop {
                pause();
            }
        })?;
        Ok((pid, near.into()))
    }

    fn start_program(&self, node: usize, template: &[String]) -> io::Result<(Pid, OwnedFd)> {
        let words = program::command_line(template, node, self.plan.ports(node).len());
        let (program, arguments) = words.split_first().ok_or(io::ErrorKind::NotFound)?;
        let (reader, writer) = io::pipe()?;
        let mut command = confine::command(program, RunFolder::Private);
        command.args(arguments).process_group(0).stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        Ok((Pid::from_raw(command.spawn()?.id() as i32), reader.into()))
    }

    fn fork(&self, name: &str, work: impl FnOnce() -> io::Result<()>) -> nix::Result<Pid> {
        sys::fork(CloneFlags::empty(), || {
            self.title.iter().for_each(|title| title.set(name, true));
            let outcome = SigSet::all().thread_unblock().map_err(io::Error::from).and_then(|()| work());
            outcome.inspect_err(|cause| output::notice(format_args!("error: {name}: {cause}"))).is_err().into()
        })
    }

    fn reap(&mut self) -> Result<(), String> {
        loop {
            let (pid, how) = match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::Exited(pid, status)) => (pid, format!("it exited with status {status}")),
                Ok(WaitStatus::Signaled(pid, signal, _)) => (pid, format!("it was killed by {signal}")),
                _ => return Ok(()),
            };
            if self.delay_line == Some(pid) {
                return Err(format!("the delay line died: {how}"));
            }
            if let Some(node) = self.processes.iter().position(|process| *process == Some(pid)) {
                self.processes[node] = None;
                tell(self.socket, &Note::Died { node, how }, None);
            }
        }
    }
}

/// Uses up the free gaps in the inherited heap. A node that allocated in them would get its own copy of every page
/// around one.
fn fill_heap_holes() {
    let leak = |size| std::hint::black_box(Vec::<u8>::with_capacity(size)).leak().as_ptr().addr();
    let frontier = leak(64 << 10);
    // These are the allocator's size classes. With another allocator the bound ends the search.
    for size in (24..=1032).rev().step_by(16) {
        (0..2000).any(|_| leak(size) > frontier);
    }
}

/// Signals a node. A program leads a group, so that its children get the signal too. One that has just ended is reaped later.
fn send_signal(process: Option<Pid>, signal: Signal) {
    if let Some(pid) = process {
        let _ = killpg(pid, signal).or_else(|_| kill(pid, signal));
    }
}

/// Sends a note. If that fails the supervisor has gone, which the next read finds out.
fn tell(socket: BorrowedFd, note: &Note, descriptor: Option<BorrowedFd>) {
    let Ok(bytes) = postcard::to_stdvec(note) else { return };
    let descriptor = descriptor.map(|descriptor| [descriptor.as_raw_fd()]);
    let rights = descriptor.as_ref().map(|descriptor| ControlMessage::ScmRights(descriptor));
    let _ = sendmsg::<()>(socket.as_raw_fd(), &[IoSlice::new(&bytes)], rights.as_slice(), MsgFlags::MSG_NOSIGNAL, None);
}
