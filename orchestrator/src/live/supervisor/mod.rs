//! A live run with a process for each node. Its loop starts the nodes, takes in what they report, and ends the run.

mod answers;
mod faults;
mod processes;
mod streams;

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::AsFd;
use std::time::Instant;

use emulation::{ErrorReference, TrueTime};
use gptp::Span;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use node::channel::Order;
use node::internal::release_start_up_code;
use node::{HostClock, Lateness, Pace, PacketSocket};
use report::LiveFacts;

use self::faults::Carrier;
use self::processes::NodeProcess;
use super::init::{InitReport, Request};
use super::outages::Outages;
use super::run::{Ending, LiveRun, Setup};
use super::writer::{Entry, FileWriter};
use crate::exit::Failure;

/// How long the nodes may stay silent at the start or the end before the run counts as broken.
const LONGEST_SILENCE: Span = Span::from_secs(10);

/// By this time every node has reported, and most have synchronized.
const START_UP: Span = Span::from_secs(5);

/// About how long it takes to send one node the order to start.
const START_LEAD_PER_NODE: Span = Span::from_micros(100);

/// How often the loop looks at the time: usually, and when it has outages to apply or the end is near.
const IDLE_TICK_MS: u8 = 100;
const BUSY_TICK_MS: u8 = 5;

/// What a descriptor in the loop belongs to. The last three come with the index of a node or link.
#[derive(Clone, Copy, Debug)]
enum Source {
    Signal,
    Init,
    Control,
    Node,
    Output,
    Tap,
}

impl Source {
    const ALL: [Self; 6] = [Self::Signal, Self::Init, Self::Control, Self::Node, Self::Output, Self::Tap];
}

struct Supervisor<'a> {
    run: LiveRun<'a>,
    pace: Pace,
    epoll: Epoll,
    /// Until every node is ready, it counts from the start of the supervisor.
    clock: HostClock,
    /// How long it took until every node was ready.
    startup_s: Option<f64>,
    /// When the code that only start-up runs is released, until then.
    start_up_ends: Option<TrueTime>,
    /// The duration, or less once the run is interrupted.
    end: TrueTime,
    last_report: TrueTime,
    processes: Vec<NodeProcess>,
    /// The processes that have yet to get ready for the start.
    awaited: usize,
    outages: Outages,
    carriers: BTreeMap<usize, Carrier>,
    error_reference: ErrorReference,
    taps: BTreeMap<usize, PacketSocket>,
    outputs: BTreeMap<usize, File>,
    writer: Option<FileWriter>,
}

/// Runs a built testbed to its end, and removes it.
pub(crate) fn run(setup: Setup) -> Result<Ending, Failure> {
    let network = setup.plan.network();
    let mut supervisor = Supervisor {
        pace: Pace::of(network),
        epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).map_err(Failure::host)?,
        clock: HostClock::starting_in(Span::ZERO),
        startup_s: None,
        start_up_ends: Some(TrueTime::after_epoch(START_UP)),
        end: TrueTime::after_epoch(network.duration),
        last_report: TrueTime::EPOCH,
        processes: network.nodes.iter().map(|_| NodeProcess::default()).collect(),
        awaited: 0,
        outages: Outages::of(&network.faults),
        carriers: BTreeMap::new(),
        error_reference: ErrorReference::new(setup.plan),
        taps: BTreeMap::new(),
        outputs: BTreeMap::new(),
        writer: None,
        run: LiveRun::new(setup)?,
    };
    let failure = supervisor.prepare().and_then(|()| supervisor.serve()).err();
    Ok(supervisor.conclude(failure))
}

