//! Finds the header, and with it the separator, the place of each column and the unit that it names.

use super::split::{Record, Records};
use super::{Column, Refusal};
use crate::error::{excerpt, nearest};
use crate::spelling::fold;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The header is looked for in this many rows. An instrument may write a long preamble.
const ROWS_SEARCHED: usize = 1000;
/// A heading this similar to a missing column's name is probably a misspelling.
const MISSPELLED: f64 = 0.7;

/// A column that the file has, and the unit that the header gives it.
pub(super) struct Found {
    pub(super) column: Column,
    index: usize,
    pub(super) symbol: Option<String>,
}

pub(super) struct Header {
    pub(super) separator: char,
    /// In the order in which they were asked for.
    pub(super) found: Vec<Found>,
    pub(super) notices: Vec<String>,
    record: Record,
}

/// How a heading relates to a column.
enum Match {
    /// It is that column, perhaps with a unit.
    Is(Option<String>),
    /// It starts with the column's name, and goes on with something that is not one of its units.
    Starts,
    No,
}

/// A heading in lower case, with one space in place of any punctuation between its words.
fn words(heading: &str) -> String {
    let heading = fold(heading);
    let words = heading.split([' ', '_', '-', '(', ')', '[', ']', ':', ',', '#', '*', '.']);
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

impl Column {
    /// The symbol that `words` is, as in "m", "in m" and "/ m", if it is one of this column's.
    fn symbol(&self, words: &str) -> Option<String> {
        let symbol = words.trim_start_matches([' ', '/']);
        let symbol = symbol.strip_prefix("in ").unwrap_or(symbol);
        let is_known = !symbol.is_empty() && self.unit.is_some_and(|(unit, _)| unit.has_symbol(symbol));
        is_known.then(|| symbol.to_owned())
    }

    fn matches(&self, words: &str) -> Match {
        let names = [self.name].into_iter().chain(self.aliases.iter().copied());
        let rests = names.filter_map(|name| words.strip_prefix(&name.replace('_', " ")));
        rests.fold(Match::No, |best, rest| match (best, self.symbol(rest)) {
            (best @ Match::Is(_), _) => best,
            (_, symbol) if rest.is_empty() || (symbol.is_some() && rest.starts_with([' ', '/', '%'])) => {
                Match::Is(symbol)
            }
            _ if rest.starts_with([' ', '/']) => Match::Starts,
            (best, _) => best,
        })
    }
}

/// How many of the required columns a row names, and how many it at least starts to name.
fn score(record: &Record, columns: &[Column]) -> (usize, usize) {
    let headings: Vec<_> = record.cells.iter().map(|cell| words(cell)).collect();
    let count = |accept: fn(Match) -> bool| {
        let is_named = |column: &&Column| headings.iter().any(|heading| accept(column.matches(heading)));
        columns.iter().filter(|column| column.is_required).filter(is_named).count()
    };
    (count(|it| matches!(it, Match::Is(_))), count(|it| !matches!(it, Match::No)))
}

impl Header {
    /// The first row that names every required column, and the rows below it.
    pub(super) fn find<'a>(text: &'a str, columns: &[Column]) -> Result<(Self, Records<'a>), Refusal> {
        let required: Vec<_> = columns.iter().filter(|column| column.is_required).map(|column| column.name).collect();
        let mut readers = SEPARATORS.map(|separator| (separator, Records::new(text, separator)));
        let (mut closest, mut unreadable) = (None::<((usize, usize), char, Record)>, None);
        for index in (0..ROWS_SEARCHED).flat_map(|_| 0..SEPARATORS.len()) {
            let (separator, records) = &mut readers[index];
            let record = match records.next() {
                Some(Ok(record)) => record,
                Some(Err(why)) => {
                    unreadable.get_or_insert(why);
                    continue;
                }
                None => continue,
            };
            let score = score(&record, columns);
            if score.0 == required.len() {
                return Ok((Self::read(record, *separator, columns)?, records.clone()));
            }
            if score > closest.as_ref().map_or((0, 0), |closest| closest.0) {
                closest = Some((score, *separator, record));
            }
        }
        let cause = format!(
            "no row names the columns {}, with commas, semicolons or tabs between them; add such a header",
            required.join(" and ")
        );
        let wrong_header = closest.and_then(|(_, separator, record)| Self::read(record, separator, columns).err());
        Err(wrong_header.or(unreadable).unwrap_or(Refusal { row: None, column: None, cause }))
    }

    fn read(record: Record, separator: char, columns: &[Column]) -> Result<Self, Refusal> {
        let headings: Vec<_> = record.cells.iter().map(|cell| words(cell)).collect();
        let quoted = |index: usize| format!("\"{}\"", excerpt(&record.cells[index]));
        let refuse = |cause: String| Err(Refusal::of_row(record.row, cause));
        let (mut found, mut notices) = (Vec::new(), Vec::new());
        for column in columns {
            let name = column.name;
            let matches = || headings.iter().map(|heading| column.matches(heading)).enumerate();
            let mut own = matches().filter_map(|(index, it)| match it {
                Match::Is(symbol) => Some(Found { column: *column, index, symbol }),
                _ => None,
            });
            let starts = matches().find(|(_, it)| matches!(it, Match::Starts)).map(|(index, _)| quoted(index));
            match (own.next(), own.next(), starts, column.unit) {
                (Some(one), None, ..) => found.push(one),
                (Some(one), Some(other), ..) => {
                    let [one, other] = [one.index, other.index].map(quoted);
                    return refuse(format!("{one} and {other} are both the column {name}; rename or delete one"));
                }
                (None, _, Some(heading), Some((unit, _))) => {
                    return refuse(format!(
                        "{heading} is not {name} with a known unit; expected {}; rename the column if it is something else",
                        unit.expected()
                    ));
                }
                _ if column.is_required => {
                    let has = excerpt(&record.cells.join(", "));
                    return refuse(format!("the header has no column {name}; it has {has}"));
                }
                _ => notices.extend(headings.iter().position(|heading| resembles(heading, name)).map(|index| {
                    format!("the column {} is not read; if it is the {name}, head it {name}", quoted(index))
                })),
            }
        }
        Ok(Self { separator, found, notices, record })
    }

    /// The rows that hold data, with only the columns that were found.
    pub(super) fn select(&mut self, records: Records<'_>) -> Result<Vec<Record>, Refusal> {
        let mut selected = Vec::new();
        for record in records {
            let Record { row, cells } = record?;
            let cell = |found: &Found| cells.get(found.index).cloned().unwrap_or_default();
            let own: Vec<_> = self.found.iter().map(cell).collect();
            let is_comment = cells[0].starts_with('#') && cells[1..].iter().all(String::is_empty);
            let is_empty = own.iter().all(String::is_empty);
            if is_comment || is_empty || cells == self.record.cells || (selected.is_empty() && self.take_units(&own)) {
                continue;
            }
            self.check_width(row, &cells)?;
            let mut cells = self.found.iter().zip(&own);
            if let Some((found, _)) = cells.find(|(found, cell)| found.column.is_required && cell.is_empty()) {
                let cause = "is empty; fill it in, or delete the row if it is a heading or a total";
                return Err(Refusal::of_cell(row, &found.column, cause));
            }
            selected.push(Record { row, cells: own });
        }
        Ok(selected)
    }

    /// Takes the units from a row below the header, if it holds nothing else and agrees with the header.
    fn take_units(&mut self, cells: &[String]) -> bool {
        let symbol = |(found, cell): (&Found, &String)| match words(cell) {
            words if words.is_empty() => Some(found.symbol.clone()),
            words => {
                found.column.symbol(&words).filter(|it| found.symbol.as_ref().is_none_or(|own| own == it)).map(Some)
            }
        };
        let Some(symbols) = self.found.iter().zip(cells).map(symbol).collect::<Option<Vec<_>>>() else { return false };
        self.found.iter_mut().zip(symbols).for_each(|(found, symbol)| found.symbol = symbol);
        true
    }

    /// A separator within a cell that has no quotes moves every later value into the wrong column.
    fn check_width(&self, row: usize, cells: &[String]) -> Result<(), Refusal> {
        let headings = &self.record.cells;
        let named = headings.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        if cells.len() <= headings.len() || cells[named..].iter().all(String::is_empty) {
            return Ok(());
        }
        let advice = match self.separator {
            ',' => "put a cell with a comma in quotes, or write a decimal point",
            _ => "put a cell that holds the separator in quotes, or give each column a heading",
        };
        Err(Refusal::of_row(row, format!("has {} cells, and the header {}; {advice}", cells.len(), headings.len())))
    }
}

fn resembles(heading: &str, name: &str) -> bool {
    heading.split(' ').any(|word| nearest(word, [name]).is_some_and(|(_, similarity)| similarity >= MISSPELLED))
}
