//! Real programs on machines that a small harness wires together.
#![cfg(target_arch = "x86_64")]

mod chain;
mod determinism;
mod failures;
mod interfaces;
mod isolation;
mod linuxptp;
mod preload;
mod spawn;
mod tools;
