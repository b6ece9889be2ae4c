//! The calls that take a path.

use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::stat::Mode;

use super::private_paths::{Entry, is_host_socket};
use super::{CONTINUE, Call, DONE, Outcome, Reply};
use crate::Machine;
use crate::bytes::Fields;
use crate::files::Kind;

/// What a call does with its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PathUse {
    /// It fills the `stat` at this address.
    Stat(u64),
    /// It fills the `statx` at this address.
    Statx(u64),
    /// It checks or changes the owner, the permissions or the times.
    Touch,
    /// It asks for what no private path has, and then fails with this error.
    Ask(Errno),
    Remove,
    MakeDirectory,
}

pub(crate) fn memory_file(contents: &[u8]) -> Result<File, Errno> {
    let mut file = File::from(memfd_create(c"hosted", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING)?);
    file.write_all(contents).map_err(|_| Errno::ENOSPC)?;
    Ok(file)
}

/// Describes a file of type `kind` that belongs to the caller.
fn write_status(call: &mut Call, usage: PathUse, kind: u32, inode: u64, size: u64) -> Outcome {
    let mode = kind | if kind == libc::S_IFDIR { 0o755 } else { 0o660 };
    let owner = [nix::unistd::getuid().as_raw().to_le_bytes(), nix::unistd::getgid().as_raw().to_le_bytes()].concat();
    // The structure's size, then the offsets of its link count, mode, owner, inode, size and block size.
    let (address, len, at) = match usage {
        PathUse::Stat(address) => (address, 144, [16, 24, 28, 8, 48, 56]),
        PathUse::Statx(address) => (address, 256, [16, 28, 20, 32, 40, 4]),
        _ => return DONE,
    };
    let mut status = vec![0; len];
    if matches!(usage, PathUse::Statx(_)) {
        status.put(0, libc::STATX_BASIC_STATS.to_le_bytes());
    }
    status.put(at[0], [1]);
    status.put(at[1], mode.to_le_bytes());
    status.put(at[2], owner);
    status.put(at[3], inode.to_le_bytes());
    status.put(at[4], size.to_le_bytes());
    status.put(at[5], 4096u32.to_le_bytes());
    call.memory.write(address, status);
    DONE
}

impl Machine {
    fn find(&mut self, call: &Call, directory: i32, address: u64) -> Result<(PathBuf, Entry), Errno> {
        let path = self.absolute(call, directory, &call.memory.path(address)?);
        self.look_up(call, &path).map(|entry| (path, entry))
    }

    pub(super) fn open(&mut self, call: &mut Call, directory: i32, address: u64, flags: i32) -> Outcome {
        let (path, entry) = self.find(call, directory, address)?;
        let (creates, writes) = (flags & libc::O_CREAT != 0, flags & libc::O_ACCMODE != libc::O_RDONLY);
        match entry {
            Entry::Absent | Entry::Host if creates && self.paths.keeps(&path) => {
                let file = Arc::new(memory_file(&[])?);
                self.paths.0.insert(path, Entry::File(file.clone()));
                self.reopen(call, &file, flags)
            }
            Entry::Absent => Err(Errno::ENOENT),
            Entry::Host => self.open_on_host(call, &path, flags),
            _ if creates && flags & libc::O_EXCL != 0 => Err(Errno::EEXIST),
            Entry::File(file) => self.reopen(call, &file, flags),
            Entry::Text(_) if writes => Err(Errno::EACCES),
            Entry::Text(text) => self.reopen(call, &memory_file(text.as_bytes())?, flags),
            Entry::HardwareClock => self.return_file(call, Kind::HardwareClock, flags),
            Entry::Random => self.return_file(call, Kind::Random, flags),
            Entry::Socket(_) => Err(Errno::ENXIO),
            Entry::Directory => self.open_directory(call, path, flags),
            Entry::Descriptor(fd) => match self.file_of(call, fd) {
                Some(file) => {
                    self.install(call, file, None, flags & libc::O_CLOEXEC != 0).map(|fd| Reply::Value(fd.into()))
                }
                None => CONTINUE,
            },
        }
    }

    /// Opens one of our files again, so that the caller has a position of its own in it.
    fn reopen(&self, call: &Call, file: &File, flags: i32) -> Outcome {
        let own_flags =
            OFlag::from_bits_truncate(flags & (libc::O_ACCMODE | libc::O_TRUNC | libc::O_APPEND)) | OFlag::O_CLOEXEC;
        let copy = nix::fcntl::open(format!("/proc/self/fd/{}", file.as_raw_fd()).as_str(), own_flags, Mode::empty())?;
        self.add_real(call, copy.as_fd(), None, flags & libc::O_CLOEXEC != 0).map(|fd| Reply::Value(fd.into()))
    }

