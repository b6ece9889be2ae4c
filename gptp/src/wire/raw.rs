//! A message with a parsed header and an unparsed body, so that a system can route it first.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::bytes::{Reader, TIMESTAMP_LENGTH};
use super::{
    ANNOUNCE, Announce, Body, DESTINATION, ETHERNET_HEADER, ETHERTYPE, ETHERTYPE_OFFSET, FOLLOW_UP, FollowUp, Header,
    Message, PDELAY_REQ, PDELAY_RESP, PDELAY_RESP_FOLLOW_UP, ParseError, PdelayResponse, SIGNALING, SOURCE_MAC_OFFSET,
    SYNC, Signaling, behind_tags,
};
use crate::{GrandmasterTime, MessageType, Span};

pub(crate) struct RawMessage<'a> {
    pub(crate) header: Header,
    pub(crate) body: RawBody<'a>,
}

impl<'a> RawMessage<'a> {
    #[inline(always)]
    pub(crate) fn of_frame(frame: &'a [u8]) -> Result<Self, ParseError> {
        let (ethernet, payload) = frame.split_first_chunk::<ETHERNET_HEADER>().ok_or(ParseError::Truncated)?;
        if ethernet[..SOURCE_MAC_OFFSET] != DESTINATION {
            return Err(ParseError::NotPtp);
        }
        let is_untagged = ethernet[ETHERTYPE_OFFSET..] == ETHERTYPE.to_be_bytes();
        Self::of_payload(if is_untagged { payload } else { behind_tags(frame).ok_or(ParseError::NotPtp)? })
    }

    #[inline(always)]
    pub(crate) fn of_payload(payload: &'a [u8]) -> Result<Self, ParseError> {
        let (header, code, length) = Header::parse(payload.first_chunk().ok_or(ParseError::Truncated)?)?;
        let message = payload.get(..length).ok_or(ParseError::Truncated)?;
        let bytes = message.get(Header::LENGTH..).ok_or(ParseError::Malformed)?;
        Ok(Self { header, body: RawBody { code, bytes } })
    }

    pub(super) fn parse(self) -> Result<Message, ParseError> {
        Ok(Message { header: self.header, body: self.body.parse(&self.header)? })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RawBody<'a> {
    code: u8,
    bytes: &'a [u8],
}

impl RawBody<'_> {
    #[inline]
    pub(crate) fn message_type(self) -> Option<MessageType> {
        message_type(self.code)
    }

    /// The originTimestamp of a Sync with twoStepFlag clear, unless it is zero or impossible.
    #[inline]
    pub(crate) fn one_step_origin(self, header: &Header) -> Option<GrandmasterTime> {
        if header.is_two_step() {
            return None;
        }
        Reader::new(self.bytes)
            .timestamp()
            .ok()
            .filter(|&origin| origin != Span::ZERO)
            .map(GrandmasterTime::after_epoch)
    }

    /// The body of a Pdelay message; a request has none.
    #[inline(always)]
    pub(crate) fn pdelay(self) -> Result<Option<PdelayResponse>, ParseError> {
        let body: &[u8; PdelayResponse::LENGTH] = self.bytes.first_chunk().ok_or(ParseError::Malformed)?;
        if self.code == PDELAY_REQ { Ok(None) } else { PdelayResponse::parse(Reader::new(body)).map(Some) }
    }

    #[inline(always)]
    pub(crate) fn parse(self, header: &Header) -> Result<Body, ParseError> {
        let mut body = Reader::new(self.bytes);
        Ok(match self.code {
            SYNC if !header.is_two_step() && self.bytes.len() >= FollowUp::LEAST_LENGTH => {
                let follow_up = FollowUp::parse(body)?;
                if follow_up.information.is_some() { Body::OneStepSync(follow_up) } else { Body::Sync }
            }
            SYNC => body.take::<TIMESTAMP_LENGTH>().map(|_| Body::Sync)?,
            PDELAY_REQ => self.pdelay().map(|_| Body::PdelayReq)?,
            PDELAY_RESP => Body::PdelayResp(PdelayResponse::parse(body)?),
            PDELAY_RESP_FOLLOW_UP => Body::PdelayRespFollowUp(PdelayResponse::parse(body)?),
            FOLLOW_UP => Body::FollowUp(FollowUp::parse(body)?),
            ANNOUNCE => Body::Announce(Announce::parse(body)?),
            SIGNALING => Body::Signaling(Signaling::parse(body)?),
            other => Body::Other(other),
        })
    }
}

#[inline]
pub(super) fn message_type(code: u8) -> Option<MessageType> {
    Some(match code {
        SYNC => MessageType::Sync,
        FOLLOW_UP => MessageType::FollowUp,
        PDELAY_REQ => MessageType::PdelayReq,
        PDELAY_RESP => MessageType::PdelayResp,
        PDELAY_RESP_FOLLOW_UP => MessageType::PdelayRespFollowUp,
        ANNOUNCE => MessageType::Announce,
        SIGNALING => MessageType::Signaling,
        _ => return None,
    })
}
