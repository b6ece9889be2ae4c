//! The rules' names, and what each fault does to a peer.

use std::fmt;
use std::str::FromStr;

/// The kind of network that a capture is judged as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// IEEE 802.1AS.
    #[default]
    Ieee8021As,
    /// The automotive profile: fixed roles, no Announce, and Pdelay that may go unanswered.
    Automotive,
}

impl Profile {
    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ieee8021As => "802.1as",
            Self::Automotive => "automotive",
        }
    }
}

impl FromStr for Profile {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let known = [Self::Ieee8021As, Self::Automotive].into_iter().find(|it| it.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| "the profiles are 802.1as and automotive".into())
    }
}

/// How sure and how grave a finding is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// The capture shows a fault.
    Error,
    /// It is tolerated by many peers, or may have an innocent cause that the capture cannot rule out.
    Warning,
}

impl Severity {
    pub(crate) fn error_if(is_error: bool) -> Self {
        if is_error { Self::Error } else { Self::Warning }
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if *self == Self::Error { "error" } else { "warning" })
    }
}

macro_rules! rules {
    ($($variant:ident $name:literal $effect:literal,)*) => {
        /// A rule. Each is documented with what breaking it does to a peer; `docs/captures.md` has the limits.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Rule {
            $(#[doc = $effect] $variant,)*
        }

        impl Rule {
            /// Every rule, in the order in which findings are listed.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name, which stays the same from one release to the next.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// A sentence on what the fault does to a peer.
            pub fn effect(self) -> &'static str {
                match self { $(Self::$variant => $effect,)* }
            }
        }
    };
}

rules! {
    NoGptp "no-gptp" "Nothing here can synchronize a gPTP port.",
    NotGptp "not-gptp" "A gPTP port ignores these messages.",
    WrongAddress "wrong-address" "A peer may never receive or timestamp them, and a bridge forwards them beyond the link.",
    WrongSdoId "wrong-sdo-id" "A gPTP port ignores these messages; ptp4l calls the field transportSpecific.",
    WrongVersion "wrong-version" "A peer discards the message.",
    WrongDomain "wrong-domain" "A peer has no instance for this domain, and discards the message.",
    BadLength "bad-length" "A peer discards the message.",
    BadTimestamp "bad-timestamp" "A peer discards the message, or computes a wrong time or link delay from it.",
    BadInterval "bad-interval" "A peer cannot derive a receipt timeout from it.",
    WrongFlag "wrong-flag" "A strict peer may discard or misread the message.",
    TwoStepFlag "two-step-flag" "A peer of the 2020 edition or ptp4l takes it for one-step, and misses the follow-up; the 2011 edition ignores the flag.",
    MissingTlv "missing-tlv" "A peer may discard the message, or go on without what the TLV would tell it.",
    UnansweredPdelay "unanswered-pdelay" "After 3 to 9 in a row the requester is not asCapable, and neither takes nor sends time on this link.",
    MultipleResponders "multiple-responders" "The requester stops being asCapable; a hub or a switch without gPTP is probably on the link.",
    LateResponse "late-response" "The requester counts the response as lost.",
    OrphanedResponse "orphaned-response" "The requester discards it.",
    LongTurnaround "long-turnaround" "The requester's error in the link delay grows with the turnaround, and it may refuse the exchange.",
    MissingFollowUp "missing-follow-up" "A peer cannot use a two-step message without its follow-up, and times out if this goes on.",
    LateFollowUp "late-follow-up" "A peer has given up waiting, and uses neither message.",
    EarlyFollowUp "early-follow-up" "A peer that expects them in order uses neither message.",
    OrphanedFollowUp "orphaned-follow-up" "A peer discards it, and gets no time from this exchange.",
    WrongInterval "wrong-interval" "A peer sets its timeouts by the stated interval, so it times out too early or too late.",
    SyncTimeout "sync-timeout" "The time receiver loses synchronization, and may elect another grandmaster.",
    AnnounceTimeout "announce-timeout" "The time receiver gives up this grandmaster, and a new election starts.",
    SequenceGap "sequence-gap" "A peer misses these messages, unless only the capture lost them.",
    SequenceOrder "sequence-order" "A peer discards the older message, or pairs it wrongly.",
    SequenceRestart "sequence-restart" "The sender has probably restarted, and a peer may take its messages for stale.",
    DuplicateMessage "duplicate-message" "A peer discards the copy, and may take a second response for a second responder.",
    TimeJump "time-jump" "A peer is not told of the jump, so it steps or slews for a long time, and passes the error on.",
    WrongRateRatio "wrong-rate-ratio" "A peer runs at the wrong rate between Syncs, and a relay scales its residence time wrongly.",
    GrandmasterChange "grandmaster-change" "Every node downstream follows a new time, which may jump.",
    PathLoop "path-loop" "A node in the path discards the Announce; some bridge does not check for loops.",
    StepsRemoved "steps-removed" "A peer discards the Announce, and elects another grandmaster.",
    TwoTransmitters "two-transmitters" "Neither follows the other, so the link joins two different times.",
    ForbiddenByProfile "forbidden-by-profile" "A peer of this profile may ignore the message.",
    CorruptedFrame "corrupted-frame" "A peer drops the frame, or takes a wrong value from it if no checksum catches the damage.",
    DelayedFrame "delayed-frame" "A peer's timestamp of a Sync, a Pdelay_Req or a Pdelay_Resp is wrong by the delay.",
    LostFrame "lost-frame" "The peer never received it.",
    NotJudged "not-judged" "Faults in these messages would go unnoticed.",
}

impl serde::Serialize for Rule {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
