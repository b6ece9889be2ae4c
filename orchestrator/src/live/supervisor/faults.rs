//! Makes faults real: kills and restarts processes, freezes other programs, and drops carriers.

use emulation::{Action, Fault, TrueTime};
use gptp::Span;
use node::channel::Order;

use super::Supervisor;
use super::members::Life;
use super::outages::Target;
use crate::live::archive::Entry;
use crate::live::control::Answer;
use crate::live::keeper::Request;
use crate::live::program;

/// An injected fault starts this far ahead, so that every node hears of it before its device gets there.
const INJECTION_LEAD: Span = Span::from_millis(250);

/// A killed node's next process starts this long before its device boots.
const RESTART_LEAD: Span = Span::from_millis(200);

/// A carrier returns this long before the devices can send again.
const CARRIER_LEAD: Span = Span::from_millis(20);

/// The real state of a link that has outages.
#[derive(Debug, Default)]
pub(super) struct Carrier {
    is_off: bool,
    /// The start of the outage that the link's ends were last asked to report.
    asked: Option<TrueTime>,
}

impl Supervisor<'_> {
    pub(super) fn enact_faults(&mut self, now: TrueTime) {
        let now = now.max(TrueTime::EPOCH);
        for target in self.outages.targets() {
            match target {
                Target::Life { node } | Target::Motion { node } if self.is_program(node) => {
                    self.follow_program(node, now)
                }
                Target::Life { node } => self.revive(node, now),
                Target::Motion { .. } => {}
                Target::Carrier { link } => self.follow_carrier(link, now),
            }
        }
    }

    /// Restarts a node of ours whose outage is about to end. It was killed when it had made its last report.
    fn revive(&mut self, node: usize, now: TrueTime) {
        let member = &self.members[node];
        let outage = self.outages.upcoming(Target::Life { node }, member.reached);
        // A node that heard of an injected kill too late has run past it.
        let boot = if outage.contains(&member.reached) { outage.end } else { member.reached };
        if member.life == Life::Absent && boot < self.end && boot <= now + RESTART_LEAD {
            self.launch(node, boot);
        }
    }

    /// Puts someone else's program in the state that the faults demand at `now`.
    pub(super) fn follow_program(&mut self, node: usize, now: TrueTime) {
        let [is_dead, is_frozen] =
            [Target::Life { node }, Target::Motion { node }].map(|target| self.outages.covers(target, now));
        let (life, request) = match self.members[node].life {
            Life::Absent if !is_dead => return self.launch(node, now),
            Life::Running | Life::Frozen if is_dead => (Life::Absent, Request::Kill { node }),
            Life::Running if is_frozen => (Life::Frozen, Request::Freeze { node, is_frozen }),
            Life::Frozen if !is_frozen => (Life::Running, Request::Freeze { node, is_frozen }),
            _ => return,
        };
        self.members[node].life = life;
        self.run.keeper.request(request);
    }

    /// Keeps the real outage inside the one that the devices apply, so that it takes no frame which they would let pass.
    fn follow_carrier(&mut self, link: usize, now: TrueTime) {
        let ends = self.run.plan.network().links[link].ends;
        let is_ours = !ends.iter().all(|&node| self.is_program(node));
        let lead = if is_ours { self.pace.period + CARRIER_LEAD } else { Span::ZERO };
        let start = self.outages.upcoming(Target::Carrier { link }, now + lead).start;
        let carrier = self.carriers.entry(link).or_default();
        if start <= now && carrier.asked.replace(start) != Some(start) {
            ends.iter().for_each(|&node| self.members[node].order(&Order::ReportAt(start)));
        }
        let is_behind = |&node: &usize| self.members[node].owes_report() && self.members[node].reached < start;
        let is_off = start <= now && !ends.iter().any(is_behind);
        if std::mem::replace(&mut carrier.is_off, is_off) != is_off {
            self.run.keeper.request(Request::Carrier { link, is_up: !is_off });
        }
    }

    /// Adds a fault from the words of `inject`.
    pub(super) fn inject(&mut self, action: &str, words: &[String]) -> Result<Answer, String> {
        let now = if self.startup_s.is_some() { self.clock.now() } else { TrueTime::EPOCH };
        let earliest_ms = (now + INJECTION_LEAD).since_epoch().whole_nanos() / 1_000_000;
        let earliest = TrueTime::after_epoch(Span::from_millis(earliest_ms));
        if earliest >= self.end {
            return Err("the run is ending".to_owned());
        }
        let fault = self.run.scenario.parse_fault(action, words, earliest).map_err(|error| error.to_string())?;
        program::check_fault(self.run.plan.network(), &fault)?;
        self.members.iter_mut().for_each(|member| member.order(&Order::Inject(fault.clone())));
        if let Action::NodeKill { node } = fault.action
            && fault.until.is_none_or(|until| until > self.members[node].reached)
        {
            self.members[node].order(&Order::StopAt(fault.at));
        }
        self.outages.add(&fault);
        self.ledger.add_fault(&fault);
        self.archive.iter_mut().for_each(|archive| archive.add(Entry::Fault(fault.clone())));
        self.run.scenario.add_fault(fault.clone());
        let description = self.describe(&fault);
        let lead_s = (fault.at - now).secs();
        self.injected.push(fault);
        self.progress.notice(format_args!("injected {description}"));
        Ok(Answer::Injected { fault: description, lead_s })
    }

    pub(super) fn describe(&self, fault: &Fault) -> String {
        let until = fault.until.map(|until| format!(" until {} s", until.since_epoch().secs())).unwrap_or_default();
        format!("{} from {} s{until}", self.run.scenario.describe_fault(fault), fault.at.since_epoch().secs())
    }
}
