//! The rules that one message can break on its own.

use super::findings::{Breach, Finding, Subject};
use super::seen::Stamp;
use super::{Context, Profile, Rule, Severity};
use crate::envelope::{Envelope, GPTP_ADDRESS, Transport};
use crate::message::tlv::TlvKind;
use crate::message::{Header, Kind, Message};

const MAX_DOMAIN: u8 = 127;
const MAX_STEPS_REMOVED: u16 = 254;
/// A longer path trace does not fit in a frame, and is left out.
const MAX_PATH: u16 = 179;
/// alternateMasterFlag and unicastFlag, which gPTP never sets.
const UNUSED_FLAGS: u16 = 0x0500;
const BOTH_LEAP_FLAGS: u16 = 0x0003;

/// Judges a PTP payload, and returns its message if the other rules are to follow it.
pub(super) fn judge<'m, 'a>(
    context: &mut Context,
    at: Stamp,
    envelope: &Envelope<'_>,
    message: Option<&'m Message<'a>>,
    snapped: bool,
) -> Option<&'m Message<'a>> {
    let subject = message.map(|message| Subject::of(&message.header));
    let mut judge = Judge { context, at, subject };
    if envelope.transport != Transport::Ethernet {
        judge.warning(Rule::NotGptp, || "it is sent over UDP".into(), "Ethernet");
    } else if envelope.is_damaged {
        judge.error(
            Rule::CorruptedFrame,
            || "the capture hardware saw a wrong checksum or a receive error".into(),
            "none",
        );
    } else if let Some(message) = message {
        return judge.message(envelope, message).then_some(message);
    } else if !snapped {
        judge.error(Rule::BadLength, || format!("A message has {} bytes", envelope.payload.len()), "a header of 34");
    }
    None
}

/// A capture without gPTP must not pass for a healthy one.
pub(super) fn no_gptp(frames: u64) -> Finding {
    let (measured, allowed) = (format!("None of the {frames} frames is a gPTP message"), "at least one".to_owned());
    Finding {
        rule: Rule::NoGptp,
        severity: Severity::Error,
        count: 1,
        frames: Vec::new(),
        times_s: Vec::new(),
        message: format!("{measured}; expected {allowed}. {}", Rule::NoGptp.effect()),
        measured,
        allowed,
        source: None,
    }
}

struct Judge<'a> {
    context: &'a mut Context,
    at: Stamp,
    subject: Option<Subject>,
}

impl Judge<'_> {
    fn error(&mut self, rule: Rule, measured: impl FnOnce() -> String, allowed: &str) {
        self.context.findings.add(Breach::new(rule, self.subject, self.at), || (measured(), allowed.into()));
    }

    fn warning(&mut self, rule: Rule, measured: impl FnOnce() -> String, allowed: &str) {
        self.context.findings.add(Breach::new(rule, self.subject, self.at).warning(), || (measured(), allowed.into()));
    }

    /// Returns whether it is meant as gPTP.
    fn message(&mut self, envelope: &Envelope<'_>, message: &Message<'_>) -> bool {
        let header = &message.header;
        let elsewhere = envelope.destination.filter(|&address| address != GPTP_ADDRESS);
        let sdo_id = || format!("majorSdoId is {}", header.major_sdo_id);
        if !header.has_gptp_sdo_id() && (elsewhere.is_some() || !header.kind.is_used_by_gptp()) {
            self.warning(Rule::NotGptp, sdo_id, "1");
            return false;
        } else if !header.kind.is_used_by_gptp() {
            self.warning(Rule::NotGptp, || format!("messageType is {}", header.kind.0), "a type that gPTP uses");
            return false;
        }
        for (index, bad) in message.bad_fields.iter().enumerate() {
            if message.bad_fields[..index].iter().all(|earlier| earlier.rule != bad.rule) {
                self.error(bad.rule, || format!("{} is {}", bad.field, bad.value), &bad.limit);
            }
        }
        let is_cmlds = header.major_sdo_id == Header::CMLDS;
        if !header.has_gptp_sdo_id() || (is_cmlds && !header.kind.is_pdelay() && header.kind != Kind::SIGNALING) {
            self.error(Rule::WrongSdoId, sdo_id, "1, or 2 in the Pdelay of CMLDS");
            return false;
        }
        if let Some(address) = elsewhere {
            self.error(Rule::WrongAddress, || format!("it is sent to {address}"), "01:80:c2:00:00:0e");
        }
        if header.domain > if is_cmlds { 0 } else { MAX_DOMAIN } {
            self.error(Rule::WrongDomain, || format!("domainNumber is {}", header.domain), "0 to 127, and 0 in CMLDS");
        }
        self.interval_and_flags(header);
        self.profile(envelope, header);
        if header.kind == Kind::FOLLOW_UP && message.information.is_none() && message.has_whole_tlvs() {
            self.error(Rule::MissingTlv, || "it has no Follow_Up information TLV".into(), "one, with the rate ratio");
        }
        self.path(message);
        true
    }

    fn interval_and_flags(&mut self, header: &Header) {
        let needs_interval = match header.kind {
            Kind::PDELAY_REQ => header.log_interval != Header::NO_INTERVAL,
            kind => kind == Kind::SYNC || kind == Kind::ANNOUNCE,
        };
        if needs_interval && header.interval().is_none() {
            self.error(Rule::BadInterval, || format!("logMessageInterval is {}", header.log_interval), "-24 to 24");
        }
        let flags = || format!("flags are {:#06x}", header.flags);
        if header.flags & UNUSED_FLAGS != 0 {
            self.warning(Rule::WrongFlag, flags, "alternateMasterFlag and unicastFlag to be clear");
        } else if header.kind == Kind::ANNOUNCE && header.flags & BOTH_LEAP_FLAGS == BOTH_LEAP_FLAGS {
            self.warning(Rule::WrongFlag, flags, "at most one of leap59 and leap61");
        }
    }

    fn profile(&mut self, envelope: &Envelope<'_>, header: &Header) {
        match (self.context.profile, envelope.vlan) {
            (Profile::Automotive, _) if header.kind == Kind::ANNOUNCE => {
                self.error(Rule::ForbiddenByProfile, || "it is sent".into(), "no Announce in the automotive profile");
            }
            (Profile::Ieee8021As, Some(vlan)) => {
                self.warning(Rule::ForbiddenByProfile, || format!("it has a tag of VLAN {vlan}"), "no tag in 802.1AS");
            }
            _ => {}
        }
    }

    fn path(&mut self, message: &Message<'_>) {
        let Some(election) = message.election() else { return };
        if election.steps_removed > MAX_STEPS_REMOVED {
            self.error(Rule::StepsRemoved, || format!("stepsRemoved is {}", election.steps_removed), "under 255");
        }
        let Some(trace) = message.tlvs().find(|tlv| tlv.kind() == TlvKind::PathTrace) else {
            if election.steps_removed < MAX_PATH && message.has_whole_tlvs() {
                self.warning(Rule::MissingTlv, || "it has no path trace TLV".into(), "one, to detect loops");
            }
            return;
        };
        let mut path: Vec<_> = trace.value.as_chunks().0.iter().map(|&clock| u64::from_be_bytes(clock)).collect();
        path.sort_unstable();
        if let Some(pair) = path.windows(2).find(|pair| pair[0] == pair[1]) {
            let twice = gptp::ClockIdentity(pair[0]);
            self.error(Rule::PathLoop, || format!("the path trace has {twice} twice"), "each clock once");
        }
    }
}
