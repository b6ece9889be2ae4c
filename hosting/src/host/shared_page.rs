//! Our mapping of the page that we share with a process.
#![allow(unsafe_code)]

use std::fs::File;
use std::num::NonZero;
use std::ptr::NonNull;

use nix::errno::Errno;
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};

use crate::preload::page::Page;

const SIZE: NonZero<usize> = NonZero::new(size_of::<Page>()).unwrap();

/// It may be used only while its process waits in a call, or has ended.
#[derive(Debug)]
pub(crate) struct SharedPage(NonNull<Page>);

// SAFETY: a mapping belongs to no thread.
unsafe impl Send for SharedPage {}

impl SharedPage {
    /// `file` must be sealed against shrinking, and hold a whole [`Page`].
    pub(crate) fn map(file: &File) -> Result<Self, Errno> {
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses the address, so no other memory is replaced.
        unsafe { mmap(None, SIZE, access, MapFlags::MAP_SHARED, file, 0) }.map(|start| Self(start.cast()))
    }

    pub(crate) fn fields(&mut self) -> &mut Page {
        // SAFETY: any bytes are a `Page`, and the only other writer is stopped.
        unsafe { self.0.as_mut() }
    }

    /// The `len` bytes that the process has at `address`, if they are in the page.
    pub(crate) fn at(&mut self, address: u64, len: usize) -> Option<&mut [u8]> {
        let start = Some(self.fields().address).filter(|&start| start != 0)?;
        // SAFETY: as in `fields`. The kernel has zeroed the padding.
        let bytes = unsafe { self.0.cast::<[u8; SIZE.get()]>().as_mut() };
        bytes.get_mut(address.checked_sub(start)? as usize..)?.get_mut(..len)
    }
}

impl Drop for SharedPage {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the mapping any more.
        let _ = unsafe { munmap(self.0.cast(), SIZE.get()) };
    }
}
