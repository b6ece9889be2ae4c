//! The keys of the protocol and the endpoint filter.

use gptp::{
    AsCapable, Counting, LinkDelayAverage, NrrSource, PdelayConvention, Profile, RateRatioMethod, RequestWhen, Roles,
    Takeover, TimescaleKind,
};

use super::Kind::{Choice, Delay, Drawn, Flag, Integer, List, Quantity, Table};
use super::fields::fields;
use super::hardware::LATENCY;
use super::{Choices, Key, Range, key};
use crate::limits::{HOUR, LONGEST_INTERVAL, MILLISECOND, SECOND, SHORTEST_INTERVAL};
use crate::quantity::Unit;

const INTERVAL: Range = Range::time(SHORTEST_INTERVAL, LONGEST_INTERVAL);
const NODE_DELAY: Range = Range::time(0.0, SECOND);
const NOISE_BOUND: &str = "beyond the network's timestamp noise";

const PER_MESSAGE: &[Key] = &[
    key("choice", List(&Quantity(NODE_DELAY), 256), "Each message takes one of these, each as likely"),
    key("mean", Quantity(NODE_DELAY), "The mean of a normal distribution"),
    key("sigma", Quantity(NODE_DELAY), "Its standard deviation"),
    key("min", Quantity(NODE_DELAY), "A shorter draw takes this value"),
    key("max", Quantity(NODE_DELAY), "A longer draw takes this value"),
];

