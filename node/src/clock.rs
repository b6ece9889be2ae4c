//! True time on a live host.

use emulation::TrueTime;
use gptp::Span;
use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{Expiration, TimerFd, TimerSetTimeFlags};
use nix::time::ClockId;
use serde::{Deserialize, Serialize};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// The wall clock and the monotonic clock are slewed together, so a larger change between them is a step.
const SMALLEST_STEP_NS: i64 = 20_000;

/// The offset between the two clocks is read this many times at the start, and the quickest reading is used.
const OFFSET_READINGS: usize = 8;

/// The host's monotonic clock, counted from the start of a run. All processes of the run hold the same one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct HostClock {
    /// The monotonic clock at true time zero.
    origin_ns: i64,
    /// The wall clock at true time zero.
    epoch_ns: i64,
}

impl HostClock {
    /// A clock that reaches zero after `delay`.
    pub fn starting_in(delay: Span) -> Self {
        let (wall_offset_ns, _) =
            (0..OFFSET_READINGS).map(|_| wall_offset()).min_by_key(|&(_, uncertainty)| uncertainty).unwrap_or_default();
        let origin_ns = read(ClockId::CLOCK_MONOTONIC) + delay.whole_nanos();
        Self { origin_ns, epoch_ns: origin_ns + wall_offset_ns }
    }

    /// The true time.
    pub fn now(&self) -> TrueTime {
        TrueTime::after_epoch(Span::from_nanos(read(ClockId::CLOCK_MONOTONIC) - self.origin_ns))
    }

    /// What the wall clock read at true time zero, as time since 1970.
    pub fn epoch(&self) -> Span {
        Span::from_nanos(self.epoch_ns)
    }

    /// The true time of a fresh kernel timestamp, which is a reading of the wall clock.
    pub fn of_stamp(&mut self, since_1970: Span) -> TrueTime {
        let (wall_offset_ns, uncertainty_ns) = wall_offset();
        if (self.origin_ns + wall_offset_ns - self.epoch_ns).abs() > uncertainty_ns + SMALLEST_STEP_NS {
            self.epoch_ns = self.origin_ns + wall_offset_ns;
        }
        TrueTime::after_epoch(since_1970 - self.epoch())
    }

    /// Sets a timer on the monotonic clock to fire once, no earlier than `at`.
    pub fn set_timer(&self, timer: &TimerFd, at: TrueTime) -> nix::Result<()> {
        let nanos = self.origin_ns + at.since_epoch().whole_nanos() + 1;
        let time = TimeSpec::new((nanos / NANOS_PER_SECOND) as _, (nanos % NANOS_PER_SECOND) as _);
        timer.set(Expiration::OneShot(time), TimerSetTimeFlags::TFD_TIMER_ABSTIME)
    }
}

#[allow(clippy::useless_conversion, reason = "the fields have 32 bits on some targets")]
pub(crate) fn nanos_of(time: TimeSpec) -> i64 {
    i64::from(time.tv_sec()) * NANOS_PER_SECOND + i64::from(time.tv_nsec())
}

fn read(clock: ClockId) -> i64 {
    nanos_of(clock.now().expect("every Linux has this clock"))
}

/// The wall clock minus the monotonic clock, and the uncertainty of that reading.
fn wall_offset() -> (i64, i64) {
    let [before, wall, after] = [ClockId::CLOCK_MONOTONIC, ClockId::CLOCK_REALTIME, ClockId::CLOCK_MONOTONIC].map(read);
    (wall - before.midpoint(after), after - before)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stamps_map_to_true_time_after_the_wall_clock_has_stepped() {
        let mut clock = HostClock::starting_in(Span::ZERO);
        // This has the same effect as stepping the wall clock by an hour.
        clock.epoch_ns -= 3600 * NANOS_PER_SECOND;
        let before = clock.now();
        let stamp = clock.of_stamp(Span::from_nanos(read(ClockId::CLOCK_REALTIME)));
        let margin = Span::from_secs(1);
        assert!(before - margin < stamp && stamp < clock.now() + margin);
    }
}
