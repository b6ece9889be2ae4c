//! The time receiver port (MDSyncReceiveSM and PortSyncSyncReceive): computes grandmaster time and the rate ratio from
//! a Sync and its Follow_Up.

use super::pairing::{Pair, Pairing, ReceivedSync};
use super::{Domain, send::PortSyncSync};
use crate::clock::SyncMeasurement;
use crate::interval;
use crate::link::{Link, SyncTransit};
use crate::output::Output;
use crate::rate::{OffsetReading, Point, Rate, RateEstimator, SlopeWindow};
use crate::wire::{FollowUp, Header};
use crate::{
    ClockIdentity, Discard, Event, EventKind, EventValue, GrandmasterTime, LocalTime, NrrSource, PortRole,
    RateRatioMethod, Span, SystemConfig, Takeover, Uptime,
};

/// Syncs over which the drift of a neighbor without Drift_Tracking is measured.
const UPSTREAM_DRIFT_WINDOW: u32 = 8;

#[derive(Debug)]
pub(super) struct Receiver {
    pairing: Pairing,
    /// The rate ratio from successive Syncs.
    sync_rate: RateEstimator,
    /// When it was last given a Sync, while it is in use.
    last_reading: Option<Uptime>,
    upstream_drift: SlopeWindow,
    /// The grandmaster and the gmTimeBaseIndicator of the Syncs that the estimators have seen.
    time_base: Option<(ClockIdentity, u16)>,
    /// The upstream's Sync interval.
    interval: Span,
    /// When the Sync receipt timeout expires.
    pub(super) deadline: Uptime,
    reported_out_of_range: bool,
    reported_missing_tlv: bool,
}

impl Receiver {
    pub(super) fn new(config: &SystemConfig) -> Self {
        let (settings, step) = (&config.settings, config.noise_bound);
        Self {
            pairing: Pairing::default(),
            sync_rate: RateEstimator::windowed(settings.sync_window, settings.sync_median, step, step),
            last_reading: None,
            upstream_drift: SlopeWindow::new(UPSTREAM_DRIFT_WINDOW, 1),
            time_base: None,
            interval: settings.sync_interval,
            deadline: Uptime::NEVER,
            reported_out_of_range: false,
            reported_missing_tlv: false,
        }
    }

    /// Drops all state of the source on `port`.
    pub(super) fn reset(&mut self, port: Option<usize>, out: &mut Output) {
        if let Some(port) = port {
            self.pairing.clear(port, out);
        }
        self.reset_rates();
        self.deadline = Uptime::NEVER;
    }

    fn reset_rates(&mut self) {
        self.sync_rate.reset();
        self.last_reading = None;
        self.upstream_drift.clear();
    }
}

impl Domain {
    /// The interval of Syncs whose logMessageInterval is `log`.
    pub(crate) fn upstream_sync_interval(&self, log: i8) -> Span {
        interval::of_neighbor(log, self.settings.sync_interval, self.sync_log_interval)
    }

    /// syncReceiptTimeoutTimeInterval, for Syncs that come at `interval`.
    pub(crate) fn sync_receipt_timeout(&self, interval: Span) -> Span {
        // A neighbor without syncSlowdown changes to a requested interval at once.
        interval.max(self.requested_sync_interval) * self.settings.sync_receipt_timeout
    }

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

    /// Handles a Sync without TLVs, which may have an `origin`. Returns a pair if there is no Follow_Up to wait for.
    #[inline]
    pub(crate) fn receive_sync(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        ingress: LocalTime,
        origin: Option<GrandmasterTime>,
        out: &mut Output,
    ) -> Result<Option<Pair>, Discard> {
        let (sync, pairing) = (self.accept_sync(now, port, header, ingress)?, &mut self.receiver.pairing);
        match origin {
            Some(origin) if pairing.is_one_step(&sync) => {
                // IEEE 1588 has no rate ratio. Its clocks are steered to the grandmaster's rate.
                let body = FollowUp { origin, information: Some(Default::default()), ..FollowUp::default() };
                pairing.receive_one_step_sync(port, sync, body, out).map(Some)
            }
            _ => pairing.receive_sync(port, sync, out),
        }
    }

