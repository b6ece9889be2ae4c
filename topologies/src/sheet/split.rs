//! Splits CSV into cells. The `csv` crate would take an unclosed quote as a cell that holds the rest of the file, and
//! so lose rows without an error.

use super::Refusal;

/// The cells of one row, trimmed.
#[derive(Debug)]
pub(super) struct Record {
    /// Counted from 1, with the empty rows. A cell with a line break does not add one.
    pub(super) row: usize,
    pub(super) cells: Vec<String>,
}

/// The rows of a text with `\n` between its lines. It ends after an error.
#[derive(Clone)]
pub(super) struct Records<'a> {
    rest: &'a str,
    separator: char,
    row: usize,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, separator: char) -> Self {
        Self { rest: text, separator, row: 0 }
    }

    /// Takes one cell, and leaves the separator or line end after it.
    fn cell(&mut self) -> Result<String, Refusal> {
        let (text, ends) = (std::mem::take(&mut self.rest), [self.separator, '\n']);
        let until_end = |text: &'a str| text.split_at(text.find(ends).unwrap_or(text.len()));
        let Some(inside) = text.trim_start_matches(' ').strip_prefix('"') else {
            let cell;
            (cell, self.rest) = until_end(text);
            return Ok(trim(cell).to_owned());
        };
        let length = quoted_length(inside);
        let (quoted, (tail, rest)) = (&inside[..length], until_end(inside.get(length + 1..).unwrap_or_default()));
        let cell = if length < inside.len() && trim(tail).is_empty() {
            quoted.replace("\"\"", "\"")
        } else if length < inside.len() && !quoted.contains(ends) {
            // Typed by hand, as in `"Old" rack`.
            format!("\"{quoted}\"{tail}")
        } else {
            return Err(Refusal::of_row(self.row, "a cell opens a quote (\") and does not close it at its end"));
        };
        self.rest = rest;
        Ok(trim(&cell).to_owned())
    }

    fn record(&mut self) -> Result<Record, Refusal> {
        self.row += 1;
        let mut cells = vec![self.cell()?];
        while let Some(rest) = self.rest.strip_prefix(self.separator) {
            self.rest = rest;
            cells.push(self.cell()?);
        }
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        Ok(Record { row: self.row, cells })
    }
}

impl Iterator for Records<'_> {
    type Item = Result<Record, Refusal>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.rest.is_empty()).then(|| self.record())
    }
}

/// The bytes before the first quote that is not doubled, or all of them.
fn quoted_length(text: &str) -> usize {
    let mut at = 0;
    while let Some(offset) = text[at..].find('"') {
        if !text[at + offset + 1..].starts_with('"') {
            return at + offset;
        }
        at += offset + 2;
    }
    text.len()
}

/// Also trims a zero-width space, and the byte-order mark of a file that was appended.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|character: char| character.is_whitespace() || matches!(character, '\u{200b}' | '\u{feff}'))
}

/// One row of CSV with commas.
pub(super) fn join(cells: &[String]) -> String {
    let quote = |cell: &String| match cell.contains([',', '"', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.clone(),
    };
    cells.iter().map(quote).collect::<Vec<_>>().join(",")
}
