//! Matches each Sync with its Follow_Up, in either order of arrival (MDSyncReceiveSM). A one-step Sync is both.

use std::collections::VecDeque;

use crate::output::Output;
use crate::wire::{FollowUp, Header};
use crate::{Discard, LocalTime, PortIdentity, Span, Uptime};

/// Syncs that may wait for their Follow_Up at once.
const MAX_WAITING: usize = 4;

/// A port is taken to send one-step Syncs without a TLV after this many have had no Follow_Up.
const SYNCS_WITHOUT_FOLLOW_UP: usize = 2;

/// A Sync as it arrived.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReceivedSync {
    pub(super) header: Header,
    pub(super) ingress: LocalTime,
    pub(super) uptime: Uptime,
    /// The interval that it states, which is also how long its Follow_Up may take.
    pub(super) interval: Span,
}

impl ReceivedSync {
    /// Duplicates and reordered messages arrive within half an interval. The same sequenceId much later means that the
    /// neighbor restarted, or that the field was corrupted.
    pub(super) fn is_close_to(&self, then: Uptime) -> bool {
        (self.uptime - then).abs() * 2 < self.interval
    }

    /// Counts it as one that never got its Follow_Up.
    fn discard(&self, port: usize, out: &mut Output) {
        out.discard(port, if self.header.is_two_step() { Discard::MissingFollowUp } else { Discard::OneStep });
    }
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
    /// The last port that sent a Sync with twoStepFlag clear and no TLV, and whether its Follow_Ups come, once that is
    /// known.
    flag_clear: Option<(PortIdentity, Option<bool>)>,
}

impl Pairing {
    /// Whether a Sync with twoStepFlag clear, an originTimestamp and no TLV is one-step, as in IEEE 1588.
    ///
    /// It may instead have a rough estimate there, and a Follow_Up. Only waiting shows which, so a port that has ever
    /// followed one up is never taken for one-step.
    pub(super) fn is_one_step(&mut self, sync: &ReceivedSync) -> bool {
        let source = sync.header.source;
        self.flag_clear.take_if(|(known, _)| *known != source);
        let (_, has_follow_ups) = self.flag_clear.get_or_insert((source, None));
        let is_overdue = |old: &&ReceivedSync| {
            old.header.source == source && !old.header.is_two_step() && !sync.is_close_to(old.uptime)
        };
        if self.syncs.iter().filter(is_overdue).count() >= SYNCS_WITHOUT_FOLLOW_UP {
            has_follow_ups.get_or_insert(false);
        }
        *has_follow_ups == Some(false)
    }

    fn check_is_new(&self, sync: &ReceivedSync) -> Result<(), Discard> {
        let waiting = self.syncs.iter().map(|waiting| (message_id(&waiting.header), waiting.uptime));
        let mut seen = self.last_paired.into_iter().chain(waiting);
        let is_duplicate = seen.any(|(id, then)| id == message_id(&sync.header) && sync.is_close_to(then));
        if is_duplicate { Err(Discard::Duplicate) } else { Ok(()) }
    }

    pub(super) fn receive_one_step_sync(
        &mut self,
        port: usize,
        sync: ReceivedSync,
        body: FollowUp,
        out: &mut Output,
    ) -> Result<Pair, Discard> {
        self.check_is_new(&sync)?;
        self.clear(port, out);
        self.last_paired = Some((message_id(&sync.header), sync.uptime));
        Ok(Pair { sync, correction: sync.header.correction, follow_up: body })
    }

    pub(super) fn receive_sync(
        &mut self,
        port: usize,
        sync: ReceivedSync,
        out: &mut Output,
    ) -> Result<Option<Pair>, Discard> {
        self.check_is_new(&sync)?;
        self.syncs.retain(|old| {
            let keep = message_id(&old.header) != message_id(&sync.header)
                && sync.uptime - old.uptime < sync.interval * MAX_WAITING as u32;
            if !keep {
                old.discard(port, out);
            }
            keep
        });
        if self.syncs.len() == MAX_WAITING {
            self.syncs.drain(..1).for_each(|old| old.discard(port, out));
        }
        self.syncs.push_back(sync);
        match self.early_follow_up.take() {
            Some((header, follow_up, then))
                if message_id(&header) == message_id(&sync.header) && sync.is_close_to(then) =>
            {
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
        if let Some((_, has_follow_ups)) = self.flag_clear.as_mut().filter(|(source, _)| *source == header.source) {
            *has_follow_ups = Some(true);
        }
        if let Some(index) = self.syncs.iter().position(|sync| message_id(&sync.header) == message_id(header)) {
            // followUpReceiptTimeout. The Sync stays until the next pair, which counts it.
            if now - self.syncs[index].uptime > self.syncs[index].interval {
                return Err(Discard::Stale);
            }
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
        self.syncs.drain(..index).for_each(|old| old.discard(port, out));
        let sync = self.syncs.pop_front()?;
        self.last_paired = Some((message_id(header), sync.uptime));
        Some(Pair { sync, correction: sync.header.correction + header.correction, follow_up })
    }

    /// Discards all unmatched messages, when their source is lost.
    pub(super) fn clear(&mut self, port: usize, out: &mut Output) {
        self.syncs.drain(..).for_each(|old| old.discard(port, out));
        if self.early_follow_up.take().is_some() {
            out.discard(port, Discard::MissingSync);
        }
    }
}
