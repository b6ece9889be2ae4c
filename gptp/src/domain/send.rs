//! Sends Sync, and its Follow_Up once the transmit timestamp is known (ClockMasterSyncSend, SiteSyncSync,
//! PortSyncSyncSend and MDSyncSendSM). A one-step Sync is built like a Follow_Up, and sent in place of both.

use std::collections::VecDeque;

use super::Domain;
use crate::clock::SynchronizedClock;
use crate::interval::{self, Periodic};
use crate::output::{Output, Purpose};
use crate::rate::{self, Rate};
use crate::wire::{AlternateTime, Body, DriftTracking, FollowUp, FollowUpInformation, Header, Message, TimeBase};
use crate::{Cause, ClockIdentity, Discard, GrandmasterTime, LocalTime, PortRole, Settings, Span, Token, Uptime};

/// The most Syncs that may wait for their transmit timestamp. It covers twice the longest residence time at the highest
/// Sync rate.
const MAX_IN_FLIGHT: usize = 256;

/// The share by which the local clock and the timers' counter may disagree on a duration without a step.
const MAX_COUNTER_MISMATCH: f64 = 1e-3;

/// What a time transmitter port needs in order to relay a Sync, like the standard's structure of this name.
#[derive(Clone, Debug)]
pub(super) struct PortSyncSync {
    /// preciseOriginTimestamp.
    pub(super) timestamp: GrandmasterTime,
    /// The correction up to `ingress`, including the link delay.
    pub(super) correction: Span,
    pub(super) ingress: LocalTime,
    pub(super) uptime: Uptime,
    pub(super) rate: Rate,
    /// rateRatioDrift, which `rate` has only if this system applies it.
    pub(super) drift: f64,
    pub(super) time_base: TimeBase,
    pub(super) grandmaster: (ClockIdentity, u16),
    pub(super) alternates: Vec<AlternateTime>,
    pub(super) autosar: Option<Vec<u8>>,
}

/// The Sync transmitter of one port.
#[derive(Debug)]
pub(super) struct Sender {
    /// Runs on a grandmaster, and on a relay port whose interval differs from the upstream's.
    pub(super) timer: Periodic,
    sequence: u16,
    /// The Syncs that wait for their transmit timestamp, by sequenceId. A grandmaster's own have `None`.
    in_flight: VecDeque<(u16, Option<PortSyncSync>)>,
}

impl Sender {
    pub(super) fn new(settings: &Settings) -> Self {
        let timer = Periodic::with_slowdown(settings.sync_interval, settings.sync_receipt_timeout);
        Self { timer, sequence: 0, in_flight: VecDeque::new() }
    }

    /// Stops sending. Pending Follow_Ups are dropped too, since the neighbor would attribute them to the next
    /// grandmaster.
    pub(super) fn stop(&mut self) {
        self.timer.stop();
        self.in_flight.clear();
    }
}

/// A grandmaster's record of its last discontinuity.
#[derive(Debug, Default)]
pub(super) struct OwnTimeBase {
    current: TimeBase,
    /// The time before the discontinuity. The next transmit timestamp gives an instant at which to compare the two.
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

/// A Follow_Up to which a time bridge may still add TLVs.
pub(crate) struct PendingFollowUp {
    port: usize,
    one_step: bool,
    header: Header,
    pub(super) follow_up: FollowUp,
    pub(super) rate: Rate,
}

impl PendingFollowUp {
    pub(super) fn correction(&self) -> Span {
        self.header.correction
    }

    pub(crate) fn send(mut self, out: &mut Output) {
        self.follow_up.fit_in_frame();
        let body = if self.one_step { Body::OneStepSync(self.follow_up) } else { Body::FollowUp(self.follow_up) };
        out.send(self.port, &Message { header: self.header, body }, Cause::Own, None);
    }
}

impl Domain {
    /// Relays a Sync: at once on ports with the upstream's interval (syncLocked), and by their own timer on the others.
    pub(super) fn relay(&mut self, now: Uptime, sync: PortSyncSync, log_interval: i8, out: &mut Output) {
        self.latest = Some(sync);
        for index in 0..self.ports.len() {
            let port = &mut self.ports[index];
            if port.role != PortRole::TimeTransmitter {
                continue;
            }
            let timer = &mut port.sender.timer;
            if timer.log() == log_interval && !timer.is_slowing_down() {
                timer.stop();
                self.send_sync(index, Cause::Relay, out);
            } else if !timer.is_running() {
                // Start halfway between two arrivals. A timer in phase with them would send either a fresh Sync or one
                // that is a whole interval old, depending on a nanosecond.
                let shorter =
                    interval::from_log(log_interval).map_or(timer.spacing(), |theirs| theirs.min(timer.spacing()));
                timer.start(now + Span::from_ticks(shorter.ticks() / 2));
            }
        }
    }

