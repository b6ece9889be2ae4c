//! Gives the device time, and measures how well it keeps it.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use super::observe::TimedSync;
use crate::outcome::{Check, show};
use crate::setup::Role;

/// How long a device may take to follow a grandmaster. It leaves room for a port that waits out an earlier fault.
const LOCK_LIMIT: Span = Span::from_secs(40);
/// A device within this of the grandmaster follows it. How well it does is the matter of cases of its own.
const FOLLOWING: Span = Span::from_micros(20);
/// It must be so for this long.
const STEADY: Span = Span::from_secs(3);

impl Bench<'_> {
    /// A limit on a time, widened by what the timestamps of this rig can be off.
    pub(crate) fn widened(&self, limit: Span) -> Span {
        limit + self.rig.precision * 4
    }

    /// Makes the upstream neighbor the best grandmaster, which sends its time.
    pub(crate) fn serve_time(&mut self) {
        let neighbor = &mut self.neighbors[self.upstream];
        (neighbor.announce.is_on, neighbor.sync.is_on) = (self.setup.is_elected(), true);
    }

    /// Offers a grandmaster, and waits until the device follows it.
    pub(crate) fn lock(&mut self) -> Check {
        self.serve_time();
        self.prepare("Pdelay and the time of a grandmaster, as a well-behaved neighbor");
        self.expect_following(LOCK_LIMIT)
    }

    /// Waits until the device has followed the grandmaster for a while, which it must start to do within `limit`.
    pub(crate) fn expect_following(&mut self, limit: Span) -> Check {
        let (start, bound) = (self.now(), self.widened(FOLLOWING));
        let (mut seen, mut good) = (self.errors.len(), None::<(TrueTime, TrueTime)>);
        let follows = self.wait_until(limit + STEADY, |bench| {
            for &(at, error) in &bench.errors[std::mem::replace(&mut seen, bench.errors.len())..] {
                let first = good.filter(|(_, last)| at - *last < STEADY).map_or(at, |(first, _)| first);
                good = (error.abs() <= bound.nanos()).then_some((first, at));
            }
            good.is_some_and(|(first, last)| last - first >= STEADY)
        })?;
        let expected = format!("{} within {} of the grandmaster's in {}", self.its_time(), show(bound), show(limit));
        let worst =
            self.errors_since(start.max(self.now() - STEADY)).into_iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
        self.require(follows, expected, self.show_error(worst))
    }

    /// What the errors are measured on, for a sentence.
    pub(crate) fn its_time(&self) -> &'static str {
        if self.setup.role == Role::Bridge { "the time in the relayed Syncs" } else { "the device's time" }
    }

    pub(crate) fn show_error(&self, error_ns: Option<f64>) -> String {
        match error_ns {
            Some(error) => format!("an error of {}", show(Span::from_nanos_f64(error))),
            None if self.setup.role == Role::Bridge => "no Sync with a Follow_Up".into(),
            None => "no synchronized time".into(),
        }
    }

    /// The device's true clock now.
    pub(crate) fn read_clock(&mut self) -> Option<Span> {
        self.dut.read_clock()
    }

    /// The device's true clock less the grandmaster's time now, in ns.
    pub(crate) fn clock_error(&mut self) -> Option<f64> {
        Some((self.read_clock()? - self.neighbors[self.upstream].time.read(self.now())).nanos())
    }

    /// The device's errors from an instant on, in ns: those of a bridge's Syncs, or else those of the true clock.
    pub(crate) fn errors_since(&self, since: TrueTime) -> Vec<f64> {
        self.timed_errors_since(since).iter().map(|(_, error)| *error).collect()
    }

    pub(crate) fn timed_errors_since(&self, since: TrueTime) -> &[(TrueTime, f64)] {
        &self.errors[self.errors.partition_point(|(at, _)| *at < since)..]
    }

    pub(super) fn sample_clock(&mut self) {
        if self.setup.role == Role::EndStation {
            let error = self.clock_error().map(|error| (self.now(), error));
            self.errors.extend(error);
        }
    }

    /// Notes the error of the relayed Sync that the last record completes, if it does.
    pub(super) fn sample_sync(&mut self, port: usize) {
        let mut records = self.records.iter().rev();
        let last = records.next().filter(|_| port != self.upstream);
        if let Some(pair) = last.and_then(|last| TimedSync::ending_with(last, records)) {
            let truth = self.neighbors[self.upstream].time.read(pair.sync.at - self.rig.link_delay);
            self.errors.push((pair.sync.at, (pair.time() - truth).nanos()));
        }
    }
}
