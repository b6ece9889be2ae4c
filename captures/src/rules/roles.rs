//! Follows who gives time on a link in each domain: elections, receipt timeouts, and two transmitters at once.

use std::collections::VecDeque;

use gptp::PortIdentity;

use super::findings::{Breach, Subject, duration};
use super::links::{LinkId, Links};
use super::seen::{Seen, Stamp, StreamKey};
use super::{Context, Rule};
use crate::message::{Election, Header, Kind, interval_of};
use crate::table::Table;

/// The receipt timeout of Sync and Announce, in intervals, with 1% for the rates of the clocks.
const TIMEOUT_INTERVALS: f64 = 3.03;
/// An election may disturb a link for so many Announce intervals before and after it shows.
const ELECTION_INTERVALS: f64 = 4.0;
const MAX_ELECTIONS: usize = 64;
const MAX_ANNOUNCERS: usize = 4;
/// In an interval request: leave the interval as it is.
const KEEP_INTERVAL: i8 = -128;

/// A silence that is longer than the receipt timeout.
#[derive(Clone, Copy, Debug)]
pub(super) struct Silence {
    pub(super) length: f64,
    pub(super) timeout: f64,
}

impl Silence {
    pub(super) fn margin(self) -> f64 {
        self.length - self.timeout
    }

    pub(super) fn values(self, when: &str) -> (String, String) {
        let timeout = duration(self.timeout / TIMEOUT_INTERVALS * TIMEOUT_INTERVALS.floor());
        (
            format!("none came for {} {when}", duration(self.length)),
            format!("one within the receipt timeout of {timeout}"),
        )
    }
}

/// The receipt timer of Sync or of Announce.
#[derive(Debug, Default)]
struct Receipt {
    last: Option<(Subject, Stamp, Option<f64>)>,
    /// The interval that Signaling last asked for. It is endless after a request to stop.
    requested: f64,
}

impl Receipt {
    fn silence(&self, now: f64, new_interval: Option<f64>) -> Option<Silence> {
        let (_, at, interval) = self.last?;
        let timeout = interval?.max(new_interval.unwrap_or(0.0)).max(self.requested) * TIMEOUT_INTERVALS;
        (now - at.time > timeout).then_some(Silence { length: now - at.time, timeout })
    }

    fn take(&mut self, seen: &Seen) -> Option<Silence> {
        let silence = self.silence(seen.at.time, seen.header.interval());
        // A request excuses only the silence that it causes. A message that was under way may still come before that.
        if self
            .last
            .is_some_and(|(_, at, interval)| seen.at.time - at.time > interval.unwrap_or(0.0) * TIMEOUT_INTERVALS)
        {
            self.requested = 0.0;
        }
        self.last = Some((Subject::of(&seen.header), seen.at, seen.header.interval()));
        silence
    }
}

/// Two ports' Syncs in turn.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rivalry {
    pub(super) rival: PortIdentity,
    pub(super) start: f64,
    pub(super) end: f64,
}

/// One domain on one link.
#[derive(Debug, Default)]
pub(super) struct Domain {
    sync: Receipt,
    announce: Receipt,
    /// The transmitter before the last one, and when its Syncs would time out.
    former_transmitter: Option<(PortIdentity, f64)>,
    pub(super) rivalry: Option<Rivalry>,
    announcers: Vec<(PortIdentity, Election)>,
    /// The best grandmaster on offer, who announces it, and when that would time out.
    best: Option<(Election, PortIdentity, f64)>,
    /// The spans of time that an election may have disturbed.
    elections: VecDeque<(f64, f64)>,
}

impl Domain {
    pub(super) fn is_electing(&self, time: f64) -> bool {
        self.elections.iter().any(|&(from, until)| (from..=until).contains(&time))
    }

    /// The time since the last election before `time`, and the hops from the grandmaster to the transmitter.
    pub(super) fn since_election(&self, time: f64) -> Option<(f64, u16)> {
        let (_, until) = self.elections.iter().rev().find(|(from, _)| *from <= time)?;
        Some((time - until, self.best?.0.steps_removed))
    }

    /// Takes a Sync, and returns the silence before it and the rivalry that it is part of.
    pub(super) fn take_sync(&mut self, seen: &Seen) -> (Option<Silence>, Option<Rivalry>) {
        let (source, now) = (seen.header.source, seen.at.time);
        let mut rivalry = None;
        if let Some((last, at, interval)) = self.sync.last.filter(|(last, ..)| last.source != source) {
            let timeout = interval.unwrap_or(0.0) * TIMEOUT_INTERVALS;
            let former = self.former_transmitter.replace((last.source, at.time + timeout));
            if former.is_some_and(|(port, until)| port == source && now <= until) {
                let timeout = timeout.max(seen.header.interval().unwrap_or(0.0) * TIMEOUT_INTERVALS);
                let start = self.rivalry.filter(|it| now - it.end <= timeout).map_or(now, |it| it.start);
                rivalry = Some(Rivalry { rival: last.source, start, end: now });
                self.rivalry = rivalry;
            }
        }
        (self.sync.take(seen), rivalry)
    }

