//! A live run in lockstep: the scheduler of `simulate`, paced to the wall clock.
//!
//! The loop waits until the wall clock has passed the end of the next batch, and then simulates that batch. The wall
//! clock decides only when a batch runs, so a late host changes no result. The scheduler carries the frames; the
//! veths get a copy of each (see `mirror`).

mod commands;
mod mirror;

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use emulation::{NodeKind, TrueTime};
use gptp::Span;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use node::internal::record_lateness;
use node::{HostClock, Lateness};
use report::LiveFacts;
use simulator::{Hosting, Simulation};

use self::commands::HostedCommands;
use self::mirror::Mirror;
use super::control::{Answer, ClientId, ClientRequest, HostedCommand, Question};
use super::outages::{Outages, Target};
use super::run::{Ending, LiveRun, Setup};
use crate::capture::Captures;
use crate::commands::simulate::finish::announce;
use crate::commands::simulate::kernel_notice;
use crate::exit::Failure;

/// The virtual time of one batch. Every batch wakes the mirror processes and visits each node, so a shorter one costs
/// more processor time. A longer one delays mirrored frames and the output of `exec`.
const BATCH: Span = Span::from_millis(25);

/// How often the page and the metrics get the nodes' states, by the wall clock.
const STATUS_INTERVAL: Span = Span::from_millis(250);

/// A run that falls further behind the wall clock says so.
const NOTABLE_LATENESS: Span = Span::from_millis(500);

struct Lockstep<'a> {
    run: LiveRun<'a>,
    simulation: Simulation,
    mirror: Mirror<'a>,
    captures: Captures,
    outages: Outages,
    commands: HostedCommands,
    end: TrueTime,
    /// How many of the simulation's notices are in the run's.
    notices_taken: usize,
}

/// Runs a built testbed to its end, and removes it. The plan's links must all be modelled.
pub(crate) fn run(mut setup: Setup) -> Result<Ending, Failure> {
    let (plan, network) = (setup.plan, setup.plan.network());
    let mirror = Mirror::start(plan, &mut setup.init)?;
    let captures = Captures::create(setup.folder, network, &setup.captures, None)?;
    let mut hosting = Hosting::default();
    hosting.log_folder = Some(setup.folder.to_owned());
    let simulation = Simulation::with_hosting(network.clone(), &hosting).map_err(Failure::usage)?;
    let mut run = LiveRun::new(setup)?;
    if let Some(notice) = kernel_notice(&run.setup.scenario.network(0)) {
        announce(&mut run.notices, notice);
    }
    let (outages, end) = (Outages::of(&network.faults), TrueTime::after_epoch(network.duration));
    let commands = HostedCommands::default();
    let mut lockstep = Lockstep { run, simulation, mirror, captures, outages, commands, end, notices_taken: 0 };

    // Hosted programs load in the first instant. That is start-up time, not lateness.
    let started = lockstep.advance(TrueTime::after_epoch(Span::from_nanos(1)));
    let startup_s = started.is_ok().then(|| lockstep.run.setup.launched.elapsed().as_secs_f64());
    let failure = started.and_then(|()| lockstep.pace()).err();
    Ok(lockstep.conclude(startup_s, failure))
}

