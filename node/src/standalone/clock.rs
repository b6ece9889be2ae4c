//! The clock that timestamps frames: the host's wall clock, or a card's. It is only ever read.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use emulation::TrueTime;
use gptp::Span;
use nix::time::ClockId;

use crate::clock::nanos_of;

/// The clock has stepped if it gains or loses more than this on a steady one, beyond what its rate can explain.
const SMALLEST_STEP: Span = Span::from_micros(100);
const LARGEST_RATE_OFFSET: f64 = 2e-3;

/// The low bits of the id of a clock that a descriptor stands for.
const CLOCKFD: i32 = 3;

/// A reading of one clock, between two of another.
#[derive(Clone, Copy, Debug)]
struct Comparison {
    reading: Span,
    other: Span,
    uncertainty: Span,
}

impl Comparison {
    fn of(clock: ClockId, other: ClockId) -> nix::Result<Self> {
        let (before, reading, after) = (nanos_of(other.now()?), nanos_of(clock.now()?), nanos_of(other.now()?));
        let [reading, other, uncertainty] = [reading, before.midpoint(after), after - before].map(Span::from_nanos);
        Ok(Self { reading, other, uncertainty })
    }

    /// How far the clock has stepped since `earlier`, if it has.
    fn step_since(self, earlier: Self) -> Option<Span> {
        let elapsed = self.other - earlier.other;
        let gained = self.reading - earlier.reading - elapsed;
        let by_rate = Span::from_nanos_f64(elapsed.nanos() * LARGEST_RATE_OFFSET);
        (gained.abs() > SMALLEST_STEP + by_rate + self.uncertainty + earlier.uncertainty).then_some(gained)
    }
}

/// Gives true time as this clock's reading since it was opened, without the steps that others make in it.
#[derive(Debug)]
pub struct TimestampClock {
    id: ClockId,
    /// A clock that never steps, and that runs at nearly this one's rate.
    steady: ClockId,
    /// Keeps a card's `id` valid.
    device: Option<File>,
    /// The reading at true time zero, plus the steps since.
    epoch: Span,
    last: Comparison,
}

impl TimestampClock {
    /// Opens /dev/ptp`index`, or else takes the wall clock.
    pub(super) fn open(index: Option<u32>) -> io::Result<Self> {
        let Some(index) = index else { return Self::new(ClockId::CLOCK_REALTIME, ClockId::CLOCK_MONOTONIC, None) };
        let path = format!("/dev/ptp{index}");
        // The kernel refuses to set or steer a clock through a descriptor that is open only for reading.
        let open = |device: File| {
            Self::new(ClockId::from_raw(!device.as_raw_fd() << 3 | CLOCKFD), ClockId::CLOCK_MONOTONIC_RAW, Some(device))
        };
        let failed = |cause: io::Error| io::Error::other(format!("cannot read the card's clock {path}: {cause}"));
        File::open(&path).and_then(open).map_err(failed)
    }

    fn new(id: ClockId, steady: ClockId, device: Option<File>) -> io::Result<Self> {
        let last = Comparison::of(id, steady)?;
        Ok(Self { id, steady, device, epoch: last.reading, last })
    }

    /// The true time, and by how much the clock has stepped since the last call, if it has.
    pub fn read(&mut self) -> io::Result<(TrueTime, Option<Span>)> {
        let failed = |cause| io::Error::other(format!("cannot read {}: {cause}", self.name()));
        let now = Comparison::of(self.id, self.steady).map_err(failed)?;
        let step = now.step_since(std::mem::replace(&mut self.last, now));
        self.epoch += step.unwrap_or_default();
        Ok((self.of_stamp(now.reading), step))
    }

    /// The true time of a timestamp that was taken since the last step.
    pub fn of_stamp(&self, stamp: Span) -> TrueTime {
        TrueTime::after_epoch(stamp - self.epoch)
    }

    /// The clock's reading at an instant since the last step.
    pub fn reading_at(&self, at: TrueTime) -> Span {
        self.epoch + at.since_epoch()
    }

    /// How far a card's clock is ahead of the host's wall clock; `None` if this is the wall clock.
    pub fn ahead_of_host(&self) -> io::Result<Option<Span>> {
        let compared = self.device.as_ref().map(|_| Comparison::of(self.id, ClockId::CLOCK_REALTIME)).transpose()?;
        Ok(compared.map(|compared| compared.reading - compared.other))
    }

    pub(super) fn name(&self) -> &'static str {
        if self.device.is_some() { "the card's clock" } else { "the host's clock" }
    }
}