    /// Notes an election if the sender's grandmaster is new, or if a new sender joins in.
    fn note_announcer(&mut self, source: PortIdentity, election: Election, now: f64, interval: f64) {
        let known = self.announcers.iter().position(|(port, _)| *port == source);
        let is_new = match known.map(|index| self.announcers.remove(index)) {
            Some((_, earlier)) => earlier != election,
            None => !self.announcers.is_empty(),
        };
        self.announcers.insert(0, (source, election));
        self.announcers.truncate(MAX_ANNOUNCERS);
        let (from, until) = (now - interval * ELECTION_INTERVALS, now + interval * ELECTION_INTERVALS);
        match self.elections.back_mut() {
            _ if !is_new => {}
            Some((_, last_until)) if *last_until >= from => *last_until = until,
            _ => self.elections.push_back((from, until)),
        }
        if self.elections.len() > MAX_ELECTIONS {
            self.elections.pop_front();
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Roles(Table<(LinkId, u8, Option<u16>), Domain>);

impl Roles {
    pub(super) fn entry(&mut self, links: &Links, stream: &StreamKey) -> Option<&mut Domain> {
        self.0.entry((links.id(stream.tap)?, stream.domain, stream.vlan))
    }

    /// Moves the domains of a link that was merged into another, unless that one has them too.
    pub(super) fn merge(&mut self, merged: LinkId, kept: LinkId) {
        let moved: Vec<_> = self.0.0.extract_if(|(link, ..), _| *link == merged).collect();
        for ((_, number, vlan), domain) in moved {
            self.0.0.entry((kept, number, vlan)).or_insert(domain);
        }
    }
}

impl Context {
    pub(super) fn domain(&self, stream: &StreamKey) -> Option<&Domain> {
        self.roles.0.get(&(self.links.id(stream.tap)?, stream.domain, stream.vlan))
    }

    /// Whether roles were changing at that time. Ports then start and stop sending in the middle of exchanges.
    pub(super) fn is_electing(&self, stream: &StreamKey, time: f64) -> bool {
        self.domain(stream).is_some_and(|domain| domain.is_electing(time))
    }
}

pub(super) fn take_announce(seen: &Seen, context: &mut Context) -> Option<()> {
    let has_both_ends = context.links.at(seen.stream.tap)?.has_both_ends();
    let domain = context.roles.entry(&context.links, &seen.stream)?;
    let (source, now, interval) = (seen.header.source, seen.at.time, seen.header.interval().unwrap_or(1e9));
    if let Some(election) = seen.election {
        domain.note_announcer(source, election, now, interval);
        if domain.best.is_none_or(|(best, port, until)| port == source || election <= best || now > until) {
            let former = domain.best.replace((election, source, now + interval * TIMEOUT_INTERVALS));
            if let Some((former, ..)) = former.filter(|(former, ..)| former.grandmaster != election.grandmaster) {
                context.findings.add(seen.breach(Rule::GrandmasterChange).warning(), || {
                    (
                        format!("the grandmaster is now {}", election.grandmaster),
                        format!("{} as before", former.grandmaster),
                    )
                });
            }
        }
    }
    if let Some(silence) = domain.announce.take(seen) {
        // In the direction that is not captured, the other end may have been the transmitter meanwhile.
        let breach = seen.breach(Rule::AnnounceTimeout).error_if(has_both_ends || !domain.is_electing(now));
        context.findings.add(breach.with_margin(silence.margin()), || silence.values("before this one"));
    }
    Some(())
}

pub(super) fn take_signaling(seen: &Seen, context: &mut Context) -> Option<()> {
    let Some(requests) = seen.requested_intervals else { return Some(()) };
    let domain = context.roles.entry(&context.links, &seen.stream)?;
    for (receipt, log) in [&mut domain.sync, &mut domain.announce].into_iter().zip(requests) {
        match (log, &mut receipt.last) {
            (KEEP_INTERVAL, _) => {}
            (Header::NO_INTERVAL, _) => receipt.requested = f64::INFINITY,
            (_, last) => {
                // After a stop, the receiver's timer starts again with this request.
                if let Some((_, at, _)) = last.as_mut().filter(|_| receipt.requested.is_infinite()) {
                    at.time = seen.at.time;
                }
                receipt.requested = interval_of(log).unwrap_or(0.0);
            }
        }
    }
    Some(())
}

/// Reports the Syncs and Announces that stopped for good while the link went on.
pub(super) fn finish(context: &mut Context) {
    for ((link, ..), domain) in context.roles.0.sorted() {
        let link = context.links.get(link);
        for (receipt, other) in [(&domain.sync, &domain.announce), (&domain.announce, &domain.sync)] {
            let Some(((subject, at, _), silence)) = receipt.last.zip(receipt.silence(link.end, None)) else { continue };
            // A port that stops both may have become the time receiver, which only the other direction would show.
            let other_goes_on = other.last.is_some_and(|(_, later, _)| later.time > at.time + silence.timeout);
            let is_error = (other_goes_on || link.has_both_ends()) && !domain.is_electing(link.end);
            let rule = if subject.kind == Kind::SYNC { Rule::SyncTimeout } else { Rule::AnnounceTimeout };
            let breach = Breach::new(rule, subject, at).error_if(is_error).with_margin(silence.margin());
            context.findings.add(breach, || silence.values("after this one, until the capture ends"));
        }
    }
}
