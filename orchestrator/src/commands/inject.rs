//! The `inject` command.

use std::time::Duration;

use crate::exit::{Outcome, Verdict};
use crate::live::control::{Answer, Question, TestbedOption, unexpected_answer};
use crate::output;

/// About how long after a fault's start the carrier is off or the process gone.
const TAKING_EFFECT: Duration = Duration::from_millis(75);

/// A fault that starts later than this counts as scheduled, and the command does not wait for it.
const LONGEST_WAIT_S: f64 = 0.5;

/// Inject a fault into a running testbed; it is recorded in the result's scenario.toml
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  gptp-lab inject link-down n3-n4 --for 5s\n  gptp-lab inject clock-step n0 --by 1ms\n  \
                        gptp-lab inject drop link=n1-n2 messages=sync probability=0.5\n  \
                        gptp-lab inject set n3 gptp.priority1=100"
)]
pub(crate) struct Args {
    /// link-down, drop, duplicate, reorder, corrupt, delay, lose-timestamp, node-kill, node-freeze, clock-step, frequency-step or set
    action: String,
    /// The node or link, and any key of `[[faults]]` as KEY=VALUE
    #[arg(value_name = "TARGET | KEY=VALUE")]
    words: Vec<String>,
    /// The link, such as n3-n4
    #[arg(long)]
    link: Option<String>,
    /// The node, such as n3
    #[arg(long)]
    node: Option<String>,
    /// When the fault starts, counted from the start of the run [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// When it ends, counted from the start of the run [default: never]
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// How long it lasts
    #[arg(long = "for", visible_alias = "duration", value_name = "TIME")]
    length: Option<String>,
    /// The size of a delay or a step, such as 1ms or -5ppm
    #[arg(long, value_name = "AMOUNT", allow_hyphen_values = true)]
    by: Option<String>,
    /// The messages to affect, such as sync,follow-up [default: all]
    #[arg(long, value_name = "LIST")]
    messages: Option<String>,
    /// The chance for each frame or timestamp [default: 1]
    #[arg(long)]
    probability: Option<String>,
    /// The frames to affect, such as n3-to-n4 [default: both]
    #[arg(long)]
    direction: Option<String>,
    /// The key that set changes, such as gptp.priority1
    #[arg(long)]
    key: Option<String>,
    /// Its new value
    #[arg(long, allow_hyphen_values = true)]
    value: Option<String>,
    #[command(flatten)]
    testbed: TestbedOption,
}

pub(crate) fn execute(args: Args) -> Outcome {
    let Args { action, mut words, testbed, .. } = args;
    let options = [
        ("link", args.link),
        ("node", args.node),
        ("at", args.at),
        ("until", args.until),
        ("for", args.length),
        ("by", args.by),
        ("messages", args.messages),
        ("probability", args.probability),
        ("direction", args.direction),
        ("key", args.key),
        ("value", args.value),
    ];
    words.extend(options.into_iter().filter_map(|(key, value)| Some(format!("{key}={}", value?))));
    let Answer::Injected { fault, lead_s } = testbed.ask(&Question::Inject { action, words })? else {
        return Err(unexpected_answer());
    };
    // Wait, so that a script's next command finds the fault in force.
    if (0.0..LONGEST_WAIT_S).contains(&lead_s) {
        std::thread::sleep(Duration::from_secs_f64(lead_s) + TAKING_EFFECT);
    }
    output::print(format_args!("Injected {fault}"))?;
    Ok(Verdict::Passed)
}
