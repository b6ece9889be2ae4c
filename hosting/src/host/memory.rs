//! The memory of a process that waits in a call.

use std::io::{IoSlice, IoSliceMut};

use nix::errno::Errno;
use nix::sys::uio::{RemoteIoVec, process_vm_readv, process_vm_writev};
use nix::unistd::Pid;

use crate::bytes::Fields;
use crate::preload::PageHandle;

const PAGE: u64 = 4096;
const MAX_BUFFERS: usize = 1024;

/// The most that one call moves. A larger read or write is cut short.
pub(crate) const MAX_TRANSFER: usize = 1 << 24;

/// A range of the process's memory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Buffer {
    pub(crate) address: u64,
    pub(crate) len: usize,
}

/// The total length of `buffers`, up to [`MAX_TRANSFER`].
pub(crate) fn capacity(buffers: &[Buffer]) -> usize {
    buffers.iter().fold(0, |sum, buffer| buffer.len.saturating_add(sum).min(MAX_TRANSFER))
}

/// What is left of `buffers` after their first `len` bytes.
pub(crate) fn skip(buffers: &[Buffer], mut len: usize) -> Vec<Buffer> {
    let shorten = |buffer: &Buffer| {
        let skipped = len.min(buffer.len);
        len -= skipped;
        Buffer { address: buffer.address.wrapping_add(skipped as u64), len: buffer.len - skipped }
    };
    buffers.iter().map(shorten).collect()
}

/// Writes are collected until [`flush`](Self::flush), so that they cost one system call together.
#[derive(Debug)]
pub(crate) struct Memory {
    pid: Pid,
    /// The part that we share with the process, and reach without a system call.
    page: Option<PageHandle>,
    written: Vec<u8>,
    targets: Vec<RemoteIoVec>,
}

impl Memory {
    pub(crate) fn new(pid: i32, page: Option<PageHandle>) -> Self {
        Self { pid: Pid::from_raw(pid), page, written: Vec::new(), targets: Vec::new() }
    }

    /// Calls `access` with a range of the memory, if that is in the shared page. Returns whether it is.
    fn in_page(&self, address: u64, len: usize, access: impl FnOnce(&mut [u8])) -> bool {
        self.page.as_ref().is_some_and(|page| page.lock().at(address, len).map(access).is_some())
    }

    fn read_into(&self, address: u64, bytes: &mut [u8]) -> Result<(), Errno> {
        if self.in_page(address, bytes.len(), |shared| bytes.copy_from_slice(shared)) {
            return Ok(());
        }
        let source = RemoteIoVec { base: address as usize, len: bytes.len() };
        let is_whole =
            bytes.is_empty() || process_vm_readv(self.pid, &mut [IoSliceMut::new(bytes)], &[source]) == Ok(source.len);
        if is_whole { Ok(()) } else { Err(Errno::EFAULT) }
    }

    pub(crate) fn array<const N: usize>(&self, address: u64) -> Result<[u8; N], Errno> {
        let mut bytes = [0; N];
        self.read_into(address, &mut bytes).map(|()| bytes)
    }

    pub(crate) fn i32(&self, address: u64) -> Result<i32, Errno> {
        self.array(address).map(i32::from_le_bytes)
    }

    pub(crate) fn u64(&self, address: u64) -> Result<u64, Errno> {
        self.array(address).map(u64::from_le_bytes)
    }

    pub(crate) fn bytes(&self, address: u64, len: usize) -> Result<Vec<u8>, Errno> {
        if len > MAX_TRANSFER {
            return Err(Errno::EINVAL);
        }
        let mut bytes = vec![0; len];
        self.read_into(address, &mut bytes).map(|()| bytes)
    }

    /// A path, without its terminating zero.
    pub(crate) fn path(&self, address: u64) -> Result<Vec<u8>, Errno> {
        let mut path = Vec::new();
        while path.len() < libc::PATH_MAX as usize {
            // The next page may not be mapped.
            let at = address.wrapping_add(path.len() as u64);
            let part = self.bytes(at, (PAGE - at % PAGE).min(256) as usize)?;
            path.extend(part.until_nul());
            if part.contains(&0) {
                return Ok(path);
            }
        }
        Err(Errno::ENAMETOOLONG)
    }

    /// An array of `iovec`.
    pub(crate) fn buffers(&self, address: u64, count: u64) -> Result<Vec<Buffer>, Errno> {
        if count > MAX_BUFFERS as u64 {
            return Err(Errno::EINVAL);
        }
        let array = self.bytes(address, count as usize * 16)?;
        Ok(array.chunks(16).map(|iovec| Buffer { address: iovec.u64_at(0), len: iovec.u64_at(8) as usize }).collect())
    }

    /// The first `limit` bytes in `buffers`.
    pub(crate) fn gather(&self, buffers: &[Buffer], limit: usize) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; capacity(buffers).min(limit)];
        let mut rest = &mut bytes[..];
        for buffer in buffers {
            let part;
            (part, rest) = rest.split_at_mut(buffer.len.min(rest.len()));
            self.read_into(buffer.address, part)?;
        }
        Ok(bytes)
    }

    /// Writes as much of `bytes` as fits, and says how much that was.
    pub(crate) fn scatter(&mut self, buffers: &[Buffer], bytes: &[u8]) -> usize {
        buffers.iter().fold(0, |done, buffer| {
            let end = done + buffer.len.min(bytes.len() - done);
            self.write(buffer.address, &bytes[done..end]);
            end
        })
    }

    pub(crate) fn write(&mut self, address: u64, bytes: impl AsRef<[u8]>) {
        let bytes = bytes.as_ref();
        if !bytes.is_empty() && !self.in_page(address, bytes.len(), |shared| shared.copy_from_slice(bytes)) {
            // One allocation then serves a whole call.
            self.written.reserve(if self.written.is_empty() { 512 } else { 0 });
            self.written.extend_from_slice(bytes);
            self.targets.push(RemoteIoVec { base: address as usize, len: bytes.len() });
        }
    }

    /// Writes a result that the caller may decline with a null pointer.
    pub(crate) fn write_unless_null(&mut self, address: u64, bytes: impl AsRef<[u8]>) {
        if address != 0 {
            self.write(address, bytes);
        }
    }

    pub(crate) fn flush(&mut self) -> Result<(), Errno> {
        let mut rest = &self.written[..];
        let is_whole = self.targets.chunks(MAX_BUFFERS).all(|targets| {
            let part;
            (part, rest) = rest.split_at(targets.iter().map(|target| target.len).sum());
            process_vm_writev(self.pid, &[IoSlice::new(part)], targets) == Ok(part.len())
        });
        self.written.clear();
        self.targets.clear();
        if is_whole { Ok(()) } else { Err(Errno::EFAULT) }
    }
}
