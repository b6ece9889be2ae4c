//! Reads `topology.file`: a row for each link, with its ends, and its length or any keys of `[link]`.

use crate::error::Problem;
use crate::files::Files;
use crate::keys::{self, Key, Kind, LINK};
use crate::limits;
use crate::quantity::Unit;
use crate::sheet::{Column, Row};
use crate::syntax::{Item, Table, Value};

const NANOS_PER_METRE: f64 = 5.0;
/// A length and a delay agree if they are this close, in nanoseconds.
const SAME_DELAY: f64 = 0.5;

const ENDS_AND_LENGTH: [Column; 3] = [
    Column::text("from").required().or(&["from device", "from node"]),
    Column::text("to").required().or(&["to device", "to node"]),
    Column::number("length", Unit::Length, "m").or(&["cable length"]),
];

fn column(key: &Key) -> Column {
    match key.kind {
        Kind::Quantity(range) | Kind::Drawn(range) => Column::number(key.name, range.unit, ""),
        _ => Column::text(key.name),
    }
}

/// Replaces `file` in the table `[topology]` by `links`, and returns the checked `[link]` keys of each.
pub(super) fn expand(topology: &mut Item, files: &Files<'_>) -> Result<Vec<Item>, Problem> {
    let Some(file) = topology.remove("file") else { return Ok(Vec::new()) };
    let sheet = files.sheet(&file, &ENDS_AND_LENGTH.into_iter().chain(LINK.iter().map(column)).collect::<Vec<_>>())?;
    if let Some(row) = sheet.rows().nth(limits::LINKS) {
        return Err(file.problem(format!("{}: there are more links than the limit of {}", row.place(), limits::LINKS)));
    }
    let mut without_delay = sheet.rows().filter(|row| row.text("length").or(row.text("delay")).is_none());
    if let Some(first) = without_delay.next().filter(|_| sheet.rows().any(|row| row.text("length").is_some())) {
        let count = 1 + without_delay.count();
        files.note(format!("{}: the length is empty, so link.delay applies (rows like this: {count})", first.place()));
    }
    let pair = |row: Row<'_>| {
        let ends = ["from", "to"].map(|end| Value::Text(row.text(end).unwrap_or_default().to_owned()).into());
        Item { key: row.place(), ..file.with(Value::List(ends.into())) }
    };
    topology.table_mut().insert("links".to_owned(), file.with(Value::List(sheet.rows().map(pair).collect())));
    sheet.rows().map(|row| settings(row, &file)).collect()
}

/// Each item's key is its cell, so that any later error names the row.
fn settings(row: Row<'_>, file: &Item) -> Result<Item, Problem> {
    let cell = |column: &str, text: &str| Item {
        key: format!("{}, {column}", row.place()),
        ..file.with(Value::Text(text.to_owned()))
    };
    let mut given: Table =
        LINK.iter().filter_map(|key| Some((key.name.to_owned(), cell(key.name, row.text(key.name)?)))).collect();
    if let Some(length) = row.text("length") {
        let number = |column| row.number(column).map_err(|why| file.problem(why));
        // To the picosecond, so that 0.7 m gives the same digits as 3.5 ns.
        let nanos = (number("length")? * NANOS_PER_METRE * 1e3).round() / 1e3;
        let delay = Unit::Time.format(nanos);
        let refuse = |why: String| Err(cell("length", "").problem(why));
        if !(0.0..=limits::SECOND).contains(&nanos) {
            return refuse(format!("{length} is out of range; the limits are 0 m to 200000 km"));
        } else if !given.contains_key("delay") {
            given.insert("delay".to_owned(), cell("length", &delay));
        } else if (number("delay")? - nanos).abs() > SAME_DELAY {
            return refuse(format!("{length} takes {delay}, and the row gives another delay; leave one of them empty"));
        }
    }
    keys::check_table(&file.with(Value::Table(given)), LINK)
}
