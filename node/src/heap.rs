//! Gives freed memory back to the system.

/// A burst of work, as after a late wake-up, leaves its pages with the allocator. Over many nodes and a long run that
/// adds up.
#[allow(unsafe_code)]
pub(crate) fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
