//! The `status` command.

use report::wording::{error_text, synced_text};

use super::simulate::table::align;
use crate::exit::{Failure, Outcome, Verdict};
use crate::live::control::{Answer, NodeStatus, Question, Status, TestbedOption, unexpected_answer};
use crate::output;

/// Show the nodes of a running testbed
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab status\n  gptp-lab status --testbed chain-100 --json")]
pub(crate) struct Args {
    #[command(flatten)]
    testbed: TestbedOption,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let Answer::Status(status) = args.testbed.ask(&Question::Status)? else { return Err(unexpected_answer()) };
    output::print(if args.json {
        serde_json::to_string_pretty(&status).map_err(Failure::host)?
    } else {
        text(&status)
    })?;
    Ok(Verdict::Passed)
}

fn text(Status { testbed, elapsed_s, duration_s, faults, nodes }: &Status) -> String {
    let headings = ["node", "state", "domain", "grandmaster", "synced", "hop", "time error", "link delay"];
    const TEXT_COLUMNS: usize = 5;
    let table = align(&headings, &nodes.iter().map(row).collect::<Vec<_>>(), TEXT_COLUMNS);
    let mut lines = vec![
        format!("{} (testbed {}): {elapsed_s:.1} of {duration_s} s, at {}", testbed.scenario, testbed.id, testbed.url),
        table.trim_end().to_owned(),
    ];
    for node in nodes.chunk_by(|a, b| a.name == b.name).map(|rows| &rows[0]) {
        lines.extend(node.problems.iter().map(|problem| format!("{}: {problem}", node.name)));
    }
    lines.extend(faults.iter().map(|fault| format!("fault: {fault}")));
    lines.join("\n")
}

fn row(node: &NodeStatus) -> Vec<String> {
    let domain = node.domain.map(|domain| if node.application { "application".to_owned() } else { domain.to_string() });
    let cells = [
        Some(node.name.clone()),
        Some(node.state.clone()),
        domain,
        node.grandmaster.clone(),
        node.synced.zip(node.synchronized).map(|(synced, synchronized)| synced_text(synced, synchronized).to_owned()),
        node.hop.map(|hop| hop.to_string()),
        node.time_error_ns.map(error_text),
        node.link_delay_ns.map(error_text),
    ];
    cells.map(|cell| cell.unwrap_or_else(|| "-".to_owned())).into()
}