pub(crate) const GPTP: &[Key] = &[
    key("profile", Choice(Profile::NAMES), "The profile, which sets the defaults of other keys")
        .sets(fields!(node.settings.profile)),
    key("roles", Choice(Roles::NAMES), "A fixed tree from the grandmaster, or Announce and an election")
        .sets(fields!(node.settings.roles)),
    key("sync_interval", Drawn(INTERVAL), "Time between Syncs").sets(fields!(node.settings.sync_interval)),
    key("pdelay_interval", Drawn(INTERVAL), "Time between Pdelay requests")
        .sets(fields!(node.settings.pdelay_interval)),
    key("announce_interval", Drawn(INTERVAL), "Time between Announces, and between Signaling messages")
        .sets(fields!(node.settings.announce_interval)),
    key(
        "interval_variation",
        Drawn(NODE_DELAY),
        "The times between Syncs and between Pdelay requests vary within plus or minus this",
    )
    .sets(fields!(node.interval_variation)),
    key("residence", Delay(NODE_DELAY, PER_MESSAGE), "From a Sync's arrival until it is sent on")
        .sets(fields!(node.residence)),
    key("turnaround", Delay(NODE_DELAY, PER_MESSAGE), "From a Pdelay request's arrival until the response leaves")
        .sets(fields!(node.turnaround)),
    key("rate_ratio", Choice(RateRatioMethod::NAMES), "Where the rate ratio to the grandmaster comes from")
        .sets(fields!(node.settings.rate_ratio)),
    key("nrr_source", Choice(NrrSource::NAMES), "Which messages the neighbor rate ratio is measured from")
        .sets(fields!(node.settings.nrr_source)),
    key("nrr_window", Integer(1, 1024), "The neighbor rate ratio compares with this many exchanges earlier")
        .sets(fields!(node.settings.nrr_window)),
    key("nrr_median", Integer(1, 255), "The neighbor rate ratio is the median of this many")
        .sets(fields!(node.settings.nrr_median)),
    key("sync_window", Integer(1, 1024), "As nrr_window, for rate_ratio = sync")
        .sets(fields!(node.settings.sync_window)),
    key("sync_median", Integer(1, 255), "As nrr_median, for rate_ratio = sync")
        .sets(fields!(node.settings.sync_median)),
    key(
        "tracking_window",
        Drawn(Range::time(10.0 * MILLISECOND, HOUR)),
        "For rate_ratio = tracked: how far back the fit of the drift reaches",
    )
    .sets(fields!(node.settings.tracking_window)),
    key("link_delay_window", Integer(1, 8192), "The mean link delay averages this many exchanges")
        .sets(fields!(node.settings.link_delay_window)),
    key(
        "link_delay_average",
        Choice(LinkDelayAverage::NAMES),
        "The mean of the last link_delay_window exchanges, or an average that weighs each by one over that",
    )
    .sets(fields!(node.settings.link_delay_average)),
    key("link_delay_threshold", Drawn(Range::time(1.0, 10.0 * SECOND)), "The largest link delay of an asCapable port")
        .sets(fields!(node.link_delay_threshold))
        .unset("wide enough for each link"),
    key("pdelay", Choice(PdelayConvention::NAMES), "The convention of the node's Pdelay requests: 802.1AS or 1588")
        .sets(fields!(node.settings.pdelay)),
    key("pdelay_align", Flag, "Time Pdelay so that an exchange ends just before a Sync arrives")
        .sets(fields!(node.settings.pdelay_align)),
    key("pdelay_misread", Flag, "A deliberate defect: read Pdelay responses in the other convention")
        .sets(fields!(node.settings.pdelay_misread)),
    key(
        "delay_asymmetry",
        Drawn(Range::time(-SECOND, SECOND)),
        "delayAsymmetry: the extra delay that the node assumes for frames from upstream",
    )
    .sets(fields!(node.settings.delay_asymmetry)),
    key("ingress_latency", Drawn(LATENCY), "ingressLatency: the node subtracts this from its receive timestamps")
        .sets(fields!(node.settings.ingress_latency)),
    key("egress_latency", Drawn(LATENCY), "egressLatency: the node adds this to its transmit timestamps")
        .sets(fields!(node.settings.egress_latency)),
    key("sync_receipt_timeout", Integer(2, 255), "Sync intervals without a Sync before the receipt timeout")
        .sets(fields!(node.settings.sync_receipt_timeout)),
    key("announce_receipt_timeout", Integer(2, 255), "The same for Announce")
        .sets(fields!(node.settings.announce_receipt_timeout)),
    key("allowed_lost_responses", Integer(0, 255), "Pdelay responses in a row that an asCapable port may lose")
        .sets(fields!(node.settings.allowed_lost_responses)),
    key("allowed_faults", Integer(0, 255), "Faulty Pdelay exchanges in a row that an asCapable port may have")
        .sets(fields!(node.settings.allowed_faults)),
    key("as_capable", Choice(AsCapable::NAMES), "Whether a port needs Pdelay to be asCapable, or only its link")
        .sets(fields!(node.settings.as_capable))
        .unset("measured, or always in the automotive profile"),
    key("send_pdelay", Flag, "Send Pdelay requests")
        .sets(fields!(node.settings.send_pdelay))
        .unset("true, except on the grandmaster of the automotive profile"),
    key("answer_pdelay", Flag, "Answer Pdelay requests").sets(fields!(node.settings.answer_pdelay)),
    key("initial_link_delay", Drawn(NODE_DELAY), "For as_capable = always: the mean link delay until one is measured")
        .sets(fields!(node.settings.initial_link_delay)),
    key("one_step", Flag, "Send Sync in one step, without a Follow_Up").sets(fields!(node.settings.one_step)),
    key("vlan", Integer(0, 4094), "Send every frame with a tag of this VLAN ID")
        .sets(fields!(node.settings.vlan))
        .unset("no tag"),
    key("vlan_priority", Integer(0, 7), "The priority in that tag").sets(fields!(node.settings.vlan_priority)),
    key("priority1", Integer(0, 255), "First rank in an election; lower wins, and 255 cannot be grandmaster")
        .sets(fields!(node.settings.priority1)),
    key("clock_class", Integer(0, 255), "Second rank in an election").sets(fields!(node.settings.clock_class)),
    key("clock_accuracy", Integer(0, 255), "Third rank in an election").sets(fields!(node.settings.clock_accuracy)),
    key("clock_variance", Integer(0, 65_535), "Fourth rank in an election: offsetScaledLogVariance")
        .sets(fields!(node.settings.clock_variance)),
    key("priority2", Integer(0, 255), "Last rank before the clock identity").sets(fields!(node.settings.priority2)),
    key("timescale", Choice(TimescaleKind::NAMES), "The timescale that the node announces as a grandmaster")
        .sets(fields!(node.settings.timescale))
        .unset("ptp with elected roles, else arbitrary"),
    key("utc_offset", Integer(0, 255), "For timescale = ptp: TAI minus UTC, in seconds")
        .sets(fields!(node.settings.utc_offset)),
    key(
        "takeover",
        Choice(Takeover::NAMES),
        "The time that a new grandmaster sends: its own clock, or the time it followed",
    )
    .sets(fields!(node.settings.takeover)),
    key("request_sync_interval", Quantity(INTERVAL), "Ask upstream for this Sync interval, a power of two seconds")
        .sets(fields!(node.settings.request_sync_interval))
        .unset("no request"),
    key("request_pdelay_interval", Quantity(INTERVAL), "The same for Pdelay")
        .sets(fields!(node.settings.request_pdelay_interval))
        .unset("no request"),
    key("request_announce_interval", Quantity(INTERVAL), "The same for Announce")
        .sets(fields!(node.settings.request_announce_interval))
        .unset("no request"),
    key("request_when", Choice(RequestWhen::NAMES), "Make those requests always, or only while synchronized")
        .sets(fields!(node.settings.request_when))
        .unset("always, or synced in the automotive profile"),
    key("is_synced", Table(IS_SYNCED), "When a node calls itself synchronized"),
];

