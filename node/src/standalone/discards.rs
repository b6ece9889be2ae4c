//! Says what a node discards and why: each kind at once, and its repeats now and then.

use std::collections::BTreeMap;

use emulation::TrueTime;
use gptp::wire::Message;
use gptp::{Counters, Discard, MessageType, Span};

use super::Notice;

/// The least time between two notices of one kind.
const REPEAT_INTERVAL: Span = Span::from_secs(10);

/// The discards of one reason and message type.
#[derive(Debug, Default)]
struct Kind {
    total: u64,
    untold: u64,
    latest: String,
    next_notice: TrueTime,
}

/// The discards of one port.
#[derive(Debug, Default)]
pub(super) struct Discards {
    kinds: BTreeMap<(&'static str, Option<MessageType>), Kind>,
    /// The protocol's counters, as last seen.
    counted: Counters,
}

impl Discards {
    /// Takes the protocol's counters. `frame` is the only one that it has handled since they were last taken.
    pub(super) fn follow(&mut self, counters: Counters, frame: Option<&[u8]>) {
        // The driver adds missing timestamps itself, since it knows their frames.
        for &reason in Discard::ALL.iter().filter(|&&reason| reason != Discard::MissingTimestamp) {
            // These are about an earlier message than the one that reveals them.
            let is_earlier = matches!(reason, Discard::MissingFollowUp | Discard::MissingSync);
            for _ in self.counted.discarded(reason)..counters.discarded(reason) {
                self.add(reason.name(), frame.filter(|_| !is_earlier), reason.meaning());
            }
        }
        self.counted = counters;
    }

    pub(super) fn add(&mut self, reason: &'static str, frame: Option<&[u8]>, why: &str) {
        let message = frame.and_then(|frame| Message::parse_frame(frame).ok());
        let message_type = message.as_ref().and_then(|message| message.body.message_type());
        let what = match (message, frame) {
            (Some(Message { header, .. }), _) => {
                let name = message_type.map_or("a PTP message", MessageType::name);
                format!("{name} from {} in domain {}", header.source, header.domain)
            }
            (None, Some(frame)) => format!("a frame of {} bytes", frame.len()),
            (None, None) => "a message".to_owned(),
        };
        let kind = self.kinds.entry((reason, message_type)).or_default();
        (kind.total, kind.untold) = (kind.total + 1, kind.untold + 1);
        kind.latest = format!("discarded {what} ({reason}). {why}");
    }

    /// The notices that are due at `now`, or with `all` every one that is left.
    pub(super) fn take_notices(&mut self, port: usize, now: TrueTime, all: bool) -> impl Iterator<Item = Notice> {
        let due = self.kinds.values_mut().filter(move |kind| kind.untold > 0 && (all || kind.next_notice <= now));
        due.map(move |kind| {
            (kind.untold, kind.next_notice) = (0, now + REPEAT_INTERVAL);
            let count = if kind.total > 1 { format!(" {} times so far.", kind.total) } else { String::new() };
            Notice { at: now, port: Some(port), text: kind.latest.clone() + &count }
        })
    }

    /// The count of each reason that has occurred.
    pub(super) fn totals(&self) -> BTreeMap<&'static str, u64> {
        let mut totals = BTreeMap::new();
        self.kinds.iter().for_each(|((reason, _), kind)| *totals.entry(*reason).or_default() += kind.total);
        totals
    }
}
