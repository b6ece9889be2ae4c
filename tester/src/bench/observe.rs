//! Finds the device's messages in the record.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use crate::field::{SEQUENCE, TWO_STEP};
use crate::frame::Kind;
use crate::outcome::{Check, Record, show};

/// A Sync of the device's, with the message that holds its time.
#[derive(Clone, Debug)]
pub(crate) struct TimedSync {
    pub(crate) sync: Record,
    /// A one-step Sync stands for its own Follow_Up.
    pub(crate) follow_up: Record,
}

impl TimedSync {
    /// The grandmaster's time when the Sync left, as the device states it.
    pub(crate) fn time(&self) -> Span {
        let is_one_step = self.follow_up.frame.is(Kind::Sync);
        self.follow_up.frame.time() + if is_one_step { Span::ZERO } else { self.sync.frame.correction() }
    }

    pub(crate) fn rate_ppm(&self) -> f64 {
        self.follow_up.frame.rate_ppm()
    }

    /// The pair that the first record completes. The others are what came before it, latest first.
    pub(super) fn ending_with<'a>(last: &Record, earlier: impl Iterator<Item = &'a Record>) -> Option<Self> {
        /// How many frames back a Follow_Up's Sync is looked for.
        const REACH: usize = 64;
        let frame = &last.frame;
        let sync = match frame.kind() {
            Some(Kind::Sync) if frame.get(TWO_STEP) == 0 && frame.tlvs().next().is_some() => last,
            Some(Kind::FollowUp) => earlier
                .take(REACH)
                .find(|sync| sync.is(last.port, Kind::Sync) && sync.frame.get(SEQUENCE) == frame.get(SEQUENCE))?,
            _ => return None,
        };
        Some(Self { sync: sync.clone(), follow_up: last.clone() })
    }
}

impl Record {
    /// Whether the device sent it on this port, and it is of this kind.
    pub(crate) fn is(&self, port: usize, kind: Kind) -> bool {
        self.from_device && self.port == port && self.frame.is(kind)
    }
}

impl Bench<'_> {
    /// All frames in both directions from an instant on.
    pub(crate) fn records_since(&self, since: TrueTime) -> &[Record] {
        let count = self.records.iter().rev().take_while(|record| record.at >= since).count();
        &self.records[self.records.len() - count..]
    }

    /// The device's messages of one kind on a port, from an instant on.
    pub(crate) fn messages_since(&self, port: usize, kind: Kind, since: TrueTime) -> Vec<Record> {
        self.records_since(since).iter().filter(|record| record.is(port, kind)).cloned().collect()
    }

    /// The device's complete Syncs on a port, from an instant on.
    pub(crate) fn syncs_since(&self, port: usize, since: TrueTime) -> Vec<TimedSync> {
        let records = self.records_since(since);
        let own = records.iter().enumerate().filter(|(_, record)| record.from_device && record.port == port);
        own.filter_map(|(index, last)| TimedSync::ending_with(last, records[..index].iter().rev())).collect()
    }

    /// Waits for the device's next message of a kind, which must come within `limit`.
    pub(crate) fn expect(&mut self, port: usize, kind: Kind, limit: Span) -> Check<Record> {
        let found = self.wait_for_frame(limit, |record| record.is(port, kind))?;
        found.ok_or_else(|| self.failure(format!("{} on port {port} within {}", kind.name(), show(limit)), "none"))
    }
}
