//! Turns a scenario's nodes and links into the model's inputs. A setting that affects the error is modelled,
//! refused, or named in a notice. The table in `tests/network/keys` records which, for every scenario key.

use std::sync::Arc;

use emulation::{
    AllanDeviation, ClockModel, ClockSpec, DelaySpec, FrequencyTrace, LinkSpec, NodeSpec, TemperatureSpec,
    TimestampSpec, Timestamping,
};
use gptp::internal::TRACKER_MIN_EXCHANGES;
use gptp::{FilterSettings, LinkDelayAverage, NrrSource, RateRatioMethod, Span};
use topologies::{Bounds, Scenario, format_time};

use super::drift;
use super::model::{Chain, Hop, Remaining};
use super::noise::{IntervalNoise, RandomValue, TimestampNoise};
use super::refusal::{Refusal, refuse};
use super::tree::{Place, Tree};

/// The model's inputs, and the notices on how they differ from the scenario.
pub(super) fn read(scenario: &Scenario, tree: &Tree) -> Result<(Chain, Vec<String>), Refusal> {
    let mut reader = Reader { measured: [scenario.warmup(), scenario.duration()], ..Reader::default() };
    let grandmaster = scenario.node_ranges(tree.nodes[0]);
    let sync_interval = grandmaster.low.settings.sync_interval;
    let (grandmaster_drift, grandmaster_latency) = (reader.drift(&grandmaster), latency_terms(&grandmaster));
    check_node(&scenario.names().node(tree.nodes[0]), &grandmaster, sync_interval)?;

    let mut hops = Vec::with_capacity(tree.links.len());
    for ((&index, &link), &place) in tree.nodes[1..].iter().zip(&tree.links).zip(&tree.places) {
        let upstream = scenario.node_ranges(tree.nodes[place.upstream]);
        let (node, link) = (scenario.node_ranges(index), scenario.link_ranges(link));
        check_node(&scenario.names().node(index), &node, sync_interval)?;
        if node.low.settings.rate_ratio == RateRatioMethod::Sync {
            return refuse(
                "gptp.rate_ratio is \"sync\", and the model builds the rate ratio from neighbor rate ratios",
            );
        }
        if node.low.settings.nrr_source == NrrSource::Sync {
            return refuse("gptp.nrr_source is \"sync\", and the model measures neighbor rate ratios by Pdelay");
        }
        hops.push(reader.hop(&upstream, &link, &node, link.low.ends[1] == index, place));
        reader.note_left_out(&link.high, &node.high, scenario.budget());
    }

    let factors = scenario.budget();
    let left = |factor: f64| (1.0 - factor) as f32;
    let remaining = Remaining {
        link_delay: left(factors.link_delay_correction),
        nrr_drift: left(factors.nrr_drift_correction),
        rr_drift: left(factors.rr_drift_correction),
        nrr_age: left(factors.pdelay_alignment),
    };
    let real_timestamps = factors.has_real_timestamps;
    let notices = reader.notices.into_iter().map(|(key, text)| format!("{key}: {text}")).collect();
    let sync_interval = millis(sync_interval);
    Ok((Chain { grandmaster_drift, grandmaster_latency, hops, sync_interval, remaining, real_timestamps }, notices))
}

fn check_node(name: &str, node: &Bounds<NodeSpec>, sync_interval: Span) -> Result<(), Refusal> {
    let settings = &node.low.settings;
    if [settings, &node.high.settings].iter().any(|settings| settings.sync_interval != sync_interval) {
        let interval = format_time(sync_interval);
        refuse(format_args!(
            "the gptp.sync_interval of {name} can differ from {interval}, and the model needs the same for all nodes"
        ))
    } else if settings.request_sync_interval.or(settings.request_pdelay_interval).is_some() {
        refuse(format_args!("{name} asks its neighbor for another interval, and the model has no Signaling"))
    } else if settings.pdelay_misread {
        refuse(format_args!("{name} misreads Pdelay responses, and the model has no such defect"))
    } else {
        Ok(())
    }
}

fn millis(span: Span) -> f32 {
    (span.nanos() / 1e6) as f32
}

fn nanos(span: Span) -> f32 {
    span.nanos() as f32
}

#[derive(Default)]
struct Reader {
    /// At most one for each key.
    notices: Vec<(&'static str, String)>,
    /// The last cycle tabulated, which the next node is likely to share.
    cycle: Option<(TemperatureSpec, Arc<[f32]>)>,
    /// The same for a trace, with the part of it that was tabulated.
    trace: Option<(FrequencyTrace, [Span; 2], Arc<[f32]>)>,
    /// The part of a run that a simulation would measure.
    measured: [Span; 2],
}

impl Reader {
    fn note(&mut self, key: &'static str, text: impl ToString) {
        if self.notices.iter().all(|(noted, _)| *noted != key) {
            self.notices.push((key, text.to_string()));
        }
    }

