//! Finds a scenario's program by its name, in the same way for a hosted node and one on kernel links.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

/// `PATH` with the folders of system programs such as ptp4l, which an ordinary user's lacks.
pub fn search_path(own: Option<OsString>) -> OsString {
    let mut path = own.unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    path.push(":/usr/local/sbin:/usr/sbin:/sbin");
    path
}

/// The file that a command names. A name with a slash is that file, whether or not it can be run.
pub(crate) fn find_program(name: &OsStr, search_path: &OsStr) -> Option<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return Some(name.into());
    }
    std::env::split_paths(search_path).map(|folder| folder.join(name)).find(|path| is_runnable(path))
}

/// Whether a command of this name would be found and could be run.
pub fn is_installed(name: &str) -> bool {
    find_program(name.as_ref(), &search_path(std::env::var_os("PATH"))).is_some_and(|path| is_runnable(&path))
}

fn is_runnable(path: &Path) -> bool {
    path.is_file() && access(path, AccessFlags::X_OK).is_ok()
}
