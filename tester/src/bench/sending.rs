//! Brings the device to send time, and sees whether it does.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use super::time::SETTLING;
use crate::frame::Kind;
use crate::outcome::{Check, Record, Verdict, show};
use crate::setup::Role;

/// How long a port may take to send Sync. It leaves room for one that waits out an earlier fault.
pub(crate) const START_LIMIT: Span = Span::from_secs(30);

impl Record {
    /// Whether it is one of the messages that only a time transmitter port sends.
    pub(crate) fn gives_time(&self, port: usize) -> bool {
        [Kind::Sync, Kind::FollowUp, Kind::Announce].into_iter().any(|kind| self.is(port, kind))
    }
}

impl Bench<'_> {
    /// The port on which the device gives time.
    pub(crate) fn sending_port(&self) -> usize {
        if self.setup.role == Role::Bridge { 1 - self.upstream } else { 0 }
    }

    /// Makes the device send Sync, and returns the port: a bridge relays a grandmaster, and any other is one.
    pub(crate) fn start_sending(&mut self) -> Check<usize> {
        if self.setup.role != Role::Bridge {
            return self.become_grandmaster().map(|()| 0);
        }
        self.serve_time();
        self.prepare("Pdelay on both ports, and the time of a grandmaster on port 0");
        self.follows_within(SETTLING)?;
        self.expect(1, Kind::Sync, START_LIMIT).map(|_| 1)
    }

    /// Waits until the device, which hears no better clock, sends Sync on port 0.
    ///
    /// An end station or a bridge need not be able to. The case is then skipped, but only if the device takes time.
    pub(crate) fn become_grandmaster(&mut self) -> Check {
        self.prepare("Pdelay and no Announce, as a neighbor that waits for time");
        if self.setup.role == Role::Grandmaster {
            self.expect_to_hear(0)?;
            return self.expect(0, Kind::Sync, START_LIMIT).map(drop);
        }
        if self.setup.may_be_grandmaster() && self.wait_for_frame(START_LIMIT, |it| it.is(0, Kind::Sync))?.is_some() {
            return Ok(());
        }
        if self.sees_time() {
            self.lock()?;
        }
        Err(Verdict::Skip("the device does not act as a grandmaster".into()))
    }

    /// Fails if a port has left out Syncs from an instant on.
    pub(crate) fn expect_syncs_since(&self, port: usize, since: TrueTime) -> Check {
        // A relay sends a Sync for each one that it gets, and some cases withhold every other.
        let interval = self.setup.settings().sync_interval.max(self.neighbors[self.upstream].sync.interval());
        let limit = self.widened(Span::from_ticks(interval.ticks() * 11 / 4));
        let syncs = self.syncs_since(port, since).into_iter().map(|pair| pair.sync.at);
        let instants: Vec<_> = [since].into_iter().chain(syncs).chain([self.now()]).collect();
        match instants.windows(2).find(|pair| pair[1] - pair[0] > limit) {
            Some(gap) => Err(self.failure_at(
                gap[0] + limit,
                format!("Sync and Follow_Up to go on at port {port}, at least every {}", show(limit)),
                format!("none for {}", show(gap[1] - gap[0])),
            )),
            None => Ok(()),
        }
    }

    /// Fails if a port has sent Sync or Announce from an instant on.
    pub(crate) fn expect_quiet_since(&self, port: usize, since: TrueTime) -> Check {
        match self.records_since(since).iter().find(|record| record.gives_time(port)) {
            Some(record) => {
                Err(self.failure_in(record, format!("no Sync or Announce on port {port}"), record.frame.describe()))
            }
            None => Ok(()),
        }
    }

    /// Waits until a port has sent no Sync or Announce for two Announce intervals. It must stop within `limit`.
    pub(crate) fn expect_to_stop(&mut self, port: usize, limit: Span) -> Check {
        let (end, quiet) = (self.now() + limit, self.setup.settings().announce_interval * 2);
        while let Some(record) = self.wait_for_frame(quiet, |record| record.gives_time(port))? {
            if record.at > end {
                let expected = format!("Sync and Announce to stop on port {port} within {}", show(limit));
                return Err(self.failure_in(&record, expected, record.frame.describe()));
            }
        }
        Ok(())
    }
}