    pub(crate) fn receive_one_step_sync(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        ingress: LocalTime,
        body: FollowUp,
        out: &mut Output,
    ) -> Result<Pair, Discard> {
        let sync = self.accept_sync(now, port, header, ingress)?;
        self.receiver.pairing.receive_one_step_sync(port, sync, body, out)
    }

    #[inline]
    fn accept_sync(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        ingress: LocalTime,
    ) -> Result<ReceivedSync, Discard> {
        self.check_source(port, header)?;
        self.receiver.interval = self.upstream_sync_interval(header.log_interval);
        Ok(ReceivedSync { header: *header, ingress, uptime: now, interval: self.receiver.interval })
    }

    #[inline]
    pub(crate) fn receive_follow_up(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Output,
    ) -> Result<Option<Pair>, Discard> {
        self.check_source(port, header)?;
        self.receiver.pairing.receive_follow_up(now, port, header, follow_up, out)
    }

    /// Updates the time from a pair, and relays the Sync. With `may_align`, `pdelay_align` follows this domain's Syncs.
    pub(crate) fn synchronize(
        &mut self,
        now: Uptime,
        pair: Pair,
        link: &mut Link,
        may_align: bool,
        out: &mut Output,
    ) -> Result<(), Discard> {
        let Pair { sync, correction, follow_up } = pair;
        let information = follow_up.information.ok_or(Discard::Malformed)?;
        if self.settings.nrr_source == NrrSource::Sync {
            self.measure_neighbor(&sync, &follow_up, link, out);
        }
        let measured = link.estimate(sync.uptime).ok_or(Discard::NotAsCapable)?;
        // With fixed roles and no configured grandmaster, treat the neighbor as the grandmaster.
        let (grandmaster, steps_removed) = self.grandmaster.unwrap_or((sync.header.source.clock, 1));
        let time_base = (grandmaster, information.time_base.indicator);
        if self.receiver.time_base.replace(time_base) != Some(time_base) {
            self.receiver.reset_rates();
        }
        let upstream = self.upstream_rate(sync.uptime, information.scaled_rate_offset, &follow_up);
        let correction = correction
            + Span::from_nanos_f64(measured.delay_ns * (1.0 + upstream.offset))
            + self.settings.delay_asymmetry;
        let time = follow_up.origin + correction;

        let product = upstream.times(measured.rate);
        let rate = self.rate_from_syncs(&sync, time, upstream, link).unwrap_or(product);
        // Only the tracked method applies the drift. Another that measures it still passes it on.
        let (rate, drift) = match self.settings.rate_ratio {
            RateRatioMethod::Tracked => (rate, rate.drift),
            _ => (Rate::steady(rate.offset), product.drift),
        };
        if !rate.fits_wire() && !std::mem::replace(&mut self.receiver.reported_out_of_range, true) {
            let detail = format!(
                "a rate ratio of {:+.0} ppm does not fit the wire, which passes on at most 976 ppm",
                rate.offset * 1e6
            );
            let event = Event::new(EventKind::ProtocolLimit, detail).in_domain(self.number);
            out.event(event.with(EventValue::RateOffsetPpm(rate.offset * 1e6)));
        }

        let timeout = self.sync_receipt_timeout(self.receiver.interval);
        let measurement = SyncMeasurement {
            ingress: sync.ingress,
            time,
            rate,
            grandmaster,
            time_base_indicator: information.time_base.indicator,
            timeout,
        };
        // Without a rate ratio the time would be microseconds off by the next Sync. It is still relayed, since the
        // error over one residence time is small, and a wait at each hop would delay the network's start.
        if !link.lacks_rate(sync.uptime) {
            self.update_time(&measurement, out);
            self.receive_alternates(&measurement, correction, &follow_up.alternates, out);
        }
        self.follow_is_synced(now);
        self.receiver.deadline = now + timeout;
        if may_align && self.settings.pdelay_align {
            link.align(now, sync.uptime, self.receiver.interval);
        }
        let relayed = PortSyncSync {
            timestamp: follow_up.origin,
            correction,
            ingress: sync.ingress,
            uptime: sync.uptime,
            rate,
            drift,
            time_base: information.time_base,
            grandmaster: (grandmaster, steps_removed),
            alternates: follow_up.alternates,
            autosar: follow_up.autosar,
        };
        let has_interval = interval::from_log(sync.header.log_interval).is_some();
        self.relay(now, relayed, if has_interval { sync.header.log_interval } else { self.sync_log_interval }, out);
        Ok(())
    }

