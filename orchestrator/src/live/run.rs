//! What every live run has, whether each node is a process or all run in lockstep: the testbed, the control socket,
//! the collected reports, and the making of the result.

use std::path::Path;
use std::time::Instant;

use emulation::internal::interface_names;
use emulation::{Fault, NodeKind, Plan, TrueTime};
use gptp::{Span, Timescale};
use nix::sys::signalfd::SignalFd;
use report::{Engine, LiveFacts, ReplicationStats, Summary};
use topologies::Scenario;

use super::collector::ReportCollector;
use super::control::{Answer, ClientRequest, ControlServer, Identity, NodeStatus, Question, Status};
use super::init::TestbedInit;
use super::program;
use super::progress::ProgressLine;
use crate::commands::simulate::finish::{announce, failure_notice};
use crate::exit::Failure;
use crate::http::LiveState;

/// An injected fault starts this far ahead, so that every node receives it before its device reaches that instant.
const INJECTION_LEAD: Span = Span::from_millis(250);

/// What a run starts from.
pub(crate) struct Setup<'a> {
    pub(crate) scenario: Scenario,
    pub(crate) plan: &'a Plan,
    pub(crate) init: TestbedInit,
    pub(crate) signals: SignalFd,
    pub(crate) live_state: LiveState,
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
    pub(crate) stats: ReplicationStats,
    /// What broke the run, if anything did.
    pub(crate) failure: Option<Failure>,
}

/// A run under way.
pub(super) struct LiveRun<'a> {
    pub(super) setup: Setup<'a>,
    pub(super) collector: ReportCollector,
    pub(super) control: ControlServer,
    pub(super) progress: ProgressLine,
    pub(super) injected: Vec<Fault>,
    /// For the summary. Those that the terminal has not shown yet are printed at the end.
    pub(super) notices: Vec<String>,
}

impl<'a> LiveRun<'a> {
    pub(super) fn new(setup: Setup<'a>) -> Result<Self, Failure> {
        let (mut control, mut notices) = (ControlServer::new().map_err(Failure::host)?, Vec::new());
        if let Some(mechanism) = setup.init.mechanism {
            announce(&mut notices, mechanism.notice());
        }
        if let Err(cause) = control.listen() {
            announce(&mut notices, format!("status, inject and exec cannot reach this run: {cause}"));
        }
        let collector = ReportCollector::new(&setup.scenario, setup.plan, setup.live_state.clone());
        let progress = ProgressLine::new(setup.scenario.duration());
        Ok(Self { setup, collector, control, progress, injected: Vec::new(), notices })
    }

    pub(super) fn show_progress(&mut self, now: TrueTime) {
        if self.progress.is_due(now.since_epoch()) {
            let (synced, nodes) = self.collector.synced_nodes();
            let worst = self.collector.take_worst().map(|(node, error_ns)| (self.setup.plan.name(node), error_ns));
            self.progress.show(now.since_epoch(), synced, nodes, worst);
        }
    }

    /// Answers a request that does not depend on how the nodes run.
    pub(super) fn answer(&self, request: &ClientRequest) -> Answer {
        match request {
            ClientRequest::Question(Question::Identify) => Answer::Identity(self.setup.identity.clone()),
            ClientRequest::Question(Question::Locate { node }) => self.locate(node),
            _ => Answer::Refused("this testbed has no hosted node".to_owned()),
        }
    }

    /// Tells `exec` where a node's namespace is.
    fn locate(&self, node: &str) -> Answer {
        let Setup { scenario, plan, init, .. } = &self.setup;
        match scenario.find_node(node) {
            Ok(node) => Answer::Located {
                init: init.pid().as_raw(),
                namespace: init.namespaces[node],
                is_hosted: plan.kind(node) == NodeKind::Hosted,
            },
            Err(error) => Answer::Refused(error.to_string()),
        }
    }

    /// The answer to `status`. `state` gives the word for a node's state.
    pub(super) fn status(&self, now: TrueTime, state: impl Fn(usize) -> &'static str) -> Answer {
        let network = self.setup.plan.network();
        let faults = network.faults.iter().chain(&self.injected);
        Answer::Status(Status {
            testbed: self.setup.identity.clone(),
            elapsed_s: now.since_epoch().secs(),
            duration_s: network.duration.secs(),
            faults: faults.filter(|fault| fault.covers(now)).map(|fault| self.describe(fault)).collect(),
            nodes: (0..network.nodes.len()).flat_map(|node| self.node_status(node, state(node))).collect(),
        })
    }

