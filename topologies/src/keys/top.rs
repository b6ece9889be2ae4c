//! The keys at the top of a scenario, and those of its structure, faults and expectations.

use gptp::MessageType;

use super::Kind::{Choice, Command, Flag, Integer, Lines, Link, List, Named, Quantity, Table, Tables, Text};
use super::fields::fields;
use super::hardware::{CLOCK, LINK, TIMESTAMPS};
use super::protocol::{FILTER, GPTP};
use super::{Choices, Key, Kind, Range, key};
use crate::limits::{self, DURATION, HOUR, MILLISECOND, SECOND};
use crate::shape::Shape;

const INSTANT: Kind = Quantity(Range::time(0.0, DURATION));
const NODE_LIST: Kind = List(&Text, limits::NODES);
const LINK_LIST: Kind = List(&Link, limits::LINKS);
const DOMAIN_NUMBER: Kind = Integer(0, limits::DOMAIN_NUMBER);

const CLOCK_TABLE: Key = key("clock", Table(CLOCK), "The oscillator");
const TIMESTAMPS_TABLE: Key = key("timestamps", Table(TIMESTAMPS), "The errors of timestamps");
const GPTP_TABLE: Key = key("gptp", Table(GPTP), "The protocol");
const FILTER_TABLE: Key = key("filter", Table(FILTER), "The endpoint filter (kp s + ki) / (s^2 + kp s + ki)");

pub(crate) const SCENARIO: &[Key] = &[
    key("format", Integer(1, limits::FORMAT), "The version of the scenario format").or_integer(limits::FORMAT),
    key("description", Text, "What the scenario is for").unset(""),
    key("seed", Integer(0, u64::MAX), "The seed of all randomness").or_integer(1),
    key("duration", Quantity(Range::time(MILLISECOND, DURATION)), "How long the run lasts").or_number(60.0 * SECOND),
    key("warmup", INSTANT, "The start of the run, which is left out of the statistics")
        .unset("10 s, or half of a run under 20 s"),
    key("replications", Integer(1, 1_000_000), "How many replications simulate runs").or_integer(1),
    key("first_replication", Integer(0, 1_000_000_000), "The number of the first of them").or_integer(0),
    key("topology", Table(TOPOLOGY), "The nodes and their links"),
    CLOCK_TABLE,
    TIMESTAMPS_TABLE,
    key("link", Table(LINK), "Every link"),
    GPTP_TABLE,
    FILTER_TABLE,
    key("nodes", Named(NODE), "Changes to one node or a group, such as [nodes.n0.clock] and [nodes.\"n1..n9\"]"),
    key("links", Named(LINK), "Changes to one link, such as [links.n3-n4]"),
    key("domains", Tables(DOMAIN, limits::DOMAIN_NUMBER as usize + 1), "The domains; without any, domain 0 alone"),
    key("bridges", Tables(BRIDGE, limits::BRIDGES), "Nodes that carry one domain's time into another"),
    key("hot_standby", Table(HOT_STANDBY), "Hot standby over two domains").unset(""),
    key("faults", Tables(FAULT, limits::FAULTS), "Scheduled faults"),
    key("expect", Tables(EXPECT, limits::EXPECTATIONS), "What must hold for the run to pass"),
    key("analysis", Table(ANALYSIS), "How time error is measured"),
    key("budget", Table(BUDGET), "Read by the budget command only"),
    key("files", Tables(FILE, limits::DATA_FILES), "Copies of the files that the scenario names"),
];

const FILE: &[Key] =
    &[key("name", Text, "The name by which file = \"stored:NAME\" finds it"), key("text", Lines, "Its content")];

const TOPOLOGY: &[Key] = &[
    key("shape", Choice(Shape::NAMES), "How the nodes are linked")
        .unset("custom if links or a file are given, else chain"),
    key("nodes", Integer(2, limits::NODES as u64), "How many nodes there are, named n0, n1 and so on")
        .unset("as many as the links name, else 3"),
    key("fanout", Integer(1, limits::PORTS as u64 - 1), "For shape = tree: the nodes below each; by default, 2")
        .unset(""),
    key("links", LINK_LIST, "For shape = custom: the links, such as n0-n1, or pairs of any names").unset(""),
    key("file", Text, "For shape = custom: a cable list as CSV, with the columns from and to").unset(""),
];

pub(crate) const NODE: &[Key] = &[
    key("command", Command, "Another program to run as this node: hosted on modelled links, or else on kernel links")
        .sets(fields!(node.command))
        .unset(""),
    key("extra_commands", List(&Command, limits::EXTRA_COMMANDS), "Further programs on a hosted node")
        .sets(fields!(node.extra_commands))
        .unset(""),
    key("measure", Choice(emulation::Measure::NAMES), "The clock of a hosted node whose error is measured")
        .sets(fields!(node.measure))
        .unset("hardware"),
    key("interfaces", List(&Text, limits::PORTS), "The names of a hosted node's interfaces, by port")
        .sets(fields!(node.interfaces))
        .unset("eth0, eth1 and so on"),
    CLOCK_TABLE,
    TIMESTAMPS_TABLE,
    GPTP_TABLE,
    FILTER_TABLE,
];

