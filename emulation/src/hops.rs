//! Counts the links that a time has crossed, where `stepsRemoved` does not: behind a transparent clock.

use gptp::{ClockIdentity, Source, Timescale};

/// The hops of a node's neighbors, by port and domain. It stays empty in a network of our own nodes.
#[derive(Debug, Default)]
pub(crate) struct NeighborHops(Vec<((usize, u8), u16)>);

impl NeighborHops {
    pub(crate) fn set(&mut self, port: usize, domain: u8, hop: Option<u16>) {
        self.0.retain(|(key, _)| *key != (port, domain));
        self.0.extend(hop.map(|hop| ((port, domain), hop)));
    }

    /// A source's grandmaster, with one hop more than the upstream neighbor has, if that is known.
    #[inline]
    pub(crate) fn correct(&self, timescale: Timescale, source: Source) -> Option<(ClockIdentity, u16)> {
        let (grandmaster, steps_removed) = source.grandmaster?;
        let is_upstream = |((port, domain), _): &&((usize, u8), u16)| {
            source.port == Some(*port) && timescale == Timescale::Domain(*domain)
        };
        Some((grandmaster, self.0.iter().find(is_upstream).map_or(steps_removed, |(_, hop)| hop.saturating_add(1))))
    }
}
