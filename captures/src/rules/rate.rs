//! Holds the rate ratio that a port states against the one that its messages show.
//!
//! Its Syncs show the grandmaster's clock, and its Pdelay responses show its own. Both are read against the capture's
//! clock, whose rate drops out of their ratio.

use std::collections::VecDeque;

use gptp::{PortIdentity, Span};

use super::findings::{Breach, Subject};
use super::seen::{Stamp, StreamKey};
use super::time::{Step, median};
use super::{Context, Rule};
use crate::table::Table;

/// A port's own clock is sampled no more often than this, and so many samples are kept.
const SAMPLE_SPACING_NS: f64 = 0.9e9;
const MAX_SAMPLES: usize = 128;
/// The ratio must be off between so many pairs of samples in a row.
const MIN_SPANS: u32 = 3;
/// A healthy ratio at the end of a long chain of drifting oscillators lags by some ppm.
const TOLERANCE_PPM: f64 = 20.0;
/// Two oscillators of 100 ppm each differ by up to this much.
const OSCILLATORS_PPM: f64 = 200.0;
const NOISE_FACTOR: f64 = 16.0;
const MIN_STEPS: usize = 4;

#[derive(Debug, Default)]
struct LocalClock {
    first_request: Option<Stamp>,
    /// The capture's time and the port's own.
    samples: VecDeque<(f64, Span)>,
}

/// What Pdelay shows of each port.
#[derive(Debug, Default)]
pub(super) struct LocalClocks(Table<PortIdentity, LocalClock>);

impl LocalClocks {
    pub(super) fn take(&mut self, port: PortIdentity, captured: f64, local: Span) -> Option<()> {
        let samples = &mut self.0.entry(port)?.samples;
        if captured.is_finite() && samples.back().is_none_or(|(last, _)| captured - last >= SAMPLE_SPACING_NS) {
            if samples.len() == MAX_SAMPLES {
                samples.pop_front();
            }
            samples.push_back((captured, local));
        }
        Some(())
    }

    pub(super) fn note_request(&mut self, port: PortIdentity, at: Stamp) -> Option<()> {
        self.0.entry(port)?.first_request.get_or_insert(at);
        Some(())
    }

    pub(super) fn first_request(&self, port: PortIdentity) -> Option<Stamp> {
        self.0.get(&port)?.first_request
    }
}

/// The spans in a row in which the ratio was off by a like amount, which jitter does not bring about.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    spans: u32,
    length: f64,
    /// The smallest error among them, so that a clock step in one span counts for nothing.
    least_ppm: f64,
}

#[derive(Debug, Default)]
pub(super) struct RateCheck {
    /// The port's own time at the start of the present span.
    start: Option<Span>,
    /// The grandmaster's time since then, and the sum of the stated ratios weighted by it.
    elapsed: f64,
    stated: f64,
    run: Run,
}

impl RateCheck {
    /// Takes the next steps of one time base. `noise` is the usual error of one step, in ns.
    pub(super) fn take(
        &mut self,
        steps: &[Step],
        noise: f64,
        subject: Subject,
        stream: &StreamKey,
        context: &mut Context,
    ) {
        let doubt = noise * NOISE_FACTOR + context.clock.tick() * 2.0;
        let samples = context.local_clocks.0.get(&stream.source).map(|clock| &clock.samples);
        let Some(samples) = samples.filter(|samples| samples.len() > MIN_SPANS as usize) else {
            return judge_by_capture(steps, doubt, subject, stream, context);
        };
        for step in steps {
            let Some(stated) = step.stated_ppm.filter(|_| step.captured > 0.0) else {
                *self = Self::default();
                continue;
            };
            let (from, mut used) = (step.at.time - step.captured, 0.0);
            let within = samples.range(samples.partition_point(|(time, _)| *time <= from)..);
            for &(time, local) in within.take_while(|(time, _)| *time <= step.at.time) {
                let share = (time - from) / step.captured;
                self.advance(step.stamped * (share - std::mem::replace(&mut used, share)), stated);
                if let Some((measured, stated)) = self.end_span(local, doubt) {
                    let breach = Breach::new(Rule::WrongRateRatio, subject, step.at);
                    context.findings.add(breach.error_if(!context.is_electing(stream, time)), || {
                        let allowed =
                            format!("the {measured:+.1} ppm of its Syncs against its Pdelay timestamps, within 20 ppm");
                        (format!("the rate ratio is {stated:+.1} ppm"), allowed)
                    });
                }
            }
            self.advance(step.stamped * (1.0 - used), stated);
        }
    }

    fn advance(&mut self, elapsed: f64, stated_ppm: f64) {
        self.elapsed += elapsed;
        self.stated += elapsed * stated_ppm;
    }

    /// Returns the measured and the stated ratio, if they have differed for long enough.
    fn end_span(&mut self, local: Span, doubt: f64) -> Option<(f64, f64)> {
        let (elapsed, weighted) = (std::mem::take(&mut self.elapsed), std::mem::take(&mut self.stated));
        let length = (local - self.start.replace(local)?).nanos();
        let (measured, stated) = ((elapsed / length - 1.0) * 1e6, weighted / elapsed);
        let (error, run) = (measured - stated, self.run);
        self.run = if !error.is_finite() || error.abs() <= TOLERANCE_PPM || (length - elapsed).abs() > elapsed / 10.0 {
            Run::default()
        } else if run.spans > 0 && (0.5..2.0).contains(&(error / run.least_ppm)) {
            let least_ppm = error.abs().min(run.least_ppm.abs()).copysign(error);
            Run { spans: run.spans.saturating_add(1), length: run.length + length, least_ppm }
        } else {
            Run { spans: 1, length, least_ppm: error }
        };
        let excess = (self.run.least_ppm.abs() - TOLERANCE_PPM) * 1e-6 * self.run.length;
        (self.run.spans >= MIN_SPANS && excess > doubt).then_some((measured, stated))
    }
}

/// Without the port's own clock, the capture's stands in for it. That is an error only if the stated ratio is itself
/// beyond what two oscillators can do, since the capture's clock may be the one that is off.
fn judge_by_capture(steps: &[Step], doubt: f64, subject: Subject, stream: &StreamKey, context: &mut Context) {
    let mut stated: Vec<_> = steps.iter().filter_map(|step| step.stated_ppm).collect();
    let (Some(last), MIN_STEPS..) = (steps.last(), stated.len()) else { return };
    let (stated, measured) = (median(&mut stated), median(&mut steps.iter().map(Step::rate).collect::<Vec<_>>()) * 1e6);
    let length: f64 = steps.iter().map(|step| step.captured).sum();
    let overall = (steps.iter().map(|step| step.stamped).sum::<f64>() / length - 1.0) * 1e6;
    let excess = (measured - stated).abs().min((overall - stated).abs()) - OSCILLATORS_PPM;
    if length > 0.0 && excess * 1e-6 * length > doubt {
        let is_error = stated.abs() > OSCILLATORS_PPM && !context.is_electing(stream, last.at.time);
        context.findings.add(Breach::new(Rule::WrongRateRatio, subject, last.at).error_if(is_error), || {
            let allowed = format!("the {measured:+.1} ppm of its Syncs against the capture's clock, within 200 ppm");
            (format!("the rate ratio is {stated:+.1} ppm"), allowed)
        });
    }
}
