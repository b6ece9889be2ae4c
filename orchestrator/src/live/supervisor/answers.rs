//! Answers the clients of the control socket.

use super::Supervisor;
use super::processes::ProcessState;
use crate::live::control::{Answer, ClientRequest, Question};

impl Supervisor<'_> {
    pub(super) fn answer_clients(&mut self) {
        for (client, request) in self.run.control.requests() {
            let answer = match request {
                ClientRequest::Question(Question::Status) => self.run.status(self.now(), |node| self.state_word(node)),
                ClientRequest::Question(Question::Inject { action, words }) => {
                    self.inject(&action, &words).unwrap_or_else(Answer::Refused)
                }
                other => self.run.answer(&other),
            };
            self.run.control.answer(client, &answer);
        }
    }

    fn state_word(&self, node: usize) -> &'static str {
        match self.processes[node].state {
            ProcessState::Absent if self.startup_s.is_some() => "killed",
            ProcessState::Absent | ProcessState::Starting | ProcessState::Ready => "starting",
            ProcessState::Running => "running",
            ProcessState::Frozen | ProcessState::Finished => "stopped",
            ProcessState::Died => "died",
        }
    }
}