impl Supervisor<'_> {
    fn prepare(&mut self) -> Result<(), Failure> {
        self.watch(&self.run.control, Source::Control, 0)?;
        self.watch(&self.run.setup.signals, Source::Signal, 0)?;
        self.watch(&self.run.setup.init, Source::Init, 0)?;
        self.run.setup.captures.iter().for_each(|&link| self.run.setup.init.request(Request::Tap { link }));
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
                    Source::Control => self.answer_clients(),
                    Source::Node => self.read_node_reports(index),
                    Source::Output => drop(self.read_output(index)),
                    Source::Tap => self.read_tap(index),
                }
            }
            self.run.setup.init.flush();
            if self.startup_s.is_none() && self.awaited == 0 && self.taps.len() == self.run.setup.captures.len() {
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
        self.error_reference.set_host_epoch(self.clock.epoch());
        self.startup_s = Some(self.run.setup.launched.elapsed().as_secs_f64());
        self.writer = FileWriter::open(
            self.run.setup.folder,
            self.run.setup.plan.network(),
            &self.run.setup.captures,
            self.clock.epoch(),
        )?;
        if let Some(writer) = &mut self.writer {
            self.run.injected.iter().for_each(|fault| writer.add(Entry::Fault(fault.clone())));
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
        self.run.control.flush();
        if self.startup_s.is_none() || now >= self.end {
            let awaited = (0..self.processes.len()).find(|&node| self.is_awaited(node));
            let since = if self.startup_s.is_some() { self.last_report.max(self.end) } else { self.last_report };
            if let Some(node) = awaited.filter(|_| now > since + LONGEST_SILENCE) {
                return Err(Failure::host(format!("{} has stopped responding", self.run.setup.plan.name(node))));
            }
            return Ok(self.startup_s.is_some() && awaited.is_none());
        }

        if self.start_up_ends.take_if(|end| now >= *end).is_some() {
            release_start_up_code();
        }
        self.apply_faults(now);
        self.run.show_progress(now);
        Ok(false)
    }

    /// Stops the nodes where they are. Returns true if there is nothing to wait for, or the user has interrupted again.
    fn interrupt(&mut self) -> bool {
        let _ = self.run.setup.signals.read_signal();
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
        while let Some(report) = self.run.setup.init.next_report() {
            match report {
                (InitReport::Started { node }, Some(descriptor)) => self.handle_started(node, descriptor)?,
                (InitReport::Tapped { link }, Some(socket)) => {
                    self.watch(&socket, Source::Tap, link)?;
                    self.taps.insert(link, socket.into());
                }
                (InitReport::Died { node, how }, _) => self.handle_death(node, &how)?,
                (other, _) => return Err(other.into_failure()),
            }
        }
        Ok(())
    }

    fn conclude(mut self, failure: Option<Failure>) -> Ending {
        self.taps.keys().copied().collect::<Vec<_>>().into_iter().for_each(|link| self.read_tap(link));
        (0..self.processes.len()).for_each(|node| self.drain_output(node));
        let end = self.end.min(self.now());
        let has_all_reports = !self.processes.iter().any(NodeProcess::has_report_pending);
        let failure = failure.or(self.writer.and_then(|writer| writer.close().err()));
        self.error_reference.finish(&mut self.run.collector);

        let mut facts = LiveFacts::default();
        facts.startup_s = self.startup_s;
        facts.host_lateness = self.run.collector.host_lateness(self.pace.tolerance());
        self.run.notices.extend(lateness_notice(self.run.collector.lateness()));
        self.run.conclude(end, has_all_reports, facts, failure)
    }

    /// The true time, which is zero until the run has started.
    fn now(&self) -> TrueTime {
        self.startup_s.map_or(TrueTime::EPOCH, |_| self.clock.now().max(TrueTime::EPOCH))
    }
}

/// Says that lateness changed the nodes' behaviour, if it did.
fn lateness_notice(&Lateness { stalls, missed, max_s, .. }: &Lateness) -> Option<String> {
    (stalls + missed > 0).then(|| {
        format!(
            "the host ran nodes up to {:.0} ms late, which changed their behaviour: timers were postponed {stalls} \
             times and {missed} messages came too late; lighten the host's load, or use `--lockstep` or `simulate`",
            max_s * 1e3
        )
    })
}
