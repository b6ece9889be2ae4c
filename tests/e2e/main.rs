//! End-to-end tests, which run the binary as a user would.

mod budget;
mod cli;
mod decode;
mod hosted;
mod live;
mod plant;
mod protocol;
mod simulate;
mod stored;
mod suite;
mod support;
mod tutorial;
mod verdicts;
mod views;
