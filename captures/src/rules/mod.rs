//! The rules. They judge a stream of timed frames by the wire alone, in bounded memory.
//!
//! A message is first judged on its own (`format`). Its `marks` then decide whether and when it arrives, and the other
//! rules see the link as the receiver did.

mod cadence;
mod catalog;
mod clock;
mod findings;
mod format;
mod links;
mod marks;
mod pdelay;
mod rate;
mod roles;
mod seen;
mod sync;
mod time;
mod window;

use self::cadence::Cadences;
pub use self::catalog::{Profile, Rule, Severity};
use self::clock::CaptureClock;
pub use self::findings::Finding;
use self::findings::{Breach, Findings, duration};
use self::links::Links;
use self::marks::{Delivery, Marks};
use self::pdelay::Requesters;
use self::rate::LocalClocks;
use self::roles::Roles;
use self::seen::{Seen, Stamp};
use self::sync::Transmitters;
pub(crate) use self::time::median;
use crate::Packet;
use crate::envelope::{Envelope, Unwrapper};
use crate::message::{Kind, Message};
use crate::table::MAX_ENTRIES;

/// What a capture showed.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// Errors first.
    pub findings: Vec<Finding>,
    /// Sentences on what this capture cannot show.
    pub limits: Vec<String>,
}

impl Judgement {
    /// Whether any finding is an error.
    pub fn has_error(&self) -> bool {
        self.findings.iter().any(|finding| finding.severity == Severity::Error)
    }
}

/// What several rules share.
#[derive(Debug, Default)]
struct Context {
    profile: Profile,
    findings: Findings,
    clock: CaptureClock,
    links: Links,
    roles: Roles,
    local_clocks: LocalClocks,
}

/// Judges the packets of one capture, which it takes in order. The [crate's page](crate) has an example.
#[derive(Debug, Default)]
pub struct Checker {
    pub(crate) unwrapper: Unwrapper,
    frames: u64,
    first_time: Option<i128>,
    rules: Rules,
}

impl Checker {
    /// A checker that has seen nothing.
    pub fn new(profile: Profile) -> Self {
        let mut checker = Self::default();
        checker.rules.context.profile = profile;
        checker
    }

    /// Takes the next packet, whatever it holds. Findings count packets from 1.
    pub fn take(&mut self, packet: &Packet<'_>) {
        self.take_and_show(packet, |_, _, _| {});
    }

    /// Also shows each PTP payload to `show`, with its time in ns after the first frame, and its message if it has a header.
    pub(crate) fn take_and_show(
        &mut self,
        packet: &Packet<'_>,
        mut show: impl FnMut(f64, &Envelope<'_>, Option<&Message<'_>>),
    ) {
        self.frames += 1;
        let elapsed = packet.time_ns.and_then(|time| time.checked_sub(*self.first_time.get_or_insert(time)));
        let elapsed = elapsed.and_then(|elapsed| i64::try_from(elapsed).ok());
        let at = Stamp { frame: self.frames, time: elapsed.map_or(f64::NAN, |elapsed| elapsed as f64) };
        let rules = &mut self.rules;
        self.unwrapper.unwrap(packet, |envelope| {
            let message = Message::read(envelope.payload, packet.snapped);
            rules.context.clock.note_time(elapsed);
            rules.take(at, packet, envelope, message.as_ref());
            show(at.time, envelope, message.as_ref());
        });
    }

    /// Judges the exchanges that are still open. One that the end of the capture may have cut is no fault.
    pub fn finish(self) -> Judgement {
        let hidden = self.unwrapper.unread.0.iter().filter(|(kind, _)| kind.may_hide_ptp());
        let hidden = hidden
            .map(|(kind, count)| format!("{count} frames could not be looked into, and count as not PTP: {kind}."));
        self.rules.finish(self.frames, hidden.collect())
    }
}

#[derive(Debug, Default)]
struct Rules {
    context: Context,
    delivery: Delivery,
    cadences: Cadences,
    transmitters: Transmitters,
    requesters: Requesters,
    /// How many gPTP messages came, by `messageType`.
    counts: [u64; 16],
    snapped: u64,
    possibly_struck: u64,
}

impl Rules {
    fn take(&mut self, at: Stamp, packet: &Packet<'_>, envelope: &Envelope<'_>, message: Option<&Message<'_>>) {
        self.snapped += u64::from(message.map_or(packet.snapped, |message| message.is_snapped));
        let Some(message) = format::judge(&mut self.context, at, envelope, message, packet.snapped) else { return };
        let seen = Seen::new(at, envelope, message);
        self.counts[usize::from(seen.header.kind.0)] += 1;
        if packet.comments.is_empty() && self.delivery.is_empty() {
            self.depart(&seen);
            self.arrive(&seen);
        } else {
            self.replay(seen, &Marks::read(&packet.comments));
        }
    }

