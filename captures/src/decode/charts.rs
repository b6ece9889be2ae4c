//! Collects the lines of a report's charts, thinned so that they fit in memory and keep their extremes.

use std::collections::BTreeMap;

use gptp::{PortIdentity, Span};

use super::analysis::Derived;
use crate::message::{Kind, Message};

const MAX_STREAMS: usize = 48;
const MAX_POINTS: usize = 2048;

/// Seconds after the first frame, each with a value.
#[derive(Debug)]
pub struct Line {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

/// The lines of each chart. Times are in ns and rates in ppm.
#[derive(Debug, Default)]
pub struct Charts {
    /// When each stream's messages came.
    pub timeline: Vec<Line>,
    pub intervals: Vec<Line>,
    pub corrections: Vec<Line>,
    pub rate_ratios: Vec<Line>,
    /// Each Sync's time less the capture's, with the steady rate and the median removed.
    pub offsets: Vec<Line>,
    /// Some streams are left out.
    pub is_partial: bool,
}

/// Points, of which each stretch of time keeps its least and its greatest.
#[derive(Debug, Default)]
struct Thinned {
    points: Vec<(f64, f64)>,
}

impl Thinned {
    fn is_full(&self) -> bool {
        self.points.len() >= MAX_POINTS
    }

    fn push(&mut self, time: f64, value: f64) {
        if self.is_full() {
            self.thin();
        }
        self.points.push((time, value));
    }

    fn thin(&mut self) {
        self.points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (start, end) = (self.points[0].0, self.points[self.points.len() - 1].0);
        let stretch = |(time, _): &(f64, f64)| ((time - start) / (end - start) * (MAX_POINTS / 4) as f64) as usize;
        let extremes = |points: &[(f64, f64)]| {
            let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
            let mut pair = [points.iter().min_by(by_value).copied(), points.iter().max_by(by_value).copied()];
            pair.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            pair
        };
        self.points = self.points.chunk_by(|a, b| stretch(a) == stretch(b)).flat_map(extremes).flatten().collect();
        self.points.dedup();
    }
}

/// A stream's Sync times against the capture's clock.
#[derive(Debug, Default)]
struct Offsets {
    line: Thinned,
    /// The last Sync's capture time, its own time, its time base and its offset.
    last: Option<(f64, Span, Option<u16>, f64)>,
    /// The rate that has been removed so far, in ns/s. It is removed before each thinning, which would else keep only
    /// the ends of a slope.
    rate: f64,
}

impl Offsets {
    fn push(&mut self, now: f64, time: Span, time_base: Option<u16>) {
        if self.line.is_full() {
            self.remove_rate();
        }
        let offset = match self.last {
            Some((then, earlier, base, offset)) if base == time_base => {
                offset + (time - earlier).nanos() - (now - then) * (1e9 + self.rate)
            }
            // A jump that a new time base declares would only hide everything else.
            last => last.map_or(0.0, |(.., offset)| offset),
        };
        self.last = Some((now, time, time_base, offset));
        self.line.push(now, offset);
    }

    /// The rate is the median over spans of an eighth of the line, which neither jitter nor a few jumps disturb.
    fn remove_rate(&mut self) {
        let points = &mut self.line.points;
        let spans = points.iter().zip(points.iter().skip(points.len().div_ceil(8)));
        let rate = middle(spans.map(|(from, to)| (to.1 - from.1) / (to.0 - from.0)));
        points.iter_mut().for_each(|(time, offset)| *offset -= rate * *time);
        if let Some((time, .., offset)) = &mut self.last {
            *offset -= rate * *time;
        }
        self.rate += rate;
    }

    fn finish(mut self) -> Thinned {
        self.remove_rate();
        let level = middle(self.line.points.iter().map(|&(_, offset)| offset));
        self.line.points.iter_mut().for_each(|(_, offset)| *offset -= level);
        self.line
    }
}

/// The median of the finite values, or zero.
fn middle(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    crate::rules::median(&mut values)
}

#[derive(Debug, Default)]
struct StreamLines {
    times: Thinned,
    intervals: Thinned,
    corrections: Thinned,
    rate_ratios: Thinned,
    offsets: Offsets,
}

#[derive(Debug, Default)]
pub(super) struct Collector {
    streams: BTreeMap<(PortIdentity, u8, Kind), StreamLines>,
    is_partial: bool,
}

impl Collector {
    pub(super) fn take(&mut self, elapsed_ns: f64, message: &Message<'_>, derived: &Derived) {
        let (header, now) = (&message.header, elapsed_ns / 1e9);
        let key = (header.source, header.domain, header.kind);
        if now.is_nan() || (self.streams.len() == MAX_STREAMS && !self.streams.contains_key(&key)) {
            self.is_partial = true;
            return;
        }
        let lines = self.streams.entry(key).or_default();
        lines.times.push(now, 0.0);
        if let (Some(interval), Kind::SYNC | Kind::PDELAY_REQ | Kind::ANNOUNCE) = (derived.interval, header.kind) {
            lines.intervals.push(now, interval);
        }
        if let Some(information) = message.information {
            lines.rate_ratios.push(now, information.rate_ratio_ppm());
        }
        if let Some((time, correction)) = derived.sync_time {
            lines.corrections.push(now, correction.nanos());
            let sync_captured = (elapsed_ns - derived.after_sync.unwrap_or(0.0)) / 1e9;
            lines.offsets.push(sync_captured, time, message.information.map(|tlv| tlv.time_base_indicator));
        }
    }

    pub(super) fn finish(self) -> Charts {
        let mut charts = Charts { is_partial: self.is_partial, ..Charts::default() };
        for ((source, domain, kind), lines) in self.streams {
            let sender = if domain == 0 { source.to_string() } else { format!("{source} domain {domain}") };
            let stream = format!("{sender} {}", kind.name());
            for (chart, name, line) in [
                (&mut charts.timeline, &stream, lines.times),
                (&mut charts.intervals, &stream, lines.intervals),
                (&mut charts.corrections, &sender, lines.corrections),
                (&mut charts.rate_ratios, &sender, lines.rate_ratios),
                (&mut charts.offsets, &sender, lines.offsets.finish()),
            ] {
                chart.extend((!line.points.is_empty()).then(|| Line { name: name.clone(), points: line.points }));
            }
        }
        charts
    }
}
