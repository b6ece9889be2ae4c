//! Keeps the first events of a run, and counts the rest.

use std::collections::BTreeMap;

use emulation::{Names, NodeEvent};
use gptp::EventKind;
use serde::{Deserialize, Serialize};

use crate::EventRow;
use crate::time::seconds;

/// The log holds this many events, or `CAPACITY_PER_NODE` for each node if that is more.
const MIN_CAPACITY: usize = 10_000;
const CAPACITY_PER_NODE: usize = 20;

/// The events of any number of replications, in order of replication and then of time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EventLog {
    #[serde(rename = "room")]
    capacity: usize,
    pub(crate) rows: Vec<EventRow>,
    pub(crate) left_out: u64,
    /// For each protocol limit that was reached, the lowest-numbered node that reached it and the event's text. The key
    /// is that text without its digits, so that one limit gives one notice.
    pub(crate) limits: BTreeMap<String, (usize, String)>,
}

impl EventLog {
    pub(crate) fn new(nodes: usize) -> Self {
        Self {
            capacity: MIN_CAPACITY.max(CAPACITY_PER_NODE * nodes),
            rows: Vec::new(),
            left_out: 0,
            limits: BTreeMap::new(),
        }
    }

    pub(crate) fn add(&mut self, NodeEvent { at_ns, node, event, .. }: NodeEvent, names: &Names, replication: u32) {
        if event.kind == EventKind::ProtocolLimit {
            self.note_limit(
                event.detail.replace(|letter: char| letter.is_ascii_digit(), ""),
                (node, event.detail.clone()),
            );
        }
        if self.rows.len() >= self.capacity {
            self.left_out += 1;
            return;
        }
        self.rows.push(EventRow {
            time_s: seconds(at_ns),
            replication: replication.into(),
            kind: event.kind.name().into(),
            node: Some(names.node(node)),
            port: event.port,
            domain: event.domain,
            detail: event.detail,
            value: event.value,
        });
    }

    /// Adds an event that comes from no node's protocol, such as a fault's start. It is kept even if the log is full.
    pub(crate) fn add_run_event(
        &mut self,
        at_ns: i64,
        replication: u32,
        kind: &str,
        node: Option<String>,
        detail: String,
    ) {
        self.capacity += 1;
        let (time_s, replication) = (seconds(at_ns), replication.into());
        self.rows.push(EventRow { time_s, replication, kind: kind.into(), node, detail, ..EventRow::default() });
    }

    fn note_limit(&mut self, key: String, limit: (usize, String)) {
        let kept = self.limits.entry(key).or_insert_with(|| limit.clone());
        *kept = limit.min(kept.clone());
    }

    pub(crate) fn sort(&mut self) {
        self.rows.sort_by(|a, b| a.replication.cmp(&b.replication).then(a.time_s.total_cmp(&b.time_s)));
    }

    pub(crate) fn merge(&mut self, other: Self) {
        other.limits.into_iter().for_each(|(key, limit)| self.note_limit(key, limit));
        self.rows.extend(other.rows);
        self.sort();
        self.left_out += other.left_out + self.rows.len().saturating_sub(self.capacity) as u64;
        self.rows.truncate(self.capacity);
    }
}
