//! The report of a capture: its findings, a timeline of its messages, and charts of what they carry.

use maud::{Markup, html};
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::page::{Charts, Tone, document, folded, headline, left_out, row, table};
use super::plot::{AMBER, BLUE, CHARACTER_WIDTH, Curve, INK, Pen, Plot, RED, WIDE};
use super::units::count;

const TIMELINE_ROW: u32 = 44;
/// The height of a timeline apart from its rows, and the room that every chart has for its axis on the left.
const TIMELINE_FRAME: u32 = 200;
const AXIS_ROOM: i32 = 140;

/// Named lines, whose points are seconds after the first frame, each with a value.
type Lines<'a> = Vec<Line<'a>>;
type Line<'a> = (&'a str, &'a [(f64, f64)]);

/// A table of text.
#[derive(Debug)]
pub struct Table {
    /// What it is about.
    pub title: &'static str,
    /// The names of its columns.
    pub heads: &'static [&'static str],
    /// Its cells.
    pub rows: Vec<Vec<String>>,
}

/// A finding, as the page shows it.
#[derive(Debug)]
pub struct CaptureFinding<'a> {
    /// The rule's name.
    pub rule: &'a str,
    /// Otherwise it is a warning.
    pub is_error: bool,
    /// Its frames, as text.
    pub frames: String,
    /// When the first of those were captured.
    pub times_s: &'a [f64],
    /// What is wrong.
    pub message: &'a str,
}

/// All that the report of a capture shows.
#[derive(Debug)]
pub struct CapturePage<'a> {
    /// The file's name.
    pub name: &'a str,
    /// A line on what it holds.
    pub facts: String,
    /// Why it was not read to its end.
    pub error: Option<&'a str>,
    /// Errors first.
    pub findings: Vec<CaptureFinding<'a>>,
    /// What it cannot show.
    pub limits: &'a [String],
    /// The derived figures.
    pub tables: Vec<Table>,
    /// When each stream's messages came. The values are not used.
    pub timeline: Lines<'a>,
    /// In ns.
    pub intervals: Lines<'a>,
    /// In ns.
    pub corrections: Lines<'a>,
    /// In ppm.
    pub rate_ratios: Lines<'a>,
    /// Each Sync's time against the capture's clock, in ns.
    pub offsets: Lines<'a>,
    /// Some messages are not in the charts.
    pub is_partial: bool,
}

