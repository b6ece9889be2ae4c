//! The supervisor's loop: it starts the nodes, takes in what they report, and ends the run.

mod answers;
mod faults;
mod ledger;
mod outages;
mod processes;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::time::Instant;

use emulation::{Fault, Plan, Timestamping, TrueTime};
use etherparse::Ethernet2Slice;
use gptp::Span;
use gptp::wire::ETHERTYPE;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use nix::sys::signalfd::SignalFd;
use node::channel::{Channel, Order};
use node::{HostClock, Pace, PacketSocket};
use report::{Engine, LiveFacts, ReplicationStats, Summary};
use topologies::Scenario;

use self::faults::Carrier;
use self::ledger::Ledger;
use self::outages::Outages;
use self::processes::NodeProcess;
use super::control::{Identity, Listener};
use super::init::{InitReport, Request, TestbedInit};
use super::progress::ProgressLine;
use super::writer::{Entry, FileWriter};
use crate::commands::simulate::finish::{announce, record_unshown};
use crate::exit::Failure;
use crate::http::Board;

/// How long the nodes may stay silent at the start or the end before the run counts as broken.
const LONGEST_SILENCE: Span = Span::from_secs(10);

/// About how long it takes to send one node the order to start.
const START_LEAD_PER_NODE: Span = Span::from_micros(100);

/// How often the loop looks at the time: usually, and when it has outages to apply or the end is near.
const IDLE_TICK_MS: u8 = 100;
const BUSY_TICK_MS: u8 = 5;

/// A program's output is read in pieces of this size, of which a pipe holds `PIECES_PER_PIPE`.
const OUTPUT_PIECE: usize = 4096;
const PIECES_PER_PIPE: usize = 16;

/// What a run starts from.
pub(crate) struct Run<'a> {
    pub(crate) scenario: Scenario,
    pub(crate) plan: &'a Plan,
    pub(crate) init: TestbedInit,
    pub(crate) signals: SignalFd,
    pub(crate) board: Board,
    pub(crate) identity: Identity,
    pub(crate) folder: &'a Path,
    /// The links to capture.
    pub(crate) captures: Vec<usize>,
    /// When the command started.
    pub(crate) launched: Instant,
}

/// What a run leaves.
pub(crate) struct Ending {
    /// With the faults that were injected.
    pub(crate) scenario: Scenario,
    pub(crate) summary: Summary,
    pub(crate) tally: ReplicationStats,
    /// What broke the run, if anything did.
    pub(crate) failure: Option<Failure>,
}

/// What a descriptor in the loop belongs to. Most kinds come with the index of a node, link or client.
#[derive(Clone, Copy, Debug)]
enum Source {
    Signal,
    Init,
    Control,
    Client,
    Node,
    Output,
    Tap,
}

impl Source {
    const ALL: [Self; 7] = [Self::Signal, Self::Init, Self::Control, Self::Client, Self::Node, Self::Output, Self::Tap];
}

struct Supervisor<'a> {
    run: Run<'a>,
    pace: Pace,
    epoll: Epoll,
    /// Until every node is ready, it counts from the start of the supervisor.
    clock: HostClock,
    /// How long it took until every node was ready.
    startup_s: Option<f64>,
    /// The duration, or less once the run is interrupted.
    end: TrueTime,
    last_report: TrueTime,
    processes: Vec<NodeProcess>,
    /// The processes that have yet to get ready for the start.
    awaited: usize,
    outages: Outages,
    carriers: BTreeMap<usize, Carrier>,
    injected: Vec<Fault>,
    ledger: Ledger,
    progress: ProgressLine,
    listener: Option<Listener>,
    clients: BTreeMap<usize, Channel>,
    taps: BTreeMap<usize, PacketSocket>,
    outputs: BTreeMap<usize, File>,
    writer: Option<FileWriter>,
    notices: Vec<String>,
}

/// Runs a built testbed to its end, and removes it.
pub(crate) fn supervise(run: Run) -> Result<Ending, Failure> {
    let network = run.plan.network();
    let mut supervisor = Supervisor {
        pace: Pace::of(network),
        epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).map_err(Failure::host)?,
        clock: HostClock::starting_in(Span::ZERO),
        startup_s: None,
        end: TrueTime::after_epoch(network.duration),
        last_report: TrueTime::EPOCH,
        processes: network.nodes.iter().map(|_| NodeProcess::default()).collect(),
        awaited: 0,
        outages: Outages::default(),
        carriers: BTreeMap::new(),
        injected: Vec::new(),
        ledger: Ledger::new(&run.scenario, run.plan, run.board.clone()),
        progress: ProgressLine::new(network.duration),
        listener: None,
        clients: BTreeMap::new(),
        taps: BTreeMap::new(),
        outputs: BTreeMap::new(),
        writer: None,
        notices: Vec::new(),
        run,
    };
    let failure = supervisor.prepare().and_then(|()| supervisor.serve()).err();
    Ok(supervisor.conclude(failure))
}

