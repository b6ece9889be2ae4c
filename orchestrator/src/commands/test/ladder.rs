//! Chooses the frames that a failure's ladder diagram shows.

use emulation::TrueTime;
use report::internal::{LadderFrame, LadderRow};
use report::wording::error_text;
use tester::internal::field::{ANNOUNCE_INTERVAL, PDELAY_INTERVAL, SYNC_INTERVAL};
use tester::internal::field::{GRANDMASTER, LOG_INTERVAL, PRIORITY1, STEPS_REMOVED};
use tester::internal::{Failure, Frame, Kind, Outcome, Record};

/// How many frames are shown: before the failure and after it, at the start of the step in which it fell, and of
/// those that were tampered with at each end of that step.
const BEFORE: usize = 14;
const AFTER: usize = 3;
const AT_STEP: usize = 6;
const TAMPERED: usize = 3;
/// How many of the tester's last steps are named.
const STEPS: usize = 4;

/// An instant, in seconds after the start of the case.
pub(super) fn seconds(outcome: &Outcome, at: TrueTime) -> f64 {
    (at - outcome.steps.first().map_or(at, |(start, _)| *start)).secs()
}

pub(super) fn rows(outcome: &Outcome, failure: &Failure) -> Vec<LadderRow> {
    let (records, time) = (&outcome.records, |at| seconds(outcome, at));
    let count_before = |at: TrueTime| records.iter().take_while(|record| record.at < at).count();
    let failed = failure.record.map_or_else(|| count_before(failure.at), |index| index + 1);
    let steps = &outcome.steps[..outcome.steps.partition_point(|(at, _)| *at <= failure.at)];
    let steps = &steps[steps.len().saturating_sub(STEPS)..];
    let step_start = steps.last().map_or(0, |(at, _)| count_before(*at)).min(failed);

    let mut shown: Vec<_> =
        (failed.saturating_sub(BEFORE)..failed + AFTER).chain(step_start..step_start + AT_STEP).collect();
    let tampered: Vec<_> = (step_start..failed).filter(|&index| records[index].tampered).collect();
    for &index in tampered.iter().take(TAMPERED).chain(tampered.iter().rev().take(TAMPERED)) {
        shown.extend(index.saturating_sub(1)..=index + 1);
    }
    shown.retain(|&index| index < records.len());
    shown.sort_unstable();
    shown.dedup();

    // Each row has the index of the frame that it stands before, or is.
    let step = |(at, text): &(TrueTime, String)| {
        (count_before(*at).min(failed), LadderRow::Step { at_s: time(*at), text: format!("Sent from here: {text}") })
    };
    let text = failure.came.lines().next().unwrap_or_default().into();
    let mut placed: Vec<_> =
        steps.iter().map(step).chain([(failed, LadderRow::Failure { at_s: time(failure.at), text })]).collect();
    placed.extend(
        shown.into_iter().map(|index| (index, frame(index, &records[index], time(records[index].at), failure))),
    );
    placed.sort_by_key(|(index, _)| *index);

    let (mut rows, mut next) = (Vec::new(), 0);
    for (index, row) in placed {
        rows.extend((index > next).then(|| LadderRow::Gap(index - next)));
        next = index + usize::from(matches!(row, LadderRow::Frame(_)));
        rows.push(row);
    }
    rows
}

fn frame(index: usize, record: &Record, at_s: f64, failure: &Failure) -> LadderRow {
    let note = if failure.record == Some(index) { Some("at fault") } else { record.tampered.then_some("altered") };
    LadderRow::Frame(LadderFrame {
        number: index + 1,
        at_s,
        port: record.port,
        from_device: record.from_device,
        label: record.frame.describe() + &details(&record.frame),
        note: note.map(String::from),
    })
}

/// The fields that most often explain a failure.
fn details(frame: &Frame) -> String {
    match frame.kind() {
        Some(Kind::FollowUp) => {
            format!(", correction {}, rate {:+.3} ppm", error_text(frame.correction().nanos()), frame.rate_ppm())
        }
        Some(Kind::Sync) => format!(", log interval {}", frame.get(LOG_INTERVAL)),
        Some(Kind::Announce) => {
            let [grandmaster, priority1, steps] = [GRANDMASTER, PRIORITY1, STEPS_REMOVED].map(|field| frame.get(field));
            format!(", grandmaster {grandmaster:016x}, priority1 {priority1}, {steps} steps")
        }
        Some(Kind::Signaling) if frame.is_interval_request() => {
            let [pdelay, sync, announce] =
                [PDELAY_INTERVAL, SYNC_INTERVAL, ANNOUNCE_INTERVAL].map(|field| frame.get(field));
            format!(", log intervals: Pdelay {pdelay}, Sync {sync}, Announce {announce}")
        }
        _ => String::new(),
    }
}
