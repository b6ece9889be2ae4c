//! What a device has yet to do, in order of time.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use crate::TrueTime;

/// Tasks of the same instant keep the order in which they were added.
#[derive(Debug)]
pub(crate) struct EventQueue<Task> {
    /// Latest first. There are rarely more than three.
    tasks: Vec<(TrueTime, Task)>,
    next: TrueTime,
}

impl<Task> Default for EventQueue<Task> {
    fn default() -> Self {
        Self { tasks: Vec::new(), next: TrueTime::NEVER }
    }
}

impl<Task> EventQueue<Task> {
    #[inline(always)]
    pub(crate) fn add(&mut self, at: TrueTime, task: Task) {
        if at < self.next {
            self.next = at;
            self.tasks.push((at, task));
        } else if self.tasks.iter().nth_back(1).is_none_or(|(second, _)| *second > at) {
            // The common case of a follow-up, which is due right behind its message.
            let first = self.tasks.last_mut().map(|first| std::mem::replace(first, (at, task)));
            self.tasks.extend(first);
        } else {
            let place = self.tasks.iter().rposition(|(other, _)| *other > at).map_or(0, |later| later + 1);
            self.tasks.insert(place, (at, task));
        }
    }

    #[inline]
    pub(crate) fn next(&self) -> TrueTime {
        self.next
    }

    /// The next task, if it is due at `at`.
    #[inline]
    pub(crate) fn pop_due(&mut self, at: TrueTime) -> Option<Task> {
        if self.next != at {
            return None;
        }
        let (_, task) = self.tasks.pop()?;
        self.next = self.tasks.last().map_or(TrueTime::NEVER, |(at, _)| *at);
        Some(task)
    }
}
