//! Why a port is not asCapable.

use std::fmt;

use crate::EventValue;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Incapable {
    Unmeasured,
    SendsNoRequests,
    LinkDown,
    LostResponses(u32),
    MissingTimestamps { unstamped: u32, failed: u32 },
    MultipleResponders,
    OwnResponse,
    NewNeighbor,
    OverThreshold { delay_ns: f64, threshold_ns: f64 },
    Implausible,
}

impl Incapable {
    pub(super) fn value(self) -> Option<EventValue> {
        match self {
            Self::LostResponses(count) => Some(EventValue::LostResponses(count)),
            Self::OverThreshold { delay_ns, .. } => Some(EventValue::MeanLinkDelayNs(delay_ns)),
            _ => None,
        }
    }
}

impl fmt::Display for Incapable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unmeasured => f.write_str("the link has not been measured yet"),
            Self::SendsNoRequests => f.write_str("it sends no Pdelay requests, and asCapable is not forced"),
            Self::LinkDown => f.write_str("the link is down"),
            Self::LostResponses(count) => write!(f, "{count} Pdelay responses in a row were lost"),
            Self::MissingTimestamps { unstamped, failed } => {
                write!(f, "this port got no transmit timestamp for {unstamped} of its last {failed} Pdelay requests")
            }
            Self::MultipleResponders => f.write_str("more than one port answered a Pdelay request"),
            Self::OwnResponse => f.write_str("this system answered its own Pdelay request"),
            Self::NewNeighbor => f.write_str("another neighbor answered"),
            Self::OverThreshold { delay_ns, threshold_ns } => {
                write!(f, "the mean link delay of {delay_ns:.1} ns is over the threshold of {threshold_ns} ns")
            }
            Self::Implausible => f.write_str("Pdelay timestamps are implausible"),
        }
    }
}
