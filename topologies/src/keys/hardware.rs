//! The keys of oscillators, timestampers and links.

use emulation::{ClockModel, Distribution, RampShape, Timestamping};

use super::Kind::{Choice, Drawn, List, Quantity, Table, Text};
use super::fields::fields;
use super::{Choices, Key, Range, key};
use crate::limits::{DURATION, FREQUENCY_PPM, MILLISECOND, SECOND, TRACE_TIME};
use crate::quantity::Unit;

pub(crate) const CLOCK: &[Key] = &[
    key("model", Choice(ClockModel::NAMES), "How the oscillator's frequency changes over time")
        .sets(fields!(node.clock.model)),
    key(
        "offset",
        Drawn(Range::new(Unit::Frequency, -FREQUENCY_PPM, FREQUENCY_PPM)),
        "The starting frequency offset; for sinusoidal, the amplitude; for temperature and trace, added to them",
    )
    .sets(fields!(node.clock.offset_ppm))
    .unset(""),
    key(
        "drift",
        Drawn(Range::new(Unit::Drift, -500.0, 500.0)),
        "linear: the slope; sinusoidal: the steepest slope; random-walk: sigma of each second's slope",
    )
    .sets(fields!(node.clock.drift_ppm_per_s))
    .unset(""),
    key(
        "limit",
        Drawn(Range::new(Unit::Frequency, 0.001, FREQUENCY_PPM)),
        "random-walk: the largest offset, where the walk is reflected",
    )
    .sets(fields!(node.clock.limit_ppm)),
    key("file", Text, "trace: a CSV file with the columns time and offset"),
    key("trace_start", Drawn(Range::time(-TRACE_TIME, TRACE_TIME)), "trace: the file's time at the start of the run")
        .sets(fields!(node.clock.trace_start)),
    key("epoch", Choice(&["seeded", "host"]), "Start at a seeded time, or at the host's wall-clock time")
        .sets(fields!(node.clock.host_epoch)),
    key("temperature", Table(TEMPERATURE), "The cycle and the crystal of the temperature model"),
    key("allan_deviation", Table(ALLAN_DEVIATION), "Frequency noise, which is added to any model").unset(""),
];

const DEVIATION: Range = Range::new(Unit::Plain, 0.0, 1e-6);

const ALLAN_DEVIATION: &[Key] = &[
    key("white", Drawn(DEVIATION), "The part that falls with the square root of the averaging time, at 1 s")
        .sets(fields!(node.clock.allan_deviation.white)),
    key("flicker", Drawn(DEVIATION), "The part that is the same at any averaging time")
        .sets(fields!(node.clock.allan_deviation.flicker)),
    key("random_walk", Drawn(DEVIATION), "The part that grows with the square root of the averaging time, at 1 s")
        .sets(fields!(node.clock.allan_deviation.random_walk)),
];

const CELSIUS: Range = Range::new(Unit::Celsius, -273.0, 500.0);

const TEMPERATURE: &[Key] = &[
    key("min", Drawn(CELSIUS), "The lowest temperature").sets(fields!(node.clock.temperature.min_celsius)),
    key("max", Drawn(CELSIUS), "The highest temperature").sets(fields!(node.clock.temperature.max_celsius)),
    key("ramp", Drawn(Range::time(SECOND, DURATION)), "The length of each ramp")
        .sets(fields!(node.clock.temperature.ramp)),
    key("shape", Choice(RampShape::NAMES), "A quarter-sine ramp starts at its steepest and ends flat")
        .sets(fields!(node.clock.temperature.shape)),
    key("hold", Drawn(Range::time(0.0, DURATION)), "The length of each hold")
        .sets(fields!(node.clock.temperature.hold)),
    key(
        "coefficients",
        List(&Quantity(Range::new(Unit::Plain, -1e4, 1e4)), 4),
        "The offset in ppm is c0 + c1 T + c2 T^2 + c3 T^3, with T in degrees Celsius",
    )
    .sets(fields!(node.clock.temperature.coefficients)),
];

pub(super) const LATENCY: Range = Range::time(-MILLISECOND, MILLISECOND);
const NOISE: Range = Range::time(0.0, MILLISECOND);
const GRANULARITY: Key = key("granularity", Drawn(NOISE), "Timestamps are rounded to a multiple of this");
const ERROR: Key = key("error", Drawn(NOISE), "The size of each timestamp's dynamic error");
const DISTRIBUTION: Key = key(
    "distribution",
    Choice(Distribution::NAMES),
    "two-point: plus or minus the error; uniform: within it; normal: it is sigma",
);

macro_rules! one_direction {
    ($direction:ident, $latency:literal) => {
        Table(&[
            GRANULARITY.sets(fields!(node.$direction.granularity)).unset(""),
            ERROR.sets(fields!(node.$direction.error)).unset(""),
            DISTRIBUTION.sets(fields!(node.$direction.distribution)).unset(""),
            key("latency", Drawn(LATENCY), $latency).sets(fields!(node.$direction.latency)),
        ])
    };
}

pub(super) const TIMESTAMPS: &[Key] = &[
    GRANULARITY.sets(fields!(node.tx.granularity, node.rx.granularity)),
    ERROR.sets(fields!(node.tx.error, node.rx.error)),
    DISTRIBUTION.sets(fields!(node.tx.distribution, node.rx.distribution)),
    key(
        "tx",
        one_direction!(tx, "The timestamp is taken this long before the frame leaves"),
        "Transmit timestamps alone",
    ),
    key(
        "rx",
        one_direction!(rx, "The timestamp is taken this long after the frame arrives"),
        "Receive timestamps alone",
    ),
];

pub(crate) const LINK: &[Key] = &[
    key("timestamping", Choice(Timestamping::NAMES), "Whether the link model or the kernel stamps frames")
        .sets(fields!(link.timestamping)),
    key("delay", Drawn(Range::time(0.0, SECOND)), "The mean delay").sets(fields!(link.delay)),
    key("jitter", Drawn(Range::time(0.0, SECOND)), "Each frame's delay varies uniformly within plus or minus this")
        .sets(fields!(link.jitter)),
    key(
        "asymmetry",
        Drawn(Range::time(-SECOND, SECOND)),
        "On link a-b, a to b takes this much more, b to a this much less",
    )
    .sets(fields!(link.asymmetry)),
    key("loss", Drawn(Range::FRACTION), "The probability that a frame is lost").sets(fields!(link.loss)),
];
