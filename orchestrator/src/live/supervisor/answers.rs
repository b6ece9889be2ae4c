//! Answers the clients of the control socket.

use emulation::TrueTime;
use gptp::Timescale;

use super::processes::ProcessState;
use super::{Source, Supervisor};
use crate::exit::Failure;
use crate::live::control::{Answer, Listener, NodeStatus, Question, Status};

/// A client asks a question or two and leaves. Beyond this many, the oldest is taken to hang and is dropped.
const MOST_CLIENTS: usize = 16;

impl Supervisor<'_> {
    pub(super) fn accept(&mut self) -> Result<(), Failure> {
        let Some(client) = self.listener.as_ref().and_then(Listener::accept) else { return Ok(()) };
        let index = self.clients.last_key_value().map_or(0, |(index, _)| index + 1);
        self.watch(&client, Source::Client, index)?;
        self.clients.insert(index, client);
        if self.clients.len() > MOST_CLIENTS {
            self.clients.pop_first();
        }
        Ok(())
    }

    pub(super) fn answer(&mut self, index: usize) {
        let Some(mut client) = self.clients.remove(&index) else { return };
        let mut questions = Vec::new();
        let is_open = client.receive(&mut questions);
        if questions.into_iter().all(|question| client.send(&self.answer_to(question)).is_ok()) && is_open {
            self.clients.insert(index, client);
        }
    }

    fn answer_to(&mut self, question: Question) -> Answer {
        match question {
            Question::Identify => Answer::Identity(self.run.identity.clone()),
            Question::Status => Answer::Status(self.status()),
            Question::Inject { action, words } => self.inject(&action, &words).unwrap_or_else(Answer::Refused),
            Question::Locate { node } => match self.run.scenario.find_node(&node) {
                Ok(node) => {
                    Answer::Located { init: self.run.init.pid().as_raw(), namespace: self.run.init.namespaces[node] }
                }
                Err(error) => Answer::Refused(error.to_string()),
            },
        }
    }

    fn status(&self) -> Status {
        let now = self.startup_s.map_or(TrueTime::EPOCH, |_| self.clock.now().max(TrueTime::EPOCH));
        let faults = self.run.plan.network().faults.iter().chain(&self.injected);
        Status {
            testbed: self.run.identity.clone(),
            elapsed_s: now.since_epoch().secs(),
            duration_s: self.run.scenario.duration().secs(),
            faults: faults.filter(|fault| fault.covers(now)).map(|fault| self.describe(fault)).collect(),
            nodes: (0..self.processes.len()).flat_map(|node| self.node_status(node)).collect(),
        }
    }

    fn node_status(&self, node: usize) -> Vec<NodeStatus> {
        let state = match self.processes[node].state {
            ProcessState::Absent if self.startup_s.is_some() => "killed",
            ProcessState::Absent | ProcessState::Starting | ProcessState::Ready => "starting",
            ProcessState::Running => "running",
            ProcessState::Frozen | ProcessState::Finished => "stopped",
            ProcessState::Died => "died",
        };
        let status = self.ledger.status(node);
        let ports = status.ports.iter().enumerate().filter(|(_, port)| !port.as_capable);
        let problem = |(index, port): (usize, &gptp::PortStatus)| {
            format!("eth{index} is not asCapable: {}", port.reason.as_deref().unwrap_or("no exchange yet"))
        };
        let problems: Vec<_> = ports.map(problem).collect();
        let bare = || NodeStatus {
            name: format!("n{node}"),
            state: state.to_owned(),
            synced: (!self.is_program(node)).then_some(false),
            synchronized: (!self.is_program(node)).then_some(false),
            problems: problems.clone(),
            ..NodeStatus::default()
        };
        let rows = status.tracks.iter().map(|kept| {
            let track = self.run.plan.tracks()[kept.track as usize];
            NodeStatus {
                domain: Some(track.domain),
                application: track.timescale == Timescale::Application,
                hop: kept.hop,
                grandmaster: kept.grandmaster.map(|node| format!("n{node}")),
                synced: Some(kept.synced),
                synchronized: Some(self.ledger.is_synchronized(kept)),
                time_error_ns: self.ledger.latest_error_ns(kept.track),
                link_delay_ns: kept.link_delay_ns,
                ..bare()
            }
        });
        if status.tracks.is_empty() { vec![bare()] } else { rows.collect() }
    }
}
