//! The `gptp-lab` command.

mod capture;
mod cli;
mod commands;
mod exit;
mod http;
mod live;
mod memory;
mod options;
mod output;
mod programs;
mod sync;

fn main() -> std::process::ExitCode {
    cli::main()
}
