//! Pairs each Sync with its Follow_Up, whichever comes first, and never with another's.

use std::collections::VecDeque;

use crate::outbox::Outbox;
use crate::wire::{FollowUp, Header};
use crate::{Discard, LocalTime, PortIdentity, Span, Uptime};

/// Syncs that may wait for their Follow_Up at once.
const WAITING: usize = 4;

/// A Sync as it arrived.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub(super) header: Header,
    pub(super) ingress: LocalTime,
    pub(super) uptime: Uptime,
}

/// A Sync with its Follow_Up.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub(super) sync: Arrival,
    /// Of both messages.
    pub(super) correction: Span,
    pub(super) follow_up: FollowUp,
}

type Name = (PortIdentity, u16);

fn name(header: &Header) -> Name {
    (header.source, header.sequence)
}

#[derive(Debug, Default)]
pub(super) struct Pairing {
    syncs: VecDeque<Arrival>,
    early: Option<(Header, FollowUp, Uptime)>,
    last_paired: Option<(Name, Uptime)>,
}

impl Pairing {
    pub(super) fn take_sync(
        &mut self,
        port: usize,
        sync: Arrival,
        interval: Span,
        out: &mut Outbox,
    ) -> Result<Option<Pair>, Discard> {
        // Copies and overtaken messages come close together. The same number much later is a restart or a damaged one.
        let is_close = |then: Uptime| (sync.uptime - then).abs() * 2 < interval;
        let paired = self.last_paired.into_iter();
        let waiting = self.syncs.iter().map(|waiting| (name(&waiting.header), waiting.uptime));
        if paired.chain(waiting).any(|(seen, then)| seen == name(&sync.header) && is_close(then)) {
            return Err(Discard::Duplicate);
        }
        let before = self.syncs.len();
        self.syncs.retain(|old| {
            name(&old.header) != name(&sync.header) && sync.uptime - old.uptime < interval * WAITING as u32
        });
        if self.syncs.len() == WAITING {
            self.syncs.pop_front();
        }
        (self.syncs.len()..before).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        self.syncs.push_back(sync);
        match self.early.take() {
            Some((header, follow_up, then)) if name(&header) == name(&sync.header) && is_close(then) => {
                return Ok(self.pair(port, self.syncs.len() - 1, &header, follow_up, out));
            }
            Some(_) => out.discard(port, Discard::MissingSync),
            None => {}
        }
        Ok(None)
    }

    pub(super) fn take_follow_up(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Outbox,
    ) -> Result<Option<Pair>, Discard> {
        if let Some(index) = self.syncs.iter().position(|sync| name(&sync.header) == name(header)) {
            return Ok(self.pair(port, index, header, follow_up, out));
        }
        if self.last_paired.is_some_and(|(paired, _)| paired == name(header)) {
            return Err(Discard::Duplicate);
        }
        match self.early.replace((*header, follow_up, now)) {
            Some((replaced, ..)) if name(&replaced) == name(header) => Err(Discard::Duplicate),
            Some(_) => Err(Discard::MissingSync),
            None => Ok(None),
        }
    }

    /// Older Syncs are given up, so that time never goes back to one of them.
    fn pair(
        &mut self,
        port: usize,
        index: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Outbox,
    ) -> Option<Pair> {
        self.syncs.drain(..index).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        let sync = self.syncs.pop_front()?;
        self.last_paired = Some((name(header), sync.uptime));
        Some(Pair { sync, correction: sync.header.correction + header.correction, follow_up })
    }

    /// Gives up what waits, since its source is gone.
    pub(super) fn clear(&mut self, port: usize, out: &mut Outbox) {
        self.syncs.drain(..).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        if self.early.take().is_some() {
            out.discard(port, Discard::MissingSync);
        }
    }
}
