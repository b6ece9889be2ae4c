//! Gives memory that a long-running process no longer needs back to the system.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use nix::unistd::{SysconfVar, sysconf};

/// More than the deepest calls of a node take.
const STACK_BYTES: usize = 48 << 10;

/// The part of that which a node uses at every wake-up.
const KEPT_STACK_BYTES: usize = 8 << 10;

/// Frees the unused pages of the heap. The allocator keeps those of a report, and of a burst of work on a late wake-up.
pub(crate) fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Frees the pages of the stack that only start-up, or a rare deep call, has used.
#[inline(never)]
pub(crate) fn trim_stack() {
    /// Shows that this much below the caller is stack.
    #[inline(never)]
    fn lowest_address() -> usize {
        let mut below = MaybeUninit::<[u8; STACK_BYTES]>::uninit();
        std::hint::black_box(below.as_mut_ptr()).expose_provenance()
    }
    let lowest = lowest_address();
    // SAFETY: the range is stack that no frame uses, as is the rest of its first page. The frames of this call itself lie
    // within the part that is kept.
    unsafe { drop_pages(lowest, lowest + STACK_BYTES - KEPT_STACK_BYTES) };
}

/// Unmaps the pages of the program's code. Start-up runs most of it once; what runs again is mapped again from the page
/// cache.
pub fn release_start_up_code() {
    unsafe extern "C" {
        static __executable_start: u8;
        static etext: u8;
    }
    // SAFETY: the linker puts only read-only segments between these two symbols, from the start of a page. Nothing has
    // written to them, so they come back from the file as they were.
    unsafe { drop_pages((&raw const __executable_start).expose_provenance(), (&raw const etext).addr()) };
}

/// Unmaps the pages from that of `start` to before that of `end`.
///
/// # Safety
///
/// Nothing may need what has been written to them.
unsafe fn drop_pages(start: usize, end: usize) {
    let Ok(Some(page)) = sysconf(SysconfVar::PAGE_SIZE) else { return };
    let [start, end] = [start, end].map(|address| address - address % page as usize);
    // SAFETY: the caller gives up these pages.
    unsafe { libc::madvise(std::ptr::with_exposed_provenance_mut(start), end - start, libc::MADV_DONTNEED) };
}
