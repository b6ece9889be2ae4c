//! The description of one concrete network: each value that a scenario gives as a range has been drawn.
//! The `Default` values are the product's defaults. Values are taken as valid; the scenario reader checks them.

use gptp::{HotStandbySettings, Settings, Span};
use serde::{Deserialize, Serialize};

use crate::{ClockSpec, Fault, Names, Seed};

/// A network, its faults and the seed of its noise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Network {
    /// The source of all noise.
    pub seed: Seed,
    /// How long the run lasts. True time counts from its start.
    pub duration: Span,
    /// Ground-truth samples per Sync interval, eight or more; the shortest interval in the network counts.
    pub samples_per_sync: u32,
    /// The nodes.
    pub nodes: Vec<NodeSpec>,
    /// The links. A node's ports are numbered from 0 in the order in which its links stand here.
    pub links: Vec<LinkSpec>,
    /// The domains, at least one.
    pub domains: Vec<DomainSpec>,
    /// The time bridges.
    pub bridges: Vec<BridgeSpec>,
    /// Hot standby, for the nodes in both of its domains.
    pub hot_standby: Option<HotStandbySettings>,
    /// The scheduled faults.
    pub faults: Vec<Fault>,
    /// What the nodes and links are called. No result depends on it.
    #[serde(default)]
    pub names: Names,
}

/// One node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeSpec {
    /// Its oscillator.
    pub clock: ClockSpec,
    /// The errors of its transmit timestamps.
    pub tx: TimestampSpec,
    /// The errors of its receive timestamps.
    pub rx: TimestampSpec,
    /// From a Sync's arrival until it is sent on.
    pub residence: DelaySpec,
    /// From a Pdelay request's arrival until the response leaves.
    pub turnaround: DelaySpec,
    /// Each Sync or Pdelay request that a timer sends leaves up to this much later, uniformly. Their intervals then vary
    /// within plus or minus this.
    #[serde(default)]
    pub interval_variation: Span,
    /// Its protocol settings.
    pub settings: Settings,
    /// The largest mean link delay of an asCapable port. Unset, it is wide enough for each port's link.
    pub link_delay_threshold: Option<Span>,
    /// Another program, with its arguments, in place of our stack. [`Network::node_kinds`] says how it runs.
    pub command: Option<Vec<String>>,
    /// Further programs on a hosted node.
    pub extra_commands: Vec<Vec<String>>,
    /// The clock of a hosted node whose error is measured.
    pub measure: Measure,
    /// The names of a hosted node's interfaces, by port. If empty, they are eth0, eth1 and so on.
    pub interfaces: Vec<String>,
}

impl Default for NodeSpec {
    fn default() -> Self {
        Self {
            clock: ClockSpec::default(),
            tx: TimestampSpec::default(),
            rx: TimestampSpec::default(),
            residence: DelaySpec::Fixed(Span::from_millis(1)),
            turnaround: DelaySpec::Fixed(Span::from_millis(1)),
            interval_variation: Span::ZERO,
            settings: Settings::default(),
            link_delay_threshold: None,
            command: None,
            extra_commands: Vec::new(),
            measure: Measure::Hardware,
            interfaces: Vec::new(),
        }
    }
}

/// The clock of a hosted node whose error is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Measure {
    /// The PTP hardware clock, /dev/ptp0.
    #[default]
    Hardware,
    /// The system clock, plus the UTC offset that the grandmaster announces.
    System,
    /// Neither, as for a free-running transparent clock.
    None,
}

/// The distribution of the dynamic timestamp error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Distribution {
    /// Plus or minus the error.
    #[default]
    TwoPoint,
    /// Within plus or minus the error.
    Uniform,
    /// The error is sigma.
    Normal,
}

/// The errors of one direction's timestamps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimestampSpec {
    /// Timestamps are rounded to the nearest multiple of this; zero keeps fractions of a nanosecond.
    pub granularity: Span,
    /// The size of the dynamic error.
    pub error: Span,
    /// Its distribution.
    pub distribution: Distribution,
    /// The PHY's latency: the timestamp is taken this long before the frame leaves, or after it arrives.
    pub latency: Span,
}

/// A delay inside a node, drawn for each message.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DelaySpec {
    /// Always the same.
    Fixed(Span),
    /// One of these, each as likely; not empty.
    Choice(Vec<Span>),
    /// Normal, and held within the bounds: a draw beyond one takes its value.
    Normal {
        /// The mean before bounding.
        mean: Span,
        /// The standard deviation before bounding.
        sigma: Span,
        /// The lower bound.
        min: Span,
        /// The upper bound.
        max: Span,
    },
}

/// Where a link's timestamps come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Timestamping {
    /// The link model says when a frame arrives.
    #[default]
    Modelled,
    /// The kernel stamps frames, and something on the wire delays and loses them.
    Kernel,
}

/// One link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkSpec {
    /// The nodes a and b of the link "a-b".
    pub ends: [usize; 2],
    /// Where its timestamps come from.
    pub timestamping: Timestamping,
    /// The mean delay.
    pub delay: Span,
    /// Each frame's delay varies uniformly within plus or minus this. Frames keep their order.
    pub jitter: Span,
    /// a to b takes this much longer than `delay`, and b to a this much less.
    pub asymmetry: Span,
    /// The probability that a frame is lost.
    pub loss: f64,
}

impl LinkSpec {
    /// A default link from `a` to `b`.
    pub fn between(a: usize, b: usize) -> Self {
        Self {
            ends: [a, b],
            timestamping: Timestamping::Modelled,
            delay: Span::from_nanos(500),
            jitter: Span::ZERO,
            asymmetry: Span::ZERO,
            loss: 0.0,
        }
    }

    /// The mean delay of the frames that `ends[end]` receives.
    pub fn delay_towards(&self, end: usize) -> Span {
        if end == 1 { self.delay + self.asymmetry } else { self.delay - self.asymmetry }
    }
}

/// One domain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DomainSpec {
    /// The domain number.
    pub number: u8,
    /// With fixed roles, the root of its shortest-path tree.
    pub grandmaster: usize,
    /// With elected roles, whether `grandmaster` is preferred: its priority1 in this domain is then at most 246.
    pub prefer_grandmaster: bool,
    /// Its nodes; `None` is all.
    pub nodes: Option<Vec<usize>>,
    /// Links that it does not use. Leaving one out of a ring makes time run the other way round.
    pub excluded_links: Vec<usize>,
}

/// A node that carries one domain's time into another, for the nodes downstream of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BridgeSpec {
    /// The node. It is in `into`, and either in `from` or in a domain that carries `from`.
    pub node: usize,
    /// The domain whose time is carried.
    pub from: u8,
    /// The domain that carries it.
    pub into: u8,
}
