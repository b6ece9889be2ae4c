//! Checks a received frame, and passes its message to a link or a domain.

// `inline(always)` marks the simulator's hot path, which callgrind shows to be slower without it.

use super::System;
use crate::domain::handle_cmlds_signaling;
use crate::internal::Count;
use crate::link::responder;
use crate::wire::{Body, Header, RawBody, RawMessage};
use crate::{Discard, LocalTime, MessageType, PortRole, Uptime};

impl System {
    /// Pdelay is most of the traffic, so its messages are handled without building a whole `Message`.
    #[inline(always)]
    pub(super) fn route(
        &mut self,
        now: Uptime,
        port: usize,
        frame: &[u8],
        ingress: impl FnOnce() -> LocalTime,
    ) -> Result<(), Discard> {
        let RawMessage { header, body } = RawMessage::of_frame(frame)?;
        let kind = body.message_type().ok_or(Discard::NotGptp)?;
        let is_pdelay =
            matches!(kind, MessageType::PdelayReq | MessageType::PdelayResp | MessageType::PdelayRespFollowUp);
        let is_of_cmlds = header.major_sdo_id == Header::CMLDS && (is_pdelay || kind == MessageType::Signaling);
        if header.major_sdo_id != Header::GPTP && !is_of_cmlds {
            return Err(Discard::NotGptp);
        }
        let is_event = matches!(kind, MessageType::Sync | MessageType::PdelayReq | MessageType::PdelayResp);
        let ingress = if is_event { ingress() - self.ingress_latency } else { LocalTime::EPOCH };
        if !is_pdelay {
            return self.handle_domain_message(now, port, &header, body, kind, ingress);
        }
        let response = body.pdelay()?;
        self.out.counters(port).count_received(kind);
        if let Some(response) = response {
            let receipt = is_event.then_some(ingress);
            return self.with_link(now, port, |link, out| link.handle_response(now, &header, &response, receipt, out));
        }
        if self.links[port].answers_requests() {
            responder::send_response(port, &header, ingress, &mut self.out);
        }
        if self.links[port].note_request(&header) {
            self.select_roles(now);
        }
        Ok(())
    }

    #[inline(never)]
    fn handle_domain_message(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        raw: RawBody<'_>,
        kind: MessageType,
        ingress: LocalTime,
    ) -> Result<(), Discard> {
        let (body, links, out) = (raw.parse(header)?, &mut self.links, &mut self.out);
        out.counters(port).count_received(kind);
        if header.source.clock == out.identity() {
            return Err(Discard::OwnMessage);
        }
        if let (Header::CMLDS, Body::Signaling(signaling)) = (header.major_sdo_id, &body) {
            let outcome = handle_cmlds_signaling(now, port, signaling, &mut links[port], out);
            self.find_deadline();
            return outcome;
        }
        // Pdelay requests can be aligned to only one domain. Use the first in which this port is the time receiver.
        let first_receiving = self.domains.iter().find(|domain| domain.role(port) == PortRole::TimeReceiver);
        let may_align = first_receiving.is_some_and(|domain| domain.number == header.domain);
        let domain = self.domains.iter_mut().find(|domain| domain.number == header.domain && domain.has_port(port));
        let domain = domain.ok_or(Discard::UnknownDomain)?;
        let link = &mut links[port];
        if kind == MessageType::Sync && !link.as_capable() {
            link.note_refused_sync(header.domain);
        }
        let outcome = match body {
            Body::OneStepSync(body) => {
                let pair = domain.receive_one_step_sync(now, port, header, ingress, body, out)?;
                domain.synchronize(now, pair, link, may_align, out)
            }
            Body::Sync => match domain.receive_sync(now, port, header, ingress, raw.one_step_origin(header), out)? {
                Some(pair) => domain.synchronize(now, pair, link, may_align, out),
                None => return Ok(()),
            },
            Body::FollowUp(follow_up) => match domain.receive_follow_up(now, port, header, follow_up, out)? {
                Some(pair) => domain.synchronize(now, pair, link, may_align, out),
                None => return Ok(()),
            },
            Body::Announce(announce) => domain.handle_announce(now, port, header, announce, links, out),
            Body::Signaling(signaling) => domain.handle_signaling(now, port, &signaling, links, out),
            _ => Err(Discard::NotGptp),
        };
        self.update_across_domains(now);
        outcome
    }
}
