//! Signaling and its TLVs.

use super::ParseError;
use super::bytes::{Reader, Writer};
use super::tlv::{self, ORGANIZATION, ORGANIZATION_DO_NOT_PROPAGATE, Subtype, Tlv};
use crate::{ClockIdentity, PortIdentity};

const INTERVAL_REQUEST: Subtype = tlv::ieee_802_1(2);
const GPTP_CAPABLE: Subtype = tlv::ieee_802_1(4);

/// The body of a Signaling message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signaling {
    /// `targetPortIdentity`; gPTP sends all ones.
    pub target: PortIdentity,
    /// The message interval request TLV.
    pub interval_request: Option<IntervalRequest>,
    /// The gPTP-capable TLV: the log interval at which it is sent.
    pub gptp_capable: Option<i8>,
}

impl Default for Signaling {
    fn default() -> Self {
        let target = PortIdentity { clock: ClockIdentity(u64::MAX), number: u16::MAX };
        Self { target, interval_request: None, gptp_capable: None }
    }
}

/// The intervals that a port asks its neighbor for, each a base-2 logarithm of seconds or one of the constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IntervalRequest {
    /// For Pdelay_Req.
    pub pdelay: i8,
    /// For Sync.
    pub sync: i8,
    /// For Announce.
    pub announce: i8,
    /// Which measurements the neighbor should go on making.
    pub flags: u8,
}

impl IntervalRequest {
    /// Leave the interval as it is.
    pub const KEEP: i8 = -128;
    /// Go back to the configured interval.
    pub const INITIAL: i8 = 126;
    /// Stop sending.
    pub const STOP: i8 = 127;
    /// The flags that ask for the neighbor rate ratio and the mean link delay.
    pub const MEASURE_BOTH: u8 = 0x03;
}

impl Signaling {
    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        let mut signaling = Self { target: body.port()?, ..Self::default() };
        while let Some((tlv, mut value)) = tlv::next(&mut body)? {
            match tlv {
                Tlv::Organization(INTERVAL_REQUEST) => {
                    signaling.interval_request = Some(IntervalRequest {
                        pdelay: value.i8()?,
                        sync: value.i8()?,
                        announce: value.i8()?,
                        flags: value.u8()?,
                    });
                }
                Tlv::Organization(GPTP_CAPABLE) => signaling.gptp_capable = Some(value.i8()?),
                _ => {}
            }
        }
        Ok(signaling)
    }

    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        out.port(self.target);
        if let Some(IntervalRequest { pdelay, sync, announce, flags }) = self.interval_request {
            let body = [pdelay as u8, sync as u8, announce as u8, flags, 0, 0];
            tlv::organization(out, ORGANIZATION, INTERVAL_REQUEST, |out| out.put(body));
        }
        if let Some(log_interval) = self.gptp_capable {
            let body = [log_interval as u8, 0, 0, 0, 0, 0];
            tlv::organization(out, ORGANIZATION_DO_NOT_PROPAGATE, GPTP_CAPABLE, |out| out.put(body));
        }
    }
}
