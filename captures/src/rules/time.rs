//! Looks for jumps in the time that a port's Syncs carry.
//!
//! That time can be held only against the capture's clock, which jitters and may step. So each step between two Syncs
//! is compared with its neighbors, and the Syncs' own schedule tells which of the two clocks moved.

use gptp::Span;

use super::findings::{Breach, Subject, duration};
use super::rate::RateCheck;
use super::seen::{Stamp, StreamKey};
use super::{Context, Rule};
use crate::message::Kind;
use crate::message::tlv::Information;

/// Steps are judged in blocks, each with its own estimate of the noise.
const BLOCK: usize = 64;
/// So many steps on each side give the rate at a step.
const NEIGHBORS: usize = 2;
/// With fewer steps than this, the noise is not known.
const MIN_STEPS: usize = 8;
const NOISE_QUANTILE: f64 = 0.8;
const NOISE_FACTOR: f64 = 8.0;

/// The least jump that is reported, and the least that is an error.
const MIN_JUMP_NS: f64 = 10e3;
const ERROR_JUMP_NS: f64 = 50e3;
/// A smaller step of the capture's clock is not worth a note.
const NOTABLE_STEP_NS: f64 = 1e6;
/// What drift of 10 ppm/s adds over a step, per square of its length.
const DRIFT_PER_NS: f64 = 5e-15;
/// No servo changes a clock's rate by more than this share.
const MAX_SLEW: f64 = 0.1;
/// After an election, each boundary clock in a chain may step its clock, and takes up to this long to do so.
const SETTLING_PER_HOP_NS: f64 = 4e9;

/// A Sync, and the grandmaster's time at which it left.
#[derive(Clone, Copy, Debug)]
pub(super) struct SyncTime {
    pub(super) at: Stamp,
    pub(super) sequence: u16,
    pub(super) interval: f64,
    pub(super) time: Span,
    pub(super) is_corrected: bool,
    pub(super) information: Option<Information>,
}

/// From one Sync to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    /// The later Sync.
    pub(super) at: Stamp,
    /// Its length by the capture's clock, by the grandmaster's, and by the stated interval.
    pub(super) captured: f64,
    pub(super) stamped: f64,
    scheduled: f64,
    pub(super) stated_ppm: Option<f64>,
}

impl Step {
    /// How much faster the grandmaster's time ran than the capture's, as a share.
    pub(super) fn rate(&self) -> f64 {
        if self.captured > 0.0 { (self.stamped / self.captured - 1.0).clamp(-MAX_SLEW, MAX_SLEW) } else { 0.0 }
    }
}

/// The median. Of two middle values it is the one nearer to zero.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    match values.len() {
        0 => 0.0,
        count => std::cmp::min_by(values[(count - 1) / 2], values[count / 2], |a, b| a.abs().total_cmp(&b.abs())),
    }
}

#[derive(Debug, Default)]
pub(super) struct TimeTrack {
    last: Option<SyncTime>,
    is_corrected: bool,
    /// Steps in one time base. The first `judged` stay from the last block, as neighbors.
    steps: Vec<Step>,
    judged: usize,
    rate_check: RateCheck,
}

impl TimeTrack {
    /// Returns the grandmaster's time since the Sync with the number before this one.
    pub(super) fn take(&mut self, sync: SyncTime, stream: &StreamKey, context: &mut Context) -> Option<f64> {
        self.is_corrected |= sync.is_corrected;
        let last = self.last.replace(sync)?;
        let time_base = |sync: &SyncTime| sync.information.map(|tlv| tlv.time_base_indicator);
        if time_base(&last).zip(time_base(&sync)).is_some_and(|(old, new)| old != new) {
            self.end(stream, context);
            return None;
        }
        let (captured, stamped) = (sync.at.time - last.at.time, (sync.time - last.time).nanos());
        let count = sync.sequence.wrapping_sub(last.sequence) as i16;
        let scheduled =
            sync.interval * if count > 0 { count.into() } else { (captured / sync.interval).round().max(1.0) };
        if count == 1 {
            context.clock.compare(captured, stamped, scheduled);
        }
        let stated_ppm = sync.information.map(Information::rate_ratio_ppm);
        self.steps.push(Step { at: sync.at, captured, stamped, scheduled, stated_ppm });
        if self.steps.len() == BLOCK {
            self.judge(BLOCK - NEIGHBORS, stream, context);
            self.steps.drain(..BLOCK - MIN_STEPS);
            self.judged = MIN_STEPS - NEIGHBORS;
        }
        (count == 1).then_some(stamped)
    }

    /// Judges what is left of a time base.
    pub(super) fn end(&mut self, stream: &StreamKey, context: &mut Context) {
        self.judge(self.steps.len(), stream, context);
        (self.judged, self.rate_check) = (0, RateCheck::default());
        self.steps.clear();
    }

    pub(super) fn has_no_correction(&self) -> bool {
        self.last.is_some() && !self.is_corrected
    }

