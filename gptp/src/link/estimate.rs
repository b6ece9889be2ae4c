//! Computes neighborRateRatio and meanLinkDelay from complete Pdelay exchanges (computePdelayRateRatio and
//! computePropTime of MDPdelayReq).

use super::average::Average;
use super::exchange::Measurement;
use super::sync_rate::{SyncRate, SyncTransit};
use crate::rate::{OffsetReading, Rate, RateEstimator, ReadingOutcome, TRACKER_MIN_EXCHANGES};
use crate::recent::Recent;
use crate::{NrrSource, RateRatioMethod, Settings, Span, SystemConfig, Uptime};

/// How many past estimates are kept, for a Sync that is handled late.
const HISTORY: usize = 32;

/// A smaller jump of the neighbor's clock is treated as noise.
pub(super) const SMALLEST_STEP: Span = Span::from_nanos(200);

/// A measured drift is extrapolated for at most this long.
const MAX_DRIFT_AGE_S: f64 = 4.0;

/// A single exchange's delay is plausible up to this, or up to the port's threshold if that is higher.
const PLAUSIBLE_DELAY_NS: f64 = 1e8;

/// The measured properties of a link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LinkEstimate {
    /// The neighbor's rate over ours.
    pub(crate) rate: Rate,
    /// meanLinkDelay, in the neighbor's time base.
    pub(crate) delay_ns: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// When the exchange ended.
    pub(super) measured_at: Uptime,
    pub(super) round_trip_ns: f64,
    /// The instant that the rate holds for.
    rate_at: Uptime,
    /// The exchange had the responder's timestamps, and so gave the rate ratio.
    has_measured_rate: bool,
    pub(super) estimate: LinkEstimate,
}

/// The result of one exchange.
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
    /// Measure the rate from all four timestamps, rather than from t3 and t4 alone.
    two_way: bool,
    /// The neighbor rate ratio derived from Syncs, while Pdelay gives none.
    rate_from_syncs: Option<Rate>,
    /// For a port that is always asCapable, the delay while none is measured: the configured or the last measured one.
    stored_delay_ns: Option<f64>,
    /// An exchange whose delay is larger than this, of either sign, is discarded.
    plausible_ns: f64,
    /// For [`NrrSource::Sync`]. While it has a ratio, that replaces the others.
    sync_rate: Option<Box<SyncRate>>,
    delay: Average,
    history: Recent<Entry>,
}

fn tracking_memory(settings: &Settings) -> Span {
    settings.tracking_window.max(settings.pdelay_interval * TRACKER_MIN_EXCHANGES as u32)
}

impl LinkEstimator {
    pub(super) fn new(config: &SystemConfig, threshold: Span) -> Self {
        let settings = &config.settings;
        let two_way = settings.rate_ratio == RateRatioMethod::Tracked;
        let rate = if two_way {
            RateEstimator::tracked(tracking_memory(settings), SMALLEST_STEP, config.noise_bound)
        } else {
            RateEstimator::windowed(settings.nrr_window, settings.nrr_median, SMALLEST_STEP, config.noise_bound)
        };
        Self {
            rate,
            two_way,
            rate_from_syncs: None,
            stored_delay_ns: settings.is_always_as_capable().then(|| settings.initial_link_delay.nanos()),
            plausible_ns: (threshold + config.noise_bound).nanos().max(PLAUSIBLE_DELAY_NS),
            sync_rate: (settings.nrr_source == NrrSource::Sync).then(|| Box::new(SyncRate::new(config))),
            delay: Average::new(settings),
            history: Recent::new(HISTORY),
        }
    }

    /// Follows a new Pdelay interval.
    pub(super) fn reconfigure(&mut self, settings: &Settings) {
        self.rate.set_memory(tracking_memory(settings));
    }

    #[inline(always)]
    pub(super) fn take(&mut self, exchange: &Measurement) -> Outcome {
        let both_ways = exchange.round_trip - exchange.turnaround;
        let both_ways_ns = both_ways.nanos();
        if both_ways_ns.abs() > 2.0 * self.plausible_ns {
            return Outcome::Implausible;
        }
        // The two-way offset applies to the middle of the exchange. It averages the noise of all four timestamps.
        let half = |span: Span| if self.two_way { Span::from_ticks(span.ticks() >> 1) } else { Span::ZERO };
        let rate_at = exchange.uptime + -half(exchange.round_trip);
        let (rate, after_step) = match exchange.t3 {
            Some(t3) => {
                let at = exchange.t4 - half(exchange.round_trip);
                let outcome = self
                    .rate
                    .take(rate_at, OffsetReading { at, offset: t3 - exchange.t4.since_epoch() + half(both_ways) });
                match (outcome, self.rate.rate()) {
                    (ReadingOutcome::Outlier, _) => return Outcome::Implausible,
                    (_, None) => return Outcome::Pending,
                    (_, Some(rate)) => (rate, outcome == ReadingOutcome::AfterStep),
                }
            }
            None => (self.rate_from_syncs.unwrap_or_default(), false),
        };
        let round_trip_ns = exchange.round_trip.nanos();
        let delay_ns = self.delay.take((both_ways_ns + rate.offset * round_trip_ns) / 2.0);
        self.history.push(Entry {
            measured_at: exchange.uptime,
            round_trip_ns,
            rate_at,
            has_measured_rate: exchange.t3.is_some(),
            estimate: LinkEstimate { rate, delay_ns },
        });
        Outcome::Measured { delay_ns, after_step }
    }

