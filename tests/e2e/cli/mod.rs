//! The commands that run no network, and what all commands share.

mod scenarios;
mod terminal;