    fn judge(&mut self, until: usize, stream: &StreamKey, context: &mut Context) {
        let block = Block::new(&self.steps);
        let subject = Subject { source: stream.source, domain: stream.domain, kind: Kind::SYNC };
        for (index, step) in self.steps.iter().enumerate().take(until).skip(self.judged) {
            let jump = block.jumps[index];
            let is_error = match block.explain(index) {
                Cause::Noise => continue,
                Cause::CaptureClock => {
                    context.clock.steps += u64::from(jump.abs() > NOTABLE_STEP_NS && block.lasts(index));
                    continue;
                }
                Cause::Jump => jump.abs() >= ERROR_JUMP_NS,
                // A capture at the sender sees a Sync before it waits in a queue, so a short spike may be that wait.
                Cause::Spike => jump.abs() >= step.scheduled,
            };
            let is_settling = context.domain(stream).and_then(|domain| domain.since_election(step.at.time));
            let is_settling = is_settling.is_some_and(|(since, hops)| since <= f64::from(hops) * SETTLING_PER_HOP_NS);
            context
                .findings
                .add(Breach::new(Rule::TimeJump, subject, step.at).error_if(is_error && !is_settling), || {
                    (format!("its time jumps by {}", duration(jump)), "a new gmTimeBaseIndicator with any jump".into())
                });
        }
        if let Some(steps) = self.steps.get(self.judged..until) {
            self.rate_check.take(steps, block.noise, subject, stream, context);
        }
    }
}

enum Cause {
    Noise,
    CaptureClock,
    /// The grandmaster's time moved, and stayed there.
    Jump,
    /// It moved, and came back or was not seen again.
    Spike,
}

struct Block<'a> {
    steps: &'a [Step],
    /// What the grandmaster's time gained in each step, beyond the rate of its neighbors.
    jumps: Vec<f64>,
    /// The size of most of those.
    noise: f64,
}

impl<'a> Block<'a> {
    fn new(steps: &'a [Step]) -> Self {
        let rates: Vec<_> = steps.iter().map(Step::rate).collect();
        let jump = |(index, step): (usize, &Step)| {
            let (near, mut copy) = (&rates[around(index, rates.len())], [0.0; 2 * NEIGHBORS + 1]);
            copy[..near.len()].copy_from_slice(near);
            let rate = if near.len() > 1 { median(&mut copy[..near.len()]) } else { 0.0 };
            step.stamped - step.captured * (1.0 + rate)
        };
        let jumps: Vec<_> = steps.iter().enumerate().map(jump).collect();
        let mut sizes: Vec<_> = jumps.iter().map(|jump| jump.abs()).collect();
        let noise = match sizes.len() {
            0 | 1 => 0.0,
            count => *sizes.select_nth_unstable_by(((count - 1) as f64 * NOISE_QUANTILE) as usize, f64::total_cmp).1,
        };
        Self { steps, jumps, noise }
    }

    /// Whether the neighbors leave a jump standing.
    fn lasts(&self, index: usize) -> bool {
        let sum: f64 = self.jumps[around(index, self.jumps.len())].iter().sum();
        (sum - self.jumps[index]).abs() < self.jumps[index].abs() / 2.0
    }

    /// How far a step is from the schedule, by one of the clocks. An interval unlike the stated one is allowed for.
    fn off_schedule(&self, index: usize, length: fn(&Step) -> f64) -> f64 {
        let share = |step: &Step| length(step) / step.scheduled - 1.0;
        let mut shares: Vec<_> = self.steps.iter().map(share).collect();
        let usual = if shares.len() > 1 { median(&mut shares) } else { 0.0 };
        let step = &self.steps[index];
        (share(step) - usual).abs().min(share(step).abs()) * step.scheduled
    }

    /// Whether the capture saw the Sync on time, far more exactly than the size of the jump.
    fn was_punctual(&self, index: usize) -> bool {
        self.off_schedule(index, |step| step.captured) < self.jumps[index].abs() / 20.0
    }

    fn explain(&self, index: usize) -> Cause {
        let (step, size) = (&self.steps[index], self.jumps[index].abs());
        let is_alone = self.steps.len() == 1;
        if size
            <= MIN_JUMP_NS + DRIFT_PER_NS * step.captured.powi(2) + if is_alone { step.scheduled * 1e-2 } else { 0.0 }
        {
            return Cause::Noise;
        }
        // A long step multiplies the error of the rate.
        let noise = self.noise * NOISE_FACTOR * (step.captured / step.scheduled).max(1.0);
        let is_beyond_slew = size > step.captured.abs().max(step.scheduled) * MAX_SLEW * 2.0;
        if size <= noise && !is_beyond_slew {
            return Cause::Noise;
        } else if self.off_schedule(index, |step| step.stamped) < size / 2.0 {
            return if size <= noise { Cause::Noise } else { Cause::CaptureClock };
        }
        let is_inner = index > 0 && index + 1 < self.steps.len();
        let near = || around(index, self.steps.len()).filter(|&near| self.jumps[near].abs() > size / 2.0);
        let is_punctual = near().all(|near| self.was_punctual(near));
        if is_inner && self.lasts(index) && (is_punctual || (size > noise && self.steps.len() >= MIN_STEPS)) {
            Cause::Jump
        } else if is_punctual {
            Cause::Spike
        } else {
            Cause::Noise
        }
    }
}

fn around(index: usize, count: usize) -> std::ops::Range<usize> {
    index.saturating_sub(NEIGHBORS)..count.min(index + NEIGHBORS + 1)
}
