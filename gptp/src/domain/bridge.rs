//! Time bridges: one domain's time, carried in another's Alternate Timescale TLVs. They are not part of IEEE 802.1AS.

use super::{Domain, PendingFollowUp};
use crate::clock::{DomainClock, SyncMeasurement};
use crate::link::Link;
use crate::output::Output;
use crate::rate::{self, Rate};
use crate::wire::{AlternateGrandmaster, AlternateTime};
use crate::{ClockIdentity, LocalTime, Span, Uptime};

/// Another domain's time, received in this domain's Follow_Ups.
#[derive(Debug)]
pub(super) struct BridgedTime {
    pub(super) domain: u8,
    pub(super) clock: DomainClock,
    grandmaster: Option<(ClockIdentity, u16)>,
    /// Follow_Ups in a row that lacked its TLV.
    missed: u32,
}

impl BridgedTime {
    pub(super) fn new(domain: u8, clock: DomainClock) -> Self {
        Self { domain, clock, grandmaster: None, missed: 0 }
    }
}

/// A domain's own time or a bridged one, with where it comes from.
#[derive(Clone, Copy)]
pub(crate) struct TimeView<'a> {
    pub(crate) clock: &'a DomainClock,
    pub(crate) grandmaster: Option<(ClockIdentity, u16)>,
    pub(crate) port: Option<usize>,
}

impl Domain {
    /// The time of domain `number`, if it is this domain or one that this domain carries.
    pub(crate) fn time_of(&self, number: u8) -> Option<TimeView<'_>> {
        if number == self.number {
            return Some(TimeView { clock: &self.clock, grandmaster: self.grandmaster, port: self.upstream });
        }
        let bridged = self.bridged_times.iter().find(|bridged| bridged.domain == number)?;
        Some(TimeView { clock: &bridged.clock, grandmaster: bridged.grandmaster, port: self.upstream })
    }

    /// The announced grandmaster of domain `number`, if that is this domain or one that this domain carries.
    pub(crate) fn announced(&self, number: u8) -> Option<AlternateGrandmaster> {
        let announce = self.election.as_ref()?.announce();
        if number == self.number {
            return Some(AlternateGrandmaster {
                domain: number,
                time_source: announce.time_source,
                grandmaster: announce.grandmaster,
            });
        }
        self.time_of(number)?;
        announce.alternates.iter().copied().find(|alternate| alternate.domain == number)
    }

    /// Sets what this domain's Announces will say of the domains bridged into it.
    pub(crate) fn announce_bridged(
        &mut self,
        now: Uptime,
        bridged: Vec<AlternateGrandmaster>,
        links: &[Link],
        out: &mut Output,
    ) {
        if self.election.as_mut().is_some_and(|election| election.set_bridged(bridged)) {
            self.select_roles(now, links, out);
        }
    }

    /// Updates the bridged times from a Follow_Up's TLVs. `since_origin` is the time from its preciseOriginTimestamp to
    /// the Sync's ingress.
    pub(super) fn receive_alternates(
        &mut self,
        carrier: &SyncMeasurement,
        since_origin: Span,
        alternates: &[AlternateTime],
        out: &mut Output,
    ) {
        for bridged in &mut self.bridged_times {
            let Some(alternate) = alternates.iter().find(|alternate| alternate.domain == bridged.domain) else {
                bridged.missed = bridged.missed.saturating_add(1);
                if bridged.missed >= self.settings.sync_receipt_timeout {
                    bridged.clock.enter_holdover("the time bridge stopped sending it", out);
                }
                continue;
            };
            let over_carrier = Rate::from_scaled(alternate.scaled_rate_offset, 0);
            let measurement = SyncMeasurement {
                time: alternate.time + over_carrier.scale(since_origin),
                rate: over_carrier.times(carrier.rate),
                grandmaster: alternate.grandmaster,
                time_base_indicator: alternate.time_base_indicator,
                ..*carrier
            };
            bridged.clock.update(&measurement, out);
            (bridged.grandmaster, bridged.missed) =
                (Some((alternate.grandmaster, alternate.steps_removed.saturating_add(1))), 0);
        }
    }
}

impl PendingFollowUp {
    /// Adds the time of `domain` as it was at the Sync's `egress`, unless that time is not synchronized.
    pub(crate) fn bridge(&mut self, domain: u8, source: TimeView<'_>, egress: LocalTime) {
        let (Some(clock), Some((grandmaster, steps_removed))) = (source.clock.synced_time(), source.grandmaster) else {
            return;
        };
        let scaled_rate_offset = rate::scaled(clock.rate_at(egress).over(self.rate).offset);
        let time = clock.read(egress).unfiltered() - Rate::from_scaled(scaled_rate_offset, 0).scale(self.correction());
        let time_base_indicator = source.clock.step_count();
        let alternates = &mut self.follow_up.alternates;
        alternates.retain(|passed| passed.domain != domain);
        alternates.push(AlternateTime {
            domain,
            time_base_indicator,
            time,
            scaled_rate_offset,
            grandmaster,
            steps_removed,
        });
    }
}
