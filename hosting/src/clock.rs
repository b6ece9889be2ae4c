//! A machine's clocks, each an affine map of the node's oscillator.

use std::collections::VecDeque;

use gptp::{GrandmasterTime, LocalTime, Span, Uptime};

use crate::{ClockKind, MachineConfig, Now};

/// How many past settings of a clock are kept for frames that are delivered after they were stamped.
const HISTORY: usize = 256;

/// A clock as it is steered now: an exact map from the oscillator's reading to the clock's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SteeredClock {
    /// A reading of the oscillator.
    pub anchor: LocalTime,
    /// The clock's reading at `anchor`.
    pub reading: GrandmasterTime,
    /// How much faster than the oscillator the clock runs; 1e-6 is 1 ppm.
    pub frequency_offset: f64,
}

impl SteeredClock {
    /// The clock's reading when the oscillator reads `local`.
    pub fn read(&self, local: LocalTime) -> GrandmasterTime {
        let elapsed = local - self.anchor;
        self.reading + elapsed + Span::from_nanos_f64(elapsed.nanos() * self.frequency_offset)
    }

    fn new(anchor: LocalTime, offset: Span, frequency_offset: f64) -> Self {
        Self { anchor, reading: GrandmasterTime::after_epoch(anchor.since_epoch() + offset), frequency_offset }
    }

    fn steered(&self, at: LocalTime, step: Span, frequency_offset: f64) -> Self {
        Self { anchor: at, reading: self.read(at) + step, frequency_offset }
    }
}

/// A clock that a program can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClockId {
    Hardware,
    Realtime,
    Tai,
    Monotonic,
    MonotonicRaw,
}

/// A reading of a clock, at which something is due.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    pub(crate) clock: ClockId,
    pub(crate) at: Span,
}

/// A clock's setting, and the earlier ones, each with the time at which it was replaced.
#[derive(Debug)]
struct History {
    current: SteeredClock,
    earlier: VecDeque<(Uptime, SteeredClock)>,
}

#[derive(Debug)]
pub(crate) struct Clocks {
    pub(crate) now: Now,
    pub(crate) revision: u64,
    /// `CLOCK_TAI` minus `CLOCK_REALTIME`, in seconds.
    pub(crate) tai_offset: i32,
    hardware: History,
    system: History,
    /// These two map the uptime, so that a step of the oscillator leaves them alone.
    monotonic: SteeredClock,
    raw: SteeredClock,
}

fn unstepped(uptime: Uptime) -> LocalTime {
    LocalTime::after_epoch(Span::from_nanos(uptime.0))
}

impl Clocks {
    pub(crate) fn new(config: &MachineConfig, now: Now) -> Self {
        let history = |current| History { current, earlier: VecDeque::new() };
        let frequency_offset = config.system_clock_frequency_offset;
        // The monotonic clocks start at the uptime, unless that is negative.
        let raw = SteeredClock::new(unstepped(now.uptime), (Uptime(0) - now.uptime).max(Span::ZERO), frequency_offset);
        Self {
            now,
            revision: 0,
            tai_offset: 0,
            hardware: history(SteeredClock::new(now.local, Span::ZERO, 0.0)),
            system: history(SteeredClock::new(now.local, config.system_clock_offset, frequency_offset)),
            monotonic: raw,
            raw,
        }
    }

    fn history(&self, kind: ClockKind) -> &History {
        match kind {
            ClockKind::Hardware => &self.hardware,
            ClockKind::System => &self.system,
        }
    }

    pub(crate) fn current(&self, kind: ClockKind) -> SteeredClock {
        self.history(kind).current
    }

    /// The clock's map, and the reading to put into it.
    fn map(&self, clock: ClockId) -> (&SteeredClock, LocalTime) {
        match clock {
            ClockId::Hardware => (&self.hardware.current, self.now.local),
            ClockId::Realtime | ClockId::Tai => (&self.system.current, self.now.local),
            ClockId::Monotonic => (&self.monotonic, unstepped(self.now.uptime)),
            ClockId::MonotonicRaw => (&self.raw, unstepped(self.now.uptime)),
        }
    }

    pub(crate) fn read(&self, clock: ClockId) -> Span {
        let (map, input) = self.map(clock);
        let offset = if clock == ClockId::Tai { self.tai_offset } else { 0 };
        map.read(input).since_epoch() + Span::from_secs(offset.into())
    }

    /// The uptime at which the oscillator read `stamp`.
    pub(crate) fn uptime_of(&self, stamp: LocalTime) -> Uptime {
        self.now.uptime + (stamp - self.now.local)
    }

    /// What the clock made of `stamp`, as it was steered at `taken`.
    pub(crate) fn timestamp(&self, kind: ClockKind, stamp: LocalTime, taken: Uptime) -> Span {
        let history = self.history(kind);
        let replaced_since = history.earlier.iter().rev().take_while(|(replaced, _)| *replaced > taken);
        replaced_since.last().map_or(&history.current, |(_, clock)| clock).read(stamp).since_epoch()
    }

    pub(crate) fn step(&mut self, kind: ClockKind, by: Span) {
        self.replace(kind, by, self.current(kind).frequency_offset);
    }

    /// Makes the clock run faster than it does unsteered, by the fraction `adjustment`.
    pub(crate) fn set_frequency(&mut self, kind: ClockKind, adjustment: f64) {
        let own = if kind == ClockKind::System { self.raw.frequency_offset } else { 0.0 };
        let frequency_offset = own + adjustment + own * adjustment;
        if kind == ClockKind::System {
            self.monotonic = self.monotonic.steered(unstepped(self.now.uptime), Span::ZERO, frequency_offset);
        }
        self.replace(kind, Span::ZERO, frequency_offset);
    }

    fn replace(&mut self, kind: ClockKind, step: Span, frequency_offset: f64) {
        let history = if kind == ClockKind::Hardware { &mut self.hardware } else { &mut self.system };
        if history.earlier.len() == HISTORY {
            history.earlier.pop_front();
        }
        history.earlier.push_back((self.now.uptime, history.current));
        history.current = history.current.steered(self.now.local, step, frequency_offset);
        self.revision += 1;
    }

    /// The time until `deadline`, which is negative once it has passed.
    pub(crate) fn remaining(&self, deadline: Deadline) -> Span {
        deadline.at - self.read(deadline.clock)
    }

    pub(crate) fn has_passed(&self, deadline: Deadline) -> bool {
        self.remaining(deadline) <= Span::ZERO
    }

    /// The uptime at which `deadline` passes, unless its clock is steered before.
    pub(crate) fn when(&self, deadline: Deadline) -> Uptime {
        let nanos = self.remaining(deadline).nanos() / (1.0 + self.map(deadline.clock).0.frequency_offset);
        // A wait of over a century is a program's way to say "never".
        if nanos > 4e18 {
            Uptime::NEVER
        } else {
            Uptime(self.now.uptime.0.saturating_add(nanos.max(0.0).ceil() as i64))
        }
    }
}
