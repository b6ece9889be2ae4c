//! Follow_Up and its TLVs.

use super::bytes::{Reader, TIMESTAMP_LENGTH, Writer};
use super::tlv::{self, ORGANIZATION, Subtype, Tlv};
use super::{Header, MAX_MESSAGE, ParseError};
use crate::{ClockIdentity, GrandmasterTime, Span};

const INFORMATION: Subtype = tlv::ieee_802_1(1);
const DRIFT_TRACKING: Subtype = tlv::ieee_802_1(6);
const ALTERNATE_TIME: Subtype = tlv::ours(1);
const AUTOSAR: Subtype = [0x1a, 0x75, 0xfb, 0x60, 0x56, 0x76];

// The lengths of whole TLVs.
const INFORMATION_LENGTH: usize = 32;
const DRIFT_TRACKING_LENGTH: usize = 36;
const ALTERNATE_TIME_LENGTH: usize = 40;

/// The body of a Follow_Up, or of a one-step Sync.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FollowUp {
    /// `preciseOriginTimestamp`, in whole nanoseconds.
    pub origin: GrandmasterTime,
    /// The Follow_Up information TLV, which gPTP requires.
    pub information: Option<FollowUpInformation>,
    /// The Drift_Tracking TLV.
    pub drift_tracking: Option<DriftTracking>,
    /// Alternate Timescale TLVs.
    pub alternates: Vec<AlternateTime>,
    /// The sub-TLVs of AUTOSAR's TLV, as bytes.
    pub autosar: Option<Vec<u8>>,
}

/// The Follow_Up information TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FollowUpInformation {
    /// `cumulativeScaledRateOffset`: (rate ratio - 1) x 2^41.
    pub scaled_rate_offset: i32,
    /// The grandmaster's last discontinuity.
    pub time_base: TimeBase,
}

/// The last discontinuity in a grandmaster's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TimeBase {
    /// `gmTimeBaseIndicator`, which changes at each discontinuity.
    pub indicator: u16,
    /// `lastGmPhaseChange`.
    pub phase_change: Span,
    /// `scaledLastGmFreqChange`: the fractional change x 2^41.
    pub scaled_frequency_change: i32,
}

/// The Drift_Tracking TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DriftTracking {
    /// `syncEgressTimestamp`, since the epoch of the sender's clock.
    pub sync_egress: Span,
    /// `syncGrandmasterIdentity`.
    pub grandmaster: ClockIdentity,
    /// `syncStepsRemoved`.
    pub steps_removed: u16,
    /// `rateRatioDrift`: the change per second x 2^41.
    pub scaled_drift: i32,
}

/// Our Alternate Timescale TLV for Follow_Up: another domain's time, in terms of the domain that carries it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlternateTime {
    /// The other domain.
    pub domain: u8,
    /// Changes when that domain's time jumps.
    pub time_base_indicator: u16,
    /// Its time at the instant of the Follow_Up's `preciseOriginTimestamp`.
    pub time: GrandmasterTime,
    /// (Its frequency over the carrying domain's - 1) x 2^41.
    pub scaled_rate_offset: i32,
    /// Its grandmaster.
    pub grandmaster: ClockIdentity,
    /// Hops from that grandmaster to the sender.
    pub steps_removed: u16,
}

impl FollowUp {
    /// The length of a body with the information TLV alone.
    pub(super) const LEAST_LENGTH: usize = TIMESTAMP_LENGTH + INFORMATION_LENGTH;

    /// Drops the TLVs for which a frame has no room: AUTOSAR's first, and then the last Alternate Timescale TLVs.
    pub(crate) fn fit_in_frame(&mut self) {
        let drift_tracking = self.drift_tracking.map_or(0, |_| DRIFT_TRACKING_LENGTH);
        let room = MAX_MESSAGE - Header::LENGTH - Self::LEAST_LENGTH - drift_tracking;
        self.alternates.truncate(room / ALTERNATE_TIME_LENGTH);
        let room = room - self.alternates.len() * ALTERNATE_TIME_LENGTH;
        self.autosar.take_if(|sub_tlvs| tlv::HEADER_LENGTH + AUTOSAR.len() + sub_tlvs.len() > room);
    }

    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        let mut follow_up = Self { origin: GrandmasterTime::after_epoch(body.timestamp()?), ..Self::default() };
        while let Some((tlv, mut value)) = tlv::next(&mut body)? {
            match tlv {
                Tlv::Organization(INFORMATION) => {
                    follow_up.information = Some(FollowUpInformation {
                        scaled_rate_offset: value.i32()?,
                        time_base: TimeBase {
                            indicator: value.u16()?,
                            phase_change: value.scaled_nanos()?,
                            scaled_frequency_change: value.i32()?,
                        },
                    });
                }
                Tlv::Organization(DRIFT_TRACKING) => {
                    follow_up.drift_tracking = Some(DriftTracking {
                        sync_egress: value.extended_timestamp()?,
                        grandmaster: value.clock()?,
                        steps_removed: value.u16()?,
                        scaled_drift: value.i32()?,
                    });
                }
                Tlv::Organization(ALTERNATE_TIME) => follow_up.alternates.push(AlternateTime {
                    domain: value.take::<2>()?[0],
                    time_base_indicator: value.u16()?,
                    time: GrandmasterTime::after_epoch(value.extended_timestamp()?),
                    scaled_rate_offset: value.i32()?,
                    grandmaster: value.clock()?,
                    steps_removed: value.u16()?,
                }),
                Tlv::Organization(AUTOSAR) => follow_up.autosar = Some(value.rest().to_vec()),
                _ => {}
            }
        }
        Ok(follow_up)
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        out.timestamp(self.origin.since_epoch());
        if let Some(information) = &self.information {
            tlv::organization(out, ORGANIZATION, INFORMATION, |out| {
                out.put(information.scaled_rate_offset.to_be_bytes());
                out.put(information.time_base.indicator.to_be_bytes());
                out.scaled_nanos(information.time_base.phase_change);
                out.put(information.time_base.scaled_frequency_change.to_be_bytes());
            });
        }
        if let Some(drift) = &self.drift_tracking {
            tlv::organization(out, ORGANIZATION, DRIFT_TRACKING, |out| {
                out.extended_timestamp(drift.sync_egress);
                out.clock(drift.grandmaster);
                out.put(drift.steps_removed.to_be_bytes());
                out.put(drift.scaled_drift.to_be_bytes());
            });
        }
        for alternate in &self.alternates {
            tlv::organization(out, ORGANIZATION, ALTERNATE_TIME, |out| {
                out.put([alternate.domain, 0]);
                out.put(alternate.time_base_indicator.to_be_bytes());
                out.extended_timestamp(alternate.time.since_epoch());
                out.put(alternate.scaled_rate_offset.to_be_bytes());
                out.clock(alternate.grandmaster);
                out.put(alternate.steps_removed.to_be_bytes());
            });
        }
        // It goes last, since its length may be odd.
        if let Some(sub_tlvs) = &self.autosar {
            tlv::organization(out, ORGANIZATION, AUTOSAR, |out| out.0.extend_from_slice(sub_tlvs));
        }
    }
}
