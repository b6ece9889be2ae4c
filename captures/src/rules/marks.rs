//! Replays the marks of gptp-lab's own captures, which hold each frame as it was sent and say in a comment what became of it.

use std::collections::VecDeque;

use super::Rule;
use super::findings::{Findings, duration};
use super::seen::Seen;

const PREFIX: &str = "gptp-lab: ";
/// An event message that is delayed by this much costs a peer the whole of the usual budget for time error.
const HARMFUL_DELAY_NS: f64 = 1000.0;
/// Past so many frames under way, the earliest arrives at once.
const MAX_UNDER_WAY: usize = 4096;
const MAX_HELD: usize = 16;

/// What became of one frame.
#[derive(Debug, Default)]
pub(super) struct Marks<'a> {
    /// The mark that says why it never arrived.
    lost: Option<&'a str>,
    is_duplicated: bool,
    is_held: bool,
    is_corrupted: bool,
    delay: f64,
    /// A fault may or may not have struck it.
    pub(super) is_uncertain: bool,
}

impl<'a> Marks<'a> {
    pub(super) fn read(comments: &'a [String]) -> Self {
        let mut marks = Self::default();
        for mark in comments.iter().filter_map(|comment| comment.strip_prefix(PREFIX)).flat_map(|text| text.split("; "))
        {
            let mut words = mark.split([' ', ':']);
            match words.next() {
                Some("dropped" | "lost" | "not") => marks.lost = Some(mark),
                Some("duplicated") => marks.is_duplicated = true,
                Some("held") => marks.is_held = true,
                Some("corrupted") => marks.is_corrupted = true,
                Some("possibly") => marks.is_uncertain = true,
                Some("delayed") => {
                    marks.delay += words.next().and_then(|ns| ns.parse::<f64>().ok()).unwrap_or(0.0).max(0.0);
                }
                _ => {}
            }
        }
        marks
    }

    /// Reports the marks themselves, since a short delay or a flipped bit would break no other rule.
    pub(super) fn report(&self, seen: &Seen, findings: &mut Findings) {
        let mut add = |rule, is_error, what: &dyn Fn() -> String| {
            let breach = seen.breach(rule).error_if(is_error);
            findings.add(breach, || (format!("the capture marks it as {}", what()), "it to arrive as sent".into()));
        };
        if let Some(mark) = self.lost {
            // The text comes from the file.
            return add(Rule::LostFrame, false, &|| mark.chars().filter(|it| !it.is_control()).take(80).collect());
        }
        if self.is_corrupted {
            add(Rule::CorruptedFrame, true, &|| "arriving with a bit flipped".into());
        }
        let is_event = seen.header.kind.is_event();
        if self.is_held {
            add(Rule::DelayedFrame, is_event, &|| "held back behind the next frame".into());
        } else if self.delay > 0.0 {
            let is_harmful = is_event && self.delay >= HARMFUL_DELAY_NS;
            add(Rule::DelayedFrame, is_harmful, &|| format!("delayed by {}", duration(self.delay)));
        }
    }
}

/// The frames that have been sent and have not arrived.
#[derive(Debug, Default)]
pub(super) struct Delivery {
    /// In order of arrival.
    under_way: VecDeque<Seen>,
    /// Those that wait for their sender's next frame.
    held: Vec<Seen>,
}

impl Delivery {
    pub(super) fn is_empty(&self) -> bool {
        self.under_way.is_empty() && self.held.is_empty()
    }

    /// Whether a frame arrives once, at the time of its capture, and releases no other.
    pub(super) fn is_direct(&self, marks: &Marks<'_>) -> bool {
        self.held.is_empty() && marks.lost.is_none() && !marks.is_duplicated && !marks.is_held && marks.delay == 0.0
    }

    pub(super) fn send(&mut self, mut seen: Seen, marks: &Marks<'_>) {
        if marks.lost.is_some() {
            return;
        }
        seen.at.time += marks.delay;
        seen.is_delayed = marks.is_held || marks.delay > 0.0;
        let copies = std::iter::repeat_n(seen, 1 + usize::from(marks.is_duplicated));
        if marks.is_held && self.held.len() < MAX_HELD {
            return self.held.extend(copies);
        }
        let overtaken = self.held.extract_if(.., |held| (held.mac, held.stream.tap) == (seen.mac, seen.stream.tap));
        for mut frame in copies.chain(overtaken) {
            frame.at.time = seen.at.time;
            let place = self.under_way.partition_point(|earlier| earlier.at.time <= seen.at.time);
            self.under_way.insert(place, frame);
        }
    }

    /// The next frame that has arrived by `now`.
    pub(super) fn next_due(&mut self, now: f64) -> Option<Seen> {
        let is_early = self.under_way.front()?.at.time > now && self.under_way.len() <= MAX_UNDER_WAY;
        if is_early { None } else { self.under_way.pop_front() }
    }
}