    /// The interval at which a port sends Syncs, if it does.
    pub(crate) fn sync_interval(&self, port: usize) -> Option<Span> {
        self.ports[port].sender.timer.active_interval().filter(|_| self.role(port) == PortRole::TimeTransmitter)
    }

    pub(super) fn send_periodic_syncs(&mut self, now: Uptime, out: &mut Output) {
        for port in 0..self.ports.len() {
            if self.ports[port].sender.timer.fire(now) {
                self.send_sync(port, Cause::Own, out);
            }
        }
    }

    fn send_sync(&mut self, port: usize, cause: Cause, out: &mut Output) {
        if let Some(election) = &mut self.election {
            election.send_if_new_info(port, out);
        }
        let sender = &mut self.ports[port].sender;
        sender.sequence = sender.sequence.wrapping_add(1);
        if sender.in_flight.len() == MAX_IN_FLIGHT {
            sender.in_flight.pop_front();
        }
        sender.in_flight.push_back((sender.sequence, self.latest.clone()));
        let (flags, purpose) = if self.settings.one_step {
            (0, Purpose::OneStepSync(self.index))
        } else {
            (Header::TWO_STEP, Purpose::Sync(self.index))
        };
        let header =
            Header { flags, log_interval: sender.timer.log(), ..out.header(port, self.number, sender.sequence) };
        out.send(port, &Message { header, body: Body::Sync }, cause, Some(purpose));
    }

    /// The Follow_Up of the Sync that left at `egress`.
    pub(crate) fn prepare_follow_up(
        &mut self,
        now: Uptime,
        token: Token,
        egress: LocalTime,
        out: &Output,
    ) -> Result<PendingFollowUp, Discard> {
        let port = usize::from(token.port);
        let sender = &mut self.ports[port].sender;
        let index = sender
            .in_flight
            .iter()
            .position(|(sequence, _)| *sequence == token.sequence)
            .ok_or(Discard::MissingTimestamp)?;
        // Drop older Syncs that still lack a timestamp: their Follow_Ups would now set time back.
        let sync = sender.in_flight.drain(..=index).next_back().and_then(|(_, sync)| sync);
        let header = Header { log_interval: sender.timer.log(), ..out.header(port, self.number, token.sequence) };
        let sync = match sync {
            Some(sync) => sync,
            None => self.originate(now, egress, out)?,
        };
        let residence = egress - sync.ingress;
        // The timers' counter never steps. If it disagrees with the residence time, the local clock stepped meanwhile.
        let by_counter = now - sync.uptime;
        if (residence - by_counter).abs().nanos()
            > self.noise_bound.nanos() + by_counter.abs().nanos() * MAX_COUNTER_MISMATCH
        {
            return Err(Discard::Implausible);
        }
        let rate = sync.rate.after(residence.secs());
        let drift_tracking = self.settings.sends_drift_tracking().then(|| DriftTracking {
            sync_egress: egress.since_epoch(),
            grandmaster: sync.grandmaster.0,
            steps_removed: sync.grandmaster.1,
            scaled_drift: rate::scaled(sync.drift),
        });
        let mut alternates = sync.alternates;
        alternates.iter_mut().for_each(|alternate| alternate.steps_removed = alternate.steps_removed.saturating_add(1));
        let information =
            Some(FollowUpInformation { scaled_rate_offset: rate::scaled(rate.offset), time_base: sync.time_base });
        Ok(PendingFollowUp {
            port,
            one_step: token.is_one_step(),
            header: Header { correction: sync.correction + sync.rate.scale(residence), ..header },
            follow_up: FollowUp {
                origin: sync.timestamp,
                information,
                drift_tracking,
                alternates,
                autosar: sync.autosar,
            },
            rate,
        })
    }

    /// A grandmaster's own Sync, expressed as one relayed with zero residence time.
    fn originate(&mut self, now: Uptime, egress: LocalTime, out: &Output) -> Result<PortSyncSync, Discard> {
        let clock = self.clock.current().ok_or(Discard::WrongRole)?;
        let (time, rate) = (clock.read(egress).filtered(), clock.rate_at(egress));
        let correction = time.since_epoch().fraction();
        Ok(PortSyncSync {
            timestamp: time - correction,
            correction,
            ingress: egress,
            uptime: now,
            rate,
            drift: rate.drift,
            time_base: self.own_time_base.at(egress, time, rate),
            grandmaster: (out.identity(), 0),
            alternates: Vec::new(),
            autosar: None,
        })
    }
}
