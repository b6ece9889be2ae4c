//! Pdelay_Resp and Pdelay_Resp_Follow_Up, which share a layout.

use super::ParseError;
use super::bytes::{Reader, Writer};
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
    #[inline]
    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        Ok(Self { timestamp: body.timestamp()?, requester: body.port()? })
    }

    #[inline]
    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        out.timestamp(self.timestamp);
        out.port(self.requester);
    }
}
