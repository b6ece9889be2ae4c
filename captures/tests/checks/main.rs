//! The reader and the rules, on frames that are built byte by byte.

mod faults;
mod healthy;
mod reading;
mod traffic;
