//! Gives the device time, and measures how well it keeps it.

use emulation::TrueTime;
use gptp::Span;

use super::Bench;
use super::observe::TimedSync;
use crate::case::Need;
use crate::outcome::{Check, show};
use crate::setup::Role;

/// How long a device may take to follow a grandmaster. Its speed is the matter of the accuracy cases: ptp4l with the
/// gains for software timestamps first steps its clock after 40 s.
pub(crate) const LOCK_LIMIT: Span = Span::from_secs(90);
/// A device within this of the grandmaster follows it. How well it does is the matter of cases of its own.
const FOLLOWING: Span = Span::from_micros(20);
/// It must be so for this long.
const STEADY: Span = Span::from_secs(3);
/// How long a device is then given to settle, where a case does not depend on it.
pub(super) const SETTLING: Span = Span::from_secs(15);
/// The limits of a time that is right. The second leaves room for a noisy servo.
const EXACT_MEAN: Span = Span::from_nanos(100);
const EXACT_PEAK: Span = Span::from_micros(1);
/// They must hold for so many seconds in a row, so that a clock which only swings through does not pass.
const EXACT_WINDOWS: u32 = 5;

/// The error of the largest size.
fn largest(errors: &[f64]) -> Option<f64> {
    errors.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()))
}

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

    /// Waits until the upstream neighbor's next Sync and Follow_Up are out, so that a change cannot fall between them.
    pub(crate) fn wait_past_sync(&mut self) -> Check {
        let sync = &self.neighbors[self.upstream].sync;
        self.wait(sync.next - self.now() + Span::from_ticks(sync.interval().ticks() / 8))
    }

    /// Offers a grandmaster, and waits until the device follows it.
    pub(crate) fn lock(&mut self) -> Check {
        self.serve_time();
        self.prepare("Pdelay and the time of a grandmaster, as a well-behaved neighbor");
        self.expect_following(LOCK_LIMIT)?;
        // A disturbance is judged against the error before it, so a servo is given time to bring that down.
        self.wait_until(SETTLING, |bench| bench.error_before(bench.now()) <= bench.widened(EXACT_PEAK)).map(drop)
    }

    /// Waits until the device has followed the grandmaster for a while, which it must start to do within `limit`.
    pub(crate) fn expect_following(&mut self, limit: Span) -> Check {
        let follows = self.follows_within(limit)?;
        let bound = show(self.widened(FOLLOWING));
        let expected = format!("{} within {bound} of the grandmaster's after {}", self.its_time(), show(limit));
        self.require(follows, expected, self.show_error(largest(&self.errors_since(self.now() - STEADY))))
    }

    pub(super) fn follows_within(&mut self, limit: Span) -> Check<bool> {
        let bound = self.widened(FOLLOWING).nanos();
        let (mut seen, mut good) = (self.errors.len(), None::<(TrueTime, TrueTime)>);
        self.wait_until(limit + STEADY, |bench| {
            for &(at, error) in &bench.errors[std::mem::replace(&mut seen, bench.errors.len())..] {
                let first = good.filter(|(_, last)| at - *last < STEADY).map_or(at, |(first, _)| first);
                good = (error.abs() <= bound).then_some((first, at));
            }
            good.is_some_and(|(first, last)| last - first >= STEADY)
        })
    }

    /// Waits until the device's time is right on average, as only that of a device with the right arithmetic gets.
    pub(crate) fn expect_exact_time(&mut self) -> Check {
        let (end, mean_limit) = (self.now() + LOCK_LIMIT, self.widened(EXACT_MEAN));
        let (peak_limit, mut good) = (self.widened(EXACT_PEAK), 0);
        loop {
            let since = self.now();
            self.wait(Span::from_secs(1).max(self.neighbors[self.upstream].sync.interval() * 2))?;
            let errors = self.errors_since(since);
            let (mean, peak) = (errors.iter().sum::<f64>() / errors.len() as f64, largest(&errors));
            let is_good = mean.abs() <= mean_limit.nanos() && peak.is_some_and(|peak| peak.abs() <= peak_limit.nanos());
            good = if is_good { good + 1 } else { 0 };
            if good == EXACT_WINDOWS {
                self.figure("mean_error_ns", mean);
                return Ok(());
            }
            if !is_good && self.now() > end {
                let (time, mean_limit, peak_limit) = (self.its_time(), show(mean_limit), show(peak_limit));
                let expected =
                    format!("{time} within {mean_limit} of the grandmaster's on average, and {peak_limit} at most");
                let on_average = peak.map(|_| format!(" at most, and {} on average", show(Span::from_nanos_f64(mean))));
                return Err(self.failure(expected, self.show_error(peak) + &on_average.unwrap_or_default()));
            }
        }
    }

    /// Whether the device's time can be seen at all.
    pub(crate) fn sees_time(&self) -> bool {
        Need::DeviceTime.lack(self.setup, &self.rig).is_none()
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
