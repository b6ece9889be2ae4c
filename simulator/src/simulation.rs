//! One replication of a network in virtual time.

use std::convert::Infallible;

use emulation::internal::{HostedDevice, Node};
use emulation::{
    Candidacy, Device, DeviceStatus, ErrorReference, Fault, Names, Network, NodeEvent, NodeFailure, NodeKind, Observer,
    Plan, Sample, Step, Timestamping, TrueTime,
};
use gptp::{GrandmasterTime, Span, Timescale};
use hosting::{Machine, Now};

use crate::bands::Bands;
use crate::hosted::{self, HostedMachine, Hosting, Notices};
use crate::one_way::OneWay;
use crate::scheduler::{Scheduler, Tap, run_nodes};

/// Nodes hand over their samples after this many sample periods, which bounds the memory that they take.
const PERIODS_PER_REPORT: u32 = 32;

/// Why a network cannot be simulated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// A node is a program on kernel links.
    #[error("{}", self.describe(&Names::default()))]
    External(usize),
    /// A hosted node's command is wrong.
    #[error("{0}")]
    Command(String),
}

impl SimulationError {
    /// The message, with the network's own names for its nodes.
    pub fn describe(&self, names: &Names) -> String {
        match self {
            Self::External(node) => format!(
                "{} is another program on kernel links, which cannot run in virtual time; use `gptp-lab run`, or make \
                 its links modelled, so that it is hosted",
                names.node(*node)
            ),
            Self::Command(message) => message.clone(),
        }
    }
}

/// One replication of a network, in virtual time.
///
/// ```
/// use emulation::TrueTime;
/// use report::{Engine, Recorder};
/// use simulator::Simulation;
/// use topologies::Scenario;
///
/// let scenario = Scenario::load("chain-5", &[])?;
/// let mut simulation = Simulation::new(scenario.network(0));
/// let mut recorder = Recorder::new(&scenario, simulation.plan(), 0);
/// let end = TrueTime::after_epoch(scenario.duration());
/// simulation.run_until(end, &mut recorder, None);
/// let summary = recorder.finish(end, &simulation.status()).summary(&scenario, Engine::Simulate, true);
/// assert!(summary.passed && summary.nodes[4].time_error_ns.unwrap().max_abs < 1000.0);
/// # Ok::<(), topologies::ScenarioError>(())
/// ```
#[derive(Debug)]
pub struct Simulation {
    plan: Plan,
    nodes: Nodes,
    one_way: Option<OneWay>,
    bands: Option<Bands>,
    reference: ErrorReference,
    now: TrueTime,
    notices: Notices,
}

#[derive(Debug)]
enum Nodes {
    Own(Vec<Device>),
    Mixed(Vec<Box<dyn Node>>),
}

impl Nodes {
    fn get(&self, node: usize) -> &dyn Node {
        match self {
            Self::Own(devices) => &devices[node],
            Self::Mixed(nodes) => &*nodes[node],
        }
    }

    fn get_mut(&mut self, node: usize) -> &mut dyn Node {
        match self {
            Self::Own(devices) => &mut devices[node],
            Self::Mixed(nodes) => &mut *nodes[node],
        }
    }
}

/// Builds each node as its kind demands.
fn nodes<E>(plan: &Plan, host: impl Fn(usize) -> Result<HostedDevice<HostedMachine>, E>) -> Result<Nodes, E> {
    let all = 0..plan.network().nodes.len();
    let device = |node| Device::new(plan.device(node), TrueTime::EPOCH);
    if all.clone().all(|node| plan.kind(node) == NodeKind::Own) {
        return Ok(Nodes::Own(all.map(device).collect()));
    }
    let node = |node| -> Result<Box<dyn Node>, _> {
        match plan.kind(node) {
            NodeKind::Own => Ok(Box::new(device(node))),
            _ => Ok(Box::new(host(node)?)),
        }
    };
    all.map(node).collect::<Result<_, _>>().map(Nodes::Mixed)
}

impl Simulation {
    /// Boots every node at true time zero. Kernel links become modelled ones.
    ///
    /// It runs no command. A node that has one shows as a [`failure`](Self::failure), and the simulation stays at its
    /// start. To run a scenario's programs, say so with [`with_hosting`](Self::with_hosting).
    pub fn new(network: Network) -> Self {
        let refused = |plan: &Plan, node, _: &Notices| Ok::<_, Infallible>(hosted::refused(plan, node));
        let Ok(simulation) = Self::build(network, refused);
        simulation
    }

    /// As [`new`](Self::new), and runs the commands of hosted nodes, with the rights of this process.
    /// A program that cannot be started shows as a [`failure`](Self::failure).
    pub fn with_hosting(network: Network, hosting: &Hosting) -> Result<Self, SimulationError> {
        if let Some(node) = network.first_node_of(NodeKind::External) {
            return Err(SimulationError::External(node));
        }
        Self::build(network, |plan, node, notices| hosting.device(plan, node, notices))
            .map_err(SimulationError::Command)
    }

    /// `host` builds each node that has a command.
    fn build<E>(
        mut network: Network,
        host: impl Fn(&Plan, usize, &Notices) -> Result<HostedDevice<HostedMachine>, E>,
    ) -> Result<Self, E> {
        network.links.iter_mut().for_each(|link| link.timestamping = Timestamping::Modelled);
        let (plan, notices) = (Plan::new(network), Notices::default());
        let nodes = nodes(&plan, |node| host(&plan, node, &notices))?;
        let one_way = OneWay::of(&plan).filter(|_| matches!(nodes, Nodes::Own(_)));
        let (reference, bands) = (ErrorReference::new(&plan), Bands::of(&plan));
        Ok(Self { reference, one_way, bands, plan, nodes, now: TrueTime::EPOCH, notices })
    }

