//! The `node` command: one node on existing interfaces.

mod state;
mod timescale;

use std::os::fd::AsFd;

use emulation::{Network, Plan, TrueTime};
use gptp::{Roles, Span};
use nix::sys::signalfd::SignalFd;
use node::Pace;
use node::internal::{Interfaces, Notice, Standalone, Timestamps};
use topologies::Scenario;

use crate::exit::{Failure, Outcome, Verdict};
use crate::live::signals;
use crate::output;

/// Nothing is known of how long a real interface holds a frame before or after the kernel stamps it.
const SOFTWARE_ALLOWANCE: Span = Span::from_millis(50);

/// The time between two lines of state.
const LINE_INTERVAL: Span = Span::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum TimestampOption {
    /// The kernel's, by the host's clock
    Software,
    /// The card's, by its own clock
    Hardware,
}

impl From<TimestampOption> for Timestamps {
    fn from(option: TimestampOption) -> Self {
        match option {
            TimestampOption::Software => Self::Software,
            TimestampOption::Hardware => Self::Hardware,
        }
    }
}

/// Run one node on existing interfaces; it never sets or steers a clock
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  sudo gptp-lab node eth0 --timestamps hardware\n  \
                        sudo gptp-lab node eth0 eth1 --grandmaster --set gptp.roles=fixed")]
pub(crate) struct Args {
    /// The interfaces, one for each port; with fixed roles, time comes in by the first
    #[arg(value_name = "INTERFACE", required_unless_present = "interface")]
    interfaces: Vec<String>,
    /// An interface, in the manner of ptp4l
    #[arg(short, long)]
    interface: Vec<String>,
    /// Whose timestamps to use
    #[arg(long, value_enum, default_value = "software")]
    timestamps: TimestampOption,
    /// Be the grandmaster, or with elected roles the preferred one, and send the time of the host or the card
    #[arg(long)]
    grandmaster: bool,
    /// Change a key of gptp, filter, clock or timestamps, such as gptp.roles=fixed [default: elected roles]
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How long to run, such as 30s [default: until interrupted]
    #[arg(long, allow_hyphen_values = true)]
    duration: Option<String>,
    /// Print each second's state as a line of JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn execute(mut args: Args) -> Outcome {
    args.interface.append(&mut args.interfaces);
    check_interfaces(&args.interface)?;
    let network = neighborhood(&args)?;
    let end = args.duration.as_ref().map_or(TrueTime::NEVER, |_| TrueTime::after_epoch(network.duration));
    let roles = network.nodes[0].settings.roles;
    let signals = signals::intercept()?;
    run(&args, &mut start(&args, network)?, roles, &signals, end)?;
    Ok(Verdict::Passed)
}

/// Refuses an interface that does not exist, or is named twice.
pub(crate) fn check_interfaces(names: &[String]) -> Result<(), Failure> {
    if let Some((_, twice)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
        return Err(Failure::usage(format!("the interface {twice} is named twice")));
    }
    if let Some(unknown) = names.iter().find(|name| nix::net::if_::if_nametoindex(name.as_str()).is_err()) {
        return Err(Failure::usage(format!("there is no interface {unknown}; `ip link` lists them")));
    }
    Ok(())
}

/// A network of this node, n0, and an unknown neighbor on each of its interfaces.
fn neighborhood(args: &Args) -> Result<Network, Failure> {
    let tables = ["gptp.", "filter.", "clock.", "timestamps."];
    if let Some(other) = args.set.iter().find(|change| !tables.iter().any(|table| change.starts_with(table))) {
        return Err(Failure::usage(format!(
            "--set {other}: one node takes keys of gptp, filter, clock and timestamps"
        )));
    }
    let links: Vec<_> = (1..=args.interface.len()).map(|peer| format!("n0-n{peer}")).collect();
    // Real interfaces and a real host have their own delays, so no residence or turnaround time is emulated.
    let text = format!(
        "warmup = '0 s'\nlink.timestamping = 'kernel'\nclock.epoch = 'host'\n\
         gptp = {{ roles = 'elected', residence = '0 s', turnaround = '0 s' }}\n\
         topology = {{ shape = 'custom', nodes = {}, links = {links:?} }}",
        links.len() + 1
    );
    let changes: Vec<_> =
        args.set.iter().cloned().chain(args.duration.iter().map(|time| format!("duration={time}"))).collect();
    let mut network = Scenario::parse("node", text.as_bytes(), &changes).map_err(Failure::usage)?.network(0);
    network.domains[0].grandmaster = usize::from(!args.grandmaster);
    network.domains[0].prefer_grandmaster = args.grandmaster;
    Ok(network)
}

/// Opens the interfaces, and builds the node on them.
fn start(args: &Args, mut network: Network) -> Result<Standalone, Failure> {
    let allowance = if args.timestamps == TimestampOption::Software { SOFTWARE_ALLOWANCE } else { Span::ZERO };
    let interfaces = Interfaces::open(&args.interface, args.timestamps.into()).map_err(Failure::host)?;
    let card_ahead = interfaces.clock.ahead_of_host().map_err(Failure::host)?;
    let behind = timescale::choose(&mut network.nodes[0].settings, card_ahead);
    output::notice(timescale::describe(&network.nodes[0], card_ahead, behind));
    let (stall, domain) = (Pace::of(&network).stall, network.domains[0].number);
    let mut config = Plan::standalone(network).device(0);
    config.widen_thresholds(allowance);
    config.set_host_epoch(interfaces.clock.reading_at(TrueTime::EPOCH) - behind);
    Standalone::new(config, domain, interfaces, stall).map_err(Failure::host)
}

/// Runs the node until `end` or a signal, and shows what it does.
fn run(args: &Args, node: &mut Standalone, roles: Roles, signals: &SignalFd, end: TrueTime) -> Result<(), Failure> {
    let mut next_line = TrueTime::EPOCH;
    loop {
        let now = node.run_once(next_line.min(end), signals.as_fd()).map_err(Failure::host)?;
        let is_last = now >= end || matches!(signals.read_signal(), Ok(Some(_)));
        for Notice { at, port, text } in node.take_notices(is_last) {
            let port = port.map(|port| format!("{}: ", args.interface[port])).unwrap_or_default();
            output::notice(format_args!("{:.3} s: {port}{text}", at.since_epoch().secs()));
        }
        if now >= next_line || is_last {
            next_line = if now < next_line + LINE_INTERVAL { next_line } else { now } + LINE_INTERVAL;
            let mut state = node.state().map_err(Failure::host)?;
            // Without Announce the grandmaster and hop are unknown. The status has those of the placeholder network.
            for track in state.status.tracks.iter_mut().filter(|_| roles == Roles::Fixed) {
                (track.grandmaster_identity, track.hop) = (None, None);
            }
            output::print(if args.json { state::json } else { state::text }(&args.interface, &state))?;
        }
        if is_last {
            return Ok(());
        }
    }
}