    fn open_on_host(&mut self, call: &mut Call, path: &Path, flags: i32) -> Outcome {
        if flags & libc::O_ACCMODE != libc::O_RDONLY {
            // Root could change the host's clock source or network through these.
            let target = path.canonicalize().unwrap_or_else(|_| path.into());
            if target.starts_with("/sys") || target.starts_with("/proc") {
                return Err(self.refuse(call, format!("write access to {}", path.display()), Errno::EACCES));
            }
        }
        match path.metadata() {
            Ok(metadata) if metadata.file_type().is_fifo() && flags & libc::O_PATH == 0 => {
                self.open_named_pipe(call, (metadata.dev(), metadata.ino()), flags)
            }
            _ => CONTINUE,
        }
    }

    pub(super) fn fstat(&mut self, call: &mut Call, usage: PathUse) -> Outcome {
        self.describe_descriptor(call, call.int(0), usage)
    }

    fn describe_descriptor(&mut self, call: &mut Call, fd: i32, usage: PathUse) -> Outcome {
        let Some(file) = self.file_of(call, fd) else { return CONTINUE };
        let kind = match self.files[file].kind {
            Kind::Log(_) | Kind::Pipe(_) => libc::S_IFIFO,
            Kind::Socket(_) => libc::S_IFSOCK,
            Kind::Directory { .. } => libc::S_IFDIR,
            Kind::HardwareClock | Kind::Random => libc::S_IFCHR,
            _ => return CONTINUE,
        };
        write_status(call, usage, kind, file as u64 + 1, 0)
    }

    pub(super) fn use_path(&mut self, call: &mut Call, directory: i32, address: u64, usage: PathUse) -> Outcome {
        let name = if address == 0 { Vec::new() } else { call.memory.path(address)? };
        if name.is_empty() {
            return self.describe_descriptor(call, directory, usage);
        }
        let path = self.absolute(call, directory, &name);
        let (kind, size) = match (self.look_up(call, &path)?, usage) {
            (Entry::Absent | Entry::Host, PathUse::MakeDirectory) if self.paths.keeps(&path) && !path.exists() => {
                self.paths.0.insert(path, Entry::Directory);
                return DONE;
            }
            (Entry::Absent, _) => return Err(Errno::ENOENT),
            (Entry::Host, _) if is_host_socket(&path) => return Err(Errno::ENOENT),
            (Entry::Host, PathUse::Remove) if self.paths.keeps(&path) => return Err(Errno::ENOENT),
            (Entry::Host, _) => return CONTINUE,
            (_, PathUse::MakeDirectory) => return Err(Errno::EEXIST),
            (_, PathUse::Remove) => return self.paths.0.remove(&path).ok_or(Errno::EACCES).and(DONE),
            (Entry::Descriptor(_), PathUse::Ask(_)) => return CONTINUE,
            (_, PathUse::Ask(errno)) => return Err(errno),
            (Entry::Descriptor(fd), _) => return self.describe_descriptor(call, fd, usage),
            (Entry::Socket(_), _) => (libc::S_IFSOCK, 0),
            (Entry::File(file), _) => {
                file.metadata().map(|real| (real.mode() & libc::S_IFMT, real.len())).map_err(|_| Errno::EIO)?
            }
            (Entry::Text(text), _) => (libc::S_IFREG, text.len() as u64),
            (Entry::Directory, _) => (libc::S_IFDIR, 0),
            (Entry::HardwareClock | Entry::Random, _) => (libc::S_IFCHR, 0),
        };
        // Each path needs an inode number of its own, which must not change from run to run.
        let inode = BuildHasherDefault::<DefaultHasher>::default().hash_one(&path);
        write_status(call, usage, kind, inode, size)
    }

    /// `link`, or with `moves` set, `rename`.
    pub(super) fn link(&mut self, call: &Call, from: (i32, u64), to: (i32, u64), moves: bool) -> Outcome {
        let ((from, entry), (to, replaced)) = (self.find(call, from.0, from.1)?, self.find(call, to.0, to.1)?);
        match (&entry, replaced) {
            (Entry::Absent, _) => Err(Errno::ENOENT),
            (Entry::Host, _) if is_host_socket(&from) => Err(Errno::ENOENT),
            (Entry::Host, Entry::Host) if !self.paths.keeps(&to) => CONTINUE,
            (Entry::File(_), Entry::File(_)) if !moves => Err(Errno::EEXIST),
            (Entry::File(_), Entry::File(_) | Entry::Absent | Entry::Host) if self.paths.keeps(&to) => {
                if moves {
                    self.paths.0.remove(&from);
                }
                self.paths.0.insert(to, entry);
                DONE
            }
            _ => Err(Errno::EXDEV),
        }
    }
}
