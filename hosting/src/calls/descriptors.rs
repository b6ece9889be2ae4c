//! Making, copying and controlling descriptors.

use std::os::fd::{AsFd, BorrowedFd};

use nix::errno::Errno;

use super::{CONTINUE, Call, DONE, Outcome, Reply};
use crate::Machine;
use crate::files::{FileId, Kind, Pipe};
use crate::host::procfs;

/// The highest number that an emulated descriptor can be moved to.
const MAX_FD: i32 = 65535;
const STATUS_FLAGS: i32 = libc::O_NONBLOCK | libc::O_APPEND;
const CLOSE_RANGE_CLOEXEC: i32 = 4;

const FIONREAD: u32 = 0x541b;
const FIONBIO: u32 = 0x5421;
const FIONCLEX: u32 = 0x5450;
const FIOCLEX: u32 = 0x5451;
/// TCGETS, TCSETS, TCSETSW, TCSETSF, TIOCGPGRP, TIOCGWINSZ and TCGETS2.
const TERMINAL_REQUESTS: [u32; 7] = [0x5401, 0x5402, 0x5403, 0x5404, 0x540f, 0x5413, 0x802c_542a];
/// `cp` tries this first, and copies by other means if it fails.
const FICLONE: u32 = 0x4004_9409;

/// Checks the flags that every call which makes a descriptor takes.
pub(super) fn check_flags(flags: i32, further: i32) -> Result<(), Errno> {
    if flags & !(libc::O_CLOEXEC | libc::O_NONBLOCK | further) == 0 { Ok(()) } else { Err(Errno::EINVAL) }
}

impl Machine {
    /// Gives the caller a copy of one of our descriptors.
    pub(super) fn add_real(
        &self,
        call: &Call,
        real: BorrowedFd,
        number: Option<i32>,
        cloexec: bool,
    ) -> Result<i32, Errno> {
        let (listener, _) = self.jobs[self.processes[call.process].job].handles.as_ref().ok_or(Errno::ESRCH)?;
        listener.add_fd(call.request.id, real, number, cloexec)
    }

    /// Gives the caller a descriptor of `file`. If that fails, a file without other descriptors is closed.
    pub(crate) fn install(
        &mut self,
        call: &Call,
        file: FileId,
        number: Option<i32>,
        cloexec: bool,
    ) -> Result<i32, Errno> {
        let real = match &self.files[file].kind {
            Kind::External(real) => real.as_fd(),
            Kind::Signal { real, .. } => real.as_fd(),
            Kind::Process { real, .. } => real.as_fd(),
            _ => self.placeholder.as_fd(),
        };
        let added = self.add_real(call, real, number, cloexec);
        self.files.retain(file);
        if let Ok(fd) = added {
            self.set_descriptor(call.process, fd, file, cloexec);
        }
        self.release(file);
        added
    }

    /// Opens a new file for the caller. `flags` are those of `open`.
    pub(crate) fn open_file(&mut self, call: &Call, kind: Kind, flags: i32) -> Result<i32, Errno> {
        let file = self.files.create(kind, flags & (libc::O_ACCMODE | STATUS_FLAGS));
        self.install(call, file, None, flags & libc::O_CLOEXEC != 0)
    }

    /// As [`open_file`](Self::open_file), for a call that returns the descriptor.
    pub(crate) fn return_file(&mut self, call: &Call, kind: Kind, flags: i32) -> Outcome {
        self.open_file(call, kind, flags).map(|fd| Reply::Value(fd.into()))
    }

    /// The error for a descriptor that is not of the kind that a call needs.
    pub(crate) fn wrong_descriptor(&self, call: &Call, fd: i32, errno: Errno) -> Errno {
        if self.is_open(call, fd) { errno } else { Errno::EBADF }
    }

    pub(super) fn is_open(&self, call: &Call, fd: i32) -> bool {
        fd >= 0 && (self.file_of(call, fd).is_some() || procfs::path_of(call.request.pid, fd).is_some())
    }

    pub(super) fn pipe(&mut self, call: &mut Call, flags: i32) -> Outcome {
        check_flags(flags, 0)?;
        let pipe = self.files.pipes.insert(Pipe::default());
        let reader = self.open_file(call, Kind::Pipe(pipe), flags | libc::O_RDONLY)?;
        let writer = self.open_file(call, Kind::Pipe(pipe), flags | libc::O_WRONLY)?;
        call.memory.write(call.arg(0), [reader.to_le_bytes(), writer.to_le_bytes()].concat());
        DONE
    }

    pub(super) fn eventfd(&mut self, call: &Call, flags: i32) -> Outcome {
        check_flags(flags, libc::EFD_SEMAPHORE)?;
        let kind = Kind::Event { count: (call.arg(0) as u32).into(), is_semaphore: flags & libc::EFD_SEMAPHORE != 0 };
        self.return_file(call, kind, flags & !libc::EFD_SEMAPHORE | libc::O_RDWR)
    }

    pub(super) fn close_range(&mut self, call: &Call) -> Outcome {
        let range = call.arg(0) as u32..=call.arg(1) as u32;
        if call.int(2) & CLOSE_RANGE_CLOEXEC == 0 {
            self.close_descriptors(call.process, |fd, _| range.contains(&(fd as u32)));
        } else {
            let all: Vec<_> = self.processes[call.process].descriptors.iter().collect();
            for (fd, descriptor) in all.into_iter().filter(|&(fd, _)| range.contains(&(fd as u32))) {
                self.set_descriptor(call.process, fd, descriptor.file, true);
            }
        }
        CONTINUE
    }

