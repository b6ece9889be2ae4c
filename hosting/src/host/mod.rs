//! All that touches the real kernel: starting a program under the filter, hearing its calls, and reaching its memory.

mod filter;
pub(crate) mod image;
pub(crate) mod launch;
pub(crate) mod listener;
pub(crate) mod memory;
pub(crate) mod pidfd;
pub(crate) mod procfs;
pub(crate) mod shared_page;