    fn node_status(&self, node: usize, state: &str) -> Vec<NodeStatus> {
        let (plan, status) = (self.setup.plan, self.collector.status(node));
        let ports = interface_names(plan, node).into_iter().zip(&status.ports).filter(|(_, port)| !port.as_capable);
        let problem = |(name, port): (String, &gptp::PortStatus)| {
            format!("{name} is not asCapable: {}", port.reason.as_deref().unwrap_or("no exchange yet"))
        };
        let problems: Vec<_> = ports.map(problem).collect();
        let is_measured = plan.kind(node) == NodeKind::Own || !plan.tracks_of(node).is_empty();
        let bare = || NodeStatus {
            name: plan.name(node),
            state: state.to_owned(),
            synced: is_measured.then_some(false),
            synchronized: is_measured.then_some(false),
            problems: problems.clone(),
            ..NodeStatus::default()
        };
        let rows = status.tracks.iter().map(|time| {
            let track = plan.tracks()[time.track as usize];
            NodeStatus {
                domain: Some(track.domain),
                application: track.timescale == Timescale::Application,
                hop: time.hop,
                grandmaster: time.grandmaster.map(|node| plan.name(node)),
                synced: Some(time.synced),
                synchronized: Some(self.collector.is_synchronized(time)),
                time_error_ns: self.collector.latest_error_ns(time.track),
                link_delay_ns: time.link_delay_ns,
                ..bare()
            }
        });
        if status.tracks.is_empty() { vec![bare()] } else { rows.collect() }
    }

    /// Reads a fault from the words of `inject`. It may start from a little after `now` on.
    pub(super) fn parse_fault(
        &self,
        action: &str,
        words: &[String],
        now: TrueTime,
        end: TrueTime,
    ) -> Result<Fault, String> {
        const NANOS_PER_MILLI: i64 = 1_000_000;
        let earliest_ms = (now + INJECTION_LEAD).since_epoch().whole_nanos() / NANOS_PER_MILLI;
        let earliest = TrueTime::after_epoch(Span::from_millis(earliest_ms));
        if earliest >= end {
            return Err("the run is ending".to_owned());
        }
        let fault = self.setup.scenario.parse_fault(action, words, earliest).map_err(|error| error.to_string())?;
        program::check_fault(self.setup.plan, &fault)?;
        Ok(fault)
    }

    /// Records a fault that the nodes have been given, and returns the answer to `inject`.
    pub(super) fn record_fault(&mut self, fault: Fault, now: TrueTime) -> Answer {
        self.collector.add_fault(&fault);
        self.setup.scenario.add_fault(fault.clone());
        let (description, lead_s) = (self.describe(&fault), (fault.at - now).secs());
        self.injected.push(fault);
        self.progress.notice(format_args!("injected {description}"));
        Answer::Injected { fault: description, lead_s }
    }

    fn describe(&self, fault: &Fault) -> String {
        let until = fault.until.map(|until| format!(" until {} s", until.since_epoch().secs())).unwrap_or_default();
        format!("{} from {} s{until}", self.setup.scenario.describe_fault(fault), fault.at.since_epoch().secs())
    }

    /// Removes the testbed, and sums up what was measured until `end`. `has_all_reports` tells whether every node's
    /// reports reach that far.
    pub(super) fn conclude(
        self,
        end: TrueTime,
        has_all_reports: bool,
        mut facts: LiveFacts,
        failure: Option<Failure>,
    ) -> Ending {
        let Self { setup: Setup { scenario, init, .. }, collector, control, progress, mut notices, .. } = self;
        facts.delay_mechanism = init.mechanism.map(|mechanism| mechanism.name().to_owned());
        facts.died = collector.died();
        drop((progress, control, init));
        notices.extend(failure.as_ref().map(failure_notice));
        let is_complete = failure.is_none() && has_all_reports && end.since_epoch() >= scenario.duration();
        let stats = collector.finish(end);
        let mut summary = stats.summary(&scenario, Engine::Live, is_complete);
        summary.live = Some(facts);
        summary.notices.extend(notices);
        Ending { scenario, summary, stats, failure }
    }
}
