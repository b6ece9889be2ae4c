//! McCall and Stanton's error model: one Sync goes down the chain, or every path of the tree, in each run of a block.
//!
//! Units are the paper's: ms, ppm, ppm/s and ns, so that ppm times ms is ns. Drift has the opposite sign to the
//! paper's, so that a positive error is a node that is ahead, as in the other engines.

// `inline(always)` lets the kernel vectorize this code, which halves the budget's instruction count.

use super::lanes::{BLOCK, Lanes};
use super::median::{Candidates, Median};
use super::noise::{Generator, IntervalNoise, RandomValue, uniform};
use super::parts::{LINK_DELAY_PARTS, PARTS, RELAY_PARTS};
use super::real_timestamps;
use super::tree::{Branch, Place};

const MS_PER_S: f32 = 1000.0;

/// All that the model takes as input.
#[derive(Clone, Debug)]
pub(super) struct Chain {
    pub(super) grandmaster_drift: RandomValue,
    /// As [`Hop::latency`].
    pub(super) grandmaster_latency: Vec<RandomValue>,
    /// Depth first, if the chain branches.
    pub(super) hops: Vec<Hop>,
    pub(super) sync_interval: f32,
    pub(super) remaining: Remaining,
    /// Whether timestamp errors act as in a real node, instead of as in the paper.
    pub(super) real_timestamps: bool,
}

/// The share of each error that remains after its correction: one minus the correction factor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Remaining {
    pub(super) link_delay: f32,
    pub(super) nrr_drift: f32,
    pub(super) rr_drift: f32,
    pub(super) nrr_age: f32,
}

/// A link and the node at its far end.
#[derive(Clone, Debug)]
pub(super) struct Hop {
    pub(super) place: Place,
    pub(super) drift: RandomValue,
    pub(super) residence: RandomValue,
    /// The upstream neighbor's, since it answers this node's requests.
    pub(super) turnaround: RandomValue,
    /// How much longer than the mean link delay a Sync takes.
    pub(super) asymmetry: RandomValue,
    /// What the node assumes that to be.
    pub(super) assumed_asymmetry: RandomValue,
    /// The terms of the node's latency error: half of its uncorrected transmit latency less its uncorrected receive
    /// latency. That error enters the node's two links with opposite signs, so it does not reach the next node.
    pub(super) latency: Vec<RandomValue>,
    /// The error of t2 - t1.
    pub(super) request: IntervalNoise,
    /// The error of t4 - t3.
    pub(super) response: IntervalNoise,
    /// The error of the measured residence time.
    pub(super) relay: IntervalNoise,
    pub(super) pdelay_interval: f32,
    pub(super) nrr_window: usize,
    pub(super) nrr_median: usize,
    /// Whether `nrr_window` approximates drift tracking's `tracking_window`.
    pub(super) tracked: bool,
}

/// What the runs of a block drew for one hop.
#[derive(Debug, Default)]
pub(super) struct Draws {
    pub(super) grandmaster_drift: Lanes,
    grandmaster_latency: Lanes,
    pub(super) upstream_drift: Lanes,
    pub(super) drift: Lanes,
    pub(super) residence: Lanes,
    pub(super) turnaround: Lanes,
    pub(super) request: Lanes,
    /// The latest first.
    pub(super) responses: Vec<Lanes>,
    pub(super) relay: Lanes,
    /// The time from the last Pdelay exchange to the Sync, in seconds.
    pub(super) nrr_age: Lanes,
}

/// The errors of a block of runs at the hop that it has reached.
#[derive(Clone, Debug, Default)]
pub(super) struct Errors {
    pub(super) total: Lanes,
    /// In the order of [`PARTS`].
    pub(super) parts: [Lanes; PARTS.len()],
    pub(super) nrr: Lanes,
    nrr_timestamps: Lanes,
    nrr_drift: Lanes,
    rate_ratio: RateRatioError,
    /// The sum of the residence times so far.
    transit_time: Lanes,
}

/// The error of the rate ratio that the Sync carries.
#[derive(Clone, Debug, Default)]
struct RateRatioError {
    nrr_timestamps: Lanes,
    nrr_drift: Lanes,
    nrr_age: Lanes,
}

/// A block of runs on its way down the chain.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub(super) generator: Generator,
    pub(super) draws: Draws,
    pub(super) errors: Errors,
    /// The errors and the drift at nodes whose other branches are still to come.
    saved: Vec<(Errors, Lanes)>,
    median: Median,
    scratch: Lanes,
}