impl Supervisor<'_> {
    fn prepare(&mut self) -> Result<(), Failure> {
        if let Some(mechanism) = self.run.init.mechanism {
            announce(&mut self.notices, mechanism.notice());
        }
        match Listener::bind() {
            Ok(listener) => self.watch(&listener, Source::Control, 0).map(|()| self.listener = Some(listener))?,
            Err(cause) => {
                announce(&mut self.notices, format!("status, inject and exec cannot reach this run: {cause}"))
            }
        }
        self.watch(&self.run.signals, Source::Signal, 0)?;
        self.watch(&self.run.init, Source::Init, 0)?;
        self.run.plan.network().faults.iter().for_each(|fault| self.outages.add(fault));
        self.run.captures.iter().for_each(|&link| self.run.init.request(Request::Tap { link }));
        for node in 0..self.processes.len() {
            if !self.is_program(node) {
                self.launch(node, TrueTime::EPOCH);
                self.awaited += 1;
            }
        }
        Ok(())
    }

    fn watch(&self, descriptor: impl AsFd, source: Source, index: usize) -> Result<(), Failure> {
        let event = EpollEvent::new(EpollFlags::EPOLLIN, (index * Source::ALL.len() + source as usize) as u64);
        self.epoll.add(descriptor, event).map_err(|cause| Failure::host(format!("cannot watch a descriptor: {cause}")))
    }

    fn serve(&mut self) -> Result<(), Failure> {
        let (mut events, mut next_tick) = ([EpollEvent::empty(); 64], Instant::now());
        loop {
            let tick_ms = if self.outages.is_empty() && self.clock.now() + Span::from_secs(1) < self.end {
                IDLE_TICK_MS
            } else {
                BUSY_TICK_MS
            };
            let ready = match self.epoll.wait(&mut events, tick_ms) {
                Err(Errno::EINTR) => continue,
                outcome => outcome.map_err(Failure::host)?,
            };
            for token in events[..ready].iter().map(|event| event.data() as usize) {
                let index = token / Source::ALL.len();
                match Source::ALL[token % Source::ALL.len()] {
                    Source::Signal if self.interrupt() => return Ok(()),
                    Source::Signal => {}
                    Source::Init => self.read_init_reports()?,
                    Source::Control => self.accept()?,
                    Source::Client => self.answer(index),
                    Source::Node => self.read_node_reports(index),
                    Source::Output => drop(self.read_output(index)),
                    Source::Tap => self.read_tap(index),
                }
            }
            self.run.init.flush();
            if self.startup_s.is_none() && self.awaited == 0 && self.taps.len() == self.run.captures.len() {
                self.start()?;
                next_tick = Instant::now();
            }
            if Instant::now() >= next_tick {
                next_tick = Instant::now() + std::time::Duration::from_millis(tick_ms.into());
                if self.tick()? {
                    return Ok(());
                }
            }
        }
    }

    /// Sets true time zero just far enough ahead for the order to reach every node.
    fn start(&mut self) -> Result<(), Failure> {
        let lead = self.pace.period + START_LEAD_PER_NODE * self.processes.len() as u32;
        (self.clock, self.last_report) = (HostClock::starting_in(lead), TrueTime::EPOCH);
        self.ledger.set_host_epoch(self.clock.epoch());
        self.startup_s = Some(self.run.launched.elapsed().as_secs_f64());
        self.writer =
            FileWriter::open(self.run.folder, self.run.plan.network(), &self.run.captures, self.clock.epoch())?;
        if let Some(writer) = &mut self.writer {
            self.injected.iter().for_each(|fault| writer.add(Entry::Fault(fault.clone())));
        }
        for node in 0..self.processes.len() {
            self.boot(node);
            if self.is_program(node) {
                self.update_program(node, TrueTime::EPOCH);
            }
        }
        Ok(())
    }

    /// Applies the faults that are due, and checks for silent nodes. Returns true when the run is over.
    fn tick(&mut self) -> Result<bool, Failure> {
        let now = self.clock.now();
        self.processes.iter_mut().for_each(NodeProcess::flush);
        self.clients.retain(|_, client| client.flush().is_ok());
        if self.startup_s.is_none() || now >= self.end {
            let awaited = (0..self.processes.len()).find(|&node| self.is_awaited(node));
            let since = if self.startup_s.is_some() { self.last_report.max(self.end) } else { self.last_report };
            if let Some(node) = awaited.filter(|_| now > since + LONGEST_SILENCE) {
                return Err(Failure::host(format!("n{node} has stopped responding")));
            }
            return Ok(self.startup_s.is_some() && awaited.is_none());
        }

        self.apply_faults(now);
        if self.progress.is_due(now.since_epoch()) {
            let (synced, nodes) = self.ledger.synced_nodes();
            self.progress.show(now.since_epoch(), synced, nodes, self.ledger.take_worst());
        }
        Ok(false)
    }

    /// Stops the nodes where they are. Returns true if there is nothing to wait for, or the user has interrupted again.
    fn interrupt(&mut self) -> bool {
        let _ = self.run.signals.read_signal();
        let now = self.clock.now().max(TrueTime::EPOCH);
        if self.startup_s.is_none() {
            self.end = TrueTime::EPOCH;
            return true;
        }
        // Some callers send a signal twice, to the process and to its group.
        if now >= self.end {
            return now > self.end + Span::from_secs(1);
        }
        self.end = now;
        self.processes.iter_mut().for_each(|process| process.order(&Order::StopAt(now)));
        false
    }

    fn read_init_reports(&mut self) -> Result<(), Failure> {
        while let Some(report) = self.run.init.next_report() {
            match report {
                (InitReport::Started { node }, Some(descriptor)) => self.handle_started(node, descriptor)?,
                (InitReport::Tapped { link }, Some(socket)) => {
                    self.watch(&socket, Source::Tap, link)?;
                    self.taps.insert(link, socket.into());
                }
                (InitReport::Died { node, how }, _) => self.handle_death(node, &how)?,
                (InitReport::Failed(why), _) => return Err(Failure::Host(why)),
                (other, _) => return Err(Failure::host(format!("unexpected report from the testbed: {other:?}"))),
            }
        }
        Ok(())
    }

    fn watch_output(&mut self, node: usize, pipe: OwnedFd) -> Result<(), Failure> {
        self.watch(&pipe, Source::Output, node)?;
        self.drain_output(node);
        self.outputs.insert(node, pipe.into());
        Ok(())
    }

    /// Passes on a piece of a program's output. Returns false if none is waiting.
    fn read_output(&mut self, node: usize) -> bool {
        let Some(pipe) = self.outputs.get_mut(&node) else { return false };
        if poll(&mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(1) {
            return false;
        }
        let mut piece = [0; OUTPUT_PIECE];
        let Ok(length @ 1..) = pipe.read(&mut piece) else {
            self.outputs.remove(&node);
            return false;
        };
        self.writer.iter_mut().for_each(|writer| writer.add(Entry::Output { node, bytes: piece[..length].to_vec() }));
        true
    }

    /// Reads as much as a pipe holds, and no more, since the program may still be writing.
    fn drain_output(&mut self, node: usize) {
        (0..PIECES_PER_PIPE).all(|_| self.read_output(node));
    }

    fn read_tap(&mut self, link: usize) {
        let is_modelled = self.run.plan.network().links[link].timestamping == Timestamping::Modelled;
        self.taps[&link].receive(|frame, stamp| {
            let Some(writer) = &mut self.writer else { return };
            let is_ptp = Ethernet2Slice::from_slice_without_fcs(frame).is_ok_and(|it| it.ether_type().0 == ETHERTYPE);
            // On a modelled link the frame's true instant is in its trailer. The kernel's timestamp is only the batch's.
            let departure = node::trailer::read(frame).filter(|_| is_modelled && is_ptp);
            let at = departure.or_else(|| Some(self.clock.of_stamp(stamp?))).unwrap_or_else(|| self.clock.now());
            writer.add(Entry::Frame { link, at, bytes: frame.to_vec() });
        });
    }

    fn conclude(mut self, failure: Option<Failure>) -> Ending {
        self.taps.keys().copied().collect::<Vec<_>>().into_iter().for_each(|link| self.read_tap(link));
        (0..self.processes.len()).for_each(|node| self.drain_output(node));
        let Self { run: Run { scenario, init, .. }, clock, startup_s, mut end, mut notices, ledger, .. } = self;
        let mechanism = init.mechanism;
        drop((self.progress, self.listener, init));
        let written = self.writer.map_or(Ok(()), FileWriter::close);
        let failure = failure.or(written.err());
        end = if startup_s.is_some() { end.min(clock.now()).max(TrueTime::EPOCH) } else { TrueTime::EPOCH };
        let is_cut_short =
            self.processes.iter().any(NodeProcess::has_report_pending) || end.since_epoch() < scenario.duration();

        let mut facts = LiveFacts::default();
        facts.delay_mechanism = mechanism.map(|mechanism| mechanism.name().to_owned());
        facts.startup_s = startup_s;
        facts.host_lateness = ledger.host_lateness(self.pace);
        facts.died = ledger.died();
        notices.extend(ledger.lateness_notice());
        if let Some(failure) = &failure {
            // The command ends by printing the failure as its error.
            record_unshown(&mut notices, format!("the run broke: {failure}"));
        }
        let tally = ledger.finish(end);
        let mut summary = tally.summary(&scenario, Engine::Live, failure.is_none() && !is_cut_short);
        summary.live = Some(facts);
        summary.notices.extend(notices);
        Ending { scenario, summary, tally, failure }
    }
}
