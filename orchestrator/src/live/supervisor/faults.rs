//! Applies faults to the real testbed: kills and restarts processes, freezes other programs, and drops carriers.

use emulation::{Action, TrueTime};
use gptp::Span;
use node::channel::Order;

use super::Supervisor;
use super::processes::ProcessState;
use crate::live::control::Answer;
use crate::live::init::Request;
use crate::live::outages::Target;
use crate::live::writer::Entry;

/// A killed node's next process starts this long before its device boots.
const RESTART_LEAD: Span = Span::from_millis(200);

/// A carrier returns this long before the devices can send again.
const CARRIER_LEAD: Span = Span::from_millis(20);

/// The real state of a link that has outages.
#[derive(Debug, Default)]
pub(super) struct Carrier {
    is_off: bool,
    /// The start of the latest outage at which the link's two nodes were asked to report.
    asked: Option<TrueTime>,
}

impl Supervisor<'_> {
    pub(super) fn apply_faults(&mut self, now: TrueTime) {
        let now = now.max(TrueTime::EPOCH);
        for target in self.outages.targets() {
            match target {
                Target::Killed { node } | Target::Frozen { node } if self.is_program(node) => {
                    self.update_program(node, now)
                }
                Target::Killed { node } => self.restart_if_due(node, now),
                Target::Frozen { .. } => {}
                Target::LinkDown { link } => self.update_carrier(link, now),
            }
        }
    }

    /// Restarts a node of ours whose outage is about to end. It was killed when it had made its last report.
    fn restart_if_due(&mut self, node: usize, now: TrueTime) {
        let process = &self.processes[node];
        let outage = self.outages.upcoming(Target::Killed { node }, process.reached);
        // If an injected kill reached the node after its end, there is no outage left to wait for.
        let boot = if outage.contains(&process.reached) { outage.end } else { process.reached };
        if process.state == ProcessState::Absent && boot < self.end && boot <= now + RESTART_LEAD {
            self.launch(node, boot);
        }
    }

    /// Puts someone else's program in the state that the faults demand at `now`.
    pub(super) fn update_program(&mut self, node: usize, now: TrueTime) {
        let [is_dead, is_frozen] =
            [Target::Killed { node }, Target::Frozen { node }].map(|target| self.outages.covers(target, now));
        let (state, request) = match self.processes[node].state {
            ProcessState::Absent if !is_dead => return self.launch(node, now),
            ProcessState::Running | ProcessState::Frozen if is_dead => (ProcessState::Absent, Request::Kill { node }),
            ProcessState::Running if is_frozen => (ProcessState::Frozen, Request::Freeze { node, is_frozen }),
            ProcessState::Frozen if !is_frozen => (ProcessState::Running, Request::Freeze { node, is_frozen }),
            _ => return,
        };
        self.processes[node].state = state;
        self.run.setup.init.request(request);
    }

    /// Drops the veth's carrier only after both devices have reached the outage, and restores it before they leave it.
    /// The veth then loses no frame that the devices would let pass.
    fn update_carrier(&mut self, link: usize, now: TrueTime) {
        let ends = self.run.setup.plan.network().links[link].ends;
        let is_ours = !ends.iter().all(|&node| self.is_program(node));
        let lead = if is_ours { self.pace.period + CARRIER_LEAD } else { Span::ZERO };
        let start = self.outages.upcoming(Target::LinkDown { link }, now + lead).start;
        let carrier = self.carriers.entry(link).or_default();
        if start <= now && carrier.asked.replace(start) != Some(start) {
            ends.iter().for_each(|&node| self.processes[node].order(&Order::ReportAt(start)));
        }
        let is_behind =
            |&node: &usize| self.processes[node].has_report_pending() && self.processes[node].reached < start;
        let is_off = start <= now && !ends.iter().any(is_behind);
        if std::mem::replace(&mut carrier.is_off, is_off) != is_off {
            self.run.setup.init.request(Request::Carrier { link, is_up: !is_off });
        }
    }

    /// Adds a fault from the words of `inject`.
    pub(super) fn inject(&mut self, action: &str, words: &[String]) -> Result<Answer, String> {
        let now = if self.startup_s.is_some() { self.clock.now() } else { TrueTime::EPOCH };
        let fault = self.run.parse_fault(action, words, now, self.end)?;
        self.processes.iter_mut().for_each(|process| process.order(&Order::Inject(fault.clone())));
        if let Action::NodeKill { node } = fault.action
            && fault.until.is_none_or(|until| until > self.processes[node].reached)
        {
            self.processes[node].order(&Order::StopAt(fault.at));
        }
        self.outages.add(&fault);
        self.error_reference.inject(&fault);
        self.writer.iter_mut().for_each(|writer| writer.add(Entry::Fault(fault.clone())));
        Ok(self.run.record_fault(fault, now))
    }
}
