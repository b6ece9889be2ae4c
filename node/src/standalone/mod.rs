//! The driver of a node on real interfaces, outside any testbed.
//!
//! True time is here the clock that stamps the frames, so a device with an ideal oscillator has that clock as its own.
//! It runs on the caller's thread, which lets it be hosted like any other program.

mod card;
mod clock;
mod discards;
mod interfaces;
mod port;

use std::collections::BTreeMap;
use std::io;
use std::ops::RangeInclusive;
use std::os::fd::BorrowedFd;

use emulation::internal::{Node, system};
use emulation::{Action, Device, DeviceConfig, DeviceStatus, Fault, TrueTime};
use gptp::{Discard, MessageType, Span, Timescale, wire};

use self::card::Carrier;
pub use self::clock::TimestampClock;
use self::discards::Discards;
pub use self::interfaces::{Interfaces, Timestamps};
use self::port::TIMESTAMP_TIMEOUT;
pub use self::port::{RealPort, Stamped};
use crate::channel::Progress;

/// The carriers are read this often, in case a change is not announced.
const CARRIER_INTERVAL: Span = Span::from_secs(1);

/// A timestamp that is further than this before the last round, or ahead of this one, is from another clock.
const OLDEST_STAMP: Span = Span::from_secs(1);
const NEWEST_STAMP: Span = Span::from_millis(10);

/// Something to tell the user.
#[derive(Debug)]
pub struct Notice {
    /// When it happened.
    pub at: TrueTime,
    /// The port concerned.
    pub port: Option<usize>,
    /// What happened.
    pub text: String,
}

/// A node's state at one instant.
#[derive(Debug)]
pub struct State {
    /// The instant.
    pub at: TrueTime,
    /// A port without a carrier has the cause as its reason.
    pub status: DeviceStatus,
    /// Its synchronized time minus the host's clock, which counts as TAI if that time is.
    pub offset_from_host: Option<Span>,
    /// With hardware timestamps, its synchronized time minus the card's clock.
    pub offset_from_card: Option<Span>,
    /// For each port, the count of each reason for which it has discarded a message.
    pub discarded: Vec<BTreeMap<&'static str, u64>>,
}

/// A device on real interfaces.
#[derive(Debug)]
pub struct Standalone {
    device: Device,
    interfaces: Interfaces,
    /// After a longer stall it postpones the protocol's timers, rather than send all that it missed at once.
    stall: Span,
    domain: u8,
    /// The seconds by which the domain's time is taken to be ahead of UTC, if no Announce tells.
    assumed_utc_offset: i64,
    now: TrueTime,
    next_carrier_check: TrueTime,
    discards: Vec<Discards>,
    notices: Vec<Notice>,
}

impl Standalone {
    /// A node that starts at true time zero, when the interfaces were opened. It shows its state in `domain`.
    pub fn new(mut config: DeviceConfig, domain: u8, interfaces: Interfaces, stall: Span) -> io::Result<Self> {
        config.set_macs(&interfaces.ports.iter().map(RealPort::mac).collect::<io::Result<Vec<_>>>()?);
        let settings = config.settings();
        Ok(Self {
            domain,
            assumed_utc_offset: if settings.is_ptp_timescale() { settings.utc_offset.into() } else { 0 },
            device: Device::new(config, TrueTime::EPOCH),
            discards: interfaces.ports.iter().map(|_| Discards::default()).collect(),
            interfaces,
            stall,
            now: TrueTime::EPOCH,
            next_carrier_check: TrueTime::EPOCH,
            notices: Vec::new(),
        })
    }

    /// Sleeps until there is work, `until` has come or `also` is readable, and then does the work. Returns the time.
    pub fn run_once(&mut self, until: TrueTime, also: BorrowedFd<'_>) -> io::Result<TrueTime> {
        let deadlines = self.interfaces.ports.iter().map(RealPort::deadline);
        let deadline = deadlines.fold(until.min(self.device.next_event()).min(self.next_carrier_check), TrueTime::min);
        let has_link_changed = self.interfaces.wait(deadline - self.now, also)?;
        self.take_input(deadline)?;
        self.advance(self.now, None);
        // Without a carrier no timestamp comes either, and that is not the driver's fault.
        let is_overdue = self.interfaces.ports.iter().any(|port| port.has_overdue_timestamp(self.now));
        if has_link_changed || is_overdue || self.now >= self.next_carrier_check {
            self.follow_carriers();
        }
        self.expire_timestamps();
        self.send();
        Ok(self.now)
    }

