//! The time receiver port: turns a Sync and its Follow_Up into grandmaster time and a rate ratio.

use super::pairing::{Arrival, Pair, Pairing};
use super::{Domain, send::Origin};
use crate::clock::Fix;
use crate::interval;
use crate::link::Link;
use crate::outbox::Outbox;
use crate::rate::{Offset, Point, Rate, RateEstimator, SlopeWindow};
use crate::wire::{FollowUp, Header};
use crate::{Discard, Event, EventKind, EventValue, LocalTime, PortRole, RateRatioMethod, Span, SystemConfig, Uptime};

/// Syncs over which the drift of a neighbor without Drift_Tracking is measured.
const UPSTREAM_DRIFT_WINDOW: u32 = 8;

#[derive(Debug)]
pub(super) struct Receiver {
    pairing: Pairing,
    /// The rate ratio from successive Syncs.
    sync_rate: RateEstimator,
    upstream_drift: SlopeWindow,
    /// The upstream's Sync interval.
    interval: Span,
    pub(super) deadline: Uptime,
    reported_out_of_range: bool,
}

impl Receiver {
    pub(super) fn new(config: &SystemConfig) -> Self {
        let (settings, step) = (&config.settings, config.noise_bound);
        Self {
            pairing: Pairing::default(),
            sync_rate: RateEstimator::windowed(settings.sync_window, settings.sync_median, step, step),
            upstream_drift: SlopeWindow::new(UPSTREAM_DRIFT_WINDOW, 1),
            interval: settings.sync_interval,
            deadline: Uptime::NEVER,
            reported_out_of_range: false,
        }
    }

    /// Forgets the source behind `port`.
    pub(super) fn reset(&mut self, port: Option<usize>, out: &mut Outbox) {
        if let Some(port) = port {
            self.pairing.clear(port, out);
        }
        self.forget_rates();
        self.deadline = Uptime::NEVER;
    }

    fn forget_rates(&mut self) {
        self.sync_rate.reset();
        self.upstream_drift.clear();
    }
}

impl Domain {
    fn check_source(&self, port: usize, header: &Header) -> Result<(), Discard> {
        match self.ports[port].role {
            PortRole::Disabled => Err(Discard::NotAsCapable),
            PortRole::TimeTransmitter | PortRole::Passive => Err(Discard::WrongRole),
            _ if self.election.as_ref().is_some_and(|election| election.parent(port) != Some(header.source)) => {
                Err(Discard::WrongSource)
            }
            _ => Ok(()),
        }
    }

    /// Takes a Sync, which completes a pair if its Follow_Up overtook it.
    #[inline]
    pub(crate) fn take_sync(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        ingress: LocalTime,
        out: &mut Outbox,
    ) -> Result<Option<Pair>, Discard> {
        self.check_source(port, header)?;
        if !header.is_two_step() {
            return Err(Discard::OneStep);
        }
        // The configured interval is the more exact where it is not a power of two.
        let stated = interval::from_log(header.log_interval).filter(|_| header.log_interval != self.sync_log_interval);
        self.receiver.interval = stated.unwrap_or(self.settings.sync_interval);
        let sync = Arrival { header: *header, ingress, uptime: now };
        self.receiver.pairing.take_sync(port, sync, self.receiver.interval, out)
    }

    #[inline]
    pub(crate) fn take_follow_up(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Outbox,
    ) -> Result<Option<Pair>, Discard> {
        self.check_source(port, header)?;
        self.receiver.pairing.take_follow_up(now, port, header, follow_up, out)
    }

    /// Takes the time from a pair and passes it on. If it `aligns`, the link's requests may be timed by it.
    pub(crate) fn synchronize(
        &mut self,
        now: Uptime,
        pair: Pair,
        link: &mut Link,
        aligns: bool,
        out: &mut Outbox,
    ) -> Result<(), Discard> {
        let Pair { sync, correction, follow_up } = pair;
        let information = follow_up.information.ok_or(Discard::Malformed)?;
        let measured = link.estimate(sync.uptime).ok_or(Discard::NotAsCapable)?;
        // With fixed roles and no configured grandmaster, the neighbor is all that is known of it.
        let (grandmaster, steps_removed) = self.grandmaster.unwrap_or((sync.header.source.clock, 1));
        if self.keeper.is_new_time_base(grandmaster, information.time_base.indicator) {
            self.receiver.forget_rates();
        }
        let upstream = self.upstream_rate(sync.uptime, information.scaled_rate_offset, &follow_up);
        let correction = correction
            + Span::from_nanos_f64(measured.delay_ns * (1.0 + upstream.offset))
            + self.settings.delay_asymmetry;
        let time = follow_up.origin + correction;

        let mut rate = upstream.times(measured.rate);
        let borrowed = link.borrowed_rate();
        if self.settings.rate_ratio == RateRatioMethod::Sync || borrowed.is_some() {
            let from_syncs = &mut self.receiver.sync_rate;
            from_syncs
                .take(sync.uptime, Offset { at: sync.ingress, ahead: time.since_epoch() - sync.ingress.since_epoch() });
            // A half-filled window is noisy, and a chain amplifies that; until it is full the neighbors' ratios serve.
            rate = from_syncs.rate().filter(|_| from_syncs.is_settled()).unwrap_or(rate);
        }
        if let Some(borrowed) = borrowed {
            *borrowed = Rate::steady(rate.over(upstream).offset);
        }
        if !rate.fits_wire() && !std::mem::replace(&mut self.receiver.reported_out_of_range, true) {
            let detail = format!(
                "a rate ratio of {:+.0} ppm does not fit the wire, which passes on at most 976 ppm",
                rate.offset * 1e6
            );
            let event = Event::new(EventKind::ProtocolLimit, detail).in_domain(self.number);
            out.event(event.with(EventValue::RateOffsetPpm(rate.offset * 1e6)));
        }

        let timeout = self.receiver.interval * self.settings.sync_receipt_timeout;
        let fix = Fix {
            ingress: sync.ingress,
            time,
            rate,
            grandmaster,
            time_base_indicator: information.time_base.indicator,
            timeout,
        };
        self.keeper.take(&fix, out);
        self.take_alternates(&fix, correction, &follow_up.alternates, out);
        self.receiver.deadline = now + timeout;
        if aligns && self.settings.pdelay_align {
            link.align(now, sync.uptime, self.receiver.interval);
        }
        let origin = Origin {
            timestamp: follow_up.origin,
            correction,
            ingress: sync.ingress,
            uptime: sync.uptime,
            rate,
            time_base: information.time_base,
            grandmaster: (grandmaster, steps_removed),
            alternates: follow_up.alternates,
        };
        let has_interval = interval::from_log(sync.header.log_interval).is_some();
        self.relay(now, origin, if has_interval { sync.header.log_interval } else { self.sync_log_interval }, out);
        Ok(())
    }

    /// The grandmaster's rate over the neighbor's. Its drift counts only when tracking.
    fn upstream_rate(&mut self, ingress: Uptime, scaled_offset: i32, follow_up: &FollowUp) -> Rate {
        let steady = Rate::from_scaled(scaled_offset, 0);
        match (self.settings.rate_ratio, follow_up.drift_tracking) {
            (RateRatioMethod::Tracked, Some(tlv)) => Rate::from_scaled(scaled_offset, tlv.scaled_drift),
            (RateRatioMethod::Tracked, None) => {
                let per_ns = self.receiver.upstream_drift.take(Point { x: ingress.0 as f64, y: steady.offset });
                Rate { drift: per_ns.unwrap_or(0.0) * 1e9, ..steady }
            }
            _ => steady,
        }
    }
}
