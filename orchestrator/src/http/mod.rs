//! The read-only HTTP side of a live run: `/metrics` and the live page.
//!
//! The orchestrator feeds a [`Board`]; [`serve`] shows it from a thread of its own.

mod board;
mod metrics;
mod page;
mod routes;
mod server;

pub(crate) use board::{About, Board};
pub(crate) use server::{MAX_DESCRIPTORS, serve};
