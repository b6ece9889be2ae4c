//! Real programs on machines that a small harness wires together.

mod chain;
mod linuxptp;
mod tools;
