//! A real device at the far end of this host's interfaces.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::time::SystemTime;

use emulation::TrueTime;
use gptp::Span;
use node::internal::{Interfaces, Timestamps};
use tester::internal::{Arrival, Dut, Frame, Kind, Rig};

use super::INTERRUPTED;
use crate::commands::simulate::pool::Pool;

/// How wrong a timestamp may be. The kernel's wait for an interrupt, and a card's for the unknown latency of its PHY.
const SOFTWARE_PRECISION: Span = Span::from_micros(250);
const HARDWARE_PRECISION: Span = Span::from_micros(1);
const TIMESTAMP_TIMEOUT: Span = Span::from_millis(100);
/// An interruption that comes just before a sleep is seen after this at the latest.
const LONGEST_SLEEP: Span = Span::from_millis(100);
/// The tester announces TAI, so a device that follows it is brought to the right time.
const TAI_LESS_UTC: Span = Span::from_secs(37);

pub(super) struct Cable<'a> {
    interfaces: Interfaces,
    pool: &'a Pool,
    precision: Span,
    /// The host's wall clock at true time zero.
    pub(super) started: Span,
    now: TrueTime,
    arrivals: VecDeque<Arrival>,
    /// The most by which the host has kept the tester waiting, since this was last taken.
    pub(super) lateness: Span,
}

impl<'a> Cable<'a> {
    /// An error is the text for the user.
    pub(super) fn open(names: &[String], timestamps: Timestamps, pool: &'a Pool) -> io::Result<Self> {
        let mut interfaces = Interfaces::open(names, timestamps)?;
        let (now, _) = interfaces.clock.read()?;
        let wall = Span::from_nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as i64);
        let precision = if timestamps == Timestamps::Software { SOFTWARE_PRECISION } else { HARDWARE_PRECISION };
        Ok(Self {
            interfaces,
            pool,
            precision,
            started: wall - now.since_epoch(),
            now,
            arrivals: VecDeque::new(),
            lateness: Span::ZERO,
        })
    }

    /// Reads the clock and the sockets. `due` is the latest that the tester meant to get here.
    fn poll(&mut self, due: TrueTime) -> Result<(), String> {
        let (now, step) = self.interfaces.clock.read().map_err(|cause| cause.to_string())?;
        self.now = self.now.max(now);
        self.lateness = self.lateness.max(self.now - due).max(step.unwrap_or_default().abs());
        for (port, interface) in self.interfaces.ports.iter().enumerate() {
            for (frame, stamp) in interface.read_arrived() {
                // A card stamps only event messages.
                let at = stamp.map_or(self.now, |stamp| self.interfaces.clock.of_stamp(stamp));
                (self.now, self.lateness) = (self.now.max(at), self.lateness.max(self.now - at));
                self.arrivals
                    .insert(self.arrivals.partition_point(|earlier| earlier.at <= at), Arrival { port, at, frame });
            }
        }
        Ok(())
    }

    /// Sleeps until a frame or a timestamp comes, or else until `until`.
    fn sleep(&mut self, until: TrueTime) -> Result<(), String> {
        let until = until.min(self.now + LONGEST_SLEEP);
        let waited = self.interfaces.wait(until - self.now, self.interfaces.ports[0].as_fd());
        waited.map_err(|cause| format!("cannot wait for the interface: {cause}"))?;
        self.poll(until)
    }

    /// Empties the queues of transmit timestamps, which would end every sleep. Returns that of `frame` if it is there.
    fn take_timestamps(&self, frame: Option<&[u8]>) -> Option<TrueTime> {
        let sent: Vec<_> = self.interfaces.ports.iter().flat_map(|port| port.read_sent()).collect();
        // A driver may pad the frame.
        let (_, stamp) = sent.into_iter().find(|(sent, _)| frame.is_some_and(|frame| sent.starts_with(frame)))?;
        Some(self.interfaces.clock.of_stamp(stamp?))
    }
}

impl Dut for Cable<'_> {
    fn rig(&self) -> Rig {
        let epoch = self.started + TAI_LESS_UTC;
        Rig { ground_truth: false, restarts: false, link_delay: Span::ZERO, precision: self.precision, epoch }
    }

    fn now(&self) -> TrueTime {
        self.now
    }

    fn send(&mut self, port: usize, frame: &[u8]) -> Result<TrueTime, String> {
        let frame = Frame(frame.to_vec());
        self.interfaces.ports[port].socket().send(std::slice::from_ref(&frame.0));
        self.poll(self.now)?;
        let handed_over = self.now;
        if !matches!(frame.kind(), Some(Kind::Sync | Kind::PdelayReq | Kind::PdelayResp)) {
            return Ok(handed_over);
        }
        // A card does not stamp a malformed message, and no interface stamps one while its link is down. The wait then
        // counts as lateness.
        loop {
            if let Some(left) = self.take_timestamps(Some(frame.bytes())) {
                self.now = self.now.max(left);
                return Ok(left);
            }
            if self.now >= handed_over + TIMESTAMP_TIMEOUT {
                self.lateness = self.lateness.max(TIMESTAMP_TIMEOUT);
                return Ok(handed_over);
            }
            self.sleep(handed_over + TIMESTAMP_TIMEOUT)?;
        }
    }

    fn receive(&mut self, until: TrueTime) -> Result<Option<Arrival>, String> {
        self.poll(self.now)?;
        loop {
            if self.pool.is_stopped() {
                return Err(INTERRUPTED.into());
            }
            let arrival = self.arrivals.pop_front_if(|first| first.at <= until);
            if arrival.is_some() || self.now >= until {
                return Ok(arrival);
            }
            self.take_timestamps(None);
            self.sleep(until)?;
        }
    }
}