    /// Takes a Sync, if the neighbor rate ratio is measured from Syncs.
    pub(super) fn take_sync(&mut self, sync: &SyncTransit) {
        if let Some(sync_rate) = &mut self.sync_rate {
            sync_rate.take(sync, self.history.iter());
        }
    }

    /// The estimate that was current at `instant`, so that the result does not depend on how late a Sync is handled.
    pub(super) fn at(&self, instant: Uptime) -> Option<LinkEstimate> {
        let estimate = self.by_pdelay(instant)?;
        Some(self.sync_rate.as_ref().and_then(|sync_rate| sync_rate.improve(estimate, instant)).unwrap_or(estimate))
    }

    fn latest(&self) -> Option<LinkEstimate> {
        self.latest_by_syncs().or_else(|| self.history.newest().map(|entry| entry.estimate))
    }

    /// The latest estimate, if the Syncs' egress timestamps give its ratio.
    fn latest_by_syncs(&self) -> Option<LinkEstimate> {
        let sync_rate = self.sync_rate.as_ref()?;
        let last_sync = sync_rate.last_sync()?;
        let latest = self.history.newest().map_or(last_sync, |entry| entry.measured_at.max(last_sync));
        sync_rate.improve(self.by_pdelay(latest)?, latest)
    }

    fn has_sync_rate(&self, instant: Uptime) -> bool {
        self.sync_rate.as_ref().is_some_and(|sync_rate| sync_rate.rate(instant).is_some())
    }

    #[inline]
    fn by_pdelay(&self, instant: Uptime) -> Option<LinkEstimate> {
        let Some(entry) = self.entry_at(instant) else {
            let rate = self.rate_from_syncs.unwrap_or_default();
            return Some(LinkEstimate { rate, delay_ns: self.stored_delay_ns? });
        };
        let age = (instant - entry.rate_at).secs().clamp(-MAX_DRIFT_AGE_S, MAX_DRIFT_AGE_S);
        Some(LinkEstimate { rate: entry.estimate.rate.after(age), ..entry.estimate })
    }

    /// The last exchange before `instant`. The oldest stands in for it, unless the stored delay applied then.
    #[inline]
    fn entry_at(&self, instant: Uptime) -> Option<&Entry> {
        let oldest = || self.history.oldest().filter(|_| self.stored_delay_ns.is_none() || self.history.is_full());
        self.history.iter().rfind(|entry| entry.measured_at <= instant).or_else(oldest)
    }

    /// Whether there was no neighbor rate ratio at `instant`, from Pdelay or from Syncs.
    pub(super) fn lacks_rate(&self, instant: Uptime) -> bool {
        self.stored_delay_ns.is_some()
            && self.rate_from_syncs.is_none()
            && self.entry_at(instant).is_none()
            && !self.has_sync_rate(instant)
    }

    /// The size of the last step of the neighbor's clock against ours.
    pub(super) fn last_step_ns(&self) -> f64 {
        self.rate.last_step_ns()
    }

    /// The latest mean link delay, measured or stored.
    pub(super) fn delay_ns(&self) -> Option<f64> {
        self.latest().map(|estimate| estimate.delay_ns).or(self.stored_delay_ns)
    }

    /// The latest neighbor rate ratio, from Pdelay or from Syncs.
    pub(super) fn latest_rate(&self) -> Option<Rate> {
        self.latest().map(|estimate| estimate.rate).or(self.rate_from_syncs)
    }

    /// The ratio that the caller must derive from Syncs, if neither Pdelay nor their egress timestamps gave one at `instant`.
    /// With `has_stopped`, the ratio from Pdelay is no longer kept up to date.
    pub(super) fn rate_from_syncs(&mut self, instant: Uptime, has_stopped: bool) -> Option<&mut Option<Rate>> {
        let lacks_pdelay = has_stopped || self.entry_at(instant).is_none_or(|entry| !entry.has_measured_rate);
        (lacks_pdelay && !self.has_sync_rate(instant)).then_some(&mut self.rate_from_syncs)
    }

    pub(super) fn reset(&mut self) {
        if self.stored_delay_ns.is_some() {
            // The port goes on taking Syncs, so it keeps what it knew of the link.
            (self.stored_delay_ns, self.rate_from_syncs) = (self.delay_ns(), self.latest_rate());
        } else {
            self.rate_from_syncs = None;
        }
        self.rate.reset();
        self.delay.clear();
        self.history.clear();
        self.sync_rate.iter_mut().for_each(|sync_rate| sync_rate.reset());
    }
}
