//! Works out which taps see the same link, and whether both of its ends are heard.

use gptp::PortIdentity;

use super::seen::Seen;
use crate::envelope::{Mac, Tap};
use crate::table::Table;

#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    /// The time of its first and of its last gPTP message.
    start: f64,
    pub(super) end: f64,
    /// The first sender. Its identity is taken from Pdelay alone, since a transparent clock forwards the other messages.
    first_mac: Option<Mac>,
    first_port: Option<PortIdentity>,
    /// When a second sender was first heard.
    second_since: Option<f64>,
}

impl Link {
    fn is_first_sender(&self, mac: Option<Mac>, port: Option<PortIdentity>) -> bool {
        self.first_mac == mac && (port.is_none() || self.first_port.is_none() || self.first_port == port)
    }

    pub(super) fn has_both_ends(&self) -> bool {
        self.second_since.is_some()
    }

    /// When the other end than this requester was first heard.
    pub(super) fn peer_since(&self, mac: Option<Mac>, port: PortIdentity) -> Option<f64> {
        if self.is_first_sender(mac, Some(port)) { self.second_since } else { Some(self.start) }
    }
}

/// A link's place in [`Links`].
pub(super) type LinkId = usize;

#[derive(Debug, Default)]
pub(super) struct Links {
    taps: Table<Tap, Option<LinkId>>,
    links: Vec<Link>,
    /// The last message's tap and link. Most captures have no other.
    last: Option<(Tap, LinkId)>,
}

impl Links {
    #[inline]
    pub(super) fn take(&mut self, seen: &Seen) -> Option<()> {
        let (time, port) = (seen.at.time, seen.header.kind.is_pdelay().then_some(seen.header.source));
        let id = match self.last {
            Some((tap, id)) if tap == seen.stream.tap => id,
            _ => self.change_tap(seen)?,
        };
        let link = &mut self.links[id];
        link.end = time;
        if link.is_first_sender(seen.mac, port) {
            link.first_port = link.first_port.or(port);
        } else {
            link.second_since.get_or_insert(time);
        }
        Some(())
    }

    #[inline(never)]
    fn change_tap(&mut self, seen: &Seen) -> Option<LinkId> {
        let time = seen.at.time;
        let id = *self.taps.entry(seen.stream.tap)?.get_or_insert_with(|| {
            self.links.push(Link { start: time, end: time, first_mac: seen.mac, first_port: None, second_since: None });
            self.links.len() - 1
        });
        self.last = Some((seen.stream.tap, id));
        Some(id)
    }

    pub(super) fn id(&self, tap: Tap) -> Option<LinkId> {
        *self.taps.get(&tap)?
    }

    pub(super) fn get(&self, id: LinkId) -> &Link {
        &self.links[id]
    }

    pub(super) fn at(&self, tap: Tap) -> Option<&Link> {
        self.id(tap).map(|id| self.get(id))
    }

    /// Notes that a request at one tap was answered at another. Returns the link that was merged into the other.
    pub(super) fn join(&mut self, request: Tap, response: Tap) -> Option<LinkId> {
        let (kept, merged) = self.id(request).zip(self.id(response)).filter(|(kept, merged)| kept != merged)?;
        self.taps.0.values_mut().filter(|id| ***id == Some(merged)).for_each(|id| **id = Some(kept));
        self.last = None;
        let start = self.links[merged].start;
        self.links[kept].second_since.get_or_insert(start);
        Some(merged)
    }

    pub(super) fn has_one_way_link(&self) -> bool {
        self.taps.0.values().filter_map(|id| **id).any(|id| !self.links[id].has_both_ends())
    }

    pub(super) fn has_mixed_tap(&self) -> bool {
        self.taps.0.keys().any(|tap| tap.mixes_links)
    }
}
