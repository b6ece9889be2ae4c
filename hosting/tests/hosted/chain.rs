//! A chain of machines with constant oscillators and ideal links, in virtual time.

use std::collections::{BTreeMap, BTreeSet};

use gptp::{LocalTime, Span, Uptime};
use hosting::{Cause, Error, Event, Interface, Machine, MachineConfig, Now, Program, SteeredClock};
use tempfile::TempDir;

/// What the oscillators read at the start.
pub(crate) const START: Span = Span::from_secs(1_700_000_000);
pub(crate) const LINK_DELAY_NS: i64 = 500;
pub(crate) const RECEIVE_LATENCY_NS: i64 = 100_000;

pub(crate) struct Node {
    pub(crate) machine: Machine,
    /// The oscillator's frequency offset.
    offset: f64,
    /// How far the oscillator has been stepped.
    pub(crate) step: Span,
    pub(crate) loses_timestamps: bool,
    pub(crate) events: Vec<Event>,
    pub(crate) notices: Vec<String>,
    /// The true time of its entry in `Chain::timeouts`.
    timeout: i64,
}

impl Node {
    fn now(&self, time: i64) -> Now {
        let elapsed = Span::from_nanos(time) + Span::from_nanos_f64(time as f64 * self.offset);
        Now { local: LocalTime::after_epoch(START + self.step + elapsed), uptime: Uptime(elapsed.whole_nanos()) }
    }

    /// A timestamp with a granularity of 8 ns.
    fn stamp(&self, time: i64) -> LocalTime {
        LocalTime::after_epoch(Span::from_nanos(self.now(time).local.since_epoch().whole_nanos() & !7))
    }
}

/// A frame on its way to a node's port.
struct Delivery {
    node: usize,
    port: usize,
    frame: Vec<u8>,
}

/// Each node has eth0 towards the node before it, and eth1 towards the next. A lone node has its two cards joined.
pub(crate) struct Chain {
    pub(crate) nodes: Vec<Node>,
    /// The true time in nanoseconds.
    pub(crate) time: i64,
    /// Every frame sent, with its time.
    pub(crate) wire: Vec<(i64, Vec<u8>)>,
    deliveries: BTreeMap<(i64, usize), Delivery>,
    timeouts: BTreeSet<(i64, usize)>,
    logs: TempDir,
}

/// A machine that runs `main`, and each of `extra`, through the shell.
pub(crate) fn shell(main: &str, extra: &[&str]) -> MachineConfig {
    let program = |line: &str| Program::new(["sh", "-c", line]);
    let mut config = MachineConfig::new("", program(main));
    config.extra = extra.iter().copied().map(program).collect();
    config
}

/// A machine that runs the words of `command`.
pub(crate) fn running(command: &str) -> MachineConfig {
    MachineConfig::new("", Program::new(command.split_whitespace()))
}

/// Runs a lone machine until its main program exits with status 0, which it must within ten minutes.
pub(crate) fn run_to_success(config: MachineConfig) -> Chain {
    let mut chain = Chain::start([(config, 0.0)]).unwrap();
    match chain.run_until(600.0) {
        Err(Error { cause: Cause::Exited(0), .. }) => chain,
        Err(error) => panic!("{error}\nnot served: {:?}", chain.nodes[0].notices),
        Ok(()) => panic!("it still runs:\n{}", chain.log(0, 0)),
    }
}

