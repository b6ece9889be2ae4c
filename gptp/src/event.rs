//! The events that a system reports, each with a typed value beside its text.

use serde::{Deserialize, Serialize};

use crate::{ClockIdentity, EventKind, MessageType, PortRole, StandbyState};

/// Something that happened in a system.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// The port concerned, counted from 0.
    pub port: Option<usize>,
    /// The domain concerned.
    pub domain: Option<u8>,
    /// The new value or the reason, for people to read. The wording may change, so programs should use `value`.
    pub detail: String,
    /// The new value or the measurement behind the event, if there is one.
    #[serde(default)]
    pub value: Option<EventValue>,
}

impl Event {
    /// An event of the whole system, without a value.
    pub(crate) fn new(kind: EventKind, detail: impl Into<String>) -> Self {
        Self { kind, port: None, domain: None, detail: detail.into(), value: None }
    }

    /// A step of the synchronized time. `target` ends the sentence, as in " to that of X".
    pub(crate) fn time_step(step_ns: f64, target: &str) -> Self {
        Self::new(EventKind::TimeStep, format!("time jumped by {step_ns:+.0} ns{target}"))
            .with(EventValue::StepNs(step_ns))
    }

    pub(crate) fn on_port(self, port: impl Into<Option<usize>>) -> Self {
        Self { port: port.into(), ..self }
    }

    pub(crate) fn in_domain(self, domain: impl Into<Option<u8>>) -> Self {
        Self { domain: domain.into(), ..self }
    }

    pub(crate) fn with(self, value: impl Into<Option<EventValue>>) -> Self {
        Self { value: value.into(), ..self }
    }
}

/// The value that an [`Event`] carries. In JSON it is an object with one key, such as `{"step_ns": -1000.0}`.
// Add variants only at the end: postcard identifies them by position.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventValue {
    /// [`EventKind::TimeStep`] in a domain: the new synchronized time minus the old one.
    StepNs(f64),
    /// [`EventKind::TimeStep`] on a port: the change of the neighbor's clock minus ours. Either may have stepped.
    NeighborStepNs(f64),
    /// [`EventKind::Synced`] and [`EventKind::SyncLost`]: the deciding Sync's time minus the synchronized time.
    OffsetNs(f64),
    /// [`EventKind::AsCapable`], and [`EventKind::AsCapableLost`] over the threshold: meanLinkDelay.
    MeanLinkDelayNs(f64),
    /// [`EventKind::AsCapableLost`]: how many Pdelay responses in a row were lost.
    LostResponses(u32),
    /// [`EventKind::Role`]: the port's new role.
    Role(PortRole),
    /// [`EventKind::Grandmaster`]: the new grandmaster. The event has no value if there is none.
    #[non_exhaustive]
    Grandmaster {
        /// Its clock identity. It is serialized as text, since many JSON readers would round a 64-bit number.
        #[serde(with = "crate::identity::as_text")]
        identity: ClockIdentity,
        /// The hops to it.
        steps_removed: u16,
    },
    /// [`EventKind::Interval`]: the interval that the neighbor was granted.
    #[non_exhaustive]
    Interval {
        /// The message that is sent at this interval.
        message: MessageType,
        /// `None` if the neighbor has stopped the message.
        interval_ns: Option<f64>,
    },
    /// [`EventKind::GptpCapable`]: whether the neighbor now counts as gPTP-capable.
    GptpCapable(bool),
    /// [`EventKind::Standby`]: the state of hot standby. The event's domain is the one in use.
    Standby(StandbyState),
    /// [`EventKind::ProtocolLimit`]: a rate ratio, minus one, that does not fit in a Follow_Up.
    RateOffsetPpm(f64),
    /// [`EventKind::ProtocolLimit`]: the stepsRemoved of an Announce that was refused.
    StepsRemoved(u16),
    /// [`EventKind::ProtocolLimit`]: the most clock identities that fit in the path trace.
    MaxPathTrace(usize),
}
