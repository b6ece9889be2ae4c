//! The read-only HTTP side of a live run: `/metrics` and the live page.
//!
//! The orchestrator feeds a [`LiveState`]; [`serve`] shows it from a thread of its own.

mod live_state;
mod metrics;
mod page;
mod routes;
mod server;

pub(crate) use live_state::{About, LiveState};
pub(crate) use server::{MAX_DESCRIPTORS, serve};
