//! The time transmitter ports: Sync, and the Follow_Up that its transmit timestamp completes.

use std::collections::VecDeque;

use super::Domain;
use crate::clock::SynchronizedClock;
use crate::interval::{self, Periodic};
use crate::outbox::{Outbox, Purpose};
use crate::rate::{self, Rate};
use crate::wire::{AlternateTime, Body, DriftTracking, FollowUp, FollowUpInformation, Header, Message, TimeBase};
use crate::{
    Cause, ClockIdentity, Discard, GrandmasterTime, LocalTime, PortRole, RateRatioMethod, Settings, Span, Token, Uptime,
};

/// Syncs that may wait for their transmit timestamp at once: twice the longest residence time at the highest rate.
const IN_FLIGHT: usize = 256;

/// A Sync from upstream, ready to be passed on.
#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub(super) timestamp: GrandmasterTime,
    /// Up to its ingress here.
    pub(super) correction: Span,
    pub(super) ingress: LocalTime,
    pub(super) uptime: Uptime,
    pub(super) rate: Rate,
    pub(super) time_base: TimeBase,
    pub(super) grandmaster: (ClockIdentity, u16),
    pub(super) alternates: Vec<AlternateTime>,
}

/// One port's part.
#[derive(Debug)]
pub(super) struct Sender {
    /// Runs on a grandmaster, and on a relay port whose interval differs from the upstream's.
    pub(super) timer: Periodic,
    sequence: u16,
    /// A grandmaster's have no origin.
    in_flight: VecDeque<(u16, Option<Origin>)>,
}

impl Sender {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { timer: Periodic::new(settings.sync_interval), sequence: 0, in_flight: VecDeque::new() }
    }

    /// Sends no more, not even the Follow_Ups still owed: they would be taken for the next grandmaster's.
    pub(super) fn stop(&mut self) {
        self.timer.stop();
        self.in_flight.clear();
    }
}

/// A grandmaster's record of its last discontinuity.
#[derive(Debug, Default)]
pub(super) struct OwnTimeBase {
    current: TimeBase,
    /// The time kept before it, until a transmit timestamp gives an instant at which to compare the two.
    previous: Option<SynchronizedClock>,
}

impl OwnTimeBase {
    pub(super) fn change(&mut self, previous: Option<SynchronizedClock>, phase_change: Span) {
        self.current =
            TimeBase { indicator: self.current.indicator.wrapping_add(1), phase_change, scaled_frequency_change: 0 };
        self.previous = previous;
    }

    fn at(&mut self, local: LocalTime, time: GrandmasterTime, rate: Rate) -> TimeBase {
        if let Some(previous) = self.previous.take() {
            self.current.phase_change = time - previous.read(local).filtered();

            self.current.scaled_frequency_change = rate::scaled(rate.over(previous.rate_at(local)).offset);
        }
        self.current
    }
}

/// A Follow_Up to which time bridges may still add.
pub(crate) struct Draft {
    port: usize,
    header: Header,
    pub(super) follow_up: FollowUp,
    pub(super) rate: Rate,
}

impl Draft {
    pub(super) fn correction(&self) -> Span {
        self.header.correction
    }

    pub(crate) fn send(self, out: &mut Outbox) {
        out.send(self.port, &Message { header: self.header, body: Body::FollowUp(self.follow_up) }, Cause::Own, None);
    }
}

impl Domain {
    /// Passes a Sync on at once where the port's interval is the upstream's, and by the port's own timer elsewhere.
    pub(super) fn relay(&mut self, now: Uptime, origin: Origin, log_interval: i8, out: &mut Outbox) {
        self.latest = Some(origin);
        for index in 0..self.ports.len() {
            let port = &mut self.ports[index];
            if port.role != PortRole::TimeTransmitter {
                continue;
            }
            let timer = &mut port.sender.timer;
            if timer.log() == log_interval {
                timer.stop();
                self.send_sync(index, Cause::Relay, out);
            } else if !timer.is_running() {
                // In step with the arrivals, a nanosecond would decide whether a Sync is fresh or a whole interval old.
                let shorter =
                    interval::from_log(log_interval).map_or(timer.interval(), |theirs| theirs.min(timer.interval()));
                timer.start(now + Span::from_ticks(shorter.ticks() / 2));
            }
        }
    }