    /// Reads the sockets and the clock, and gives the device what has come. It was due to run at `deadline`.
    fn take_input(&mut self, deadline: TrueTime) -> io::Result<()> {
        // Read the clock after the sockets, so that a step which affects any of these timestamps shows.
        let mut read: Vec<_> =
            self.interfaces.ports.iter().map(|port| (port.read_sent(), port.read_arrived())).collect();
        let (now, step) = self.interfaces.clock.read()?;
        let plausible = self.now - OLDEST_STAMP..=now + NEWEST_STAMP;
        self.now = self.now.max(now);
        if self.now - deadline > self.stall {
            self.device.postpone_timers(self.now - deadline);
        }
        if let Some(by) = step {
            read.clear();
            self.follow_step(by);
        }
        let mut arrivals = Vec::new();
        for (port, (sent, arrived)) in read.into_iter().enumerate() {
            self.take_timestamps(port, sent, &plausible);
            self.time_arrivals(port, arrived, &plausible, &mut arrivals);
        }
        arrivals.sort_by_key(|&(at, ..)| at);
        for (at, port, frame) in arrivals {
            self.advance(at, None);
            self.device.receive(port, frame.clone(), at);
            self.advance(at, Some(&frame));
        }
        Ok(())
    }

    /// Steps the device's clock with the real one, so that the two still read the same.
    fn follow_step(&mut self, by: Span) {
        let action = Action::ClockStep { node: self.device.status().node, by };
        self.device.inject(Fault::new(self.now, None, action));
        self.tell(None, format!("{} was stepped by {:+.6} s", self.interfaces.clock.name(), by.secs()));
    }

    fn take_timestamps(&mut self, port: usize, sent: Vec<Stamped>, plausible: &RangeInclusive<TrueTime>) {
        for (frame, stamp) in sent {
            if let Some(at) =
                stamp.map(|stamp| self.interfaces.clock.of_stamp(stamp)).filter(|at| plausible.contains(at))
                && let Some(ticket) = self.interfaces.ports[port].take_ticket(&frame)
            {
                self.device.transmitted(ticket, at);
            }
        }
    }

    /// Adds each frame to `arrivals` with its instant and port, unless it lacks a timestamp that it needs.
    fn time_arrivals(
        &mut self,
        port: usize,
        arrived: Vec<Stamped>,
        plausible: &RangeInclusive<TrueTime>,
        arrivals: &mut Vec<(TrueTime, usize, Vec<u8>)>,
    ) {
        let (first, mut next) = (arrivals.len(), self.now);
        // A card stamps only event messages. Any other is given the instant of the frame after it, to keep their order.
        for (frame, stamp) in arrived.into_iter().rev() {
            let at = stamp.map(|stamp| self.interfaces.clock.of_stamp(stamp));
            let is_event = matches!(
                wire::message_type(&frame),
                Some(MessageType::Sync | MessageType::PdelayReq | MessageType::PdelayResp)
            );
            let why = match at {
                Some(at) if plausible.contains(&at) => {
                    next = at;
                    None
                }
                Some(_) => Some("Its receive timestamp is far from the clock's reading."),
                None => Some("The driver gave no receive timestamp for it."),
            };
            match why.filter(|_| is_event) {
                Some(why) => self.discards[port].add("no-receive-timestamp", Some(&frame), why),
                None if self.interfaces.ports[port].carrier == Carrier::Present => arrivals.push((next, port, frame)),
                None => {}
            }
        }
        arrivals[first..].reverse();
    }

