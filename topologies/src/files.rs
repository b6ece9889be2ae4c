//! The files that a scenario names, each by a key called `file`.
//!
//! A resolved scenario must stay complete without them. So each `file` that is left in it becomes "stored:NAME", and a
//! table in `[[files]]` holds what was read.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Problem, excerpt};
use crate::limits;
use crate::sheet::{Column, Sheet};
use crate::syntax::{Item, Value};

const STORED: &str = "stored:";

/// The folder that a scenario's paths count from.
#[derive(Debug, Default)]
pub(crate) struct Folder {
    path: PathBuf,
    /// Each file is read once, so that all points of a sweep see the same content.
    contents: Mutex<HashMap<PathBuf, Arc<[u8]>>>,
}

impl Folder {
    pub(crate) fn of(scenario: &str) -> Self {
        Self { path: Path::new(scenario).parent().unwrap_or(Path::new("")).to_owned(), ..Self::default() }
    }

    fn read(&self, name: &str) -> Result<Arc<[u8]>, String> {
        let path = self.path.join(name);
        let mut contents = self.contents.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(bytes) = contents.get(&path) {
            return Ok(bytes.clone());
        }
        let bytes: Arc<[u8]> = read_regular(&path).map_err(|cause| unreadable(&path, name, &cause))?.into();
        contents.insert(path, bytes.clone());
        Ok(bytes)
    }
}

fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could block for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(limits::DATA_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    match bytes.len() > limits::DATA_BYTES {
        true => Err(io::Error::other(format!("it is larger than the limit of {} MiB", limits::DATA_BYTES >> 20))),
        false => Ok(bytes),
    }
}

fn unreadable(path: &Path, given: &str, cause: &io::Error) -> String {
    let path = excerpt(&path.to_string_lossy());
    match cause.kind() {
        io::ErrorKind::NotFound if Path::new(given).is_relative() => {
            format!("there is no file {path}; paths count from the scenario's folder")
        }
        _ => format!("cannot read {path}: {cause}"),
    }
}

/// The files of a scenario that is being resolved.
pub(crate) struct Files<'a> {
    folder: &'a Folder,
    /// The tables of `[[files]]`.
    stored: Vec<Item>,
    /// What was read, in order, each with the value of its `file`.
    sheets: RefCell<Vec<(String, Arc<Sheet>)>>,
    notices: RefCell<Vec<String>>,
}

impl<'a> Files<'a> {
    /// Takes `[[files]]` out of a checked tree.
    pub(crate) fn new(folder: &'a Folder, tree: &mut Item) -> Result<Self, Problem> {
        let stored = tree.remove("files").map(|list| list.elements().to_vec()).unwrap_or_default();
        for (index, table) in stored.iter().enumerate() {
            let (Some(name), Some(_)) = (table.get("name"), table.get("text")) else {
                return Err(table.problem("a stored file needs name and text"));
            };
            if stored[..index].iter().any(|earlier| earlier.or_self("name").text() == name.text()) {
                return Err(name.problem("two stored files have this name"));
            }
        }
        Ok(Self { folder, stored, sheets: RefCell::default(), notices: RefCell::default() })
    }

    /// The CSV file that `item` names. Every item that names it gets the same `Arc`.
    pub(crate) fn sheet(&self, item: &Item, columns: &[Column]) -> Result<Arc<Sheet>, Problem> {
        let given = item.text();
        let mut sheets = self.sheets.borrow_mut();
        if let Some((_, sheet)) = sheets.iter().find(|(name, sheet)| name == given && sheet.suits(columns)) {
            return Ok(sheet.clone());
        }
        let sheet = Arc::new(self.read(given, columns).map_err(|why| item.problem(why))?);
        sheet.notices.iter().for_each(|notice| self.note(notice.clone()));
        sheets.push((given.to_owned(), sheet.clone()));
        Ok(sheet)
    }

    /// Adds a notice about a file's content.
    pub(crate) fn note(&self, notice: String) {
        self.notices.borrow_mut().push(notice);
    }

    fn read(&self, given: &str, columns: &[Column]) -> Result<Sheet, String> {
        let Some(name) = given.strip_prefix(STORED) else {
            let name = Path::new(given).file_name().and_then(|name| name.to_str()).unwrap_or(given);
            return Sheet::read(name, &self.folder.read(given)?, columns);
        };
        let table = self.stored.iter().find(|table| table.or_self("name").text() == name);
        let table = table.ok_or_else(|| format!("[[files]] has none named \"{}\"", excerpt(name)))?;
        Sheet::read(name, table.or_self("text").text().as_bytes(), columns)
    }

    /// Stores in the tree each file that it still names, and returns the notices of all that were read.
    pub(crate) fn store(self, tree: &mut Item) -> Result<Vec<String>, Problem> {
        let sheets = self.sheets.into_inner();
        let mut copies = Copies::default();
        for_each_file(tree, &mut |item| match sheets.iter().rfind(|(given, _)| given == item.text()) {
            Some((_, sheet)) => copies.add(item, sheet),
            None => Ok(()),
        })?;
        if !copies.tables.is_empty() {
            tree.or_insert("files", Value::List(copies.tables));
        }
        Ok(self.notices.into_inner())
    }
}

/// The tables of a resolved scenario's `[[files]]`.
#[derive(Default)]
struct Copies {
    tables: Vec<Item>,
    /// The name of the copy, by the value that `file` had.
    names: HashMap<String, String>,
    bytes: usize,
}

impl Copies {
    /// Makes `item` name the copy of `sheet`. The copy's name has no folder, which may differ between machines.
    fn add(&mut self, item: &mut Item, sheet: &Sheet) -> Result<(), Problem> {
        if !self.names.contains_key(item.text()) {
            let mut name = sheet.name().to_owned();
            if self.names.values().any(|taken| *taken == name) {
                name = format!("{}/{name}", self.tables.len());
            }
            let text = sheet.to_csv();
            self.bytes += text.len();
            if self.bytes > limits::DATA_BYTES || self.tables.len() == limits::DATA_FILES {
                let (count, size) = (limits::DATA_FILES, limits::DATA_BYTES >> 20);
                return Err(item.problem(format!("the scenario's files exceed the limit of {count}, or of {size} MiB")));
            }
            let mut table = Item::empty_table();
            table.or_insert("name", Value::Text(name.clone()));
            table.or_insert("text", Value::Text(text));
            self.tables.push(table);
            self.names.insert(item.text().to_owned(), name);
        }
        item.value = Value::Text(format!("{STORED}{}", self.names[item.text()]));
        Ok(())
    }
}

fn for_each_file(item: &mut Item, visit: &mut dyn FnMut(&mut Item) -> Result<(), Problem>) -> Result<(), Problem> {
    let Value::Table(table) = &mut item.value else { return Ok(()) };
    table.iter_mut().try_for_each(|(name, entry)| match name.as_str() {
        "file" => visit(entry),
        _ => for_each_file(entry, visit),
    })
}
