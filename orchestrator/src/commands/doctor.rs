//! The `doctor` command.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use emulation::Plan;
use nix::sys::resource::{Resource, getrlimit};
use topologies::Scenario;

use crate::exit::{Failure, Outcome, Verdict};
use crate::live::init::TestbedInit;
use crate::live::wiring::DelayMechanism;
use crate::live::{capabilities, host};
use crate::output;

const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 9802);

/// Say what this host can do, and how to fix what it cannot
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  gptp-lab doctor")]
pub(crate) struct Args {}

/// What one check found.
enum Finding {
    Good(String),
    /// `run` works, but some feature does not.
    Limited(String),
    /// `run` cannot work.
    Bad(String),
}

pub(crate) fn execute(_: Args) -> Outcome {
    let mut findings = vec![("namespaces", namespaces())];
    if matches!(findings[0].1, Finding::Good(_)) {
        findings.push(("netem", netem()));
    }
    findings.extend([("hosting", hosting()), ("open files", descriptors()), ("port", port()), ("timers", timers())]);
    let tools = [("ptp4l", "linuxptp", "the ptp4l scenarios"), ("tshark", "tshark", "dissecting captures")];
    findings.extend(tools.map(|(name, package, purpose)| match hosting::internal::is_installed(name) {
        true => (name, Finding::Good(format!("installed, for {purpose}"))),
        false => (name, Finding::Limited(format!("not found; for {purpose}, install the package {package}"))),
    }));
    for (subject, finding) in &findings {
        let (mark, text) = match finding {
            Finding::Good(text) => ("ok", text),
            Finding::Limited(text) => ("note", text),
            Finding::Bad(text) => ("FAIL", text),
        };
        output::print(format_args!("{mark:<5} {subject:<11} {}", text.replace('\n', &format!("\n{:18}", ""))))?;
    }
    if findings.iter().any(|(_, finding)| matches!(finding, Finding::Bad(_))) {
        return Err(Failure::host("this host cannot run a live testbed as it is; `simulate` and `budget` work"));
    }
    Ok(Verdict::Passed)
}

/// Builds and removes a testbed of two nodes with this link.
fn try_link(link: &str) -> Result<Option<DelayMechanism>, Failure> {
    let text = format!("topology.nodes = 2\n[link]\n{link}");
    let scenario = Scenario::parse("doctor", text.as_bytes(), &[]).map_err(Failure::host)?;
    Ok(TestbedInit::build(&Plan::new(scenario.network(0)), DelayMechanism::Netem)?.mechanism)
}

fn namespaces() -> Finding {
    let way = if capabilities::is_privileged() { "as root" } else { "without root, in a user namespace" };
    match try_link("") {
        Ok(_) => Finding::Good(format!("network namespaces and veth pairs can be made {way}")),
        Err(why) => Finding::Bad(why.to_string()),
    }
}

fn netem() -> Finding {
    match try_link("timestamping = 'kernel'\ndelay = '1 ms'") {
        Ok(Some(DelayMechanism::Netem)) => Finding::Good(
            "tc netem delays kernel links; `run --no-netem` takes the more exact delay line instead".to_owned(),
        ),
        Ok(_) => Finding::Limited(
            "this kernel has no netem, so a user-space delay line delays kernel links\n\
             If your distribution has it as a module, install that and `sudo modprobe sch_netem`."
                .to_owned(),
        ),
        Err(why) => Finding::Limited(format!("kernel links with delay or loss do not work: {why}")),
    }
}

fn hosting() -> Finding {
    match hosting::probe() {
        Ok(()) => Finding::Good("other programs can run as nodes on emulated clocks".to_owned()),
        Err(why) => Finding::Limited(format!("other programs can run only on kernel links: {why}")),
    }
}

fn descriptors() -> Finding {
    /// What a run adds for the ports of a node in a chain.
    const FOR_PORTS: usize = 8;
    let limit = getrlimit(Resource::RLIMIT_NOFILE).map_or(0, |(_, hard)| hard);
    let nodes = limit.saturating_sub(host::descriptors_for(FOR_PORTS)).min(host::MOST_NODES as u64);
    let (text, remedy) = (format!("the limit of {limit} is enough for {nodes} nodes"), "raise it with `ulimit -n`");
    match nodes {
        0..2 => Finding::Bad(format!("{text}; {remedy}")),
        2..1000 => Finding::Limited(format!("{text}; for more, {remedy}")),
        _ => Finding::Good(text),
    }
}

fn port() -> Finding {
    match host::listen(DEFAULT_LISTEN) {
        Ok(_) => Finding::Good(format!("{DEFAULT_LISTEN} is free for the live page and /metrics")),
        Err(why) => Finding::Limited(why.to_string()),
    }
}

fn timers() -> Finding {
    const NAP: Duration = Duration::from_millis(1);
    const NAPS: usize = 101;
    const NOISY_MS: f64 = 20.0;
    let mut lateness = [(); NAPS].map(|()| {
        let start = Instant::now();
        std::thread::sleep(NAP);
        start.elapsed().saturating_sub(NAP).as_secs_f64() * 1e3
    });
    lateness.sort_by(f64::total_cmp);
    let (median, worst) = (lateness[NAPS / 2], lateness[NAPS - 1]);
    let text = format!("wake-ups are {median:.2} ms late at the median, {worst:.2} ms at worst");
    if worst < NOISY_MS {
        Finding::Good(text)
    } else {
        Finding::Limited(format!("{text}; kernel links will be noisy under this load"))
    }
}