    /// Takes a message that has marks, or that others with marks are under way beside.
    #[cold]
    fn replay(&mut self, seen: Seen, marks: &Marks<'_>) {
        self.possibly_struck += u64::from(marks.is_uncertain);
        marks.report(&seen, &mut self.context.findings);
        self.deliver(seen.at.time);
        self.depart(&seen);
        if self.delivery.is_direct(marks) {
            return self.arrive(&seen);
        }
        self.delivery.send(seen, marks);
        self.deliver(seen.at.time);
    }

    fn deliver(&mut self, now: f64) {
        while let Some(due) = self.delivery.next_due(now) {
            self.arrive(&due);
        }
    }

    /// A request that is lost was still sent, and its sender waits for the response.
    #[inline]
    fn depart(&mut self, seen: &Seen) {
        let sent = self.context.links.take(seen);
        if sent.and_then(|()| self.requesters.take_request(seen, &mut self.context)).is_none() {
            self.note_overflow(seen.at);
        }
    }

    fn arrive(&mut self, seen: &Seen) {
        let context = &mut self.context;
        let followed = match seen.header.kind {
            Kind::SYNC => self.cadences.take(seen, context).and(self.transmitters.take(seen, context)),
            Kind::FOLLOW_UP => self.transmitters.take(seen, context),
            Kind::PDELAY_REQ => self.cadences.take(seen, context),
            Kind::PDELAY_RESP | Kind::PDELAY_FOLLOW_UP => self.requesters.take_answer(seen, context),
            Kind::ANNOUNCE => roles::take_announce(seen, context).and(self.cadences.take(seen, context)),
            _ => roles::take_signaling(seen, context).and(self.cadences.take(seen, context)),
        };
        if followed.is_none() {
            self.note_overflow(seen.at);
        }
    }

    /// A rule gives `None` if its table was too full for the message. That is an error, since a pass would be unearned.
    #[cold]
    fn note_overflow(&mut self, at: Stamp) {
        self.context.findings.add(Breach::new(Rule::NotJudged, None, at), || {
            ("The capture has too many streams".into(), format!("at most {MAX_ENTRIES}, so filter it"))
        });
    }

    fn finish(mut self, frames: u64, mut limits: Vec<String>) -> Judgement {
        self.deliver(f64::INFINITY);
        let open = self.requesters.finish(&mut self.context) + self.transmitters.finish(&mut self.context);
        self.cadences.finish(&mut self.context);
        roles::finish(&mut self.context);
        limits.extend(self.limits(open));
        let doubt = self.context.clock.doubt();
        let (mut findings, doubtful) = self.context.findings.finish(doubt);
        if doubt >= clock::NOTABLE_DOUBT_NS || doubtful > 0 {
            limits.push(format!(
                "The capture's clock is coarse or jitters, so it cannot show a timing fault of under {}{}.",
                duration(doubt),
                if doubtful > 0 { format!(": {doubtful} possible ones are left out") } else { String::new() }
            ));
        }
        if self.counts == [0; 16] {
            findings.insert(0, format::no_gptp(frames));
        }
        Judgement { findings, limits }
    }

    fn limits(&self, open: u64) -> impl Iterator<Item = String> {
        let Context { links, clock, profile, .. } = &self.context;
        let lacks = |kind: Kind| self.counts != [0; 16] && self.counts[usize::from(kind.0)] == 0;
        let counted = |count: u64, text: &str| (count > 0).then(|| format!("{text}: {count}."));
        let stated = |is_so: bool, text: &str| is_so.then(|| text.to_owned());
        [
            stated(links.has_one_way_link(), "Only one end of a link is heard. The capture holds one direction, or the other end is silent."),
            stated(links.has_mixed_tap(), "A cooked capture of version 1 mixes the host's links, so copies and second transmitters are not errors."),
            stated(lacks(Kind::SYNC), "There is no Sync, so no time is passed on here. On a passive link that is right."),
            stated(
                lacks(Kind::ANNOUNCE) && !lacks(Kind::SYNC) && *profile != Profile::Automotive,
                "There is no Announce. A peer takes these Syncs only if its role is fixed.",
            ),
            stated(
                lacks(Kind::PDELAY_RESP) && !lacks(Kind::SYNC),
                "There is no Pdelay_Resp, so a rate ratio can be held only against the capture's clock, within 200 ppm.",
            ),
            counted(open, "Exchanges that the start or the end of the capture may have cut are not judged"),
            counted(self.snapped, "Messages that the snapshot length cut short are judged only in part"),
            counted(clock.untimed, "Messages without a capture time are not judged for their timing"),
            counted(clock.steps, "Jumps that may be steps of the capture's own clock are not findings"),
            counted(self.possibly_struck, "Frames that a fault possibly struck are judged as if they had arrived"),
        ]
        .into_iter()
        .flatten()
    }
}