    /// Gives the link a Sync's egress timestamp and arrival, or reports once that the neighbor sends none.
    #[inline(never)]
    fn measure_neighbor(&mut self, sync: &ReceivedSync, follow_up: &FollowUp, link: &mut Link, out: &mut Output) {
        let egress = follow_up.drift_tracking.map(|tlv| tlv.sync_egress);
        let timeout = self.sync_receipt_timeout(self.receiver.interval);
        link.take_sync(&SyncTransit {
            domain: self.number,
            egress,
            ingress: sync.ingress,
            uptime: sync.uptime,
            timeout,
        });
        if egress.is_none() && !std::mem::replace(&mut self.receiver.reported_missing_tlv, true) {
            let detail = "nrr_source = \"sync\" has no effect, since a Sync came with no Drift_Tracking TLV";
            out.event(Event::new(EventKind::ProtocolLimit, detail).on_port(self.upstream).in_domain(self.number));
        }
    }

    fn update_time(&mut self, measurement: &SyncMeasurement, out: &mut Output) {
        self.clock.update(measurement, out);
        if let Some(election) = self.election.as_mut().filter(|_| self.settings.takeover == Takeover::Continue) {
            election.adopt_timescale();
        }
    }

    /// The rate ratio from successive Syncs, if that is the configured method or Pdelay gives no neighbor rate ratio.
    fn rate_from_syncs(
        &mut self,
        sync: &ReceivedSync,
        time: GrandmasterTime,
        upstream: Rate,
        link: &mut Link,
    ) -> Option<Rate> {
        let neighbor_rate = link.rate_from_syncs(sync.uptime);
        let Receiver { sync_rate: from_syncs, last_reading, .. } = &mut self.receiver;
        if self.settings.rate_ratio != RateRatioMethod::Sync && neighbor_rate.is_none() {
            // Its readings would be too old when it is next needed.
            if last_reading.take().is_some() {
                from_syncs.reset();
            }
            return None;
        }
        // While a relay changes its interval, two Syncs may be too close to measure a rate between them.
        let is_too_soon = neighbor_rate.is_some() && last_reading.is_some_and(|last| sync.is_close_to(last));
        if !is_too_soon {
            let offset = time.since_epoch() - sync.ingress.since_epoch();
            from_syncs.take(sync.uptime, OffsetReading { at: sync.ingress, offset });
            *last_reading = Some(sync.uptime);
        }
        let rate = from_syncs.rate()?;
        match neighbor_rate {
            Some(neighbor_rate) => *neighbor_rate = Some(Rate::steady(rate.over(upstream).offset)),
            // A partly filled window is noisy, and a chain amplifies that. Use the neighbor rate ratios until it is full.
            None if !from_syncs.is_full() => return None,
            None => {}
        }
        Some(rate)
    }

    /// The rate ratio that the neighbor sent: the grandmaster's frequency over the neighbor's. Its drift is of use only
    /// to a system that passes it on.
    fn upstream_rate(&mut self, ingress: Uptime, scaled_offset: i32, follow_up: &FollowUp) -> Rate {
        let steady = Rate::from_scaled(scaled_offset, 0);
        match (self.settings.sends_drift_tracking(), follow_up.drift_tracking) {
            (true, Some(tlv)) => Rate::from_scaled(scaled_offset, tlv.scaled_drift),
            (true, None) => {
                let per_ns = self.receiver.upstream_drift.take(Point { x: ingress.0 as f64, y: steady.offset });
                Rate { drift: per_ns.unwrap_or(0.0) * 1e9, ..steady }
            }
            _ => steady,
        }
    }
}
