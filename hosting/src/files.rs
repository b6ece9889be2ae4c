//! Emulated open files, and the descriptors that lead to them.
//!
//! Each emulated descriptor is also a real one, on a placeholder. So the kernel numbers descriptors, and inherits and
//! closes them, as it always does, and we keep a table of those that are ours.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};
use std::os::fd::AsFd;
use std::path::PathBuf;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signalfd::SignalFd;
use slab::Slab;

use crate::Machine;
use crate::host::pidfd::PidFd;
use crate::net::Socket;
use crate::process::Process;
use crate::timer::Timer;

/// Events, as `poll` and `epoll` number them.
pub(crate) const READABLE: u32 = (libc::EPOLLIN | libc::EPOLLRDNORM) as u32;
pub(crate) const WRITABLE: u32 = (libc::EPOLLOUT | libc::EPOLLWRNORM) as u32;
pub(crate) const PRIORITY: u32 = libc::EPOLLPRI as u32;
pub(crate) const ERROR: u32 = libc::EPOLLERR as u32;
pub(crate) const HANGUP: u32 = libc::EPOLLHUP as u32;
pub(crate) const READ_HANGUP: u32 = libc::EPOLLRDHUP as u32;

pub(crate) const PIPE_CAPACITY: usize = 65536;
/// A write of up to this many bytes to a pipe is never split.
pub(crate) const PIPE_BUF: usize = 4096;

pub(crate) type FileId = usize;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Descriptor {
    pub(crate) file: FileId,
    pub(crate) cloexec: bool,
}

/// A process's emulated descriptors.
#[derive(Clone, Debug, Default)]
pub(crate) struct Descriptors(Vec<Option<Descriptor>>);

