//! Keeps the first events of a run, and counts the rest.

use std::collections::BTreeMap;

use emulation::NodeEvent;
use gptp::EventKind;
use serde::{Deserialize, Serialize};

use super::seconds;
use crate::EventRow;

/// The events kept are this many, or `PER_NODE` for each node if that is more.
const AT_LEAST: usize = 10_000;
const PER_NODE: usize = 20;

/// The events of any number of replications, in order of replication and then of time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EventLog {
    room: usize,
    pub(crate) rows: Vec<EventRow>,
    pub(crate) left_out: u64,
    /// The lowest node that met each limit of the protocol, with its words. The key is those words without their numbers.
    pub(crate) limits: BTreeMap<String, (usize, String)>,
}

impl EventLog {
    pub(super) fn new(nodes: usize) -> Self {
        Self { room: AT_LEAST.max(PER_NODE * nodes), rows: Vec::new(), left_out: 0, limits: BTreeMap::new() }
    }

    pub(super) fn add(&mut self, NodeEvent { at_ns, node, event, .. }: NodeEvent, replication: u32) {
        if event.kind == EventKind::ProtocolLimit {
            self.note_limit(
                event.detail.replace(|letter: char| letter.is_ascii_digit(), ""),
                (node, event.detail.clone()),
            );
        }
        if self.rows.len() >= self.room {
            self.left_out += 1;
            return;
        }
        self.rows.push(EventRow {
            time_s: seconds(at_ns),
            replication: replication.into(),
            kind: event.kind.name().into(),
            node: Some(format!("n{node}")),
            port: event.port,
            domain: event.domain,
            detail: event.detail,
            value: event.value,
        });
    }

    /// Adds an event of the run's own, which always has room.
    pub(super) fn mark(&mut self, at_ns: i64, replication: u32, kind: &str, node: Option<String>, detail: String) {
        self.room += 1;
        let (time_s, replication) = (seconds(at_ns), replication.into());
        self.rows.push(EventRow { time_s, replication, kind: kind.into(), node, detail, ..EventRow::default() });
    }

    fn note_limit(&mut self, key: String, limit: (usize, String)) {
        let kept = self.limits.entry(key).or_insert_with(|| limit.clone());
        *kept = limit.min(kept.clone());
    }

    pub(super) fn sort(&mut self) {
        self.rows.sort_by(|a, b| a.replication.cmp(&b.replication).then(a.time_s.total_cmp(&b.time_s)));
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        other.limits.into_iter().for_each(|(key, limit)| self.note_limit(key, limit));
        self.rows.extend(other.rows);
        self.sort();
        self.left_out += other.left_out + self.rows.len().saturating_sub(self.room) as u64;
        self.rows.truncate(self.room);
    }
}