impl Block {
    /// Starts new runs at the grandmaster.
    #[inline(always)]
    pub(super) fn start(&mut self, chain: &Chain) {
        self.errors = Errors::default();
        chain.grandmaster_drift.draw(&mut self.generator, &mut self.draws.drift);
        self.draws.grandmaster_drift.clone_from(&self.draws.drift);
        self.draws.grandmaster_latency.fill(0.0);
        for term in &chain.grandmaster_latency {
            term.draw(&mut self.generator, &mut self.scratch);
            self.draws.grandmaster_latency.add(|run| self.scratch[run]);
        }
    }

    /// Takes the runs over `chain.hops[index]`. Returns how many of the parts that hop has.
    #[inline(always)]
    pub(super) fn advance(&mut self, chain: &Chain, index: usize) -> usize {
        let hop = &chain.hops[index];
        self.go_upstream(hop.place.branch);
        self.draw(hop, chain.remaining);
        self.measure_nrr(hop, chain);
        if chain.real_timestamps {
            real_timestamps::average_responses(
                hop,
                chain.remaining,
                &mut self.generator,
                &mut self.draws.responses,
                &mut self.scratch,
            );
            real_timestamps::add_sync_ends(hop, &mut self.generator, &mut self.errors, &mut self.scratch);
        }
        self.add_path(hop);
        self.set_latency(hop);
        self.errors.cross_link(&self.draws, chain.remaining);
        if !hop.place.is_end_station {
            self.errors.relay(&self.draws, chain.remaining);
            RELAY_PARTS
        } else {
            self.errors.wait_for_next_sync(&self.draws, chain);
            PARTS.len()
        }
    }

    /// Makes the errors those at a hop's upstream node.
    fn go_upstream(&mut self, branch: Branch) {
        match branch {
            Branch::None => {}
            Branch::First(slot) => {
                self.saved.truncate(slot);
                self.saved.push((self.errors.clone(), self.draws.drift.clone()));
            }
            Branch::Further(slot) => (self.errors, self.draws.drift) = self.saved[slot].clone(),
        }
    }

    #[inline(always)]
    fn draw(&mut self, hop: &Hop, remaining: Remaining) {
        let Self { generator, draws, .. } = self;
        draws.upstream_drift.clone_from(&draws.drift);
        for (value, out) in [
            (&hop.drift, &mut draws.drift),
            (&hop.residence, &mut draws.residence),
            (&hop.turnaround, &mut draws.turnaround),
        ] {
            value.draw(generator, out);
        }
        // Draw only the exchanges that start or end a window. Overlapping windows have some in common.
        draws.responses.resize_with(hop.nrr_median + hop.nrr_window.min(hop.nrr_median), Lanes::default);
        hop.request.draw(generator, &mut draws.request);
        hop.relay.draw(generator, &mut draws.relay);
        for response in &mut draws.responses {
            hop.response.draw(generator, response);
        }
        let mean_age = hop.pdelay_interval * remaining.nrr_age / (2.0 * MS_PER_S);
        generator.fill(&mut draws.nrr_age, |_, [word]| mean_age + mean_age * uniform(word));
    }

    #[inline(always)]
    fn measure_nrr(&mut self, hop: &Hop, chain: &Chain) {
        let Self { draws, errors, scratch, .. } = self;
        let interval = chain.remaining.nrr_drift * hop.pdelay_interval / MS_PER_S;
        // A late t4 lengthens the link delay. In a real node it lowers the ratio, and in the paper it raises it.
        let sign = if chain.real_timestamps { -1.0 } else { 1.0 };
        scratch.set(|run| (draws.drift[run] - draws.upstream_drift[run]) * interval);
        let candidates = Candidates {
            ends: &draws.responses[..hop.nrr_median],
            starts: &draws.responses[draws.responses.len() - hop.nrr_median..],
            per_window: sign / (hop.pdelay_interval * hop.nrr_window as f32),
            drift_per_interval: scratch,
            first_age: hop.nrr_window as f32 / 2.0,
        };
        self.median.choose(&candidates, &mut errors.nrr_timestamps, &mut errors.nrr_drift);
    }

    /// Adds the asymmetry and jitter of the Sync's own delay, which averaging Pdelay cannot remove. The paper has no such terms.
    #[inline(always)]
    fn add_path(&mut self, hop: &Hop) {
        let [_, timestamps, asymmetry, ..] = &mut self.errors.parts;
        for (value, sign) in [(&hop.assumed_asymmetry, 1.0), (&hop.asymmetry, -1.0)] {
            if *value != RandomValue::ZERO {
                value.draw(&mut self.generator, &mut self.scratch);
                asymmetry.add(|run| sign * self.scratch[run]);
            }
        }
        let jitter = hop.response.jitter;
        if jitter > 0.0 {
            self.generator.fill(timestamps, |sum, [word]| sum + jitter * uniform(word));
        }
    }

