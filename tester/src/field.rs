//! Where each field of a message is. One table serves to build a frame, to spoil it and to read it.

/// A big-endian integer in a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// The standard's name.
    pub name: &'static str,
    /// Counted from the start of the message.
    pub(crate) first_bit: usize,
    pub(crate) bits: usize,
    pub(crate) is_signed: bool,
}

impl Field {
    /// The largest value of an unsigned field.
    pub(crate) fn max(self) -> i128 {
        (1 << self.bits) - 1
    }

    /// A value as decoders show it.
    pub(crate) fn show(self, value: i128) -> String {
        let clock = |value: i128| gptp::ClockIdentity(value as u64);
        match (self.bits, self.is_signed) {
            (80, _) => format!("{}-{}", clock(value >> 16), value as u16),
            (64, false) => clock(value).to_string(),
            _ if [FLAGS, TIME_PROPERTIES, ORGANIZATION].contains(&self) => format!("{value:#06x}"),
            _ => value.to_string(),
        }
    }
}

macro_rules! fields {
    ($($constant:ident $name:literal $byte:literal $(+ $bit:literal)?, $sign:ident $bits:literal;)*) => {$(
        #[doc = $name]
        pub const $constant: Field =
            Field { name: $name, first_bit: $byte * 8 $(+ $bit)?, bits: $bits, is_signed: fields!(@$sign) };
    )*};
    (@signed) => { true };
    (@unsigned) => { false };
}

// The header.
fields! {
    MAJOR_SDO_ID "majorSdoId" 0, unsigned 4;
    MESSAGE_TYPE "messageType" 0 + 4, unsigned 4;
    MINOR_VERSION "minorVersionPTP" 1, unsigned 4;
    VERSION "versionPTP" 1 + 4, unsigned 4;
    LENGTH "messageLength" 2, unsigned 16;
    DOMAIN "domainNumber" 4, unsigned 8;
    MINOR_SDO_ID "minorSdoId" 5, unsigned 8;
    FLAGS "flags" 6, unsigned 16;
    UNICAST "unicastFlag" 6 + 5, unsigned 1;
    TWO_STEP "twoStepFlag" 6 + 6, unsigned 1;
    ALTERNATE "alternateMasterFlag" 6 + 7, unsigned 1;
    TIME_PROPERTIES "the time property flags" 7 + 2, unsigned 6;
    PTP_TIMESCALE "ptpTimescale" 7 + 4, unsigned 1;
    CORRECTION "correctionField" 8, signed 64;
    SOURCE "sourcePortIdentity" 20, unsigned 80;
    SOURCE_CLOCK "sourcePortIdentity.clockIdentity" 20, unsigned 64;
    SOURCE_PORT "sourcePortIdentity.portNumber" 28, unsigned 16;
    SEQUENCE "sequenceId" 30, unsigned 16;
    CONTROL "controlField" 32, unsigned 8;
    LOG_INTERVAL "logMessageInterval" 33, signed 8;
}

// The timestamp that most bodies start with, and the rest of both Pdelay responses.
fields! {
    SECONDS "the timestamp's seconds" 34, unsigned 48;
    NANOSECONDS "the timestamp's nanoseconds" 40, unsigned 32;
    REQUESTER "requestingPortIdentity" 44, unsigned 80;
}

// The first TLV of a Follow_Up or of Signaling.
fields! {
    TLV_TYPE "tlvType" 44, unsigned 16;
    TLV_LENGTH "the TLV's lengthField" 46, unsigned 16;
    ORGANIZATION "organizationId" 48, unsigned 24;
    SUBTYPE "organizationSubType" 51, unsigned 24;
}

// The Follow_Up information TLV.
fields! {
    RATE_OFFSET "cumulativeScaledRateOffset" 54, signed 32;
    TIME_BASE "gmTimeBaseIndicator" 58, unsigned 16;
    PHASE_CHANGE "lastGmPhaseChange" 60, signed 96;
    FREQUENCY_CHANGE "scaledLastGmFreqChange" 72, signed 32;
}

// Signaling with the message interval request TLV.
fields! {
    TARGET "targetPortIdentity" 34, unsigned 80;
    PDELAY_INTERVAL "linkDelayInterval" 54, signed 8;
    SYNC_INTERVAL "timeSyncInterval" 55, signed 8;
    ANNOUNCE_INTERVAL "announceInterval" 56, signed 8;
    REQUEST_FLAGS "the interval request's flags" 57, unsigned 8;
}

// Announce, and its first TLV.
fields! {
    UTC_OFFSET "currentUtcOffset" 44, signed 16;
    PRIORITY1 "priority1" 47, unsigned 8;
    CLOCK_CLASS "clockClass" 48, unsigned 8;
    CLOCK_ACCURACY "clockAccuracy" 49, unsigned 8;
    VARIANCE "offsetScaledLogVariance" 50, unsigned 16;
    PRIORITY2 "priority2" 52, unsigned 8;
    GRANDMASTER "grandmasterIdentity" 53, unsigned 64;
    STEPS_REMOVED "stepsRemoved" 61, unsigned 16;
    TIME_SOURCE "timeSource" 63, unsigned 8;
    PATH_TYPE "the path trace's tlvType" 64, unsigned 16;
    PATH_LENGTH "the path trace's lengthField" 66, unsigned 16;
}

/// The fields that rank a grandmaster, in the order in which they are compared. Lower is better.
pub const RANK: [Field; 6] = [PRIORITY1, CLOCK_CLASS, CLOCK_ACCURACY, VARIANCE, PRIORITY2, GRANDMASTER];
