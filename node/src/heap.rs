//! Gives freed memory back to the system.

/// After a burst of work, as on a late wake-up, the allocator keeps the freed pages. Over many nodes and a long run
/// that adds up.
#[allow(unsafe_code)]
pub(crate) fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
