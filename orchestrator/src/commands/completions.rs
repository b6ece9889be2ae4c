//! The `completions` command.

use clap::builder::PossibleValuesParser;
use clap::{Arg, Command, CommandFactory, ValueHint};
use clap_complete::Shell;

use crate::cli::Cli;
use crate::exit::{Outcome, Verdict};
use crate::output;

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab completions bash > ~/.local/share/bash-completion/completions/gptp-lab")]
pub(crate) struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(crate) fn execute(args: Args) -> Outcome {
    // Bash falls back on file names when no shipped scenario matches. The others would offer nothing but the names.
    let complete_scenario = |argument: Arg| match args.shell {
        _ if argument.get_id() != "scenario" => argument,
        Shell::Bash => argument.value_parser(PossibleValuesParser::new(topologies::shipped().map(|one| one.name))),
        _ => argument.value_hint(ValueHint::FilePath),
    };
    let mut command = Cli::command().mut_subcommands(|command: Command| command.mut_args(complete_scenario));
    // The generator panics on a write error, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, env!("CARGO_BIN_NAME"), &mut script);
    // For Bash, clap_complete 4.6 spells the hyphen in the binary's name in two ways, and then matches no subcommand.
    let script = String::from_utf8_lossy(&script).replace("gptp__subcmd__lab", "gptp__lab");
    output::print(script.trim_end())?;
    Ok(Verdict::Passed)
}