const IS_SYNCED: &[Key] = &[
    key("counting", Choice(Counting::NAMES), "How good and bad Syncs are counted")
        .sets(fields!(node.settings.is_synced.counting)),
    key("offset_max", Drawn(Range::time(-HOUR, HOUR)), "The largest offset of a good Sync; zero or less demands zero")
        .sets(fields!(node.settings.is_synced.offset_max))
        .unset(NOISE_BOUND),
    key("exceeded_count", Integer(0, 65_535), "One bad Sync more than this ends isSynced")
        .sets(fields!(node.settings.is_synced.exceeded_count)),
    key("met_count", Integer(0, 65_535), "One good Sync more than this starts isSynced")
        .sets(fields!(node.settings.is_synced.met_count)),
    key("sync_count", Integer(0, 65_535), "Syncs to receive before any is judged")
        .sets(fields!(node.settings.is_synced.sync_count)),
    key("window", Integer(1, 128), "For counting = window: how many of the last Syncs count")
        .sets(fields!(node.settings.is_synced.window)),
    key("window_good", Integer(1, 128), "For counting = window: how many of them must be good")
        .sets(fields!(node.settings.is_synced.window_good)),
];

pub(super) const FILTER: &[Key] = &[
    key("kp", Drawn(Range::new(Unit::Plain, 1e-4, 1e4)), "Proportional gain, in 1/s")
        .sets(fields!(node.settings.filter.kp)),
    key("ki", Drawn(Range::new(Unit::Plain, 0.0, 1e7)), "Integral gain, in 1/s^2")
        .sets(fields!(node.settings.filter.ki)),
    key("feed_forward", Flag, "Follow the rate ratio directly, and filter only the remaining offset")
        .sets(fields!(node.settings.filter.feed_forward))
        .unset("on for rate_ratio = tracked"),
    key("step_threshold", Drawn(Range::time(1.0, HOUR)), "A larger offset is a time step, to which the filter jumps")
        .sets(fields!(node.settings.filter.step_threshold))
        .unset(NOISE_BOUND),
];