const DOMAIN: &[Key] = &[
    key("number", DOMAIN_NUMBER, "The domain number").unset("its place in the list, from 0"),
    key("grandmaster", Text, "The root of a fixed tree; with elected roles, the preferred node")
        .unset("its first node, with no preference in an election"),
    key("nodes", NODE_LIST, "Its members, such as n0..n32").unset("all"),
    key("exclude_links", LINK_LIST, "Links that it does not use").unset(""),
];

const BRIDGE: &[Key] = &[
    key("node", Text, "The bridge"),
    key("from", DOMAIN_NUMBER, "The domain whose time is carried").or_integer(0),
    key("into", DOMAIN_NUMBER, "The domain that carries it"),
];

pub(crate) const HOT_STANDBY: &[Key] = &[
    key("primary", DOMAIN_NUMBER, "The domain that the application uses while it can").sets(fields!(standby.primary)),
    key("secondary", DOMAIN_NUMBER, "The domain that takes over").sets(fields!(standby.secondary)),
    key("offset_threshold", Quantity(Range::time(1.0, HOUR)), "The domains agree within this")
        .sets(fields!(standby.offset_threshold)),
    key("recovery_time", INSTANT, "How long both must be healthy before the application returns to the primary")
        .sets(fields!(standby.recovery_time)),
];

pub(crate) const ACTIONS: &[&str] = &[
    "link-down",
    "drop",
    "duplicate",
    "reorder",
    "corrupt",
    "delay",
    "lose-timestamp",
    "node-kill",
    "node-freeze",
    "clock-step",
    "frequency-step",
    "set",
];

pub(crate) const FAULT: &[Key] = &[
    key("at", INSTANT, "When it starts").or_number(0.0),
    key("until", INSTANT, "When it ends; by default, never"),
    key("for", INSTANT, "How long it lasts, in place of until"),
    key("action", Choice(ACTIONS), "What it does"),
    key("link", Link, "The link, such as n3-n4"),
    key("node", Text, "The node"),
    key("messages", List(&Choice(MessageType::NAMES), 16), "The messages that it affects; by default, all"),
    key("probability", Quantity(Range::FRACTION), "The chance for each frame or timestamp").or_number(1.0),
    key("direction", Text, "both, or one way, such as n3->n4"),
    key("by", Text, "A time for delay and clock-step; a frequency offset for frequency-step"),
    key("key", Text, "For set: the key that it changes, such as gptp.priority1"),
    key("value", Text, "For set: the key's new value"),
];

const EXPECT: &[Key] = &[
    key("nodes", NODE_LIST, "The nodes that it judges").unset("all"),
    key("domain", DOMAIN_NUMBER, "The domain that it judges").unset("every domain"),
    key("application", Flag, "Judge the time that hot standby gives the application").unset(""),
    key("from", INSTANT, "When it starts").unset("the end of the warm-up"),
    key("until", INSTANT, "When it ends").unset("the end of the run"),
    key(
        "max_abs_error",
        Quantity(Range::time(0.0, DURATION)),
        "The limit on each sample's time error, and on any jump",
    ),
    key("max_rms_error", Quantity(Range::time(0.0, DURATION)), "The limit on the rms time error"),
    key("max_step", Quantity(Range::time(0.0, DURATION)), "The limit on any jump of a node's time"),
    key("synced", Flag, "Whether the nodes must be synchronized to the reference grandmaster, or must not"),
    key("hop", Integer(0, limits::NODES as u64), "The hops from the grandmaster: up to until, or else at the end"),
    key("grandmaster", Text, "The grandmaster, up to until or else at the end; errors are measured against it"),
];

const ANALYSIS: &[Key] = &[
    key("nodes", NODE_LIST, "The nodes that get MTIE and TDEV").unset("the last node"),
    key("samples_per_sync", Integer(8, 1024), "Ground-truth samples in the shortest Sync interval").or_integer(8),
];

pub(crate) const TIMESTAMP_MODELS: &[&str] = &["paper", "real"];

const CORRECTION: Kind = Quantity(Range::FRACTION);

const BUDGET: &[Key] = &[
    key("runs", Integer(2, 4_000_000_000), "How many Monte Carlo runs").or_integer(100_000),
    key("link_delay_correction", CORRECTION, "The share of the link delay error that averaging removes").or_number(0.0),
    key("nrr_drift_correction", CORRECTION, "The share of the neighbor rate ratio's drift error that is removed")
        .or_number(0.0),
    key("rr_drift_correction", CORRECTION, "The share of the rate ratio's drift error that is removed").or_number(0.0),
    key("pdelay_alignment", CORRECTION, "How close Pdelay ends before Sync: 0 is at random, 1 just before")
        .or_number(0.0),
    key(
        "timestamp_model",
        Choice(TIMESTAMP_MODELS),
        "The sign of the Pdelay covariance, and the Sync's first and last timestamps: as in the paper or in a real node",
    )
    .unset("paper"),
    key("node", Text, "The end station whose path is shown").unset("the one with the largest rms error"),
];