impl Descriptors {
    pub(crate) fn get(&self, fd: i32) -> Option<Descriptor> {
        *self.0.get(usize::try_from(fd).ok()?)?
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (i32, Descriptor)> {
        (0..).zip(&self.0).filter_map(|(fd, descriptor)| Some((fd, (*descriptor)?)))
    }

    fn replace(&mut self, fd: i32, descriptor: Option<Descriptor>) -> Option<Descriptor> {
        let fd = usize::try_from(fd).ok()?;
        if fd >= self.0.len() && descriptor.is_some() {
            self.0.resize(fd + 1, None);
        }
        std::mem::replace(self.0.get_mut(fd)?, descriptor)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Pipe {
    pub(crate) bytes: VecDeque<u8>,
    pub(crate) readers: u32,
    pub(crate) writers: u32,
    /// The device and inode of a named pipe.
    pub(crate) inode: Option<(u64, u64)>,
}

#[derive(Debug)]
pub(crate) struct TimerFile {
    pub(crate) timer: Timer,
    pub(crate) expirations: u64,
    /// `TFD_TIMER_CANCEL_ON_SET`, and whether the clock has been set since.
    pub(crate) cancel_on_set: bool,
    pub(crate) is_cancelled: bool,
}

/// A file that an epoll instance watches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interest {
    pub(crate) fd: i32,
    pub(crate) file: FileId,
    pub(crate) events: u32,
    pub(crate) data: u64,
    /// With `EPOLLET`, the file's count of changes when it was last reported.
    pub(crate) reported: Option<u64>,
}

#[derive(Debug)]
pub(crate) enum Kind {
    /// The output of this job.
    Log(usize),
    /// A descriptor from outside the machine.
    External(std::fs::File),
    /// An end of this pipe.
    Pipe(usize),
    Socket(Box<Socket>),
    Timer(TimerFile),
    Event {
        count: u64,
        is_semaphore: bool,
    },
    /// The process holds the real signalfd, and reads that once a signal of `mask` is pending.
    Signal {
        mask: u64,
        real: SignalFd,
    },
    /// A pidfd, which the process also holds for real.
    Process {
        pid: i32,
        real: PidFd,
        has_ended: bool,
    },
    Epoll(Vec<Interest>),
    /// A private folder, with the `linux_dirent64` of each entry that has not been read yet.
    Directory {
        path: PathBuf,
        unread: VecDeque<Vec<u8>>,
    },
    HardwareClock,
    Random,
}

#[derive(Debug)]
pub(crate) struct File {
    pub(crate) kind: Kind,
    /// The access mode and the status flags, as `F_GETFL` gives them.
    pub(crate) flags: i32,
    /// Counts what would wake a waiter, for edge-triggered epoll.
    pub(crate) changes: u64,
    references: u32,
}

impl File {
    pub(crate) fn is_nonblocking(&self) -> bool {
        self.flags & libc::O_NONBLOCK != 0
    }

    pub(crate) fn has_one_descriptor(&self) -> bool {
        self.references == 1
    }

    pub(crate) fn can_read(&self) -> bool {
        self.flags & libc::O_ACCMODE != libc::O_WRONLY
    }

    pub(crate) fn can_write(&self) -> bool {
        self.flags & libc::O_ACCMODE != libc::O_RDONLY
    }
}

/// A machine's open files.
#[derive(Debug, Default)]
pub(crate) struct Files {
    pub(crate) open: Slab<File>,
    pub(crate) pipes: Slab<Pipe>,
}

impl Index<FileId> for Files {
    type Output = File;
    fn index(&self, id: FileId) -> &File {
        &self.open[id]
    }
}

impl IndexMut<FileId> for Files {
    fn index_mut(&mut self, id: FileId) -> &mut File {
        &mut self.open[id]
    }
}

/// `events` if `condition` holds.
pub(crate) fn events_if(condition: bool, events: u32) -> u32 {
    if condition { events } else { 0 }
}

pub(crate) fn real_readiness(file: &std::fs::File) -> u32 {
    let mut fds = [PollFd::new(file.as_fd(), PollFlags::from_bits_truncate((READABLE | WRITABLE) as i16))];
    poll(&mut fds, PollTimeout::ZERO).ok().and(fds[0].revents()).map_or(0, |events| events.bits() as u32)
}

impl Files {
    /// A file that nothing refers to yet.
    pub(crate) fn create(&mut self, kind: Kind, flags: i32) -> FileId {
        let file = File { kind, flags, changes: 0, references: 0 };
        if let Kind::Pipe(pipe) = file.kind {
            self.pipes[pipe].readers += u32::from(file.can_read());
            self.pipes[pipe].writers += u32::from(file.can_write());
        }
        self.open.insert(file)
    }

    pub(crate) fn retain(&mut self, id: FileId) {
        self[id].references += 1;
    }

    pub(crate) fn note_pipe_change(&mut self, pipe: usize) {
        self.note_changes(|kind| matches!(kind, Kind::Pipe(own) if *own == pipe));
    }

    /// A process has ended or been signalled.
    pub(crate) fn note_process_change(&mut self) {
        self.note_changes(|kind| matches!(kind, Kind::Signal { .. } | Kind::Process { .. }));
    }

    fn note_changes(&mut self, is_affected: impl Fn(&Kind) -> bool) {
        self.open.iter_mut().for_each(|(_, file)| file.changes += u64::from(is_affected(&file.kind)));
    }

    /// The events that the file has for `process`.
    pub(crate) fn readiness(&self, id: FileId, process: &Process) -> u32 {
        let file = &self[id];
        match &file.kind {
            Kind::Log(_) => WRITABLE,
            Kind::External(real) => real_readiness(real),
            Kind::Pipe(pipe) => {
                let Pipe { bytes, readers, writers, .. } = &self.pipes[*pipe];
                let reading = events_if(!bytes.is_empty(), READABLE) | events_if(*writers == 0, HANGUP);
                let writing =
                    events_if(bytes.len() + PIPE_BUF <= PIPE_CAPACITY, WRITABLE) | events_if(*readers == 0, ERROR);
                events_if(file.can_read(), reading) | events_if(file.can_write(), writing)
            }
            Kind::Socket(socket) => socket.readiness(self),
            Kind::Timer(timer) => events_if(timer.expirations > 0 || timer.is_cancelled, READABLE),
            Kind::Event { count, .. } => events_if(*count > 0, READABLE) | events_if(*count < u64::MAX - 1, WRITABLE),
            Kind::Signal { mask, .. } => events_if(process.pending_signals() & mask != 0, READABLE),
            Kind::Epoll(interests) => {
                events_if(interests.iter().any(|interest| self.new_events(interest, process) != 0), READABLE)
            }
            Kind::Process { has_ended, .. } => events_if(*has_ended, READABLE),
            Kind::HardwareClock => 0,
            Kind::Random | Kind::Directory { .. } => READABLE | WRITABLE,
        }
    }

    /// What `epoll_wait` would report for `interest`.
    pub(crate) fn new_events(&self, interest: &Interest, process: &Process) -> u32 {
        let is_reported = interest.reported.is_some() && interest.reported == self.changes(interest.file);
        if is_reported { 0 } else { self.readiness(interest.file, process) & interest.events & 0xffff }
    }

    /// `None` for a file whose changes we do not see.
    pub(crate) fn changes(&self, id: FileId) -> Option<u64> {
        match &self[id].kind {
            Kind::External(_) => None,
            Kind::Epoll(interests) => interests.iter().map(|interest| self.changes(interest.file)).sum(),
            _ => Some(self[id].changes),
        }
    }

    /// Whether the file can become ready without the machine's doing.
    pub(crate) fn leads_outside(&self, id: FileId) -> bool {
        self.changes(id).is_none()
    }
}

impl Machine {
    /// Makes `fd` lead to `file`, and closes what it led to before.
    pub(crate) fn set_descriptor(&mut self, process: usize, fd: i32, file: FileId, cloexec: bool) {
        self.files.retain(file);
        if let Some(old) = self.processes[process].descriptors.replace(fd, Some(Descriptor { file, cloexec })) {
            self.release(old.file);
        }
    }

    pub(crate) fn close_descriptor(&mut self, process: usize, fd: i32) {
        if let Some(old) = self.processes[process].descriptors.replace(fd, None) {
            self.release(old.file);
        }
    }

    pub(crate) fn close_descriptors(&mut self, process: usize, select: impl Fn(i32, Descriptor) -> bool) {
        let all: Vec<_> = self.processes[process].descriptors.iter().collect();
        for (fd, _) in all.into_iter().filter(|&(fd, descriptor)| select(fd, descriptor)) {
            self.close_descriptor(process, fd);
        }
    }

    /// Drops a reference to a file, and closes the file if no other is left.
    pub(crate) fn release(&mut self, id: FileId) {
        self.files[id].references = self.files[id].references.saturating_sub(1);
        if self.files[id].references > 0 {
            return;
        }
        let file = self.files.open.remove(id);
        for (_, other) in &mut self.files.open {
            if let Kind::Epoll(interests) = &mut other.kind {
                interests.retain(|interest| interest.file != id);
            }
        }
        for process in &mut self.processes {
            process.forget_file(id);
        }
        let (reads, writes) = (file.can_read(), file.can_write());
        match file.kind {
            Kind::Pipe(index) => {
                let pipe = &mut self.files.pipes[index];
                pipe.readers -= u32::from(reads);
                pipe.writers -= u32::from(writes);
                if pipe.readers + pipe.writers == 0 {
                    self.files.pipes.remove(index);
                }
                self.files.note_pipe_change(index);
            }
            Kind::Socket(socket) => self.close_socket(id, *socket),
            _ => {}
        }
    }
}
