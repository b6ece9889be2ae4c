//! The rows of `samples.csv` and `events.jsonl`.

use std::io::{self, Write};

use gptp::EventValue;
use serde::{Deserialize, Serialize};

/// One of the samples kept for `samples.csv`. Rows are grouped by node and domain, in order of time, and include the
/// warm-up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SampleRow {
    /// Time since the start of the run.
    pub time_s: f64,
    /// The node.
    pub node: String,
    /// The domain, as in the summary's entry.
    pub domain: u8,
    /// The hop, as in the summary's entry.
    pub hop: Option<u32>,
    /// After the endpoint filter; `None` while the node has no synchronized time.
    pub time_error_ns: Option<f64>,
    /// Before the endpoint filter.
    pub unfiltered_error_ns: Option<f64>,
    /// isSynced.
    pub synced: bool,
    /// The replication that it comes from.
    pub replication: u64,
    /// Whether it is the time that hot standby gives the application.
    pub application: bool,
}

impl SampleRow {
    /// The file's name in a result folder.
    pub const FILE: &str = "samples.csv";
}

/// One event.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EventRow {
    /// Time since the start of the run.
    pub time_s: f64,
    /// The replication.
    pub replication: u64,
    /// The name of a [`gptp::EventKind`], or `fault-start`, `fault-end` or `node-died`.
    pub kind: String,
    /// The node concerned.
    pub node: Option<String>,
    /// The port concerned, counted from 0.
    pub port: Option<usize>,
    /// The domain concerned.
    pub domain: Option<u8>,
    /// The new value or the reason, in words.
    pub detail: String,
    /// The new value as a typed value, if the event has one.
    pub value: Option<EventValue>,
}

impl EventRow {
    /// The file's name in a result folder.
    pub const FILE: &str = "events.jsonl";
}

/// A spreadsheet takes a cell that starts with one of these for a formula, or drops the apostrophe.
const NOT_PLAIN_TEXT: [char; 5] = ['=', '+', '-', '@', '\''];

/// A name as a cell of CSV: with an apostrophe before it, if a spreadsheet would not show it as text.
pub(crate) fn name_cell(name: String) -> String {
    if name.starts_with(NOT_PLAIN_TEXT) { format!("'{name}") } else { name }
}

/// Undoes [`name_cell`].
pub(crate) fn cell_name(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// Writes `samples.csv`. It has its header even without rows.
pub fn write_samples(file: &mut dyn Write, rows: impl IntoIterator<Item = SampleRow>) -> io::Result<()> {
    writeln!(file, "time_s,node,domain,hop,time_error_ns,unfiltered_error_ns,synced,replication,application")?;
    let mut table = csv::WriterBuilder::new().has_headers(false).from_writer(file);
    // csv's own conversion to `io::Error` loses the error's kind, which tells that the disk is full.
    let cause = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause,
        other => io::Error::other(format!("{other:?}")),
    };
    rows.into_iter()
        .try_for_each(|row| table.serialize(SampleRow { node: name_cell(row.node), ..row }))
        .map_err(cause)?;
    table.flush()
}

/// Writes `events.jsonl`.
pub fn write_events(file: &mut dyn Write, rows: &[EventRow]) -> io::Result<()> {
    rows.iter().try_for_each(|row| {
        serde_json::to_writer(&mut *file, row)?;
        writeln!(file)
    })
}
