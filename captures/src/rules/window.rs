//! The latest exchanges of a stream. Their messages may come in any order, and each is judged when it leaves the window.

use std::collections::VecDeque;

use super::Rule;
use super::findings::{Findings, duration};
use super::seen::{Seen, Stamp};
use crate::envelope::Tap;

const LENGTH: usize = 32;

#[derive(Debug)]
pub(super) struct Window<T> {
    /// By sequenceId, the oldest first.
    pub(super) open: VecDeque<(u16, T)>,
    /// No exchange has left yet, so the oldest may have begun before the capture did.
    pub(super) is_at_start: bool,
}

impl<T> Default for Window<T> {
    fn default() -> Self {
        Self { open: VecDeque::new(), is_at_start: true }
    }
}

impl<T: Default> Window<T> {
    fn position(&self, sequence: u16) -> Option<usize> {
        let (&(oldest, _), &(newest, _)) = self.open.front().zip(self.open.back())?;
        // The usual cases need no search: the newest exchange, and the next one of an unbroken count.
        if sequence == newest {
            return Some(self.open.len() - 1);
        } else if sequence == newest.wrapping_add(1) && usize::from(sequence.wrapping_sub(oldest)) == self.open.len() {
            return None;
        }
        self.open.iter().rposition(|(number, _)| *number == sequence)
    }

    /// The exchange with this number, which is opened if there is none.
    pub(super) fn exchange(&mut self, sequence: u16) -> &mut T {
        let index = self.position(sequence).unwrap_or_else(|| {
            self.open.push_back((sequence, T::default()));
            self.open.len() - 1
        });
        &mut self.open[index].1
    }

    /// How many exchanges must leave before a message is taken: all of them if its sender has started to count anew.
    /// `reopens` says whether the message is a Sync or a request, and the exchange has one already.
    pub(super) fn due(&self, seen: &Seen, reopens: impl Fn(&T) -> bool) -> usize {
        match self.position(seen.header.sequence) {
            None => usize::from(self.open.len() >= LENGTH),
            Some(index) if index + 1 < self.open.len() && reopens(&self.open[index].1) => self.open.len(),
            Some(_) => 0,
        }
    }
}

/// Reports a second copy of a follow-up or a response, unless another tap saw it.
pub(super) fn report_copy(first: Tap, seen: &Seen, findings: &mut Findings) {
    if first == seen.stream.tap && !seen.may_repeat {
        let values = || (format!("sequenceId {} comes again", seen.header.sequence), "it once".into());
        findings.add(seen.breach(Rule::DuplicateMessage), values);
    }
}

/// By how much a message missed the end of the exchange that was `opened`, and the values to report.
///
/// An exchange ends after one interval, or when the next is opened. Relays may send Syncs in a burst, so it has half
/// an interval at least.
pub(super) fn lateness(
    message: Stamp,
    opened: Stamp,
    interval: f64,
    next: Option<Stamp>,
) -> (f64, impl FnOnce() -> (String, String)) {
    let (delay, is_overtaken) = (message.time - opened.time, next.is_some_and(|next| next.time <= message.time));
    let margin = delay - if is_overtaken { interval / 2.0 } else { interval };
    let allowed = move || format!("it within the interval of {}, and before the next exchange", duration(interval));
    (margin, move || (format!("it comes {} after frame {}", duration(delay), opened.frame), allowed()))
}
