//! `poll`, `select` and their variants.

use gptp::Span;
use nix::errno::Errno;

use super::{Call, Outcome, Progress, Reply, count};
use crate::Machine;
use crate::bytes::{Fields, TimeFormat};
use crate::files::{ERROR, HANGUP, PRIORITY, READABLE, WRITABLE};

const INVALID: u32 = libc::POLLNVAL as u32;
const MAX_DESCRIPTORS: usize = 65536;
/// The events that count for each of the three sets of `select`.
const SELECT_EVENTS: [u32; 3] = [READABLE | HANGUP | ERROR, WRITABLE | ERROR, PRIORITY];

/// A negative timeout is none.
pub(super) fn milliseconds(timeout: i32) -> Option<Span> {
    (timeout >= 0).then(|| Span::from_millis(timeout.into()))
}

impl Call {
    /// A null pointer is no timeout.
    pub(super) fn timeout(&self, address: u64, format: TimeFormat) -> Result<Option<Span>, Errno> {
        (address != 0).then(|| format.decode(&self.memory.array::<16>(address)?)).transpose()
    }

    /// Takes the signal mask to wait under. A null pointer is none.
    pub(super) fn read_signal_mask(&mut self, address: u64, size: u64) -> Result<(), Errno> {
        if address != 0 {
            self.signal_mask = Some(if size == 8 { self.memory.u64(address)? } else { return Err(Errno::EINVAL) });
        }
        Ok(())
    }
}

impl Machine {
    /// Those of `events` that `fd` has now. The call also watches for them.
    fn watch(&self, call: &mut Call, fd: i32, events: u32) -> u32 {
        match self.file_of(call, fd) {
            Some(file) => {
                call.watched.push((file, events));
                self.files.readiness(file, &self.processes[call.process]) & events
            }
            // Only plain files and devices like /dev/null are real, and those are always ready.
            None if self.is_open(call, fd) => (READABLE | WRITABLE) & events,
            None => INVALID,
        }
    }

    pub(super) fn poll(&mut self, call: &mut Call) -> Outcome {
        self.poll_descriptors(call, milliseconds(call.int(2)))
    }

    pub(super) fn ppoll(&mut self, call: &mut Call) -> Outcome {
        let timeout = call.timeout(call.arg(2), TimeFormat::Timespec)?;
        call.read_signal_mask(call.arg(3), call.arg(4))?;
        let outcome = self.poll_descriptors(call, timeout);
        self.write_remaining(call, outcome, call.arg(2), TimeFormat::Timespec, timeout)
    }

    fn poll_descriptors(&mut self, call: &mut Call, timeout: Option<Span>) -> Outcome {
        let len = call.arg(1) as u32 as usize;
        let mut entries = match std::mem::take(&mut call.progress) {
            Progress::Polling(entries) => entries,
            _ if len > MAX_DESCRIPTORS => return Err(Errno::EINVAL),
            _ => call.memory.bytes(call.arg(0), len * 8)?,
        };
        let mut ready = 0;
        call.watched.reserve(len);
        for entry in entries.chunks_mut(8) {
            let (fd, events) = (entry.i32_at(0), u32::from(entry.u16_at(4)) | ERROR | HANGUP);
            let found = if fd < 0 { 0 } else { self.watch(call, fd, events) };
            entry.put(6, (found as u16).to_le_bytes());
            ready += usize::from(found != 0);
        }
        let outcome = if ready > 0 || self.times_out(call, timeout) { count(ready) } else { self.block(call) };
        if outcome == Ok(Reply::Block) {
            call.progress = Progress::Polling(entries);
        } else {
            call.memory.write(call.arg(0), entries);
        }
        outcome
    }

    pub(super) fn select(&mut self, call: &mut Call, format: TimeFormat) -> Outcome {
        let len = usize::try_from(call.int(0)).map_err(|_| Errno::EINVAL)?.min(MAX_DESCRIPTORS);
        let timeout = match (format, call.arg(4)) {
            // Only `select` takes a million microseconds or more.
            (TimeFormat::Timeval, address @ 1..) => {
                let time = call.memory.array::<16>(address)?;
                let micros = time.i64_at(0).saturating_mul(1_000_000).saturating_add(time.i64_at(8));
                Some(if time.i64_at(0) < 0 || time.i64_at(8) < 0 {
                    return Err(Errno::EINVAL);
                } else {
                    Span::from_micros(micros)
                })
            }
            (_, address) => call.timeout(address, format)?,
        };
        if format == TimeFormat::Timespec && call.arg(5) != 0 {
            let mask = call.memory.array::<16>(call.arg(5))?;
            call.read_signal_mask(mask.u64_at(0), mask.u64_at(8))?;
        }
        let (mut ready, mut results) = (0, Vec::new());
        let addresses = [1, 2, 3].map(|index| call.arg(index));
        for (address, events) in addresses.into_iter().zip(SELECT_EVENTS).filter(|&(address, _)| address != 0) {
            let asked = call.memory.bytes(address, len.div_ceil(64) * 8)?;
            let mut found = vec![0u8; asked.len()];
            for fd in (0..len).filter(|fd| asked[fd / 8] >> (fd % 8) & 1 != 0) {
                match self.watch(call, fd as i32, events) {
                    0 => {}
                    INVALID => return Err(Errno::EBADF),
                    _ => {
                        found[fd / 8] |= 1 << (fd % 8);
                        ready += 1;
                    }
                }
            }
            results.push((address, found));
        }
        let outcome = if ready > 0 || self.times_out(call, timeout) {
            results.into_iter().for_each(|(address, found)| call.memory.write(address, found));
            count(ready)
        } else {
            self.block(call)
        };
        self.write_remaining(call, outcome, call.arg(4), format, timeout)
    }

    /// When the call ends, writes back what is left of its timeout. As in Linux, read-only memory is no error.
    fn write_remaining(
        &self,
        call: &mut Call,
        outcome: Outcome,
        address: u64,
        format: TimeFormat,
        timeout: Option<Span>,
    ) -> Outcome {
        if let (Some(deadline), Some(timeout)) = (call.deadline, timeout.filter(|&timeout| timeout > Span::ZERO))
            && outcome != Ok(Reply::Block)
        {
            call.memory.flush()?;
            call.memory.write(address, format.encode(self.clocks.remaining(deadline).clamp(Span::ZERO, timeout)));
            let _ = call.memory.flush();
        }
        outcome
    }
}
