//! Announce and its TLVs.

use super::bytes::{CLOCK_IDENTITY_LENGTH, Reader, TIMESTAMP_LENGTH, Writer};
use super::tlv::{self, ORGANIZATION, Subtype, Tlv};
use super::{Header, MAX_MESSAGE, ParseError};
use crate::ClockIdentity;

const ALTERNATE_GRANDMASTER: Subtype = tlv::ours(2);

/// systemIdentity. The BTCA compares its fields in this order, and lower is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SystemIdentity {
    /// `priority1`.
    pub priority1: u8,
    /// `clockClass`.
    pub clock_class: u8,
    /// `clockAccuracy`.
    pub clock_accuracy: u8,
    /// `offsetScaledLogVariance`.
    pub variance: u16,
    /// `priority2`.
    pub priority2: u8,
    /// `clockIdentity`.
    pub clock: ClockIdentity,
}

impl SystemIdentity {
    fn parse(body: &mut Reader<'_>) -> Result<Self, ParseError> {
        Ok(Self {
            priority1: body.u8()?,
            clock_class: body.u8()?,
            clock_accuracy: body.u8()?,
            variance: body.u16()?,
            priority2: body.u8()?,
            clock: body.clock()?,
        })
    }

    fn encode(&self, out: &mut Writer<'_>) {
        out.put([self.priority1, self.clock_class, self.clock_accuracy]);
        out.put(self.variance.to_be_bytes());
        out.put([self.priority2]);
        out.clock(self.clock);
    }
}

/// The body of an Announce.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announce {
    /// `currentUtcOffset`.
    pub utc_offset: i16,
    /// The grandmaster.
    pub grandmaster: SystemIdentity,
    /// `stepsRemoved`: hops from the grandmaster to the sender.
    pub steps_removed: u16,
    /// `timeSource`.
    pub time_source: u8,
    /// The path trace TLV: the systems from the grandmaster to the sender.
    pub path_trace: Option<Vec<ClockIdentity>>,
    /// Alternate Timescale TLVs.
    pub alternates: Vec<AlternateGrandmaster>,
}

/// Our Alternate Timescale TLV for Announce: the source of another domain's time that this one carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlternateGrandmaster {
    /// The other domain.
    pub domain: u8,
    /// Its `timeSource`.
    pub time_source: u8,
    /// Its grandmaster.
    pub grandmaster: SystemIdentity,
}

impl Announce {
    /// How many entries of a path trace fit in a frame beside the other TLVs: 179 if there are none.
    pub(crate) fn path_trace_room(&self) -> usize {
        const BODY_LENGTH: usize = 30;
        const ALTERNATE_TLV_LENGTH: usize = 26;
        (MAX_MESSAGE - Header::LENGTH - BODY_LENGTH - tlv::HEADER_LENGTH)
            .saturating_sub(self.alternates.len() * ALTERNATE_TLV_LENGTH)
            / CLOCK_IDENTITY_LENGTH
    }

    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        // originTimestamp is reserved in gPTP, as is the byte after currentUtcOffset.
        body.take::<TIMESTAMP_LENGTH>()?;
        let utc_offset = i16::from_be_bytes(body.take()?);
        body.take::<1>()?;
        let mut announce = Self {
            utc_offset,
            grandmaster: SystemIdentity::parse(&mut body)?,
            steps_removed: body.u16()?,
            time_source: body.u8()?,
            ..Self::default()
        };
        while let Some((tlv, mut value)) = tlv::next(&mut body)? {
            match tlv {
                Tlv::PathTrace => {
                    let entries = (0..value.remaining().div_ceil(CLOCK_IDENTITY_LENGTH)).map(|_| value.clock());
                    announce.path_trace = Some(entries.collect::<Result<_, _>>()?);
                }
                Tlv::Organization(ALTERNATE_GRANDMASTER) => announce.alternates.push(AlternateGrandmaster {
                    domain: value.u8()?,
                    time_source: value.u8()?,
                    grandmaster: SystemIdentity::parse(&mut value)?,
                }),
                _ => {}
            }
        }
        Ok(announce)
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        out.put([0; TIMESTAMP_LENGTH]);
        out.put(self.utc_offset.to_be_bytes());
        out.put([0]);
        self.grandmaster.encode(out);
        out.put(self.steps_removed.to_be_bytes());
        out.put([self.time_source]);
        if let Some(path) = &self.path_trace {
            tlv::path_trace(out, |out| path.iter().for_each(|&clock| out.clock(clock)));
        }
        for alternate in &self.alternates {
            tlv::organization(out, ORGANIZATION, ALTERNATE_GRANDMASTER, |out| {
                out.put([alternate.domain, alternate.time_source]);
                alternate.grandmaster.encode(out);
            });
        }
    }
}