impl CapturePage<'_> {
    /// The page, which needs no other file.
    pub fn html(&self) -> String {
        let findings = self.findings.iter().map(|finding| {
            let severity = if finding.is_error { Tone::Bad.text("error") } else { Tone::Warn.text("warning") };
            row![
                severity,
                html! { code style="white-space: nowrap" { (finding.rule) } },
                finding.frames,
                finding.message
            ]
        });
        let body = html! {
            header {
                (headline(self.verdict(), self.name, &self.facts, ""))
                @if let Some(error) = self.error { p.bad { (error) } }
            }
            h2 { "Findings" }
            .card {
                @if self.findings.is_empty() { p.good { "No rule is broken." } }
                @else { (table(&["Severity", "Rule", "Frames", "What is wrong"], findings)) }
            }
            @if !self.limits.is_empty() {
                h2 { "What this capture cannot show" }
                .card { @for limit in self.limits { p { (limit) } } }
            }
            @if !self.timeline.is_empty() { h2 { "Messages" } (self.charts()) }
            @if self.is_partial { p.note { "The charts leave out messages without a time, and streams past the first 48." } }
            @for Table { title, heads, rows } in self.tables.iter().filter(|table| !table.rows.is_empty()) {
                (folded(&format!("{title}: {}", count(rows.len() as u64, "row")), table(heads, rows.iter().cloned())))
            }
        };
        document(self.name, None, body)
    }

    fn verdict(&self) -> (Tone, &'static str) {
        match self.findings.first() {
            Some(finding) if finding.is_error => (Tone::Bad, "Errors"),
            _ if self.error.is_some() => (Tone::Warn, "Incomplete"),
            Some(_) => (Tone::Warn, "Warnings"),
            None => (Tone::Good, "No findings"),
        }
    }

    fn charts(&self) -> Markup {
        let (start, end) = extent(self.timeline.iter().flat_map(|(_, points)| *points).map(|&(time, _)| time));
        let time = Axis::time(start, end);
        let mut charts = Charts::default();
        let timeline = "A mark for each message, and for the first 100 frames of each finding.";
        let timeline = charts.figure_with("wide", html! {}, "timeline", self.timeline(&time), timeline);
        let mut chart = |name, title, axis, lines: &Lines<'_>, caption| {
            let curve = |(index, &(name, points)): (usize, &Line<'_>)| Curve {
                name: name.into(),
                pen: Pen::nth(index),
                points: points.to_vec(),
            };
            let curves: Vec<_> = lines.iter().take(Pen::DISTINCT).enumerate().map(curve).collect();
            charts.figure(name, Plot::new(title, time.clone(), axis).draw_curves(&curves, |_| {}), caption)
        };
        let rates = padded(extent(values(&self.rate_ratios)));
        let corrections = padded(extent(values(&self.corrections)));
        html! {
            .charts {
                (timeline)
                (chart("intervals", "Intervals", Axis::fitted("Interval", values(&self.intervals)), &self.intervals,
                    "Between messages with consecutive numbers, by the capture's clock."))
                (chart("correction", "Correction", Axis::linear_nanos("Correction", corrections.0, corrections.1), &self.corrections,
                    "The correction fields of each Sync and its Follow_Up, added."))
                (chart("rate-ratio", "Rate ratio", Axis::plain("Rate ratio − 1 (ppm)", rates.0, rates.1), &self.rate_ratios,
                    "As the Follow_Up information TLV states it."))
                (chart("sync-time", "Sync time against the capture's clock", offset_axis(&self.offsets), &self.offsets,
                    "The steady rate is removed, as is any jump that a new time base declares. The capture's own jitter remains."))
            }
            (left_out(self.intervals.len()))
        }
    }

    fn timeline(&self, time: &Axis) -> String {
        let mut rows: Vec<(&str, _, Vec<f64>)> = Vec::new();
        for finding in self.findings.iter().filter(|finding| !finding.times_s.is_empty()) {
            let color = if finding.is_error { RED } else { AMBER };
            match rows.last_mut().filter(|(rule, last, _)| (*rule, *last) == (finding.rule, color)) {
                Some((.., times)) => times.extend(finding.times_s),
                None => rows.push((finding.rule, color, finding.times_s.to_vec())),
            }
        }
        rows.extend(
            self.timeline.iter().map(|&(name, points)| (name, BLUE, points.iter().map(|point| point.0).collect())),
        );
        let longest = rows.iter().map(|(name, ..)| name.len()).max().unwrap_or(0) as i32;
        let mut plot = Plot::new("Timeline", time.clone(), Axis::rows(rows.len()));
        plot.size = (WIDE.0, TIMELINE_FRAME + TIMELINE_ROW * rows.len() as u32);
        plot.margins.0 = (longest * CHARACTER_WIDTH - AXIS_ROOM).max(0);
        plot.draw(|canvas| {
            let [(left, _), _] = canvas.corners();
            for (level, (name, color, times)) in rows.iter().rev().enumerate() {
                let (_, y) = canvas.pixel(0.0, level as f64);
                canvas.text(name, (left - 14, y), HPos::Right, if *color == BLUE { INK } else { *color });
                let mut places: Vec<_> =
                    times.iter().filter(|at| at.is_finite()).map(|&at| canvas.pixel(at, 0.0).0).collect();
                places.sort_unstable();
                // Marks that nearly touch are drawn as one bar.
                for bar in places.chunk_by(|a, b| b - a <= 5) {
                    canvas.rectangle([(bar[0] - 2, y - 13), (bar[bar.len() - 1] + 2, y + 13)], *color, 1.0);
                }
            }
        })
    }
}

fn values<'a>(lines: &'a Lines<'_>) -> impl Iterator<Item = f64> + 'a {
    lines.iter().take(Pen::DISTINCT).flat_map(|(_, points)| *points).map(|&(_, value)| value)
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let finite = values.filter(|value| value.is_finite()).map(|value| (value, value));
    finite.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

/// A range with room above and below, also for a constant value.
fn padded((low, high): (f64, f64)) -> (f64, f64) {
    let room = ((high - low) / 10.0).max(high.abs() * 1e-4).max(1.0);
    (low - room, high + room)
}

/// An axis on which the noise stays visible beside a jump.
fn offset_axis(lines: &Lines<'_>) -> Axis {
    let mut sizes: Vec<_> = values(lines).map(f64::abs).filter(|size| size.is_finite()).collect();
    sizes.sort_by(f64::total_cmp);
    let [typical, peak] = [sizes.get(sizes.len() / 2), sizes.last()].map(|size| size.copied().unwrap_or(0.0));
    let mut axis = Axis::signed(typical, peak);
    axis.title = axis.title.replace("Time error", "Offset");
    axis
}
