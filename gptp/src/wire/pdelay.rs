//! Pdelay_Resp and Pdelay_Resp_Follow_Up, which share a layout.

use super::ParseError;
use super::bytes::{self, Reader, Writer};
use crate::{PortIdentity, Span};

/// The body of either half of a Pdelay response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PdelayResponse {
    /// `requestReceiptTimestamp` or `responseOriginTimestamp`: whole nanoseconds since the epoch of the responder's clock.
    pub timestamp: Span,
    /// `requestingPortIdentity`.
    pub requester: PortIdentity,
}

impl PdelayResponse {
    #[inline(always)]
    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        Ok(Self { timestamp: body.timestamp()?, requester: body.port()? })
    }

    #[inline(always)]
    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        let (timestamp, requester) = out.blank::<20>().split_at_mut(10);
        bytes::fill_timestamp(timestamp, self.timestamp);
        bytes::fill_port(requester, self.requester);
    }
}
