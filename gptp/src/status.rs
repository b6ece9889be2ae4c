//! What a system reports: counters, states and the kinds of event.

use serde::{Deserialize, Serialize};

use crate::{ClockIdentity, PortRole, Span};

/// Declares a fieldless enum together with its list of values and their names in metrics and result files.
macro_rules! named_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[doc = $variant_doc:literal])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[doc = $variant_doc])* #[serde(rename = $text)] $variant,)*
        }

        impl $name {
            /// Every value, in the order of `as usize`.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name in scenarios, metrics and result files.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            /// Its documentation, for people to read.
            #[doc(hidden)]
            pub fn meaning(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!($($variant_doc),*).trim_start(),)*
                }
            }
        }
    };
}

named_enum! {
    /// The messages of gPTP.
    MessageType {
        /// Sync.
        Sync = "sync",
        /// Follow_Up.
        FollowUp = "follow-up",
        /// Pdelay_Req.
        PdelayReq = "pdelay-req",
        /// Pdelay_Resp.
        PdelayResp = "pdelay-resp",
        /// Pdelay_Resp_Follow_Up.
        PdelayRespFollowUp = "pdelay-resp-follow-up",
        /// Announce.
        Announce = "announce",
        /// Signaling.
        Signaling = "signaling",
    }
}

named_enum! {
    /// Why a frame was discarded.
    Discard {
        /// The frame ends before its message does.
        Truncated = "truncated",
        /// A length, a TLV or a timestamp is impossible.
        Malformed = "malformed",
        /// Another EtherType, PTP version, `majorSdoId` or message type.
        NotGptp = "not-gptp",
        /// The port is not in the message's domain.
        UnknownDomain = "unknown-domain",
        /// The port is not asCapable.
        NotAsCapable = "not-as-capable",
        /// The port's role does not accept this message.
        WrongRole = "wrong-role",
        /// It comes from another port than the chosen time transmitter.
        WrongSource = "wrong-source",
        /// This system sent it.
        OwnMessage = "own-message",
        /// The same message came before.
        Duplicate = "duplicate",
        /// It answers an earlier Pdelay request or another port's, or it is a Follow_Up that came too late.
        Stale = "stale",
        /// A Sync whose Follow_Up never came.
        MissingFollowUp = "missing-follow-up",
        /// A Follow_Up whose Sync never came.
        MissingSync = "missing-sync",
        /// A transmit timestamp never came, or came too late.
        MissingTimestamp = "missing-timestamp",
        /// A second port answered the same Pdelay request.
        MultipleResponders = "multiple-responders",
        /// Its timestamps cannot be right, as when a clock stepped between them.
        Implausible = "implausible",
        /// An Announce that has been through this system before.
        PathLoop = "path-loop",
        /// An Announce from 255 or more steps away.
        StepsRemoved = "steps-removed",
        /// It asks for an interval out of range.
        BadInterval = "bad-interval",
        /// A Sync with twoStepFlag clear whose time came neither with a TLV nor in a Follow_Up.
        OneStep = "one-step",
        /// It never reached the protocol, because of an injected fault, the link's loss rate or a frozen node.
        Injected = "injected",
    }
}

named_enum! {
    /// The state of hot standby.
    StandbyState {
        /// Waiting for both domains to synchronize.
        Init = "init",
        /// Both are synchronized, and they agree.
        Redundant = "redundant",
        /// One is synchronized, or they disagree.
        NotRedundant = "not-redundant",
        /// Neither is: holdover on the last good rate.
        OutOfSync = "out-of-sync",
    }
}

named_enum! {
    /// The kinds of [`Event`](crate::Event).
    EventKind {
        /// A port became asCapable.
        AsCapable = "as-capable",
        /// A port stopped being asCapable.
        AsCapableLost = "as-capable-lost",
        /// A port's role changed.
        Role = "role",
        /// The system has a new grandmaster.
        Grandmaster = "grandmaster",
        /// isSynced became true.
        Synced = "synced",
        /// isSynced became false.
        SyncLost = "sync-lost",
        /// Sync stopped arriving.
        SyncTimeout = "sync-timeout",
        /// Announce stopped arriving.
        AnnounceTimeout = "announce-timeout",
        /// The synchronized time stepped, or the offset to a neighbor's clock did.
        TimeStep = "time-step",
        /// A neighbor's request changed a message interval.
        Interval = "interval",
        /// A neighbor started or stopped sending the gPTP-capable TLV.
        GptpCapable = "gptp-capable",
        /// Hot standby changed its state or the domain in use.
        Standby = "standby",
        /// The network is past a limit of the protocol, so results beyond this node are affected.
        ProtocolLimit = "protocol-limit",
    }
}

/// Frames counted on one port.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub(crate) sent: [u64; MessageType::ALL.len()],
    pub(crate) received: [u64; MessageType::ALL.len()],
    pub(crate) discarded: [u64; Discard::ALL.len()],
}

impl Counters {
    /// Messages of this type sent.
    pub fn sent(&self, message: MessageType) -> u64 {
        self.sent[message as usize]
    }

    /// Well-formed messages of this type received.
    pub fn received(&self, message: MessageType) -> u64 {
        self.received[message as usize]
    }

    /// Frames discarded for this reason.
    pub fn discarded(&self, reason: Discard) -> u64 {
        self.discarded[reason as usize]
    }
}

/// The state of one port.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PortStatus {
    /// Whether the link can carry time.
    pub as_capable: bool,
    /// Why it is not asCapable.
    pub reason: Option<String>,
    /// The mean link delay, measured or stored.
    pub mean_link_delay_ns: Option<f64>,
    /// The neighbor's frequency over ours.
    pub neighbor_rate_ratio: Option<f64>,
    /// Its role in each of the system's domains.
    pub roles: Vec<(u8, PortRole)>,
    /// The interval of its Pdelay requests, as configured or granted; `None` if it sends none.
    pub pdelay_interval: Option<Span>,
    /// The same for its Syncs, in each domain where it sends any.
    pub sync_intervals: Vec<(u8, Span)>,
    /// Its frame counters.
    pub counters: Counters,
}

/// One of the times that a system keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Timescale {
    /// A domain that the system is in.
    Domain(u8),
    /// The time of `domain`, which the system is not in, as the domain `via` carries it.
    Bridged {
        /// The domain whose time it is.
        domain: u8,
        /// The domain that carries it.
        via: u8,
    },
    /// The time that hot standby gives the application.
    Application,
}

/// What a grandmaster announces of its timescale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeProperties {
    /// `ptpTimescale`: the time is TAI.
    pub ptp_timescale: bool,
    /// `currentUtcOffset`: TAI minus UTC, in seconds.
    pub utc_offset: i16,
    /// `currentUtcOffsetValid`.
    pub utc_offset_valid: bool,
}

/// Where one of a system's times comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The grandmaster, and the hops to it.
    pub grandmaster: Option<(ClockIdentity, u16)>,
    /// The time receiver port.
    pub port: Option<usize>,
}