    /// Sets the latency error, which is the node's own less the grandmaster's. The paper has no such term.
    #[inline(always)]
    fn set_latency(&mut self, hop: &Hop) {
        let latency = &mut self.errors.parts[LINK_DELAY_PARTS - 1];
        latency.set(|run| 0.0 - self.draws.grandmaster_latency[run]);
        for term in &hop.latency {
            term.draw(&mut self.generator, &mut self.scratch);
            latency.add(|run| self.scratch[run]);
        }
    }
}

impl Errors {
    /// Adds the mean link delay's error, and this hop's share of the rate ratio's.
    #[inline(always)]
    fn cross_link(&mut self, draws: &Draws, remaining: Remaining) {
        let [link_delay, timestamps, asymmetry, nrr, nrr_timestamps, nrr_drift, latency, ..] = &mut self.parts;
        let (response, half) = (&draws.responses[0], remaining.link_delay / 2.0);
        timestamps.add(|run| (draws.request[run] + response[run]) * half);
        for run in 0..BLOCK {
            let (from_timestamps, from_drift) = (self.nrr_timestamps[run], self.nrr_drift[run]);
            self.nrr[run] = from_timestamps + from_drift;

            let turnaround = draws.turnaround[run] * half;
            nrr_timestamps[run] += from_timestamps * turnaround;
            nrr_drift[run] += from_drift * turnaround;
            nrr[run] = nrr_timestamps[run] + nrr_drift[run];
            link_delay[run] = timestamps[run] + asymmetry[run] + nrr[run] + latency[run];

            let drift = (draws.drift[run] - draws.upstream_drift[run]) * remaining.nrr_drift;
            self.rate_ratio.nrr_timestamps[run] += from_timestamps;
            self.rate_ratio.nrr_drift[run] += from_drift;
            self.rate_ratio.nrr_age[run] += drift * draws.nrr_age[run];
            self.transit_time[run] += draws.residence[run];
        }
    }

    /// Adds the error of a relay's residence time.
    #[inline(always)]
    fn relay(&mut self, draws: &Draws, remaining: Remaining) {
        let (link_delay, rest) = self.parts.split_at_mut(LINK_DELAY_PARTS);
        let [residence, timestamps, scaled @ ..] = rest.first_chunk_mut::<8>().expect("the tree has these parts");
        let per_ms = remaining.rr_drift / MS_PER_S;
        for run in 0..BLOCK {
            let in_transit = (draws.drift[run] - draws.grandmaster_drift[run]) * per_ms * self.transit_time[run];
            timestamps[run] -= draws.relay[run];
            residence[run] = timestamps[run] + self.rate_ratio.apply(run, in_transit, draws.residence[run], scaled);
            self.total[run] = link_delay[0][run] + residence[run];
        }
    }

    /// Adds the error that the end station accumulates until the next Sync, in place of a residence time.
    #[inline(always)]
    fn wait_for_next_sync(&mut self, draws: &Draws, chain: &Chain) {
        let (relays, rest) = self.parts.split_at_mut(RELAY_PARTS);
        let [end_station, between, scaled @ ..] = rest.first_chunk_mut::<8>().expect("the tree has these parts");
        let (wait, per_ms) = (chain.sync_interval, chain.remaining.rr_drift / MS_PER_S);
        for run in 0..BLOCK {
            let drift = (draws.drift[run] - draws.grandmaster_drift[run]) * per_ms;
            between[run] = drift * (wait * wait / 2.0);
            end_station[run] = between[run] + self.rate_ratio.apply(run, drift * self.transit_time[run], wait, scaled);
            self.total[run] = relays[0][run] + relays[LINK_DELAY_PARTS][run] + end_station[run];
        }
    }
}

impl RateRatioError {
    /// Adds the error of scaling `time` by this rate ratio, which drift has changed by `in_transit` while the Sync
    /// travelled. `time` is a residence time or the end station's wait, and `parts` are its parts. Returns their sum.
    #[inline(always)]
    fn apply(&self, run: usize, in_transit: f32, time: f32, parts: &mut [Lanes; 6]) -> f32 {
        let [drift, rate_ratio, nrr_age, nrr, nrr_timestamps, nrr_drift] = parts;
        drift[run] += in_transit * time;
        nrr_age[run] += self.nrr_age[run] * time;
        nrr_timestamps[run] += self.nrr_timestamps[run] * time;
        nrr_drift[run] += self.nrr_drift[run] * time;
        nrr[run] = nrr_timestamps[run] + nrr_drift[run];
        rate_ratio[run] = nrr_age[run] + nrr[run];
        drift[run] + rate_ratio[run]
    }
}