impl Lockstep<'_> {
    /// Runs batch after batch until the end or an interrupt.
    fn pace(&mut self) -> Result<(), Failure> {
        let (clock, mut next_status) = (HostClock::starting_in(Span::ZERO), TrueTime::EPOCH);
        while self.simulation.now() < self.end {
            // A batch ends where a carrier changes, so that the mirror puts the change between the right frames.
            let now = self.simulation.now();
            let until = (now + BATCH).min(self.outages.next_carrier_change(now)).min(self.end);
            if self.serve(until - clock.now())? {
                break;
            }
            let host_now = clock.now();
            if host_now < until {
                continue;
            }
            self.record_lateness(host_now - until);
            self.advance(until)?;
            if host_now >= next_status {
                next_status = host_now + STATUS_INTERVAL;
                self.take_statuses();
            }
            self.run.show_progress(until);
        }
        Ok(())
    }

    /// Waits up to `longest` for a signal, the init process or a client, and deals with it. Returns true on an interrupt.
    fn serve(&mut self, longest: Span) -> Result<bool, Failure> {
        let LiveRun { setup: Setup { signals, init, .. }, control, .. } = &self.run;
        let mut sources = [signals.as_fd(), init.as_fd(), control.as_fd()].map(|it| PollFd::new(it, PollFlags::POLLIN));
        let timeout = Duration::from_nanos(longest.whole_nanos().max(0) as u64);
        match ppoll(&mut sources, Some(timeout.into()), None) {
            Ok(_) | Err(Errno::EINTR) => {}
            Err(cause) => return Err(Failure::host(format!("cannot wait for the wall clock: {cause}"))),
        }
        let [is_interrupted, has_report, has_request] = sources.map(|source| source.any() == Some(true));
        if has_report && let Some((report, _)) = init.next_report() {
            return Err(report.into_failure());
        }
        if has_request {
            self.answer_clients();
        }
        self.run.control.flush();
        Ok(is_interrupted)
    }

    /// Simulates up to `until`, and passes on the frames and what was measured.
    fn advance(&mut self, until: TrueTime) -> Result<(), Failure> {
        let Self { run, simulation, mirror, captures, outages, .. } = self;
        let mut tap = |link, sender, at, frame: &[u8]| {
            captures.record(link, at, frame);
            mirror.add_frame(link, sender, frame);
        };
        simulation.run_until(until, &mut run.collector, Some(&mut tap));
        mirror.update_carriers(outages, until);
        mirror.flush();
        self.commands.update(simulation, outages, &mut run.control);

        let notices = simulation.notices();
        if std::mem::replace(&mut self.notices_taken, notices.len()) < notices.len() {
            for notice in notices {
                if !run.notices.contains(&notice) {
                    run.progress.suspend(|| announce(&mut run.notices, notice));
                }
            }
        }
        let Some(failure) = simulation.failure() else { return Ok(()) };
        run.collector.node_died(failure.at, failure.node, failure.text.lines().next().unwrap_or_default());
        Err(Failure::host(format!("at {:.3} s, {}", failure.at.since_epoch().secs(), failure.text)))
    }

    fn record_lateness(&mut self, late: Span) {
        if late > NOTABLE_LATENESS && self.run.collector.lateness().max_s <= NOTABLE_LATENESS.secs() {
            self.run.progress.notice(format_args!(
                "note: the run is {:.1} s behind the wall clock, and catches up if the host allows",
                late.secs()
            ));
        }
        let mut lateness = Lateness::default();
        record_lateness(&mut lateness, late);
        self.run.collector.add_lateness(&lateness);
    }

    fn take_statuses(&mut self) {
        self.simulation.status().into_iter().for_each(|status| self.run.collector.set_status(status));
    }

    fn answer_clients(&mut self) {
        for (client, request) in self.run.control.requests() {
            let answer = match request {
                ClientRequest::Question(Question::Status) => Some(self.status()),
                ClientRequest::Question(Question::Inject { action, words }) => {
                    Some(self.inject(&action, &words).unwrap_or_else(Answer::Refused))
                }
                ClientRequest::Question(Question::Signal(signal)) => {
                    self.commands.signal(client, signal);
                    None
                }
                ClientRequest::Spawn(command, stdio) => self.spawn(client, &command, stdio).err().map(Answer::from),
                other => Some(self.run.answer(&other)),
            };
            answer.into_iter().for_each(|answer| self.run.control.answer(client, &answer));
        }
    }

    fn status(&mut self) -> Answer {
        self.take_statuses();
        let now = self.simulation.now();
        let is_hosted = |node| self.run.setup.plan.kind(node) == NodeKind::Hosted;
        self.run.status(now, |node| match self.run.collector.status(node).alive {
            false => "killed",
            true if is_hosted(node) && self.outages.covers(Target::Frozen { node }, now) => "stopped",
            true => "running",
        })
    }

    fn inject(&mut self, action: &str, words: &[String]) -> Result<Answer, String> {
        // A frame's fate is drawn as it leaves. So for the fault to replay, it starts after all that have left arrive.
        let links = self.run.setup.plan.network().links.iter();
        let longest_flight = links.map(|link| link.delay + link.asymmetry.abs() + link.jitter).max();
        let now = self.simulation.now();
        let fault = self.run.parse_fault(action, words, now + longest_flight.unwrap_or_default(), self.end)?;
        self.simulation.inject(&fault);
        self.captures.inject(&fault);
        self.outages.add(&fault);
        Ok(self.run.record_fault(fault, now))
    }

    fn spawn(&mut self, client: ClientId, command: &HostedCommand, stdio: [OwnedFd; 3]) -> Result<(), Failure> {
        let node = self.run.setup.scenario.find_node(&command.node).map_err(Failure::usage)?;
        self.commands.spawn(&mut self.simulation, client, node, command, stdio)
    }

    fn conclude(mut self, startup_s: Option<f64>, failure: Option<Failure>) -> Ending {
        self.take_statuses();
        let Self { mut run, simulation, mirror, captures, commands, .. } = self;
        let end = simulation.now();
        // This kills the hosted programs.
        drop(simulation);
        let failure = failure.or(captures.finish().err());

        let latest_s = run.collector.lateness().max_s;
        if latest_s > NOTABLE_LATENESS.secs() {
            run.notices.push(format!(
                "the run fell up to {latest_s:.1} s behind the wall clock; in lockstep that changes no result"
            ));
        }
        if mirror.skipped > 0 {
            run.notices.push(format!(
                "the host was too slow to mirror {} frames on the veths; the result and --capture lack nothing",
                mirror.skipped
            ));
        }
        let mut facts = LiveFacts::default();
        (facts.lockstep, facts.startup_s) = (true, startup_s);
        facts.host_lateness = run.collector.host_lateness(Span::ZERO);
        let mut ending = run.conclude(end, true, facts, failure);

        let run_failure = ending.summary.run_failure();
        if let Some(facts) = &mut ending.summary.live {
            (facts.replays_exactly, facts.replay_reason) = match (run_failure, commands.first) {
                (Some(cause), _) => (Some(false), Some(cause)),
                (None, Some(command)) => (None, Some(format!("{command}, which can change a run"))),
                (None, None) => (Some(true), None),
            };
        }
        ending
    }
}