    /// Runs the device, and notes what it discards. `frame` is the only one that it has not handled yet.
    fn advance(&mut self, until: TrueTime, frame: Option<&[u8]>) {
        self.device.advance(until);
        let Some(system) = system(&self.device) else { return };
        for (port, discards) in self.discards.iter_mut().enumerate() {
            discards.follow(system.port_status(port).counters, frame);
        }
    }

    fn follow_carriers(&mut self) {
        self.next_carrier_check = self.now + CARRIER_INTERVAL;
        for index in 0..self.interfaces.ports.len() {
            let port = &mut self.interfaces.ports[index];
            if !port.update_carrier() {
                continue;
            }
            let (carrier, is_up) = (port.carrier, port.carrier == Carrier::Present);
            // Some drivers forget their timestamping when the link goes down.
            let failure = is_up.then(|| port.start_timestamping().err()).flatten();
            self.tell(Some(index), carrier.to_string());
            failure.into_iter().for_each(|failure| self.tell(Some(index), failure.to_string()));
            self.device.set_carrier(self.now, index, is_up);
        }
    }

    fn expire_timestamps(&mut self) {
        for port in 0..self.interfaces.ports.len() {
            while let Some(frame) = self.interfaces.ports[port].take_overdue(self.now) {
                let waited_ms = TIMESTAMP_TIMEOUT.nanos() / 1e6;
                let why = format!("This host's driver gave no transmit timestamp for it within {waited_ms} ms.");
                self.discards[port].add(Discard::MissingTimestamp.name(), Some(&frame), &why);
            }
        }
    }

    fn send(&mut self) {
        while let Some(departure) = self.device.poll_departure() {
            let port = &mut self.interfaces.ports[departure.port];
            if port.carrier == Carrier::Present {
                port.queue(departure, self.now);
            }
        }
        self.interfaces.ports.iter_mut().for_each(|port| port.flush(self.now));
    }

    fn tell(&mut self, port: Option<usize>, text: String) {
        self.notices.push(Notice { at: self.now, port, text });
    }

    /// What has happened since the last call, in order. Repeated discards are held back, unless this call `is_last`.
    pub fn take_notices(&mut self, is_last: bool) -> Vec<Notice> {
        let mut progress = Progress::default();
        self.device.report(&mut progress);
        let mut notices = std::mem::take(&mut self.notices);
        notices.extend(progress.events.into_iter().map(|emulation::NodeEvent { at_ns, event, .. }| Notice {
            at: TrueTime::after_epoch(Span::from_nanos(at_ns)),
            port: event.port,
            text: format!("{} {}", event.kind.name(), event.detail).trim_end().to_owned(),
        }));
        for (port, discards) in self.discards.iter_mut().enumerate() {
            notices.extend(discards.take_notices(port, self.now, is_last));
        }
        notices.sort_by_key(|notice| notice.at);
        notices
    }

    /// Its state as of the last round.
    pub fn state(&mut self) -> io::Result<State> {
        // Nothing reads the samples, and they would all be taken at once after a long time without a Sync.
        self.device.measure(self.now);
        let mut status = self.device.status();
        for (status, port) in status.ports.iter_mut().zip(&self.interfaces.ports) {
            if port.carrier != Carrier::Present {
                status.reason = Some(port.carrier.to_string());
            }
        }
        let clock = &self.interfaces.clock;
        let time = Node::read_time(&mut self.device, Timescale::Domain(self.domain), self.now);
        let offset = time.map(|time| time.since_epoch() - clock.reading_at(self.now));
        let announced = system(&self.device).and_then(|system| system.time_properties(self.domain));
        let announced = announced.map(|it| if it.ptp_timescale { it.utc_offset.into() } else { 0 });
        let ahead_of_utc = Span::from_secs(announced.unwrap_or(self.assumed_utc_offset));
        let card_ahead = clock.ahead_of_host()?;
        Ok(State {
            at: self.now,
            status,
            offset_from_host: offset.map(|offset| offset + card_ahead.unwrap_or_default() - ahead_of_utc),
            offset_from_card: card_ahead.and(offset),
            discarded: self.discards.iter().map(Discards::totals).collect(),
        })
    }
}
