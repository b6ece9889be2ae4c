//! What a device has yet to do, in order of time.

use std::collections::VecDeque;

use gptp::Token;

use crate::TrueTime;

#[derive(Debug)]
pub(crate) enum Task {
    Arrive {
        port: usize,
        frame: Vec<u8>,
    },
    Depart {
        port: usize,
        frame: Vec<u8>,
        token: Option<Token>,
    },
    /// Send a frame that the faults have dealt with already.
    Release {
        port: usize,
        frame: Vec<u8>,
    },
    Timestamp(Token),
}

/// Tasks of the same instant keep the order in which they were added.
#[derive(Debug, Default)]
pub(crate) struct Agenda(VecDeque<(TrueTime, Task)>);

impl Agenda {
    #[inline]
    pub(crate) fn add(&mut self, at: TrueTime, task: Task) {
        if self.0.back().is_none_or(|(last, _)| *last <= at) {
            self.0.push_back((at, task));
        } else if at < self.next() {
            self.0.push_front((at, task));
        } else {
            self.0.insert(self.0.partition_point(|(other, _)| *other <= at), (at, task));
        }
    }

    #[inline]
    pub(crate) fn next(&self) -> TrueTime {
        self.0.front().map_or(TrueTime::NEVER, |(at, _)| *at)
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Task> {
        self.0.pop_front().map(|(_, task)| task)
    }
}
