//! The testbed's init process: it builds the network, and starts, kills and reaps what runs in it.
//!
//! Nodes are forked and not executed afresh, so that they share the relocated pages of one copy of the program.

use std::fs;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use emulation::internal::{command_lines, interface_names};
use emulation::{NodeKind, Plan};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::CloneFlags;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal, kill, killpg};
use nix::sys::socket::MsgFlags;
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Gid, Pid, Uid, pause, setpgid};
use node::Pace;
use node::channel::Channel;
use node::internal::{release_start_up_code, run_with};

use super::messages::{InitReport, Request, receive, send_report};
use super::mirror::MirrorProcess;
use crate::live::confine::{self, RunFolder};
use crate::live::refusal::refusal;
use crate::live::signals;
use crate::live::sys::{self, Title};
use crate::live::wiring::{DelayMechanism, NETEM_LATENESS, Wiring};
use crate::output;

/// Runs the init process. If it is in a new user namespace, `owner` is its user and group outside that.
pub(super) fn main(plan: &Plan, preferred: DelayMechanism, owner: Option<(Uid, Gid)>, socket: OwnedFd) -> u8 {
    let Err(why) = run(plan, preferred, owner, socket.as_fd()) else { return 0 };
    send_report(socket.as_fd(), &InitReport::Failed(why), None);
    1
}

fn run(plan: &Plan, preferred: DelayMechanism, owner: Option<(Uid, Gid)>, socket: BorrowedFd) -> Result<(), String> {
    // A process group of its own keeps Ctrl-C away. The supervisor gets it, and stops the nodes after their last reports.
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
    let namespaces = wiring.nodes.iter().map(AsRawFd::as_raw_fd).collect();
    let processes = vec![None; wiring.nodes.len()];
    let (pace, title) = (Pace::of(plan.network()), Title::locate());
    let mut init = InitProcess { plan, pace, wiring, mechanism, title, socket, processes, helpers: Vec::new() };
    init.title.iter().for_each(|title| title.set("testbed", false));
    if let Some(line) = delay_line {
        let pid = init.fork("delay-line", || line.run());
        init.helpers.push((pid.map_err(|cause| refusal("start the delay line", cause))?, "the delay line"));
    }
    send_report(socket, &InitReport::Built { mechanism, namespaces }, None);
    fill_heap_holes();
    loop {
        release_start_up_code();
        let _ =
            poll(&mut [socket, ended.as_fd()].map(|source| PollFd::new(source, PollFlags::POLLIN)), PollTimeout::NONE);
        if let Ok(Some(_)) = ended.read_signal() {
            init.reap()?;
        }
        match receive(socket, MsgFlags::MSG_DONTWAIT) {
            Ok((request, _)) => init.serve(request)?,
            Err(Errno::EAGAIN) => {}
            Err(_) => return Ok(()),
        }
    }
}

struct InitProcess<'a> {
    plan: &'a Plan,
    pace: Pace,
    wiring: Wiring<'a>,
    mechanism: Option<DelayMechanism>,
    title: Option<Title>,
    socket: BorrowedFd<'a>,
    /// The process of each node that should be running.
    processes: Vec<Option<Pid>>,
    /// The other processes that the run needs, each with its name for a message.
    helpers: Vec<(Pid, &'static str)>,
}

impl InitProcess<'_> {
    fn serve(&mut self, request: Request) -> Result<(), String> {
        match request {
            Request::Start { node } => {
                let start = || match self.plan.kind(node) {
                    NodeKind::Own => self.start_node(node),
                    _ => self.start_program(node),
                };
                let (pid, descriptor) = self
                    .wiring
                    .inside(node, start)
                    .map_err(|cause| refusal(format_args!("start {}", self.plan.name(node)), cause))?;
                self.processes[node] = Some(pid);
                send_report(self.socket, &InitReport::Started { node }, Some(descriptor.as_fd()));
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
                send_report(self.socket, &InitReport::Tapped { link }, Some(tap.as_fd()));
            }
            Request::Mirror { links } => {
                let (pid, channel) = self.start_mirror(links).map_err(|cause| refusal("mirror frames", cause))?;
                self.helpers.push((pid, "a process that mirrors frames"));
                send_report(self.socket, &InitReport::Mirroring, Some(channel.as_fd()));
            }
        }
        Ok(())
    }

    fn start_node(&self, node: usize) -> io::Result<(Pid, OwnedFd)> {
        let (near, far) = UnixStream::pair()?;
        let pid = self.fork(&format!("node {}", self.plan.name(node)), || {
            // SAFETY: from here on the child touches neither `self.wiring` nor `self.socket`, and drops neither.
            #[expect(unsafe_code)]
            let channel = unsafe { sys::close_inherited(far.into()) }.into();
            let config = || {
                let mut config = self.plan.device(node);
                if self.mechanism == Some(DelayMechanism::Netem) {
                    config.widen_thresholds(NETEM_LATENESS);
                }
                config
            };
            run_with(&config, &interface_names(self.plan, node), self.pace, channel)?;
            // Wait to be killed, either for a fault or with the whole testbed. Exiting would count as a crash.
            loop {
                pause();
            }
        })?;
        Ok((pid, near.into()))
    }

    fn start_program(&self, node: usize) -> io::Result<(Pid, OwnedFd)> {
        let lines = command_lines(self.plan, node).map_err(io::Error::other)?;
        let (program, arguments) =
            lines.first().and_then(|words| words.split_first()).ok_or(io::ErrorKind::NotFound)?;
        let (reader, writer) = io::pipe()?;
        let mut command = Command::new(program);
        command.args(arguments).process_group(0).stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        Ok((Pid::from_raw(confine::spawn(command, RunFolder::Private)?.id() as i32), reader.into()))
    }

    fn start_mirror(&self, links: Range<usize>) -> io::Result<(Pid, OwnedFd)> {
        let (near, far) = UnixStream::pair()?;
        let mirror = MirrorProcess::open(&self.wiring, links)?;
        Ok((self.fork("mirror", || mirror.run(Channel::new(far)?))?, near.into()))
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
            if let Some((_, name)) = self.helpers.iter().find(|(helper, _)| *helper == pid) {
                return Err(format!("{name} died: {how}"));
            }
            if let Some(node) = self.processes.iter().position(|process| *process == Some(pid)) {
                self.processes[node] = None;
                send_report(self.socket, &InitReport::Died { node, how }, None);
            }
        }
    }
}

/// Uses up the free gaps in the inherited heap. A forked node that allocated in a gap would get its own copy of the
/// whole page, which it otherwise shares.
fn fill_heap_holes() {
    const LARGER_THAN_ANY_GAP: usize = 64 << 10;
    // glibc's size classes for small allocations, in bytes.
    const SMALLEST_CLASS: usize = 24;
    const LARGEST_CLASS: usize = 1032;
    const CLASS_STEP: usize = 16;
    // Ends the search under another allocator, whose addresses need not rise.
    const MOST_GAPS: usize = 2000;
    let leak = |size| std::hint::black_box(Vec::<u8>::with_capacity(size)).leak().as_ptr().addr();
    let heap_top = leak(LARGER_THAN_ANY_GAP);
    for size in (SMALLEST_CLASS..=LARGEST_CLASS).rev().step_by(CLASS_STEP) {
        (0..MOST_GAPS).any(|_| leak(size) > heap_top);
    }
}

/// Signals a node. A program leads a process group, so its children get the signal too.
fn send_signal(process: Option<Pid>, signal: Signal) {
    if let Some(pid) = process {
        let _ = killpg(pid, signal).or_else(|_| kill(pid, signal));
    }
}