    /// The plan that names the tracks.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The instant that it has reached.
    pub fn now(&self) -> TrueTime {
        self.now
    }

    /// Runs on to `until` and hands over everything measured before it. It stops early after a
    /// [`failure`](Self::failure). Results depend neither on how a run is cut up nor on a tap, which must be there from
    /// the start to see every frame.
    pub fn run_until(&mut self, until: TrueTime, observer: &mut dyn Observer, mut tap: Option<Tap<'_>>) {
        let count = self.plan.network().nodes.len();
        while self.now < until && self.failure().is_none() {
            let one_way = self.one_way.as_ref().filter(|one_way| tap.is_none() && self.now < one_way.until);
            let stop = one_way.map_or(until, |one_way| one_way.until.min(until));
            let from = self.now;
            self.now = stop.min(self.now + self.plan.sample_period() * PERIODS_PER_REPORT);
            let mut reports = Reports { reference: &mut self.reference, observer, events: Vec::new() };
            match (&mut self.nodes, one_way) {
                (Nodes::Own(devices), Some(one_way)) => {
                    let mut scheduler = Scheduler::new(&self.plan, devices, TrueTime::NEVER, &mut tap);
                    for &node in &one_way.order {
                        scheduler.run_alone(node, self.now);
                        Node::report(&mut scheduler.devices[node], self.now, &mut reports);
                    }
                }
                (Nodes::Own(devices), None) => {
                    let bands = self.bands.as_ref().filter(|_| tap.is_none());
                    let mut scheduler = Scheduler::new(&self.plan, devices, self.now, &mut tap);
                    match bands {
                        Some(bands) => bands.run(&mut scheduler, from, self.now),
                        None => scheduler.run_all(self.now),
                    }
                }
                (Nodes::Mixed(nodes), _) => {
                    run_nodes(&self.plan, nodes, self.now, &mut tap);
                    nodes.iter_mut().for_each(|node| node.report_candidacies(&mut reports));
                }
            }
            if one_way.is_none() {
                (0..count).for_each(|node| self.nodes.get_mut(node).report(self.now, &mut reports));
            }
            let mut events = reports.events;
            events.sort_by_key(|event| (event.at_ns, event.node));
            events.into_iter().for_each(|event| observer.event(event));
            // Every node has been measured up to now, so nothing that a sample still waits for can come.
            self.reference.finish(observer);
        }
    }

    /// Adds a fault that starts after the instant reached. The result is as if the scenario had held it, provided that a
    /// tap has been there from the start and that no frame which has left arrives after the fault's start.
    pub fn inject(&mut self, fault: &Fault) {
        (self.one_way, self.bands) = (None, None);
        self.reference.inject(fault);
        (0..self.plan.network().nodes.len()).for_each(|node| self.nodes.get_mut(node).inject(fault));
    }

    /// The first hosted program that has failed, if any has.
    pub fn failure(&self) -> Option<&NodeFailure> {
        let Nodes::Mixed(nodes) = &self.nodes else { return None };
        nodes.iter().filter_map(|node| node.failure()).min_by_key(|failure| failure.at)
    }

    /// Names each system call that a hosted program made and hosting does not serve, once.
    pub fn notices(&self) -> Vec<String> {
        self.notices.texts()
    }

    /// One of a node's filtered times, read from its clock just before the instant that the simulation has reached.
    pub fn read_time(&mut self, node: usize, timescale: Timescale) -> Option<GrandmasterTime> {
        self.nodes.get_mut(node).read_time(timescale, self.now - Span::from_ticks(1))
    }

    /// The state of each node.
    pub fn status(&self) -> Vec<DeviceStatus> {
        (0..self.plan.network().nodes.len()).map(|node| self.nodes.get(node).status()).collect()
    }
}

impl Simulation {
    /// Runs in bands of this many devices whatever the network's size, so that a test can check them on a small one.
    /// Returns whether the network allows bands.
    #[doc(hidden)]
    pub fn force_bands(&mut self, size: usize) -> bool {
        (self.one_way, self.bands) = (None, Bands::with_size(&self.plan, size));
        self.bands.is_some()
    }

    /// Acts on a hosted node's machine at the instant reached, such as to start a program on it, and has the machine run
    /// then. Gives `None` for another kind of node, and while the node is dead or frozen.
    #[doc(hidden)]
    pub fn act_on_machine<T>(&mut self, node: usize, action: impl FnOnce(&mut Machine, Now) -> T) -> Option<T> {
        let at = self.now;
        self.hosted_device(node)?.act(at, |computer, reading| action(&mut computer.machine, hosted::now(reading)))
    }

    /// A living hosted node's machine, to poll it.
    #[doc(hidden)]
    pub fn machine(&mut self, node: usize) -> Option<&mut Machine> {
        Some(&mut self.hosted_device(node)?.computer()?.machine)
    }

    fn hosted_device(&mut self, node: usize) -> Option<&mut HostedDevice<HostedMachine>> {
        (self.nodes.get_mut(node) as &mut dyn std::any::Any).downcast_mut()
    }
}

/// Passes samples through the error reference, and gathers events so that they can be put in order.
struct Reports<'a> {
    reference: &'a mut ErrorReference,
    observer: &'a mut dyn Observer,
    events: Vec<NodeEvent>,
}

impl Observer for Reports<'_> {
    fn samples(&mut self, samples: &[Sample]) {
        self.reference.samples(samples, self.observer);
    }

    fn event(&mut self, event: NodeEvent) {
        self.events.push(event);
    }

    fn step(&mut self, step: Step) {
        self.observer.step(step);
    }

    fn candidacy(&mut self, candidacy: Candidacy) {
        self.reference.candidacy(candidacy);
    }
}