    /// `forward` says that time flows from the link's first end to its second.
    fn hop(
        &mut self,
        upstream: &Bounds<NodeSpec>,
        link: &Bounds<LinkSpec>,
        node: &Bounds<NodeSpec>,
        forward: bool,
        place: Place,
    ) -> Hop {
        let jitter = self.size("link.jitter", link.low.jitter, link.high.jitter);
        let [far_tx, far_rx] = self.timestamps(upstream);
        let [tx, rx] = self.timestamps(node);
        let (low, high) = (&node.low.settings, &node.high.settings);
        if low.pdelay_interval != high.pdelay_interval {
            self.note("gptp.pdelay_interval", "every node is given the middle of the pair");
        }
        let sign = if forward { 1.0 } else { -1.0 };
        let pdelay_interval = (millis(low.pdelay_interval) + millis(high.pdelay_interval)) / 2.0;
        let tracked = low.rate_ratio == RateRatioMethod::Tracked;
        // A tracking node ignores nrr_window and nrr_median. A window as long as tracking_window smooths about as much.
        let memory = (millis(low.tracking_window) + millis(high.tracking_window)) / 2.0;
        let (nrr_window, nrr_median) = match tracked {
            true => (((memory / pdelay_interval).round() as usize).max(TRACKER_MIN_EXCHANGES), 1),
            false => (low.nrr_window as usize, low.nrr_median as usize),
        };
        Hop {
            place,
            drift: self.drift(node),
            residence: delay(&node.low.residence, &node.high.residence),
            turnaround: delay(&upstream.low.turnaround, &upstream.high.turnaround),
            asymmetry: RandomValue::Between(sign * nanos(link.low.asymmetry), sign * nanos(link.high.asymmetry)),
            assumed_asymmetry: RandomValue::Between(nanos(low.delay_asymmetry), nanos(high.delay_asymmetry)),
            latency: latency_terms(node),
            request: IntervalNoise { tx, rx: far_rx, jitter },
            response: IntervalNoise { tx: far_tx, rx, jitter },
            relay: IntervalNoise { tx, rx, jitter: 0.0 },
            pdelay_interval,
            nrr_window,
            nrr_median,
            tracked,
        }
    }

    fn timestamps(&mut self, node: &Bounds<NodeSpec>) -> [TimestampNoise; 2] {
        let directions: [(&TimestampSpec, _); 2] = [(&node.low.tx, &node.high.tx), (&node.low.rx, &node.high.rx)];
        directions.map(|(low, high)| TimestampNoise {
            rounding: self.size("timestamps.granularity", low.granularity, high.granularity) / 2.0,
            error: self.size("timestamps.error", low.error, high.error),
            distribution: low.distribution,
        })
    }

    /// The size of a noise, in nanoseconds. For a `[low, high]` pair it is the rms, which gives the right variance.
    fn size(&mut self, key: &'static str, low: Span, high: Span) -> f32 {
        let (low, high) = (nanos(low), nanos(high));
        if low == high {
            return low;
        }
        self.note(key, "the pair's rms value is used throughout, which keeps sigma but slightly shortens the tails");
        ((low * low + low * high + high * high) / 3.0).sqrt()
    }

    fn drift(&mut self, node: &Bounds<NodeSpec>) -> RandomValue {
        let (low, high): (&ClockSpec, &ClockSpec) = (&node.low.clock, &node.high.clock);
        let (least, most) = (low.drift_ppm_per_s as f32, high.drift_ppm_per_s as f32);
        if high.allan_deviation != AllanDeviation::default() {
            self.note(
                "clock.allan_deviation",
                "left out; the model has drift but no noise, so the figures are too low",
            );
        }
        let mut approximate = |key, drawn: &str| {
            self.note(key, format_args!("approximated as linear drift: each run draws {drawn}, and holds it"));
        };
        match low.model {
            ClockModel::Linear => RandomValue::Between(least, most),
            // A sinusoid without amplitude does not move.
            ClockModel::Sinusoidal if low.offset_ppm == 0.0 && high.offset_ppm == 0.0 => RandomValue::ZERO,
            ClockModel::Sinusoidal => {
                approximate("sinusoidal clocks", "the slope at a random phase");
                RandomValue::Sine(least, most)
            }
            ClockModel::RandomWalk => {
                approximate("random-walk clocks", "one normal slope, though the walk takes a new one each second");
                RandomValue::Normal(least, most)
            }
            ClockModel::Temperature => {
                approximate("temperature clocks", "the slope at a random point of the cycle");
                RandomValue::Choice(self.cycle(&low.temperature, &high.temperature))
            }
            ClockModel::Trace => self.trace(node),
            _ => RandomValue::ZERO,
        }
    }

