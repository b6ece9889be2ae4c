//! The `run` command.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::time::Instant;
use std::{fs, process};

use emulation::{NodeKind, Plan, Timestamping};

use super::simulate::finish::{claim, finish};
use super::simulate::replay;
use crate::capture::Captures;
use crate::exit::{Failure, Outcome};
use crate::live::control::Identity;
use crate::live::init::TestbedInit;
use crate::live::run::{Ending, Setup};
use crate::live::wiring::DelayMechanism;
use crate::live::{allocator, host, lockstep, program, signals, supervisor};
use crate::memory::{self, Footprint};
use crate::options::{OutputOptions, ScenarioOptions};
use crate::{http, output, programs};

/// Run a scenario live: a network namespace for each node, and real frames on veth pairs
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab run chain-100\n  gptp-lab run chain-5 --duration 20s --capture n0-n1\n  \
                        gptp-lab run hot-standby --lockstep")]
pub(crate) struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Where to serve the live page and /metrics; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9802", value_parser = parse_address)]
    listen: SocketAddr,
    /// Write the frames of a link, such as n0-n1, to a pcapng file in the result
    #[arg(long, value_name = "LINK")]
    capture: Vec<String>,
    /// Let a scenario that is not shipped run its commands as nodes
    #[arg(long)]
    allow_commands: bool,
    /// Run the scheduler of `simulate` at the pace of the wall clock, and mirror its frames on the veths; hosted nodes
    /// imply it [default: a process for each node]
    #[arg(long)]
    lockstep: bool,
    /// Delay kernel links with the user-space delay line, whose lateness PTP does not see, even if there is netem
    #[arg(long)]
    no_netem: bool,
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    address.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:9802".to_owned())
}

pub(crate) fn execute(args: Args) -> Outcome {
    allocator::restart_without_cache();
    let (launched, signals) = (Instant::now(), signals::intercept()?);
    // The run consumes `signals`, and the comparison with a simulation afterwards needs its own.
    let later_signals = signals::intercept()?;
    let scenario = args.scenario.load()?;
    let nodes = scenario.node_count();
    if nodes > host::MOST_NODES {
        let limit = host::MOST_NODES;
        return Err(Failure::usage(format!(
            "{nodes} nodes are past the limit of {limit} in a live run; use `simulate`"
        )));
    }
    let mut network = scenario.network(0);
    memory::check_live(&Footprint::of(&scenario, &network))?;
    let kinds = network.node_kinds();
    let is_lockstep = args.lockstep || kinds.contains(&NodeKind::Hosted);
    if is_lockstep {
        program::check_lockstep(&kinds, scenario.names()).map_err(Failure::Usage)?;
        network.links.iter_mut().for_each(|link| link.timestamping = Timestamping::Modelled);
    }
    let plan = Plan::new(network);
    let captures = Captures::select(&scenario, &args.capture)?;
    plan.network().faults.iter().try_for_each(|fault| program::check_fault(&plan, fault)).map_err(Failure::Usage)?;
    programs::check(&plan, args.allow_commands || scenario.is_shipped())?;
    host::reserve_descriptors(&plan, captures.len())?;
    let listener = host::listen(args.listen)?;
    let url = format!("http://{}/", listener.local_addr().map_err(Failure::host)?);
    let preferred = if args.no_netem { DelayMechanism::UserSpace } else { DelayMechanism::Netem };
    // This forks, so it comes before any thread starts. It also comes before the result folder is made, so that a
    // refusal leaves no empty one.
    let init = TestbedInit::build(&plan, preferred)?;
    let folder = claim(&args.output, &scenario)?;

    let (name, description) = (scenario.name().to_owned(), scenario.description().to_owned());
    let about =
        http::About { name: name.clone(), description, scenario: scenario.resolved_toml(), warmup: scenario.warmup() };
    let live_state = http::LiveState::new(&plan, about);
    let server = http::serve(listener, live_state.clone())
        .map_err(|cause| Failure::host(format!("cannot serve {url}: {cause}")))?;
    let manner = if is_lockstep { " in lockstep" } else { "" };
    output::notice(format_args!("Running {name} with {nodes} nodes{manner}; watch it at {url}"));
    let absolute = |path: &Path| fs::canonicalize(path).unwrap_or_else(|_| path.into()).display().to_string();
    let (out, directory) = (absolute(folder.path()), absolute(Path::new(".")));
    let identity = Identity { id: process::id(), scenario: name, out, directory, url };
    let setup =
        Setup { scenario, plan: &plan, init, signals, live_state, identity, folder: folder.path(), captures, launched };
    let Ending { scenario, mut summary, stats, failure } =
        if is_lockstep { lockstep::run(setup) } else { supervisor::run(setup) }?;
    drop(server);
    if !is_lockstep {
        replay::check(&scenario, &mut summary, &stats, &later_signals);
    }
    let outcome = finish(&folder, &args.output, &scenario, summary, Some(&stats));
    match (failure, outcome) {
        // Without a summary the result could not be written either, and that error must be shown too.
        (Some(broke), Err(unwritten)) if !folder.path().join(report::Summary::FILE).exists() => {
            Err(Failure::host(format!("{broke}\n{unwritten}")))
        }
        (Some(broke), _) => Err(broke),
        (None, outcome) => outcome,
    }
}
