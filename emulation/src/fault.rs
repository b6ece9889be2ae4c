//! The faults that can be injected.

use gptp::{MessageType, Span};
use serde::{Deserialize, Serialize};

use crate::{Setting, TrueTime};

/// One fault. Its effect is a function of true time and the seed, so it replays in either engine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fault {
    /// When it starts.
    pub at: TrueTime,
    /// When it ends, if ever. A step of the clock or its frequency is then undone.
    pub until: Option<TrueTime>,
    /// What it does.
    pub action: Action,
}

impl Fault {
    /// A fault from `at` to `until`.
    pub fn new(at: TrueTime, until: Option<TrueTime>, action: Action) -> Self {
        Self { at, until, action }
    }

    /// Whether it is in force at `instant`.
    pub fn covers(&self, instant: TrueTime) -> bool {
        self.at <= instant && self.until.is_none_or(|until| instant < until)
    }
}

/// What a fault does. `link` and `node` index the network's lists.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// The link has no carrier.
    LinkDown {
        /// The link.
        link: usize,
    },
    /// Some frames on a link are dropped, delayed or otherwise affected.
    Frames {
        /// The link.
        link: usize,
        /// Only frames that this node sends; `None` is both directions.
        from: Option<usize>,
        /// Only these messages; empty is all.
        messages: Vec<MessageType>,
        /// The chance for each such frame.
        probability: f64,
        /// What happens to it.
        effect: FrameEffect,
    },
    /// Some transmit timestamps never reach the protocol.
    LoseTimestamp {
        /// The node.
        node: usize,
        /// The chance for each timestamp.
        probability: f64,
    },
    /// The node is dead, and starts afresh at the end. Its oscillator runs on.
    NodeKill {
        /// The node.
        node: usize,
    },
    /// The node neither hears nor sends, and its time runs on in holdover.
    NodeFreeze {
        /// The node.
        node: usize,
    },
    /// The node's clock jumps.
    ClockStep {
        /// The node.
        node: usize,
        /// How far.
        by: Span,
    },
    /// The node's frequency jumps.
    FrequencyStep {
        /// The node.
        node: usize,
        /// How far.
        by_ppm: f64,
    },
    /// One of our own nodes has another protocol setting. Of two such faults in force, the later to start counts.
    Set {
        /// The node.
        node: usize,
        /// The setting and its value.
        setting: Setting,
    },
}

/// What happens to a frame that a fault strikes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FrameEffect {
    /// It is lost.
    Drop,
    /// It arrives twice.
    Duplicate,
    /// It is held back until the next frame has arrived, and arrives right after that one.
    Reorder,
    /// One bit of its message is flipped.
    Corrupt,
    /// It arrives this much later.
    Delay(Span),
}
