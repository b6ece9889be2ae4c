//! The folder that a result goes into. Nothing that was there before is ever changed.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// A run holds a lock on this file, so that a second run cannot use the folder while it is still empty.
const LOCK_FILE: &str = ".running";
const WRITE_BUFFER_BYTES: usize = 1 << 16;
/// The most characters of a scenario's name that go into a folder's name.
const MAX_NAME_CHARS: usize = 60;

/// Why a result could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The folder is not empty, or another run is using it.
    #[error("{} {why}; a result is never overwritten, so name a new or empty folder with --out", path.display())]
    Occupied {
        /// The folder.
        path: PathBuf,
        /// What is there.
        why: &'static str,
    },
    /// A file is missing or malformed.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The operating system refused a write.
    #[error("cannot write {}: {cause}; {}", path.display(), remedy(cause))]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The operating system's error.
        cause: io::Error,
    },
}

fn remedy(cause: &io::Error) -> &'static str {
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            "the disk is full (earlier results are intact): free some space, or choose another with --out"
        }
        _ => "choose another place with --out",
    }
}

impl FileError {
    pub(crate) fn read(path: &Path, cause: impl ToString) -> Self {
        Self::Read { path: path.into(), cause: cause.to_string() }
    }

    fn write(path: &Path, cause: io::Error) -> Self {
        Self::Write { path: path.into(), cause }
    }
}

/// A folder claimed for one result. If it was made for that and is still empty when dropped, it is removed.
#[derive(Debug)]
pub struct ResultFolder {
    path: PathBuf,
    made: bool,
    /// The kernel releases the lock however the process ends, so a killed run does not block the folder.
    _lock: File,
}

impl ResultFolder {
    /// Claims `out`, which must be new or empty; without it, makes `results/NAME-001` or the next free number.
    pub fn create(out: Option<&Path>, name: &str) -> Result<Self, FileError> {
        let (path, made) = match out {
            Some(path) => (path.to_owned(), make_or_reuse(path)?),
            None => (make_numbered(Path::new("results"), name)?, true),
        };
        let claim = File::create(path.join(LOCK_FILE)).map_err(|cause| FileError::write(&path, cause))?;
        // Ignore other errors: some file systems have no locks.
        if let Err(fs::TryLockError::WouldBlock) = claim.try_lock() {
            return Err(FileError::Occupied { path, why: "is in use by another run" });
        }
        Ok(Self { path, made, _lock: claim })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes a file whole or not at all.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<(), FileError> {
        self.write_with(name, |file| file.write_all(content.as_ref()))
    }

    /// Writes a file whole or not at all, as `fill` produces it.
    pub fn write_with(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), FileError> {
        let (path, partial) = (self.path.join(name), self.path.join(format!(".{name}.partial")));
        let attempt = || {
            let mut file = BufWriter::with_capacity(WRITE_BUFFER_BYTES, File::create(&partial)?);
            fill(&mut file)?;
            // Some file systems report a full disk only here.
            file.into_inner()?.sync_data()?;
            fs::rename(&partial, &path)
        };
        attempt().map_err(|cause| {
            let _ = fs::remove_file(&partial);
            FileError::write(&path, cause)
        })
    }
}

impl Drop for ResultFolder {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path.join(LOCK_FILE));
        if self.made {
            // This fails, as it should, once the folder holds anything.
            let _ = fs::remove_dir(&self.path);
        }
    }
}

/// Returns whether the folder had to be made.
fn make_or_reuse(path: &Path) -> Result<bool, FileError> {
    let occupied = |why| Err(FileError::Occupied { path: path.into(), why });
    match fs::read_dir(path) {
        Ok(entries) => match entries.flatten().any(|entry| entry.file_name() != LOCK_FILE) {
            true => occupied("already exists and is not empty"),
            false => Ok(false),
        },
        Err(_) if path.is_file() => occupied("already exists and is a file"),
        Err(cause) if cause.kind() == ErrorKind::NotFound => {
            fs::create_dir_all(path).map(|()| true).map_err(|cause| FileError::write(path, cause))
        }
        Err(cause) => Err(FileError::write(path, cause)),
    }
}

fn make_numbered(parent: &Path, name: &str) -> Result<PathBuf, FileError> {
    let safe = |letter: char| if letter.is_alphanumeric() || letter == '_' { letter } else { '-' };
    let prefix: String = name.chars().take(MAX_NAME_CHARS).map(safe).chain(['-']).collect();
    let entries = fs::create_dir_all(parent).and_then(|()| fs::read_dir(parent));
    let number_of = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix(&prefix)?.parse::<u32>().ok();
    let highest = entries.map_err(|cause| FileError::write(parent, cause))?.flatten().filter_map(number_of).max();
    let mut number = u64::from(highest.unwrap_or(0));
    loop {
        number += 1;
        let path = parent.join(format!("{prefix}{number:03}"));
        match fs::create_dir(&path) {
            Ok(()) => return Ok(path),
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            Err(cause) => return Err(FileError::write(&path, cause)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_in_use_or_with_a_result_is_refused() {
        let scratch = tempfile::tempdir().unwrap();
        let claim = || ResultFolder::create(Some(scratch.path()), "x");
        let first = claim().unwrap();
        assert!(claim().unwrap_err().to_string().contains("in use"));
        first.write("a", "1").unwrap();
        drop(first);
        assert!(claim().unwrap_err().to_string().contains("not empty"));
    }

    #[test]
    fn a_failed_write_leaves_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("new");
        let folder = ResultFolder::create(Some(&path), "x").unwrap();
        let error = folder.write_with("a", |file| file.write_all(b"half").and(Err(ErrorKind::StorageFull.into())));
        assert!(error.unwrap_err().to_string().contains("the disk is full"));
        drop(folder);
        assert!(!path.exists());
    }

    #[test]
    fn numbers_go_on_from_the_highest() {
        let scratch = tempfile::tempdir().unwrap();
        fs::create_dir(scratch.path().join("a-b-007")).unwrap();
        assert_eq!(make_numbered(scratch.path(), "a/b").unwrap(), scratch.path().join("a-b-008"));
    }
}
