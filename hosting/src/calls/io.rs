//! Reading and writing emulated files.

use std::io::{self, Write};

use nix::errno::Errno;

use super::{CONTINUE, Call, DONE, Outcome, count};
use crate::bytes::Fields;
use crate::files::{ERROR, FileId, HANGUP, Kind, PIPE_BUF, PIPE_CAPACITY, READABLE, WRITABLE};
use crate::host::memory::{Buffer, MAX_TRANSFER, capacity};
use crate::{Cause, Machine};

fn errno_of(error: &io::Error) -> Errno {
    Errno::from_raw(error.raw_os_error().unwrap_or(libc::EIO))
}

impl Machine {
    pub(super) fn read(&mut self, call: &mut Call, buffers: &[Buffer]) -> Outcome {
        let id = self.file_of(call, call.int(0)).filter(|&id| self.files[id].can_read()).ok_or(Errno::EBADF)?;
        let len = capacity(buffers);
        match self.files[id].kind {
            Kind::Epoll(_) | Kind::Process { .. } => return Err(Errno::EINVAL),
            Kind::Directory { .. } => return Err(Errno::EISDIR),
            Kind::Timer(_) | Kind::Event { .. } if len < 8 => return Err(Errno::EINVAL),
            _ if len == 0 => return DONE,
            Kind::Socket(_) => return self.read_socket(call, id, buffers),
            _ => {}
        }
        let events = READABLE | HANGUP | ERROR;
        if self.files.readiness(id, &self.processes[call.process]) & events == 0 {
            return self.wait_for(call, id, events);
        }
        let file = &mut self.files.open[id];
        let bytes = match &mut file.kind {
            &mut Kind::Pipe(pipe) => {
                self.files.note_pipe_change(pipe);
                let bytes = &mut self.files.pipes[pipe].bytes;
                bytes.drain(..len.min(bytes.len())).collect()
            }
            Kind::Timer(timer) => {
                let expirations = std::mem::take(&mut timer.expirations) + timer.timer.expire(&self.clocks);
                if std::mem::take(&mut timer.is_cancelled) {
                    return Err(Errno::ECANCELED);
                }
                expirations.to_le_bytes().to_vec()
            }
            Kind::Event { count, is_semaphore } => {
                let taken = if *is_semaphore { 1 } else { *count };
                *count -= taken;
                taken.to_le_bytes().to_vec()
            }
            Kind::Random => self.noise(call).bytes(len),
            // The process holds the real file, which is ready.
            _ => return CONTINUE,
        };
        count(call.memory.scatter(buffers, &bytes))
    }

    pub(super) fn write(&mut self, call: &mut Call, buffers: &[Buffer]) -> Outcome {
        let id = self.file_of(call, call.int(0)).filter(|&id| self.files[id].can_write()).ok_or(Errno::EBADF)?;
        match self.files[id].kind {
            Kind::Log(job) => {
                let bytes = call.memory.gather(buffers, MAX_TRANSFER)?;
                if let Err(error) = self.jobs[job].log.write_output(&bytes) {
                    self.fail(job, Cause::Host(format!("its log cannot be written: {error}")));
                }
                count(bytes.len())
            }
            Kind::External(_) => self.write_external(call, id, buffers),
            Kind::Pipe(pipe) => self.write_pipe(call, id, pipe, buffers),
            Kind::Socket(_) => self.write_socket(call, id, buffers),
            Kind::Event { .. } => self.write_event(call, id, buffers),
            Kind::Random => count(capacity(buffers)),
            _ => Err(Errno::EINVAL),
        }
    }

    /// Writes in pieces that `poll` has shown room for, so that a slow reader never holds up the machine.
    fn write_external(&mut self, call: &mut Call, id: FileId, buffers: &[Buffer]) -> Outcome {
        let bytes = call.memory.gather(buffers, MAX_TRANSFER)?;
        let mut done = call.done();
        while let Kind::External(real) = &mut self.files[id].kind
            && done < bytes.len()
            && crate::files::real_readiness(real) & (WRITABLE | ERROR | HANGUP) != 0
        {
            match real.write(&bytes[done..bytes.len().min(done + PIPE_BUF)]).map_err(|error| errno_of(&error)) {
                Ok(written) => done += written,
                Err(Errno::EPIPE) => return Err(self.broken_pipe(call)),
                Err(Errno::EAGAIN | Errno::EINTR) => {}
                Err(errno) => return Err(errno),
            }
        }
        if done == bytes.len() || (done > 0 && (self.files[id].is_nonblocking() || self.is_interrupted(call))) {
            return count(done);
        }
        call.set_done(done);
        self.wait_for(call, id, WRITABLE | ERROR | HANGUP)
    }

    fn write_pipe(&mut self, call: &mut Call, id: FileId, index: usize, buffers: &[Buffer]) -> Outcome {
        let (pipe, len) = (&self.files.pipes[index], capacity(buffers));
        if pipe.readers == 0 && len > 0 {
            return Err(self.broken_pipe(call));
        }
        let room = PIPE_CAPACITY.saturating_sub(pipe.bytes.len());
        if room < len.min(PIPE_BUF) {
            return self.wait_for(call, id, WRITABLE | ERROR);
        }
        // A blocking write must complete. It overfills the pipe, and the next write waits.
        let bytes = call.memory.gather(buffers, if self.files[id].is_nonblocking() { room } else { len })?;
        self.files.pipes[index].bytes.extend(&bytes);
        self.files.note_pipe_change(index);
        count(bytes.len())
    }

    fn write_event(&mut self, call: &mut Call, id: FileId, buffers: &[Buffer]) -> Outcome {
        let bytes = call.memory.gather(buffers, 8)?;
        let (added, file) = (bytes.u64_at(0), &mut self.files[id]);
        match &mut file.kind {
            _ if bytes.len() < 8 || added == u64::MAX => Err(Errno::EINVAL),
            Kind::Event { count: value, .. } if added < u64::MAX - *value => {
                *value += added;
                file.changes += 1;
                count(8)
            }
            // No event tells when there is room for this sum, and nothing but an error makes one this large.
            _ => Err(Errno::EAGAIN),
        }
    }

    pub(crate) fn broken_pipe(&mut self, call: &Call) -> Errno {
        self.send_signal(call.process, libc::SIGPIPE, None);
        Errno::EPIPE
    }

    /// The calls that take a position in the file.
    pub(super) fn seek(&mut self, call: &Call) -> Outcome {
        match self.file_of(call, call.int(0)).map(|file| &self.files[file].kind) {
            None => CONTINUE,
            Some(_) => Err(Errno::ESPIPE),
        }
    }
}
