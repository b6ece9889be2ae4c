//! Pdelay_Resp and Pdelay_Resp_Follow_Up, which share a layout.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::ParseError;
use super::bytes::{self, PORT_IDENTITY_LENGTH, Reader, TIMESTAMP_LENGTH, Writer};
use crate::{PortIdentity, Span};

/// The body of a Pdelay_Resp or a Pdelay_Resp_Follow_Up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PdelayResponse {
    /// `requestReceiptTimestamp` or `responseOriginTimestamp`: whole nanoseconds since the epoch of the responder's clock.
    pub timestamp: Span,
    /// `requestingPortIdentity`.
    pub requester: PortIdentity,
}

impl PdelayResponse {
    /// The length of the body. That of a Pdelay_Req is the same, and is reserved.
    pub(super) const LENGTH: usize = TIMESTAMP_LENGTH + PORT_IDENTITY_LENGTH;

    /// What parsing gives after encoding.
    #[inline(always)]
    pub(crate) fn as_received(self) -> Self {
        Self { timestamp: bytes::timestamp_as_received(self.timestamp), ..self }
    }

    #[inline(always)]
    pub(super) fn parse(mut body: Reader<'_>) -> Result<Self, ParseError> {
        Ok(Self { timestamp: body.timestamp()?, requester: body.port()? })
    }

    #[inline(always)]
    pub(super) fn encode(&self, out: &mut Writer<'_>) {
        let (timestamp, requester) = out.blank::<{ Self::LENGTH }>().split_at_mut(TIMESTAMP_LENGTH);
        bytes::fill_timestamp(timestamp, self.timestamp);
        bytes::fill_port(requester, self.requester);
    }
}
