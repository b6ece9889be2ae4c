//! Time bridges: one domain's time, carried in another's Alternate Timescale TLVs.

use super::{Domain, Draft};
use crate::clock::{Fix, Timekeeper};
use crate::link::Link;
use crate::outbox::Outbox;
use crate::rate::{self, Rate};
use crate::wire::{AlternateGrandmaster, AlternateTime};
use crate::{ClockIdentity, LocalTime, Span, Uptime};

/// Another domain's time, as this domain brings it.
#[derive(Debug)]
pub(super) struct Carried {
    pub(super) domain: u8,
    pub(super) keeper: Timekeeper,
    grandmaster: Option<(ClockIdentity, u16)>,
    /// Syncs in a row that came without it.
    missed: u32,
}

impl Carried {
    pub(super) fn new(domain: u8, keeper: Timekeeper) -> Self {
        Self { domain, keeper, grandmaster: None, missed: 0 }
    }
}

/// What a domain knows of a time, be it its own or a carried one.
#[derive(Clone, Copy)]
pub(crate) struct Known<'a> {
    pub(crate) keeper: &'a Timekeeper,
    pub(crate) grandmaster: Option<(ClockIdentity, u16)>,
    pub(crate) port: Option<usize>,
}

impl Domain {
    /// The time of domain `number`, if it is this domain or one that this domain carries.
    pub(crate) fn time_of(&self, number: u8) -> Option<Known<'_>> {
        if number == self.number {
            return Some(Known { keeper: &self.keeper, grandmaster: self.grandmaster, port: self.upstream });
        }
        let carried = self.carried.iter().find(|carried| carried.domain == number)?;
        Some(Known { keeper: &carried.keeper, grandmaster: carried.grandmaster, port: self.upstream })
    }

    /// What Announce says of the grandmaster of domain `number`, if it is this domain or one that this domain carries.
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
        out: &mut Outbox,
    ) {
        if self.election.as_mut().is_some_and(|election| election.set_bridged(bridged)) {
            self.select_roles(now, links, out);
        }
    }

    /// Takes the carried times from a Sync that has been under way for `since_origin` of this domain's time.
    pub(super) fn take_alternates(
        &mut self,
        carrier: &Fix,
        since_origin: Span,
        alternates: &[AlternateTime],
        out: &mut Outbox,
    ) {
        for carried in &mut self.carried {
            let Some(alternate) = alternates.iter().find(|alternate| alternate.domain == carried.domain) else {
                carried.missed = carried.missed.saturating_add(1);
                if carried.missed >= self.settings.sync_receipt_timeout {
                    carried.keeper.lose("the time bridge stopped sending it", out);
                }
                continue;
            };
            let over_carrier = Rate::from_scaled(alternate.scaled_rate_offset, 0);
            let fix = Fix {
                time: alternate.time + over_carrier.scale(since_origin),
                rate: over_carrier.times(carrier.rate),
                grandmaster: alternate.grandmaster,
                time_base_indicator: alternate.time_base_indicator,
                ..*carrier
            };
            carried.keeper.take(&fix, out);
            (carried.grandmaster, carried.missed) =
                (Some((alternate.grandmaster, alternate.steps_removed.saturating_add(1))), 0);
        }
    }
}

impl Draft {
    /// Adds the time of `domain` as it was at the Sync's `egress`, unless that time is not synchronized.
    pub(crate) fn bridge(&mut self, domain: u8, source: Known<'_>, egress: LocalTime) {
        let (Some(clock), Some((grandmaster, steps_removed))) = (source.keeper.healthy_clock(), source.grandmaster)
        else {
            return;
        };
        let scaled_rate_offset = rate::scaled(clock.rate_at(egress).over(self.rate).offset);
        let time = clock.read(egress).unfiltered() - Rate::from_scaled(scaled_rate_offset, 0).scale(self.correction());
        let time_base_indicator = source.keeper.jumps();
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