    /// The interval at which a port sends Syncs, if it does.
    pub(crate) fn sync_interval(&self, port: usize) -> Option<Span> {
        self.ports[port].sender.timer.in_force().filter(|_| self.role(port) == PortRole::TimeTransmitter)
    }

    pub(super) fn send_periodic_syncs(&mut self, now: Uptime, out: &mut Outbox) {
        for port in 0..self.ports.len() {
            if self.ports[port].sender.timer.fire(now) {
                self.send_sync(port, Cause::Own, out);
            }
        }
    }

    fn send_sync(&mut self, port: usize, cause: Cause, out: &mut Outbox) {
        if let Some(election) = &mut self.election {
            election.send_news(port, out);
        }
        let sender = &mut self.ports[port].sender;
        sender.sequence = sender.sequence.wrapping_add(1);
        if sender.in_flight.len() == IN_FLIGHT {
            sender.in_flight.pop_front();
        }
        sender.in_flight.push_back((sender.sequence, self.latest.clone()));
        let header = Header {
            flags: Header::TWO_STEP,
            log_interval: sender.timer.log(),
            ..out.header(port, self.number, sender.sequence)
        };
        out.send(port, &Message { header, body: Body::Sync }, cause, Some(Purpose::Sync(self.index)));
    }

    /// The Follow_Up of the Sync that left at `egress`.
    pub(crate) fn draft_follow_up(
        &mut self,
        now: Uptime,
        token: Token,
        egress: LocalTime,
        out: &Outbox,
    ) -> Result<Draft, Discard> {
        let port = usize::from(token.port);
        let sender = &mut self.ports[port].sender;
        let index = sender
            .in_flight
            .iter()
            .position(|(sequence, _)| *sequence == token.sequence)
            .ok_or(Discard::MissingTimestamp)?;
        // Older Syncs are overtaken: their Follow_Ups would only set time back.
        let origin = sender.in_flight.drain(..=index).next_back().and_then(|(_, origin)| origin);
        let header = Header { log_interval: sender.timer.log(), ..out.header(port, self.number, token.sequence) };
        let origin = match origin {
            Some(origin) => origin,
            None => self.originate(now, egress, out)?,
        };
        let residence = egress - origin.ingress;
        // The timers' counter is never stepped, so a residence time that it does not confirm spans a step.
        let counted = now - origin.uptime;
        if (residence - counted).abs().nanos() > self.noise_bound.nanos() + counted.abs().nanos() * 1e-3 {
            return Err(Discard::Implausible);
        }
        let rate = origin.rate.after(residence.secs());
        let drift_tracking = (self.settings.rate_ratio == RateRatioMethod::Tracked).then(|| DriftTracking {
            sync_egress: egress.since_epoch(),
            grandmaster: origin.grandmaster.0,
            steps_removed: origin.grandmaster.1,
            scaled_drift: rate::scaled(rate.drift),
        });
        let mut alternates = origin.alternates;
        alternates.iter_mut().for_each(|alternate| alternate.steps_removed = alternate.steps_removed.saturating_add(1));
        let information =
            Some(FollowUpInformation { scaled_rate_offset: rate::scaled(rate.offset), time_base: origin.time_base });
        Ok(Draft {
            port,
            header: Header { correction: origin.correction + origin.rate.scale(residence), ..header },
            follow_up: FollowUp { origin: origin.timestamp, information, drift_tracking, alternates },
            rate,
        })
    }

    /// A grandmaster's Sync, as if it had arrived at the instant it left.
    fn originate(&mut self, now: Uptime, egress: LocalTime, out: &Outbox) -> Result<Origin, Discard> {
        let clock = self.keeper.clock().ok_or(Discard::WrongRole)?;
        let (time, rate) = (clock.read(egress).filtered(), clock.rate_at(egress));
        let correction = time.since_epoch().fraction();
        Ok(Origin {
            timestamp: time - correction,
            correction,
            ingress: egress,
            uptime: now,
            rate,
            time_base: self.own_time_base.at(egress, time, rate),
            grandmaster: (out.identity(), 0),
            alternates: Vec::new(),
        })
    }
}
