//! The neighbor rate ratio and the mean link delay, from whole Pdelay exchanges.

use std::collections::VecDeque;

use super::exchange::Measurement;
use crate::rate::{Offset, Rate, RateEstimator, Taken};
use crate::{RateRatioMethod, Span, SystemConfig, Uptime};

/// Estimates kept for a Sync that is handled late.
const HISTORY: usize = 32;

/// A smaller jump of the neighbor's clock is treated as noise.
const SMALLEST_STEP: Span = Span::from_nanos(200);

/// A drift is not carried further than this from its measurement.
const DRIFT_REACH_S: f64 = 4.0;

/// What is known of a link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LinkEstimate {
    /// The neighbor's rate over ours.
    pub(crate) rate: Rate,
    /// On the neighbor's clock.
    pub(crate) delay_ns: f64,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    made: Uptime,
    /// The instant that the rate holds for.
    rate_at: Uptime,
    estimate: LinkEstimate,
}

/// What an exchange gave.
pub(super) enum Outcome {
    /// There is no ratio yet, so no delay either.
    Pending,
    /// A clock stepped or a timestamp is wrong.
    Implausible,
    Measured {
        delay_ns: f64,
        after_step: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) struct LinkEstimator {
    rate: RateEstimator,
    two_way: bool,
    /// For a responder that hides its clock, the ratio that Syncs imply.
    borrowed_rate: Option<Rate>,
    /// A single delay further from zero than this is not a delay.
    plausible_ns: f64,
    window: usize,
    delays: VecDeque<f64>,
    delay_sum: f64,
    history: VecDeque<Entry>,
}

impl LinkEstimator {
    pub(super) fn new(config: &SystemConfig, threshold: Span) -> Self {
        let settings = &config.settings;
        let two_way = settings.rate_ratio == RateRatioMethod::Tracked;
        let rate = if two_way {
            // With fewer exchanges than it has states to remember, the tracker would ring.
            RateEstimator::tracked(
                settings.tracking_window.max(settings.pdelay_interval * 3),
                SMALLEST_STEP,
                config.noise_bound,
            )
        } else {
            RateEstimator::windowed(settings.nrr_window, settings.nrr_median, SMALLEST_STEP, config.noise_bound)
        };
        Self {
            rate,
            two_way,
            borrowed_rate: None,
            plausible_ns: (threshold + config.noise_bound).nanos().max(1e8),
            window: settings.link_delay_window.max(1) as usize,
            delays: VecDeque::new(),
            delay_sum: 0.0,
            history: VecDeque::new(),
        }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, exchange: &Measurement) -> Outcome {
        let both_ways = exchange.round_trip - exchange.turnaround;
        let both_ways_ns = both_ways.nanos();
        if both_ways_ns.abs() > 2.0 * self.plausible_ns {
            return Outcome::Implausible;
        }
        // Tracking reads the offset in the middle of the exchange, where all four timestamps share the noise.
        let half = |span: Span| if self.two_way { Span::from_ticks(span.ticks() >> 1) } else { Span::ZERO };
        let rate_at = exchange.uptime + -half(exchange.round_trip);
        let (rate, after_step) = match exchange.t3 {
            Some(t3) => {
                let at = exchange.t4 - half(exchange.round_trip);
                let taken =
                    self.rate.take(rate_at, Offset { at, ahead: t3 - exchange.t4.since_epoch() + half(both_ways) });
                self.borrowed_rate = None;
                match (taken, self.rate.rate()) {
                    (Taken::Suspect, _) => return Outcome::Implausible,
                    (_, None) => return Outcome::Pending,
                    (_, Some(rate)) => (rate, taken == Taken::AfterStep),
                }
            }
            None => (*self.borrowed_rate.get_or_insert_default(), false),
        };
        let delay_ns = self.average((both_ways_ns + rate.offset * exchange.round_trip.nanos()) / 2.0);
        if self.history.len() == HISTORY {
            self.history.pop_front();
        }
        self.history.push_back(Entry { made: exchange.uptime, rate_at, estimate: LinkEstimate { rate, delay_ns } });
        Outcome::Measured { delay_ns, after_step }
    }

    #[inline(always)]
    fn average(&mut self, delay_ns: f64) -> f64 {
        if self.delays.len() == self.window {
            self.delay_sum -= self.delays.pop_front().unwrap_or_default();
        }
        self.delays.push_back(delay_ns);
        self.delay_sum += delay_ns;
        self.delay_sum / self.delays.len() as f64
    }

    /// The estimate as it stood at `instant`, so that it does not matter how late a Sync is handled.
    pub(super) fn at(&self, instant: Uptime) -> Option<LinkEstimate> {
        let entry = self.history.iter().rfind(|entry| entry.made <= instant).or(self.history.front())?;
        let age = (instant - entry.rate_at).secs().clamp(-DRIFT_REACH_S, DRIFT_REACH_S);
        Some(LinkEstimate { rate: entry.estimate.rate.after(age), ..entry.estimate })
    }

    /// The size of the last step of the neighbor's clock against ours.
    pub(super) fn last_step_ns(&self) -> f64 {
        self.rate.last_step_ns()
    }

    pub(super) fn latest(&self) -> Option<LinkEstimate> {
        self.history.back().map(|entry| entry.estimate)
    }

    /// The ratio to fill in, if the responder's timestamps give none.
    pub(super) fn borrowed_rate(&mut self) -> Option<&mut Rate> {
        self.borrowed_rate.as_mut()
    }

    pub(super) fn reset(&mut self) {
        self.rate.reset();
        self.delays.clear();
        self.history.clear();
        (self.delay_sum, self.borrowed_rate) = (0.0, None);
    }
}
