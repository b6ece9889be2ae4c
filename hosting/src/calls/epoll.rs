//! `epoll`.

use nix::errno::Errno;
use syscalls::x86_64::Sysno;

use super::poll::milliseconds;
use super::{Call, DONE, Outcome, count};
use crate::Machine;
use crate::bytes::{Fields, TimeFormat};
use crate::files::{ERROR, FileId, HANGUP, Interest, Kind, READABLE};

const EDGE_TRIGGERED: u32 = libc::EPOLLET as u32;
const ONE_SHOT: u32 = libc::EPOLLONESHOT as u32;
/// `epoll_event` is packed on x86-64.
const EVENT_SIZE: usize = 12;

impl Machine {
    pub(super) fn epoll_create(&mut self, call: &Call, flags: i32) -> Outcome {
        if flags & !libc::O_CLOEXEC != 0 {
            return Err(Errno::EINVAL);
        }
        self.return_file(call, Kind::Epoll(Vec::new()), flags | libc::O_RDWR)
    }

    /// The instance that the call's first argument names, and a copy of its interests.
    fn epoll_of(&self, call: &Call) -> Result<(FileId, Vec<Interest>), Errno> {
        match self.file_of(call, call.int(0)).map(|file| (file, &self.files[file].kind)) {
            Some((file, Kind::Epoll(interests))) => Ok((file, interests.clone())),
            _ => Err(self.wrong_descriptor(call, call.int(0), Errno::EINVAL)),
        }
    }

    fn watches(&self, outer: FileId, inner: FileId) -> bool {
        let Kind::Epoll(interests) = &self.files[outer].kind else { return false };
        interests.iter().any(|interest| interest.file == inner || self.watches(interest.file, inner))
    }

    pub(super) fn epoll_ctl(&mut self, call: &Call) -> Outcome {
        let ((epoll, mut interests), operation, fd) = (self.epoll_of(call)?, call.int(1), call.int(2));
        let file = self.file_of(call, fd).ok_or_else(|| self.wrong_descriptor(call, fd, Errno::EPERM))?;
        let interest = || {
            let event = call.memory.array::<EVENT_SIZE>(call.arg(3))?;
            Ok::<_, Errno>(Interest {
                fd,
                file,
                events: event.u32_at(0) | ERROR | HANGUP,
                data: event.u64_at(4),
                reported: None,
            })
        };
        match (operation, interests.iter().position(|interest| (interest.fd, interest.file) == (fd, file))) {
            _ if file == epoll => return Err(Errno::EINVAL),
            (libc::EPOLL_CTL_ADD, None) if self.watches(file, epoll) => return Err(Errno::ELOOP),
            (libc::EPOLL_CTL_ADD, None) => interests.push(interest()?),
            (libc::EPOLL_CTL_ADD, Some(_)) => return Err(Errno::EEXIST),
            (libc::EPOLL_CTL_MOD, Some(index)) => interests[index] = interest()?,
            (libc::EPOLL_CTL_DEL, Some(index)) => _ = interests.remove(index),
            (libc::EPOLL_CTL_MOD | libc::EPOLL_CTL_DEL, None) => return Err(Errno::ENOENT),
            _ => return Err(Errno::EINVAL),
        }
        self.files[epoll].kind = Kind::Epoll(interests);
        DONE
    }

    pub(super) fn epoll_wait(&mut self, call: &mut Call, variant: Sysno) -> Outcome {
        let (epoll, interests) = self.epoll_of(call)?;
        let limit = usize::try_from(call.int(2)).ok().filter(|&limit| limit > 0).ok_or(Errno::EINVAL)?;
        let timeout = match variant {
            Sysno::epoll_pwait2 => call.timeout(call.arg(3), TimeFormat::Timespec)?,
            _ => milliseconds(call.int(3)),
        };
        if variant != Sysno::epoll_wait {
            call.read_signal_mask(call.arg(4), call.arg(5))?;
        }
        let (mut others, mut reported) = (Vec::new(), Vec::new());
        for mut interest in interests {
            let events = self.files.new_events(&interest, &self.processes[call.process]);
            if events == 0 || reported.len() == limit {
                others.push(interest);
                continue;
            }
            let address = call.arg(1).wrapping_add((reported.len() * EVENT_SIZE) as u64);
            call.memory.write(address, [&events.to_le_bytes()[..], &interest.data.to_le_bytes()].concat());
            if interest.events & EDGE_TRIGGERED != 0 {
                interest.reported = self.files.changes(interest.file);
            }
            if interest.events & ONE_SHOT != 0 {
                interest.events = 0;
            }
            reported.push(interest);
        }
        let ready = reported.len();
        // Those reported go last, so that a small buffer starves none.
        others.extend(reported);
        self.files[epoll].kind = Kind::Epoll(others);
        if ready > 0 || self.times_out(call, timeout) {
            return count(ready);
        }
        call.watched.push((epoll, READABLE));
        self.block(call)
    }
}
