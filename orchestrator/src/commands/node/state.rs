//! The line that `node` prints each second.

use gptp::{PortStatus, Span};
use node::internal::State;
use report::wording::error_text;
use serde_json::json;

fn role(port: &PortStatus) -> &'static str {
    port.roles.first().map_or("disabled", |(_, role)| role.name())
}

pub(super) fn json(interfaces: &[String], state: &State) -> String {
    let track = state.status.tracks.first().cloned().unwrap_or_default();
    let ports = interfaces.iter().zip(&state.status.ports).zip(&state.discarded).map(|((name, port), discarded)| {
        json!({"interface": name, "role": role(port), "as_capable": port.as_capable, "reason": port.reason,
               "link_delay_ns": port.mean_link_delay_ns, "neighbor_rate_ratio": port.neighbor_rate_ratio,
               "discarded": discarded})
    });
    json!({"at_s": state.at.since_epoch().secs(), "synced": track.synced,
           "grandmaster": track.grandmaster_identity.map(|identity| identity.to_string()), "hop": track.hop,
           "offset_from_host_ns": state.offset_from_host.map(Span::nanos),
           "offset_from_card_ns": state.offset_from_card.map(Span::nanos),
           "rate_ratio": track.rate_ratio, "ports": ports.collect::<Vec<_>>()})
    .to_string()
}

pub(super) fn text(interfaces: &[String], state: &State) -> String {
    let (at_s, track) = (state.at.since_epoch().secs(), state.status.tracks.first().cloned().unwrap_or_default());
    let mut parts = vec![format!("{at_s:.1} s: {}", if track.synced { "synchronized" } else { "not synchronized" })];
    parts.extend(track.grandmaster_identity.map(|identity| format!("grandmaster {identity}")));
    for (offset, whose) in [(state.offset_from_host, "host"), (state.offset_from_card, "card")] {
        parts.extend(offset.map(|offset| format!("{} from the {whose}'s clock", error_text(offset.nanos()))));
    }
    parts.extend(interfaces.iter().zip(&state.status.ports).map(|(name, port)| {
        match port.mean_link_delay_ns.filter(|_| port.as_capable) {
            Some(delay_ns) => format!("{name} {} with link delay {}", role(port), error_text(delay_ns)),
            None => format!("{name} not asCapable ({})", port.reason.as_deref().unwrap_or_default()),
        }
    }));
    parts.join(", ")
}
