//! A measured frequency offset, and an oscillator that replays it.

use std::sync::Arc;

use gptp::Span;
use serde::{Deserialize, Serialize};

use super::polynomial::PhasePolynomial;
use super::{PPM, SECOND};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    /// Whole nanoseconds since the first row.
    at: f64,
    offset: f64,
    /// The integral of the offset since the first row, in nanoseconds.
    phase: f64,
}

/// A frequency offset over time. It is linear between its rows, and constant before the first and after the last.
/// Copies share their rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrequencyTrace {
    first_time: Span,
    offset_range_ppm: [f64; 2],
    steepest_ppm_per_s: f64,
    rows: Arc<[Row]>,
}

impl FrequencyTrace {
    /// Takes rows of a time and an offset in ppm. Returns `None` if there is no row, or if a time is not at least a
    /// nanosecond after the one before.
    pub fn new(measured: &[(Span, f64)]) -> Option<Self> {
        let &(first_time, first_ppm) = measured.first()?;
        let mut rows = vec![Row { at: 0.0, offset: first_ppm * PPM, phase: 0.0 }];
        let mut offset_range_ppm = [first_ppm; 2];
        for &(time, ppm) in &measured[1..] {
            let (last, at, offset) = (*rows.last()?, (time - first_time).nanos().round(), ppm * PPM);
            if at <= last.at {
                return None;
            }
            rows.push(Row { at, offset, phase: last.phase + (last.offset + offset) / 2.0 * (at - last.at) });
            offset_range_ppm = [offset_range_ppm[0].min(ppm), offset_range_ppm[1].max(ppm)];
        }
        let trace = Self { first_time, offset_range_ppm, steepest_ppm_per_s: 0.0, rows: rows.into() };
        let change = |at: f64, row: &Row| (trace.polynomial(at).frequency(at) - row.offset).abs() / PPM;
        let changes = trace.rows.iter().flat_map(|row| [-SECOND, SECOND].map(|step| change(row.at + step, row)));
        Some(Self { steepest_ppm_per_s: changes.fold(0.0, f64::max), ..trace })
    }

    /// The times of the first and the last row.
    pub fn time_range(&self) -> [Span; 2] {
        [self.first_time, self.first_time + Span::from_nanos_f64(self.rows.last().map_or(0.0, |row| row.at))]
    }

    /// The lowest and the highest offset.
    pub fn offset_range_ppm(&self) -> [f64; 2] {
        self.offset_range_ppm
    }

    /// The offset at a time of the trace.
    pub fn offset_ppm(&self, time: Span) -> f64 {
        let at = (time - self.first_time).nanos();
        self.polynomial(at).frequency(at) / PPM
    }

    /// The largest change of the offset over one second.
    pub(crate) fn steepest_ppm_per_s(&self) -> f64 {
        self.steepest_ppm_per_s
    }

    /// The polynomial that holds `at` nanoseconds after the first row.
    fn polynomial(&self, at: f64) -> PhasePolynomial {
        let next = self.rows.partition_point(|row| row.at <= at);
        let end = self.rows.get(next).map_or(f64::INFINITY, |row| row.at);
        let Some(row) = next.checked_sub(1).map(|index| self.rows[index]) else {
            // A polynomial needs a finite start, so the time before the first row comes in seconds.
            let (start, offset) = ((at / SECOND).floor() * SECOND, self.rows.first().map_or(0.0, |row| row.offset));
            return PhasePolynomial { start, end: start + SECOND, terms: [offset * start, offset, 0.0, 0.0, 0.0] };
        };
        let slope = self.rows.get(next).map_or(0.0, |next| (next.offset - row.offset) / (end - row.at));
        PhasePolynomial { start: row.at, end, terms: [row.phase, row.offset, slope / 2.0, 0.0, 0.0] }
    }
}

/// A trace as one oscillator runs through it.
#[derive(Clone, Debug)]
pub(super) struct Replay {
    trace: FrequencyTrace,
    /// From the first row until the run starts, in nanoseconds.
    lead: f64,
    /// Adds the oscillator's own offset, and makes the phase start at zero.
    own: PhasePolynomial,
}

impl Replay {
    pub(super) fn new(trace: FrequencyTrace, start: Span, offset: f64) -> Self {
        let lead = (start - trace.first_time).nanos().round();
        let terms = [-trace.polynomial(lead).phase(lead), offset, 0.0, 0.0, 0.0];
        Self { trace, lead, own: PhasePolynomial { start: 0.0, end: f64::INFINITY, terms } }
    }

    pub(super) fn polynomial(&self, at: f64) -> PhasePolynomial {
        self.trace.polynomial(at + self.lead).later(-self.lead).plus(&self.own)
    }
}
