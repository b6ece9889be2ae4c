//! Takes the delay line's lateness out of PTP's measurements, much as a transparent clock does with its residence time.
//!
//! How late an event message left is known only afterwards, so a later message of its exchange carries the correction:
//!
//! | Late message | Corrected in |
//! |---|---|
//! | Sync | The Follow_Up's `correctionField` |
//! | Pdelay_Req | t2, in the Pdelay_Resp |
//! | Pdelay_Resp | t3, in the Pdelay_Resp_Follow_Up |
//! | Delay_Req | The Delay_Resp's `correctionField` |
//!
//! Pdelay is corrected in its timestamps because 802.1AS and 1588 give the response's `correctionField` opposite signs,
//! and because the neighbor rate ratio comes from t3 and t4 alone, so t3 must not take the request's lateness.
//! If no later message will come, the event message itself carries an estimate.

use std::collections::HashMap;

use emulation::TrueTime;
use gptp::Span;

use super::message::{
    DELAY_REQ, DELAY_RESP, Exchange, FOLLOW_UP, Message, PDELAY_REQ, PDELAY_RESP, PDELAY_RESP_FOLLOW_UP, SYNC,
};

/// A record is kept for at least this long, which covers the longest link delay and a slow responder.
const RECORD_LIFETIME: Span = Span::from_secs(5);

/// Bounds the memory that a flood of event messages takes.
const MOST_RECORDS: usize = 500_000;

/// The same event message again within this time is a duplicate. Later, its sender has restarted.
const DUPLICATE_WINDOW: Span = Span::from_millis(5);

/// Names an event message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Event {
    direction: usize,
    kind: u8,
    exchange: Exchange,
}

#[derive(Clone, Copy, Debug)]
enum Record {
    /// The event message has left, and this much of its lateness is still to be corrected.
    Sent { due: TrueTime, uncorrected_ns: i64 },
    /// Its follow-up has left before it.
    Overtaken,
}

/// An event message that is about to leave.
#[derive(Debug)]
pub(super) struct Leaving {
    event: Event,
    /// What its follow-up must correct besides its measured lateness. An estimate that it carries counts negative.
    carried_ns: i64,
}

/// Corrects the frames of all links. Directions are numbered so that `direction ^ 1` is the opposite one.
#[derive(Debug, Default)]
pub(super) struct Corrector {
    /// Records expire a whole map at a time, and not when used, since a follow-up may be duplicated.
    recent: HashMap<Event, Record>,
    older: HashMap<Event, Record>,
    recent_since: TrueTime,
}

impl Corrector {
    /// Corrects a frame that will leave about `estimate_ns` late. An event message must be [`sent`](Self::sent) next.
    pub(super) fn correct(&mut self, direction: usize, frame: &mut [u8], estimate_ns: i64) -> Option<Leaving> {
        let mut message = Message::in_frame(frame)?;
        let exchange = message.exchange();
        let forward = |kind| Event { direction, kind, exchange };
        let backward = |kind| Event { direction: direction ^ 1, kind, exchange };
        let event = forward(message.kind());
        let carried_ns = match event.kind {
            PDELAY_REQ | DELAY_REQ => 0,
            SYNC if message.is_two_step() && !self.is_overtaken(event) => 0,
            // Some stacks clear the two-step flag and send a Follow_Up all the same. That corrects the estimate's error.
            SYNC => {
                message.add_correction(estimate_ns);
                -estimate_ns
            }
            PDELAY_RESP => {
                let request_ns = self.uncorrected_ns(backward(PDELAY_REQ)).unwrap_or(0);
                let is_one_step = !message.is_two_step() && !message.has_timestamp();
                if is_one_step || self.is_overtaken(event) {
                    if !message.shift_timestamp(-(request_ns + estimate_ns)) {
                        message.add_correction(request_ns + estimate_ns);
                    }
                    -estimate_ns
                } else if message.shift_timestamp(-request_ns) {
                    0
                } else {
                    request_ns
                }
            }
            FOLLOW_UP => {
                message.add_correction(self.follow_up(forward(SYNC))?);
                return None;
            }
            PDELAY_RESP_FOLLOW_UP => {
                let late_ns = self.follow_up(forward(PDELAY_RESP))?;
                if !message.shift_timestamp(late_ns) {
                    message.add_correction(late_ns);
                }
                return None;
            }
            DELAY_RESP => {
                message.add_correction(self.uncorrected_ns(backward(DELAY_REQ))?);
                return None;
            }
            _ => return None,
        };
        Some(Leaving { event, carried_ns })
    }

    /// Records when an event message was due and when it really left.
    pub(super) fn sent(&mut self, Leaving { event, carried_ns }: Leaving, due: TrueTime, left: TrueTime) {
        if due - self.recent_since > RECORD_LIFETIME {
            self.expire();
            self.recent_since = due;
        }
        // A receiver uses the first of two copies.
        if !matches!(self.find(event), Some(Record::Sent { due: first, .. }) if due - first < DUPLICATE_WINDOW) {
            self.insert(event, Record::Sent { due, uncorrected_ns: carried_ns + (left - due).whole_nanos() });
        }
    }

    /// What the follow-up of `event` must correct. If the event has not passed, it is lost or yet to come.
    fn follow_up(&mut self, event: Event) -> Option<i64> {
        let late_ns = self.uncorrected_ns(event);
        if late_ns.is_none() {
            self.insert(event, Record::Overtaken);
        }
        late_ns
    }

    fn uncorrected_ns(&self, event: Event) -> Option<i64> {
        match self.find(event)? {
            Record::Sent { uncorrected_ns, .. } => Some(uncorrected_ns),
            Record::Overtaken => None,
        }
    }

    fn is_overtaken(&self, event: Event) -> bool {
        matches!(self.find(event), Some(Record::Overtaken))
    }

    fn find(&self, event: Event) -> Option<Record> {
        self.recent.get(&event).or_else(|| self.older.get(&event)).copied()
    }

    fn insert(&mut self, event: Event, record: Record) {
        if self.recent.len() >= MOST_RECORDS / 2 {
            self.expire();
        }
        self.recent.insert(event, record);
    }

    fn expire(&mut self) {
        std::mem::swap(&mut self.recent, &mut self.older);
        self.recent.clear();
    }
}
