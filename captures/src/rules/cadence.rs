//! The sequence numbers and the intervals of the messages that a port sends on its own schedule.

use super::findings::{Breach, Findings, Subject, duration};
use super::seen::{Seen, Stamp, StreamKey};
use super::{Context, Rule};
use crate::message::{Election, Kind, interval_of};
use crate::sequence::{Sequence, Step};
use crate::table::Table;

/// The share by which an interval may differ from the stated one.
const TOLERANCE: f64 = 0.3;
/// Intervals are judged in groups of so many, and no fewer than [`MIN_GROUP`].
const GROUP: usize = 8;
const MIN_GROUP: usize = 3;
/// A port that slows down keeps its old rate for a receipt timeout, while it states the new one.
const SLOWDOWN_MESSAGES: u8 = 4;

#[derive(Debug, Default)]
struct Cadence {
    sequence: Sequence,
    last_number: u16,
    last_time: f64,
    log_interval: i8,
    election: Option<Election>,
    to_skip: u8,
    /// Each message of the present group, with the interval before it.
    group: Vec<(Stamp, f64)>,
}

#[derive(Debug, Default)]
pub(super) struct Cadences(Table<(Kind, StreamKey), Cadence>);

impl Cadences {
    pub(super) fn take(&mut self, seen: &Seen, context: &mut Context) -> Option<()> {
        let cadence = self.0.entry((seen.header.kind, seen.stream))?;
        let step = cadence.sequence.take(seen.header.sequence);
        judge_step(step, cadence.last_number, seen, context);
        if !matches!(step, Step::Duplicate | Step::Late) {
            cadence.follow(step, seen, &mut context.findings);
        }
        Some(())
    }

    pub(super) fn finish(&mut self, context: &mut Context) {
        for ((kind, stream), cadence) in self.0.sorted() {
            cadence.judge_group(Subject { source: stream.source, domain: stream.domain, kind }, &mut context.findings);
        }
    }
}

fn judge_step(step: Step, last: u16, seen: &Seen, context: &mut Context) {
    // Stacks number Signaling in different ways, and no receiver depends on it.
    let is_signaling = seen.header.kind == Kind::SIGNALING;
    let breach = match step {
        Step::First | Step::Next => return,
        Step::Duplicate if seen.may_repeat => return,
        Step::Duplicate => seen.breach(Rule::DuplicateMessage).error_if(!is_signaling),
        _ if is_signaling => return,
        Step::Gap(_) => seen.breach(Rule::SequenceGap).error_if(!context.is_electing(&seen.stream, seen.at.time)),
        Step::Late => seen.breach(Rule::SequenceOrder),
        Step::Restart => seen.breach(Rule::SequenceRestart).warning(),
    };
    let values = || (format!("sequenceId {} follows {last}", seen.header.sequence), last.wrapping_add(1).to_string());
    context.findings.add(breach, values);
}

impl Cadence {
    fn follow(&mut self, step: Step, seen: &Seen, findings: &mut Findings) {
        let subject = Subject::of(&seen.header);
        let interval = seen.at.time - self.last_time;
        if step != Step::First && seen.header.log_interval != self.log_interval {
            self.judge_group(subject, findings);
            self.to_skip = SLOWDOWN_MESSAGES;
        }
        if self.to_skip > 0 {
            self.to_skip -= 1;
        } else if step == Step::Next && seen.election == self.election && !seen.is_delayed && interval.is_finite() {
            // An Announce with news is sent at once, and so is left out.
            self.group.push((seen.at, interval));
        }
        (self.last_number, self.last_time) = (seen.header.sequence, seen.at.time);
        (self.log_interval, self.election) = (seen.header.log_interval, seen.election);
        if self.group.len() == GROUP {
            self.judge_group(subject, findings);
        }
    }

    /// The mean must be off, and so must most intervals, so that neither one pause nor a coarse clock is a finding.
    fn judge_group(&mut self, subject: Subject, findings: &mut Findings) {
        if let Some(stated) = interval_of(self.log_interval).filter(|_| self.group.len() >= MIN_GROUP) {
            let count = self.group.len() as f64;
            let mean = self.group.iter().map(|(_, interval)| interval).sum::<f64>() / count;
            let excess = |interval: f64| (interval - stated) * (mean - stated).signum() - stated * TOLERANCE;
            let off = || self.group.iter().filter(|(_, interval)| excess(*interval) > 0.0);
            if excess(mean) > 0.0 && off().count() as f64 > count * 0.7 {
                for &(at, _) in off() {
                    findings.add(
                        Breach::new(Rule::WrongInterval, subject, at).with_margin(excess(mean) * count),
                        || {
                            (
                                format!("it comes every {}", duration(mean)),
                                format!("the stated {}, within 30%", duration(stated)),
                            )
                        },
                    );
                }
            }
        }
        self.group.clear();
    }
}
