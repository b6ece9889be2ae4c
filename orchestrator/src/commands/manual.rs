//! The `manual` command.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;
use clap_mangen::Man;

use crate::cli::Cli;
use crate::exit::{Failure, Outcome, Verdict};
use crate::output;

/// Print the man page, or write one for each command
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab manual | man -l -\n  gptp-lab manual --out ~/.local/share/man/man1")]
pub(crate) struct Args {
    /// Write gptp-lab.1 and a page for each command into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let command = Cli::command().disable_help_subcommand(true);
    if let Some(folder) = args.out {
        fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .map_err(|error| Failure::host(format!("cannot write to {}: {error}", folder.display())))?;
    } else {
        let mut page = Vec::new();
        Man::new(command).render(&mut page).map_err(Failure::host)?;
        output::print(String::from_utf8_lossy(&page).trim_end())?;
    }
    Ok(Verdict::Passed)
}