    /// Copies a descriptor to the lowest free number from `lowest`.
    pub(super) fn duplicate(&mut self, call: &Call, lowest: i32, cloexec: bool) -> Outcome {
        let Some(file) = self.file_of(call, call.int(0)) else { return CONTINUE };
        let number = match lowest {
            0 => None,
            1..=MAX_FD => Some((lowest..=MAX_FD).find(|&fd| !self.is_open(call, fd)).ok_or(Errno::EMFILE)?),
            _ => return Err(Errno::EINVAL),
        };
        self.install(call, file, number, cloexec).map(|fd| Reply::Value(fd.into()))
    }

    pub(super) fn duplicate_onto(&mut self, call: &Call, flags: i32) -> Outcome {
        let (old, new) = (call.int(0), call.int(1));
        if old == new || flags & !libc::O_CLOEXEC != 0 {
            return CONTINUE;
        }
        match self.file_of(call, old) {
            Some(_) if !(0..=MAX_FD).contains(&new) => Err(Errno::EBADF),
            Some(file) => self.install(call, file, Some(new), flags != 0).map(|fd| Reply::Value(fd.into())),
            None => {
                if self.is_open(call, old) {
                    self.close_descriptor(call.process, new);
                }
                CONTINUE
            }
        }
    }

    pub(super) fn fcntl(&mut self, call: &mut Call) -> Outcome {
        let (fd, command, argument) = (call.int(0), call.int(1), call.int(2));
        if command == libc::F_SETOWN || (command == libc::F_SETFL && argument & libc::O_ASYNC != 0) {
            return Err(self.refuse(call, "signal-driven I/O (O_ASYNC)", Errno::EINVAL));
        }
        let Some(file) = self.file_of(call, fd) else {
            return if matches!(command, libc::F_SETLKW | libc::F_OFD_SETLKW) {
                self.lock_range(call)
            } else {
                CONTINUE
            };
        };
        match command {
            libc::F_DUPFD => self.duplicate(call, argument, false),
            libc::F_DUPFD_CLOEXEC => self.duplicate(call, argument, true),
            libc::F_GETFD => CONTINUE,
            libc::F_SETFD => {
                self.set_descriptor(call.process, fd, file, argument & libc::FD_CLOEXEC != 0);
                CONTINUE
            }
            libc::F_GETFL => Ok(Reply::Value(self.files[file].flags.into())),
            libc::F_SETFL => {
                self.files[file].flags = self.files[file].flags & !STATUS_FLAGS | argument & STATUS_FLAGS;
                DONE
            }
            libc::F_GETPIPE_SZ | libc::F_SETPIPE_SZ => Ok(Reply::Value(crate::files::PIPE_CAPACITY as i64)),
            _ => Err(self.refuse(call, format!("fcntl command {command}"), Errno::EINVAL)),
        }
    }

    /// Only the requests listed here reach a real file, so no device of the host can be controlled.
    pub(super) fn ioctl(&mut self, call: &mut Call) -> Outcome {
        let (fd, request, argument) = (call.int(0), call.arg(1) as u32, call.arg(2));
        let Some(file) = self.file_of(call, fd) else {
            return match request {
                FIONREAD | FIONBIO | FIOCLEX | FIONCLEX => CONTINUE,
                _ if TERMINAL_REQUESTS.contains(&request) => CONTINUE,
                _ => Err(self.unknown_ioctl(call, "a file of the host")),
            };
        };
        match (request, &self.files[file].kind) {
            (FIOCLEX | FIONCLEX, _) => {
                self.set_descriptor(call.process, fd, file, request == FIOCLEX);
                CONTINUE
            }
            (FIONBIO, _) => {
                let flag = if call.memory.i32(argument)? == 0 { 0 } else { libc::O_NONBLOCK };
                self.files[file].flags = self.files[file].flags & !libc::O_NONBLOCK | flag;
                DONE
            }
            (FIONREAD, kind) => {
                let waiting = match kind {
                    Kind::Pipe(pipe) => self.files.pipes[*pipe].bytes.len(),
                    Kind::Socket(socket) => socket.readable_bytes(),
                    Kind::External(_) => return CONTINUE,
                    _ => return Err(Errno::ENOTTY),
                };
                call.memory.write(argument, (waiting as i32).to_le_bytes());
                DONE
            }
            (_, Kind::External(_)) if TERMINAL_REQUESTS.contains(&request) => CONTINUE,
            _ if TERMINAL_REQUESTS.contains(&request) => Err(Errno::ENOTTY),
            (_, Kind::Socket(_)) => self.socket_ioctl(call, file, request),
            (_, Kind::HardwareClock) => self.ptp_ioctl(call, request),
            _ => Err(self.unknown_ioctl(call, "a pipe or other emulated file")),
        }
    }

    pub(crate) fn unknown_ioctl(&mut self, call: &Call, target: &str) -> Errno {
        match call.arg(1) as u32 {
            _ if !self.is_open(call, call.int(0)) => Errno::EBADF,
            FICLONE => Errno::EOPNOTSUPP,
            request => self.refuse(call, format!("ioctl {request:#x} on {target}"), Errno::ENOTTY),
        }
    }
}
