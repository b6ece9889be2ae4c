//! The frequency traces that clocks name in `file`, and whether each suits the run.

use std::collections::{HashMap, HashSet};

use emulation::{ClockModel, ClockSpec, FrequencyTrace};
use gptp::Span;

use super::nodes::latest_value;
use super::profile::Profile;
use super::{Bounds, Profiles, Topology};
use crate::error::{Problem, excerpt};
use crate::files::Files;
use crate::limits::{FREQUENCY_PPM, TRACE_TIME};
use crate::quantity::{Unit, format_time};
use crate::sheet::{Column, Sheet};
use crate::syntax::Item;

const COLUMNS: &[Column] = &[
    Column::number("time", Unit::Time, "s").required(),
    Column::number("offset", Unit::Frequency, "ppm").required().or(&["frequency offset"]),
];

/// A trace that stays within this many ppm was probably written in fractions, as 2e-5 for 20 ppm.
const SUSPICIOUSLY_SMALL_PPM: f64 = 1e-3;

/// Reads each file once, so that the nodes that name it share its rows.
pub(super) struct Traces<'a> {
    files: &'a Files<'a>,
    known: HashMap<String, FrequencyTrace>,
}

impl<'a> Traces<'a> {
    pub(super) fn new(files: &'a Files<'a>) -> Self {
        Self { files, known: HashMap::new() }
    }

    /// Gives `profile` the trace that the clock in `table` names, if it names one.
    pub(super) fn attach(&mut self, profile: &mut Profile, table: &Item) -> Result<(), Problem> {
        let Some(file) = table.get("clock.file") else { return Ok(()) };
        if !self.known.contains_key(file.text()) {
            let trace = read(&*self.files.sheet(file, COLUMNS)?).map_err(|why| file.problem(why))?;
            self.known.insert(file.text().to_owned(), trace);
        }
        profile.fixed.node.clock.trace = self.known.get(file.text()).cloned();
        Ok(())
    }
}

fn read(sheet: &Sheet) -> Result<FrequencyTrace, String> {
    let mut rows: Vec<(Span, f64)> = Vec::new();
    for row in sheet.rows() {
        let (nanos, ppm) = (row.number("time")?.round(), row.number("offset")?);
        if nanos.abs() > TRACE_TIME {
            return Err(row.refusal("time", "is over a century from zero; name its unit, as in \"time (ms)\""));
        }
        if ppm.abs() > FREQUENCY_PPM {
            let cause = format!("{ppm} ppm is beyond {FREQUENCY_PPM} ppm; if it is in ppb, write \"offset (ppb)\"");
            return Err(row.refusal("offset", &cause));
        }
        let time = Span::from_nanos_f64(nanos);
        if let Some(&(last, _)) = rows.last().filter(|(last, _)| time <= *last) {
            let [time, last] = [time, last].map(format_time);
            return Err(row.refusal("time", &format!("{time} is not after the {last} of the row before")));
        }
        rows.push((time, ppm));
    }
    let trace = FrequencyTrace::new(&rows).filter(|_| rows.len() > 1);
    trace.ok_or_else(|| format!("{} needs at least two rows with different times", sheet.name()))
}

/// Refuses a trace that the run would miss, and returns notices on those that may not mean what their user thinks.
pub(super) fn check(tree: &Item, topology: &Topology, profiles: &Profiles) -> Result<Vec<String>, Problem> {
    let run = [tree.or_self("warmup").span(), tree.or_self("duration").span()];
    let (mut notices, mut replays) = (Vec::new(), HashSet::new());
    for node in profiles.representatives(topology.nodes) {
        let clock = profiles.of(node).bounds(|specs| specs.node.clock);
        if clock.low.model != ClockModel::Trace {
            continue;
        }
        let Some(trace) = &clock.low.trace else {
            let why = "the trace model needs clock.file, a CSV file with the columns time and offset";
            return Err(latest_value(tree, node, &["clock.model"]).problem(why));
        };
        let file = latest_value(tree, node, &["clock.file"]);
        let mut remarks = coverage(trace, &clock, run).map_err(|why| file.problem(why))?;
        let [lowest, highest] = trace.offset_range_ppm();
        if (f64::MIN_POSITIVE..SUSPICIOUSLY_SMALL_PPM).contains(&highest.max(-lowest)) {
            remarks.push("every offset is under 1 ppb; a number without a unit is read as ppm".to_owned());
        }
        let start = clock.low.trace_start;
        if lowest < highest && start == clock.high.trace_start && !replays.insert((file.text(), start.ticks())) {
            let remark = "several nodes replay it in step, so its drift cancels between them; \
                          a pair for clock.trace_start gives each its own start";
            remarks.push(remark.to_owned());
        }
        let name = excerpt(file.text().rsplit(['/', ':']).next().unwrap_or_default());
        for notice in remarks.into_iter().map(|remark| format!("{name}: {remark}")) {
            if !notices.contains(&notice) {
                notices.push(notice);
            }
        }
    }
    Ok(notices)
}

/// Where the trace does not cover the measured part of the run. It is an error if a node can miss all of the trace.
fn coverage(
    trace: &FrequencyTrace,
    Bounds { low, high }: &Bounds<ClockSpec>,
    [warmup, duration]: [Span; 2],
) -> Result<Vec<String>, String> {
    let [first, last] = trace.time_range();
    let [first_text, last_text] = [first, last].map(format_time);
    if low.trace_start + duration <= first || high.trace_start >= last {
        return Err(format!(
            "its rows, from {first_text} to {last_text}, lie outside the run; \
             set clock.trace_start to the time at which the run should start, such as \"{first_text}\""
        ));
    }
    let mut remarks = Vec::new();
    if low.trace_start + warmup < first {
        remarks.push(format!("it starts at {first_text}, after the warm-up; until then the clock does not drift"));
    }
    if high.trace_start + duration > last {
        remarks.push(format!("it ends at {last_text}, before the run does; from then on the clock does not drift"));
    }
    Ok(remarks)
}
