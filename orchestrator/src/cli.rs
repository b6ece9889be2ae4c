//! The command line. Each command's help is the documentation of its `Args`.

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{commands, exit, output};

const AFTER_HELP: &str = "\
Example:
  gptp-lab list
  gptp-lab run chain-5
  gptp-lab simulate chain-100 --replications 20 --set gptp.residence=4ms

Exit status:
  0  done, and every expectation held
  1  an expectation or a test case failed
  2  a bad command or scenario
  3  the host cannot do it, or the run broke";

/// Test gPTP (IEEE 802.1AS) time synchronization over long networks
///
/// One scenario file gives the time error at each hop in three ways: `run` builds the network live in network
/// namespaces, `simulate` runs the same nodes in virtual time, and `budget` splits the error by source.
#[derive(Debug, Parser)]
#[command(name = "gptp-lab", version, propagate_version = true, max_term_width = 120, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Run(commands::run::Args),
    Simulate(commands::simulate::Args),
    Budget(commands::budget::Args),
    Sweep(commands::sweep::Args),
    Solve(commands::solve::Args),
    Test(commands::test::Args),
    Merge(commands::merge::Args),
    List(commands::list::Args),
    Show(commands::show::Args),
    Check(commands::check::Args),
    Schema(commands::schema::Args),
    Status(commands::status::Args),
    Exec(commands::exec::Args),
    Inject(commands::inject::Args),
    Report(commands::report::Args),
    Monitoring(commands::monitoring::Args),
    Decode(commands::decode::Args),
    Node(commands::node::Args),
    Doctor(commands::doctor::Args),
    Completions(commands::completions::Args),
    Manual(commands::manual::Args),
}

pub(crate) fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(args) => commands::run::execute(args),
        Command::Simulate(args) => commands::simulate::execute(args),
        Command::Budget(args) => commands::budget::execute(args),
        Command::Sweep(args) => commands::sweep::execute(args),
        Command::Solve(args) => commands::solve::execute(args),
        Command::Test(args) => commands::test::execute(args),
        Command::Merge(args) => commands::merge::execute(args),
        Command::List(args) => commands::list::execute(args),
        Command::Show(args) => commands::show::execute(args),
        Command::Check(args) => commands::check::execute(args),
        Command::Schema(args) => commands::schema::execute(args),
        Command::Status(args) => commands::status::execute(args),
        Command::Exec(args) => commands::exec::execute(args),
        Command::Inject(args) => commands::inject::execute(args),
        Command::Report(args) => commands::report::execute(args),
        Command::Monitoring(args) => commands::monitoring::execute(args),
        Command::Decode(args) => commands::decode::execute(args),
        Command::Node(args) => commands::node::execute(args),
        Command::Doctor(args) => commands::doctor::execute(args),
        Command::Completions(args) => commands::completions::execute(args),
        Command::Manual(args) => commands::manual::execute(args),
    };
    if let Err(failure) = &outcome {
        output::notice(format_args!("error: {failure}"));
    }
    ExitCode::from(exit::status(&outcome))
}