impl Chain {
    /// Takes each node's configuration and its oscillator's offset in ppm. It adds names, cards and logs.
    pub(crate) fn start(configs: impl IntoIterator<Item = (MachineConfig, f64)>) -> Result<Self, Error> {
        let (logs, mut nodes) = (TempDir::new().unwrap(), Vec::new());
        for (index, (mut config, ppm)) in (0u8..).zip(configs) {
            config.name = format!("n{index}");
            config.seed += u64::from(index);
            config.interfaces =
                [0, 1].map(|port| Interface::new(format!("eth{port}"), [2, 0, 0, 0, index, port])).into();
            for (number, program) in [&mut config.main].into_iter().chain(&mut config.extra).enumerate() {
                program.log = Some(logs.path().join(format!("{index}.{number}")));
            }
            let machine = Machine::start(&config, Now { local: LocalTime::after_epoch(START), uptime: Uptime(0) })?;
            let (events, notices) = Default::default();
            nodes.push(Node {
                machine,
                offset: ppm * 1e-6,
                step: Span::ZERO,
                loses_timestamps: false,
                events,
                notices,
                timeout: 0,
            });
        }
        let timeouts = (0..nodes.len()).map(|node| (0, node)).collect();
        Ok(Self { nodes, time: 0, wire: Vec::new(), deliveries: BTreeMap::new(), timeouts, logs })
    }

    pub(crate) fn now(&self, node: usize) -> Now {
        self.nodes[node].now(self.time)
    }

    /// The output of a node's program; 0 is the main one.
    pub(crate) fn log(&self, node: usize, program: usize) -> String {
        std::fs::read_to_string(self.logs.path().join(format!("{node}.{program}"))).unwrap()
    }

    /// How far a clock of `node` is ahead of the first node's hardware clock, in nanoseconds.
    pub(crate) fn error(&self, node: usize, clock: fn(&Machine) -> SteeredClock) -> f64 {
        let reference = self.nodes[0].machine.hardware_clock().read(self.now(0).local);
        (clock(&self.nodes[node].machine).read(self.now(node).local) - reference).nanos()
    }

    pub(crate) fn run_until(&mut self, seconds: f64) -> Result<(), Error> {
        let end = (seconds * 1e9) as i64;
        loop {
            let (timeout, node) = *self.timeouts.first().unwrap();
            if let Some(entry) = self.deliveries.first_entry().filter(|entry| entry.key().0 <= timeout.min(end)) {
                self.time = entry.key().0;
                let Delivery { node, port, frame } = entry.remove();
                let (now, stamp) = (self.now(node), self.nodes[node].stamp(self.time - RECEIVE_LATENCY_NS));
                self.nodes[node].machine.handle_frame(now, port, &frame, stamp);
                self.run(node)?;
            } else if timeout <= end {
                self.time = timeout;
                self.run(node)?;
            } else {
                self.time = end;
                return Ok(());
            }
        }
    }

    /// Runs a node after it has had input, and carries its output.
    pub(crate) fn run(&mut self, index: usize) -> Result<(), Error> {
        let (now, count, node) = (self.now(index), self.nodes.len(), &mut self.nodes[index]);
        let mut has_input = true;
        while std::mem::take(&mut has_input) {
            let result = node.machine.run(now);
            node.events.extend(std::iter::from_fn(|| node.machine.poll_event()));
            node.notices.extend(std::iter::from_fn(|| node.machine.poll_notice()).map(|notice| notice.call));
            result?;
            while let Some(transmit) = node.machine.poll_transmit() {
                if let Some(token) = transmit.token {
                    node.machine.handle_timestamp(now, token, (!node.loses_timestamps).then(|| node.stamp(self.time)));
                    has_input = true;
                }
                self.wire.push((self.time, transmit.frame.clone()));
                let peer = if count == 1 { Some(0) } else { (index + 2 * transmit.port).checked_sub(1) };
                if let Some(peer) = peer.filter(|&peer| peer < count) {
                    let delivery = Delivery { node: peer, port: 1 - transmit.port, frame: transmit.frame };
                    self.deliveries.insert((self.time + LINK_DELAY_NS + RECEIVE_LATENCY_NS, self.wire.len()), delivery);
                }
            }
        }
        self.timeouts.remove(&(node.timeout, index));
        let wait = (node.machine.poll_timeout() - now.uptime).nanos() / (1.0 + node.offset);
        node.timeout = self.time.saturating_add(wait.ceil() as i64);
        self.timeouts.insert((node.timeout, index));
        Ok(())
    }
}
