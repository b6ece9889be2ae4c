//! The `node` command: one node on existing interfaces, with this process as its supervisor.

use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::{io, thread};

use emulation::{DeviceStatus, Network, Plan, TrueTime};
use gptp::{Roles, Span};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signalfd::SignalFd;
use node::channel::{Channel, Order, Progress, Report};
use node::{HostClock, Pace};
use report::wording::error_text;
use serde_json::json;
use topologies::Scenario;

use crate::exit::{Failure, Outcome, Verdict};
use crate::live::signals;
use crate::output;

/// Nothing is known of a real interface's delay, nor of how long it holds a frame before the kernel stamps it.
const UNKNOWN_LINK_ALLOWANCE: Span = Span::from_millis(50);

/// Run one node on existing interfaces, with kernel timestamps; it never sets a clock of the host
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  sudo gptp-lab node eth0\n  \
                        sudo gptp-lab node eth0 eth1 --grandmaster --set gptp.roles=fixed")]
pub(crate) struct Args {
    /// The interfaces, one for each port; with fixed roles, time comes in by the first
    #[arg(value_name = "INTERFACE", required_unless_present = "interface")]
    interfaces: Vec<String>,
    /// An interface, in the manner of ptp4l
    #[arg(short, long)]
    interface: Vec<String>,
    /// Be the grandmaster, or with elected roles the preferred one, and send the host's time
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
    let names = &args.interface;
    if let Some((_, twice)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
        return Err(Failure::usage(format!("the interface {twice} is named twice")));
    }
    if let Some(unknown) = names.iter().find(|name| nix::net::if_::if_nametoindex(name.as_str()).is_err()) {
        return Err(Failure::usage(format!("there is no interface {unknown}; `ip link` lists them")));
    }
    let network = neighborhood(&args)?;
    let end = args.duration.as_ref().map_or(TrueTime::NEVER, |_| TrueTime::after_epoch(network.duration));
    let roles = network.nodes[0].settings.roles;
    let (pace, mut config) = (Pace::of(&network), Plan::standalone(network).device(0));
    config.widen_thresholds(UNKNOWN_LINK_ALLOWANCE);
    let signals = signals::intercept()?;
    let (near, far) = UnixStream::pair().map_err(Failure::host)?;
    let (supervised, ran) = thread::scope(|scope| {
        let node = scope.spawn(|| node::run(config, names, pace, far));
        (supervise(&args, roles, near, &signals, end), node.join())
    });
    ran.map_err(|_| Failure::host("the node failed"))?.map_err(|cause| match cause.kind() {
        io::ErrorKind::PermissionDenied => {
            Failure::host(format!("{cause}\nIt takes root, or the capability CAP_NET_RAW."))
        }
        _ => Failure::host(cause),
    })?;
    supervised.map(|()| Verdict::Passed)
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

/// Starts the node, shows what it reports, and stops it at `end` or on a signal.
fn supervise(args: &Args, roles: Roles, stream: UnixStream, signals: &SignalFd, end: TrueTime) -> Result<(), Failure> {
    let mut channel = Channel::new(stream).map_err(Failure::host)?;
    let (clock, mut next_line, mut offset_ns) = (HostClock::starting_in(Span::ZERO), TrueTime::EPOCH, None);
    // If these fail, the node's thread has ended, and the caller reports its error.
    let _ = channel.send(&Order::Start { clock, boot: TrueTime::EPOCH, injected: Vec::new() });
    let _ = channel.send(&Order::StopAt(end));
    loop {
        let mut sources = [channel.as_fd(), signals.as_fd()].map(|source| PollFd::new(source, PollFlags::POLLIN));
        let _ = poll(&mut sources, PollTimeout::NONE);
        if let Ok(Some(_)) = signals.read_signal() {
            let _ = channel.send(&Order::StopAt(clock.now()));
        }
        let mut reports = Vec::new();
        let is_open = channel.receive(&mut reports);
        for report in reports {
            let Report::Progress(mut progress) = report else { continue };
            // Without Announce the grandmaster and hop are unknown. The status has those of the placeholder network.
            for track in progress.status.tracks.iter_mut().filter(|_| roles == Roles::Fixed) {
                (track.grandmaster_identity, track.hop) = (None, None);
            }
            show_events(&args.interface, &progress);
            if let Some(sample) = progress.samples.iter().rfind(|sample| !sample.before_sync) {
                offset_ns = sample.error.map(|error| error.filtered_ns);
            }
            if progress.reached >= next_line || progress.is_last {
                next_line = next_line.max(progress.reached - Span::from_millis(500)) + Span::from_secs(1);
                output::print(state_line(args, progress.reached, &progress.status, offset_ns))?;
            }
        }
        if !is_open {
            return Ok(());
        }
    }
}

fn show_events(interfaces: &[String], progress: &Progress) {
    for emulation::NodeEvent { at_ns, event, .. } in &progress.events {
        let port = event.port.map(|port| format!("{}: ", interfaces[port])).unwrap_or_default();
        output::notice(
            format!("{:.3} s: {port}{} {}", *at_ns as f64 / 1e9, event.kind.name(), event.detail).trim_end(),
        );
    }
}

/// `offset_ns` is the node's synchronized time minus the host's clock.
fn state_line(args: &Args, at: TrueTime, status: &DeviceStatus, offset_ns: Option<f64>) -> String {
    let (at_s, track) = (at.since_epoch().secs(), status.tracks.first().cloned().unwrap_or_default());
    let role = |port: &gptp::PortStatus| port.roles.first().map_or("disabled", |(_, role)| role.name());
    let ports = args.interface.iter().zip(&status.ports);
    let grandmaster = track.grandmaster_identity.map(|identity| identity.to_string());
    if args.json {
        let ports = ports.map(|(name, port)| {
            json!({"interface": name, "role": role(port), "as_capable": port.as_capable, "reason": port.reason,
                   "link_delay_ns": port.mean_link_delay_ns, "neighbor_rate_ratio": port.neighbor_rate_ratio})
        });
        let ports: Vec<_> = ports.collect();
        return json!({"at_s": at_s, "synced": track.synced, "grandmaster": grandmaster, "hop": track.hop, "offset_from_host_ns": offset_ns,
                      "rate_ratio": track.rate_ratio, "ports": ports})
        .to_string();
    }
    let mut parts = vec![format!("{at_s:.1} s: {}", if track.synced { "synchronized" } else { "not synchronized" })];
    parts.extend(grandmaster.map(|identity| format!("grandmaster {identity}")));
    parts.extend(offset_ns.map(|offset_ns| format!("{} from the host's clock", error_text(offset_ns))));
    parts.extend(ports.map(|(name, port)| match port.mean_link_delay_ns.filter(|_| port.as_capable) {
        Some(delay_ns) => format!("{name} {} with link delay {}", role(port), error_text(delay_ns)),
        None => format!("{name} not asCapable"),
    }));
    parts.join(", ")
}