    fn trace(&mut self, node: &Bounds<NodeSpec>) -> RandomValue {
        let Some(trace) = &node.low.clock.trace else { return RandomValue::ZERO };
        let part = [node.low.clock.trace_start + self.measured[0], node.high.clock.trace_start + self.measured[1]];
        self.trace.take_if(|(known, known_part, _)| (&*known, *known_part) != (trace, part));
        let tabulate = || (trace.clone(), part, drift::of_trace(trace, part, node.low.settings.sync_interval));
        let drifts = self.trace.get_or_insert_with(tabulate).2.clone();
        if drifts.iter().all(|&drift| drift == drifts[0]) {
            return RandomValue::Between(drifts[0], drifts[0]);
        }
        let text = "approximated as linear drift: each run draws each node's slope at a random instant, and holds it";
        self.note("trace clocks", text);
        RandomValue::Choice(drifts)
    }

    fn cycle(&mut self, low: &TemperatureSpec, high: &TemperatureSpec) -> Arc<[f32]> {
        let mut spec = low.clone();
        if low != high {
            self.note("clock.temperature", "every node is given the middle of each pair");
            let middle = |low: Span, high: Span| Span::from_ticks(low.ticks().midpoint(high.ticks()));
            (spec.ramp, spec.hold) = (middle(low.ramp, high.ramp), middle(low.hold, high.hold));
            spec.min_celsius = low.min_celsius.midpoint(high.min_celsius);
            spec.max_celsius = low.max_celsius.midpoint(high.max_celsius);
        }
        self.cycle.take_if(|(known, _)| *known != spec);
        self.cycle.get_or_insert_with(|| (spec.clone(), drift::of_cycle(&spec))).1.clone()
    }

    /// Gives a notice for each setting that changes a real node's error, but is not an input of the model.
    fn note_left_out(&mut self, link: &LinkSpec, node: &NodeSpec, factors: topologies::Budget) {
        let settings = &node.settings;
        if settings.link_delay_window > 1 {
            let window = settings.link_delay_window;
            // In the long run an exponential average removes as much noise as a window of nearly twice its length.
            let is_exponential = settings.link_delay_average == LinkDelayAverage::Exponential;
            let equivalent = 1.0 - 1.0 / f64::from(if is_exponential { 2 * window - 1 } else { window }).sqrt();
            let text = format_args!(
                "not an input; budget.link_delay_correction ({}) stands for averaging, and a window of {window} \
                 removes about {equivalent:.2} of the timestamps' part",
                factors.link_delay_correction
            );
            self.note("gptp.link_delay_window", text);
        }
        if settings.rate_ratio == RateRatioMethod::Tracked {
            let text = format_args!(
                "\"tracked\" is modelled as \"neighbor\" with a window as long as gptp.tracking_window; \
                 budget.nrr_drift_correction ({}) and budget.rr_drift_correction ({}) stand for the tracking",
                factors.nrr_drift_correction, factors.rr_drift_correction
            );
            self.note("gptp.rate_ratio", text);
        }
        if node.interval_variation != Span::ZERO {
            self.note("gptp.interval_variation", "left out; every interval is taken at its mean");
        }
        if settings.pdelay_align {
            let text =
                format_args!("not an input; budget.pdelay_alignment ({}) stands for it", factors.pdelay_alignment);
            self.note("gptp.pdelay_align", text);
        }
        if settings.filter != FilterSettings::default() {
            self.note("filter", "not an input; the budget is the error before the endpoint filter");
        }
        if link.loss > 0.0 {
            self.note("link.loss", "left out; errors grow for longer after a lost message, so the figures are too low");
        }
        if link.timestamping == Timestamping::Kernel {
            self.note(
                "link.timestamping",
                "kernel links are taken as modelled ones, without the host's timestamp noise",
            );
        }
    }
}

/// The terms of [`Hop::latency`] that are not zero.
fn latency_terms(node: &Bounds<NodeSpec>) -> Vec<RandomValue> {
    let terms = |node: &NodeSpec| {
        [node.tx.latency, -node.settings.egress_latency, -node.rx.latency, node.settings.ingress_latency]
            .map(|latency| nanos(latency) / 2.0)
    };
    let pairs = terms(&node.low).into_iter().zip(terms(&node.high));
    pairs.map(|(low, high)| RandomValue::Between(low, high)).filter(|term| *term != RandomValue::ZERO).collect()
}

fn delay(low: &DelaySpec, high: &DelaySpec) -> RandomValue {
    match (low, high) {
        (DelaySpec::Fixed(low), DelaySpec::Fixed(high)) => RandomValue::Between(millis(*low), millis(*high)),
        (DelaySpec::Choice(values), _) => RandomValue::Choice(values.iter().copied().map(millis).collect()),
        (&DelaySpec::Normal { mean, sigma, min, max }, _) => {
            RandomValue::Bounded { mean: millis(mean), sigma: millis(sigma), min: millis(min), max: millis(max) }
        }
        _ => unreachable!("the ends of a range differ only in their numbers"),
    }
}
