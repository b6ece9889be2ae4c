//! The progress line: redrawn on a terminal, and printed now and then into a file or a pipe.

use std::fmt::Display;
use std::io::{IsTerminal, stderr};

use gptp::Span;
use indicatif::{ProgressBar, ProgressStyle};
use report::wording::error_text;

use crate::output;

const REDRAW_INTERVAL: Span = Span::from_millis(500);

/// A file or a pipe gets about this many lines, unless that is outside these two intervals.
const LOG_LINES: i128 = 12;
const SHORTEST_LOG_INTERVAL: Span = Span::from_secs(1);
const LONGEST_LOG_INTERVAL: Span = Span::from_secs(60);

#[derive(Debug)]
pub(super) struct ProgressLine {
    bar: Option<ProgressBar>,
    duration: Span,
    interval: Span,
    next: Span,
}

impl ProgressLine {
    pub(super) fn new(duration: Span) -> Self {
        let style =
            ProgressStyle::with_template("{bar:16} {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(duration.whole_nanos() as u64).with_style(style);
        let bar = (stderr().is_terminal() && !bar.is_hidden()).then_some(bar);
        let in_a_log =
            Span::from_ticks(duration.ticks() / LOG_LINES).clamp(SHORTEST_LOG_INTERVAL, LONGEST_LOG_INTERVAL);
        let interval = if bar.is_some() { REDRAW_INTERVAL } else { in_a_log };
        Self { bar, duration, interval, next: interval }
    }

    pub(super) fn is_due(&self, elapsed: Span) -> bool {
        elapsed >= self.next && elapsed < self.duration
    }

    /// Shows how many nodes are synchronized, and which had the worst error since the last time.
    pub(super) fn show(&mut self, elapsed: Span, synced: usize, nodes: usize, worst: Option<(String, f64)>) {
        self.next = (self.next + self.interval).max(elapsed);
        let worst = worst.map(|(node, error_ns)| format!(", worst error {} at {node}", error_text(error_ns)));
        let (elapsed_s, duration_s) = (elapsed.secs(), self.duration.secs());
        let line = format!(
            "{elapsed_s:.0} of {duration_s} s: {synced}/{nodes} nodes synchronized{}",
            worst.unwrap_or_default()
        );
        match &self.bar {
            Some(bar) => {
                bar.set_position(elapsed.whole_nanos() as u64);
                bar.set_message(line);
            }
            None => output::notice(line),
        }
    }

    /// Prints a line above the progress line.
    pub(super) fn notice(&self, text: impl Display) {
        self.suspend(|| output::notice(text));
    }

    /// Takes the progress line off the terminal while `print` runs.
    pub(super) fn suspend(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
