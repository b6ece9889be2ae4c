//! Matches each Sync with its Follow_Up, in either order of arrival (MDSyncReceiveSM).

use std::collections::VecDeque;

use crate::output::Output;
use crate::wire::{FollowUp, Header};
use crate::{Discard, LocalTime, PortIdentity, Span, Uptime};

/// Syncs that may wait for their Follow_Up at once.
const MAX_WAITING: usize = 4;

/// A Sync as it arrived.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReceivedSync {
    pub(super) header: Header,
    pub(super) ingress: LocalTime,
    pub(super) uptime: Uptime,
}

/// A Sync with its Follow_Up.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub(super) sync: ReceivedSync,
    /// The sum of both correction fields.
    pub(super) correction: Span,
    pub(super) follow_up: FollowUp,
}

/// sourcePortIdentity and sequenceId, which a Sync shares with its Follow_Up.
type MessageId = (PortIdentity, u16);

fn message_id(header: &Header) -> MessageId {
    (header.source, header.sequence)
}

#[derive(Debug, Default)]
pub(super) struct Pairing {
    syncs: VecDeque<ReceivedSync>,
    /// A Follow_Up that arrived before its Sync.
    early_follow_up: Option<(Header, FollowUp, Uptime)>,
    last_paired: Option<(MessageId, Uptime)>,
}

impl Pairing {
    pub(super) fn receive_sync(
        &mut self,
        port: usize,
        sync: ReceivedSync,
        interval: Span,
        out: &mut Output,
    ) -> Result<Option<Pair>, Discard> {
        // Duplicates and reordered messages arrive within half an interval. The same sequenceId much later means that
        // the neighbor restarted, or that the field was corrupted.
        let is_close = |then: Uptime| (sync.uptime - then).abs() * 2 < interval;
        let paired = self.last_paired.into_iter();
        let waiting = self.syncs.iter().map(|waiting| (message_id(&waiting.header), waiting.uptime));
        if paired.chain(waiting).any(|(seen, then)| seen == message_id(&sync.header) && is_close(then)) {
            return Err(Discard::Duplicate);
        }
        let before = self.syncs.len();
        self.syncs.retain(|old| {
            message_id(&old.header) != message_id(&sync.header)
                && sync.uptime - old.uptime < interval * MAX_WAITING as u32
        });
        if self.syncs.len() == MAX_WAITING {
            self.syncs.pop_front();
        }
        (self.syncs.len()..before).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        self.syncs.push_back(sync);
        match self.early_follow_up.take() {
            Some((header, follow_up, then)) if message_id(&header) == message_id(&sync.header) && is_close(then) => {
                return Ok(self.pair(port, self.syncs.len() - 1, &header, follow_up, out));
            }
            Some(_) => out.discard(port, Discard::MissingSync),
            None => {}
        }
        Ok(None)
    }

    pub(super) fn receive_follow_up(
        &mut self,
        now: Uptime,
        port: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Output,
    ) -> Result<Option<Pair>, Discard> {
        if let Some(index) = self.syncs.iter().position(|sync| message_id(&sync.header) == message_id(header)) {
            return Ok(self.pair(port, index, header, follow_up, out));
        }
        if self.last_paired.is_some_and(|(paired, _)| paired == message_id(header)) {
            return Err(Discard::Duplicate);
        }
        match self.early_follow_up.replace((*header, follow_up, now)) {
            Some((replaced, ..)) if message_id(&replaced) == message_id(header) => Err(Discard::Duplicate),
            Some(_) => Err(Discard::MissingSync),
            None => Ok(None),
        }
    }

    /// Pairs the waiting Sync at `index`. Older ones are discarded, so that time never goes back to one of them.
    fn pair(
        &mut self,
        port: usize,
        index: usize,
        header: &Header,
        follow_up: FollowUp,
        out: &mut Output,
    ) -> Option<Pair> {
        self.syncs.drain(..index).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        let sync = self.syncs.pop_front()?;
        self.last_paired = Some((message_id(header), sync.uptime));
        Some(Pair { sync, correction: sync.header.correction + header.correction, follow_up })
    }

    /// Discards all unmatched messages, when their source is lost.
    pub(super) fn clear(&mut self, port: usize, out: &mut Output) {
        self.syncs.drain(..).for_each(|_| out.discard(port, Discard::MissingFollowUp));
        if self.early_follow_up.take().is_some() {
            out.discard(port, Discard::MissingSync);
        }
    }
}
