//! Reads a table from CSV as spreadsheets save it, and refuses what is ambiguous with the row and the cause.
//!
//! `split` finds the cells, `header` the columns and their units, and `number` the decimal mark. The result is a
//! [`Sheet`] of only the columns that were asked for, with each number written as a scenario writes it.

mod header;
mod number;
mod split;
#[cfg(test)]
mod tests;

use self::header::Header;
use self::number::DecimalMark;
use self::split::Record;
use crate::error::excerpt;
use crate::quantity::Unit;
use crate::syntax;

/// A column that a file may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    name: &'static str,
    aliases: &'static [&'static str],
    is_required: bool,
    /// For numbers: what they measure, and the symbol that applies if neither the cell nor the header has one.
    unit: Option<(Unit, &'static str)>,
}

impl Column {
    pub(crate) const fn text(name: &'static str) -> Self {
        Self { name, aliases: &[], is_required: false, unit: None }
    }

    /// A column of numbers, where one without a unit is in `bare`. If that is empty, a unit must be named.
    pub(crate) const fn number(name: &'static str, unit: Unit, bare: &'static str) -> Self {
        Self { unit: Some((unit, bare)), ..Self::text(name) }
    }

    /// The header must have it, and each row a value in it.
    pub(crate) const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    /// Other headings of the same column, in lower case and with spaces between words.
    pub(crate) const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }
}

/// The rows of a file. There is at least one.
#[derive(Debug)]
pub(crate) struct Sheet {
    /// The file's name, for messages.
    name: String,
    /// Those that the file has.
    columns: Vec<Column>,
    /// Each with one cell for each of `columns`.
    records: Vec<Record>,
    /// Headings that were not read, and look as if they were meant to be.
    pub(crate) notices: Vec<String>,
}

/// One row of a [`Sheet`].
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    sheet: &'a Sheet,
    record: &'a Record,
}

impl Sheet {
    /// Reads the content of the file `name`.
    pub(crate) fn read(name: &str, bytes: &[u8], columns: &[Column]) -> Result<Self, String> {
        let name = excerpt(name);
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(format!("{name} is a workbook; save its sheet as CSV in UTF-8"));
        }
        let text = syntax::decode_text(bytes).map_err(|problem| format!("{name}: {}", problem.message))?;
        let (mut header, records) = Header::find(&text, columns).map_err(|why| why.in_file(&name))?;
        let mut records = header.select(records).map_err(|why| why.in_file(&name))?;
        if records.is_empty() {
            return Err(format!("{name} has no row below its header"));
        }
        header.rewrite_numbers(&mut records).map_err(|why| why.in_file(&name))?;
        let notices = header.notices.iter().map(|notice| format!("{name}: {notice}")).collect();
        Ok(Self { name, columns: header.found.iter().map(|found| found.column).collect(), records, notices })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether it has the required ones of these columns.
    pub(crate) fn suits(&self, columns: &[Column]) -> bool {
        columns.iter().all(|column| !column.is_required || self.columns.iter().any(|own| own.name == column.name))
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.records.iter().map(|record| Row { sheet: self, record })
    }

    /// CSV that reads as the same cells. It is the same however the file was saved.
    pub(crate) fn to_csv(&self) -> String {
        let header = self.columns.iter().map(|column| column.name.to_owned()).collect();
        let rows = [&header].into_iter().chain(self.records.iter().map(|record| &record.cells));
        rows.map(|cells: &Vec<String>| split::join(cells) + "\n").collect()
    }
}

impl<'a> Row<'a> {
    fn cell(self, name: &str) -> Option<(&'a Column, &'a str)> {
        let (column, cell) = self.sheet.columns.iter().zip(&self.record.cells).find(|(it, _)| it.name == name)?;
        (!cell.is_empty()).then_some((column, cell))
    }

    /// A cell, unless it is empty or the file lacks the column. A number has a decimal point and its unit's symbol.
    pub(crate) fn text(self, column: &str) -> Option<&'a str> {
        self.cell(column).map(|(_, text)| text)
    }

    /// A number in the base of its column's unit.
    pub(crate) fn number(self, column: &str) -> Result<f64, String> {
        match self.cell(column) {
            Some((Column { unit: Some((unit, _)), .. }, text)) => unit.parse(text),
            _ => Err("has no number".to_owned()),
        }
        .map_err(|why| self.refusal(column, &why))
    }

    /// The file and the row, as a spreadsheet counts rows.
    pub(crate) fn place(self) -> String {
        format!("{}, row {}", self.sheet.name, self.record.row)
    }

    /// A message about one cell.
    pub(crate) fn refusal(self, column: &str, cause: &str) -> String {
        format!("{}, {column}: {cause}", self.place())
    }
}

/// What is wrong with a file, before its name is added.
#[derive(Debug)]
struct Refusal {
    row: Option<usize>,
    column: Option<&'static str>,
    cause: String,
}

impl Refusal {
    fn of_row(row: usize, cause: impl Into<String>) -> Self {
        Self { row: Some(row), column: None, cause: cause.into() }
    }

    fn of_cell(row: usize, column: &Column, cause: impl Into<String>) -> Self {
        Self { column: Some(column.name), ..Self::of_row(row, cause) }
    }

    fn in_file(self, name: &str) -> String {
        let row = self.row.map(|row| format!(", row {row}")).unwrap_or_default();
        let column = self.column.map(|column| format!(", {column}")).unwrap_or_default();
        format!("{name}{row}{column}: {}", self.cause)
    }
}

impl Header {
    /// Gives each number a decimal point and a unit, and checks it.
    fn rewrite_numbers(&self, records: &mut [Record]) -> Result<(), Refusal> {
        let cells = records.iter().flat_map(|record| record.cells.iter().zip(&self.found));
        let numbers = cells.filter(|(_, found)| found.column.unit.is_some()).map(|(cell, _)| cell.as_str());
        let mark = DecimalMark::of_file(numbers, self.separator);
        for Record { row, cells } in records {
            for (cell, found) in cells.iter_mut().zip(&self.found).filter(|(cell, _)| !cell.is_empty()) {
                let Some((unit, bare)) = found.column.unit else { continue };
                let rewritten = number::rewrite(cell, mark, found.symbol.as_deref().unwrap_or(bare));
                *cell = rewritten
                    .and_then(|text| unit.parse(&text).map(|_| text))
                    .map_err(|why| Refusal::of_cell(*row, &found.column, why))?;
            }
        }
        Ok(())
    }
}
