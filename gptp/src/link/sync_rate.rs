//! Computes neighborRateRatio from the egress timestamps in the neighbor's Drift_Tracking TLVs, and the arrivals of
//! their Syncs.
//!
//! Both are readings of free-running clocks, so the ratio belongs to the link. It survives a change of grandmaster, and
//! serves every domain.

use super::average::Average;
use super::estimate::{Entry, LinkEstimate, SMALLEST_STEP};
use crate::rate::{OffsetReading, Rate, RateEstimator, ReadingOutcome};
use crate::{LocalTime, Span, SystemConfig, Uptime};

/// When a Sync left the neighbor, and when it arrived.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SyncTransit {
    pub(crate) domain: u8,
    /// syncEgressTimestamp, if the neighbor sent one.
    pub(crate) egress: Option<Span>,
    pub(crate) ingress: LocalTime,
    pub(crate) uptime: Uptime,
    /// The Sync receipt timeout.
    pub(crate) timeout: Span,
}

/// An unbroken series of one domain's Syncs. Mixing domains would shorten the time that the kept readings span.
#[derive(Clone, Copy, Debug)]
struct Series {
    domain: u8,
    last: Uptime,
    /// The last reading that was no outlier, for which the rate holds.
    rate_at: Uptime,
    expires: Uptime,
}

#[derive(Clone, Debug)]
pub(super) struct SyncRate {
    estimator: RateEstimator,
    series: Option<Series>,
    /// What meanLinkDelay gains if each exchange is scaled by this ratio, in place of Pdelay's own. It is kept apart and
    /// updated only by Syncs, so that the result does not depend on how late a Sync is handled.
    delay_correction: Average,
}

impl SyncRate {
    pub(super) fn new(config: &SystemConfig) -> Self {
        Self {
            estimator: RateEstimator::of_syncs(SMALLEST_STEP, config.noise_bound),
            series: None,
            delay_correction: Average::new(&config.settings),
        }
    }

    /// Takes a Sync, with the recent Pdelay `exchanges`.
    pub(super) fn take<'a>(&mut self, sync: &SyncTransit, exchanges: impl Iterator<Item = &'a Entry>) {
        if self.series.is_some_and(|series| series.expires < sync.uptime) {
            self.reset();
        }
        let now = sync.uptime;
        let mut series = self.series.unwrap_or(Series { domain: sync.domain, last: now, rate_at: now, expires: now });
        let Some(egress) = sync.egress.filter(|_| series.domain == sync.domain) else { return };
        let reading = OffsetReading { at: sync.ingress, offset: egress - sync.ingress.since_epoch() };
        if self.estimator.take(now, reading) != ReadingOutcome::Outlier {
            series.rate_at = now;
        }
        self.series = Some(Series { last: now, expires: now + sync.timeout, ..series });
        for exchange in exchanges.filter(|exchange| series.last < exchange.measured_at && exchange.measured_at <= now) {
            let half_ns = exchange.round_trip_ns / 2.0;
            if let Some(rate) = self.rate(exchange.measured_at) {
                let error = rate.after(-half_ns * 1e-9).offset - exchange.estimate.rate.offset;
                self.delay_correction.take(error * half_ns);
            }
        }
    }

    /// The ratio at `instant`, unless there have been too few Syncs, or none for too long.
    pub(super) fn rate(&self, instant: Uptime) -> Option<Rate> {
        let series = self.series.filter(|series| instant <= series.expires && self.estimator.is_full())?;
        Some(self.estimator.rate()?.after((instant - series.rate_at).secs()))
    }

    /// Pdelay's estimate for `instant`, with this ratio in place of its own.
    pub(super) fn improve(&self, estimate: LinkEstimate, instant: Uptime) -> Option<LinkEstimate> {
        Some(LinkEstimate { rate: self.rate(instant)?, delay_ns: estimate.delay_ns + self.delay_correction.mean() })
    }

    /// When the last Sync of the series arrived.
    pub(super) fn last_sync(&self) -> Option<Uptime> {
        self.series.map(|series| series.last)
    }

    pub(super) fn reset(&mut self) {
        self.estimator.reset();
        self.delay_correction.clear();
        self.series = None;
    }
}
