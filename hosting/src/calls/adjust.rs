//! Setting and steering clocks. None of these calls ever reaches the kernel.

use gptp::Span;
use nix::errno::Errno;

use super::{Call, DONE, Outcome, Reply};
use crate::bytes::{Fields, TimeFormat};
use crate::clock::ClockId;
use crate::files::Kind;
use crate::{ClockKind, Event, Machine};

/// The hardware clock's range of frequencies, in ppb.
pub(crate) const MAX_ADJUSTMENT_PPB: i32 = 1_000_000;

/// `timex.freq` is in ppm with a 16-bit fraction.
const FREQUENCY_PER_PPM: i64 = 65536;
pub(crate) const MAX_HARDWARE_FREQUENCY: i64 = MAX_ADJUSTMENT_PPB as i64 * FREQUENCY_PER_PPM / 1000;
const MAX_SYSTEM_FREQUENCY: i64 = 500 * FREQUENCY_PER_PPM;
/// The microseconds of a tick at 100 Hz.
const NOMINAL_TICK: i64 = 10_000;
const MAX_ERROR: i64 = 16_000_000;
/// The latest time that Linux lets a clock be set to, in the year 2232.
const LATEST: Span = Span::from_secs(8_277_292_036);
/// Marks the modes of the old `adjtime`.
const ADJ_ADJTIME: u32 = 0x8000;

/// Offsets in `timex`.
mod timex {
    pub(super) const SIZE: usize = 208;
    pub(super) const OFFSET: usize = 8;
    pub(super) const FREQUENCY: usize = 16;
    pub(super) const MAX_ERROR: usize = 24;
    pub(super) const ESTIMATED_ERROR: usize = 32;
    pub(super) const STATUS: usize = 40;
    pub(super) const CONSTANT: usize = 48;
    pub(super) const PRECISION: usize = 56;
    pub(super) const TOLERANCE: usize = 64;
    pub(super) const TIME: usize = 72;
    pub(super) const TICK: usize = 88;
    pub(super) const TAI: usize = 160;
}

/// What `adjtimex` has been told, in its own units.
#[derive(Debug)]
pub(crate) struct Discipline {
    pub(crate) hardware_frequency: i64,
    frequency: i64,
    tick: i64,
    status: i32,
    max_error: i64,
    estimated_error: i64,
    time_constant: i64,
}

impl Default for Discipline {
    fn default() -> Self {
        Self {
            hardware_frequency: 0,
            frequency: 0,
            tick: NOMINAL_TICK,
            status: libc::STA_UNSYNC,
            max_error: MAX_ERROR,
            estimated_error: MAX_ERROR,
            time_constant: 2,
        }
    }
}

fn fraction(frequency: i64) -> f64 {
    frequency as f64 / (FREQUENCY_PER_PPM as f64 * 1e6)
}

fn requested_step(request: &[u8]) -> Result<Span, Errno> {
    let format = if request.u32_at(0) & libc::ADJ_NANO == 0 { TimeFormat::Timeval } else { TimeFormat::Timespec };
    format.decode_signed(&request[timex::TIME..])
}

impl Machine {
    /// The clock that `id` names, if it can be set. A hardware clock must be open for writing to be changed.
    fn settable_clock(&mut self, call: &Call, id: i32, changes: bool, otherwise: Errno) -> Result<ClockKind, Errno> {
        match self.clock_file(call, id) {
            Some(file) if changes && !self.files[file].can_write() => Err(Errno::EACCES),
            Some(_) => Ok(ClockKind::Hardware),
            None if id == libc::CLOCK_REALTIME => Ok(ClockKind::System),
            None => self.clock(call, id).and(Err(otherwise)),
        }
    }

    fn reading(&self, clock: ClockKind) -> Span {
        self.clocks.read(if clock == ClockKind::Hardware { ClockId::Hardware } else { ClockId::Realtime })
    }

    fn step_clock(&mut self, clock: ClockKind, by: Span) -> Result<(), Errno> {
        let earliest = if clock == ClockKind::System { Span::ZERO } else { -LATEST };
        if !(earliest..LATEST).contains(&(self.reading(clock) + by)) {
            return Err(Errno::EINVAL);
        }
        if by == Span::ZERO {
            return Ok(());
        }
        self.clocks.step(clock, by);
        self.events.push_back(Event::ClockStepped { clock, by });
        if clock == ClockKind::System {
            self.discipline.status |= libc::STA_UNSYNC;
            for (_, file) in &mut self.files.open {
                if let Kind::Timer(timer) = &mut file.kind
                    && timer.cancel_on_set
                {
                    timer.is_cancelled = true;
                    file.changes += 1;
                }
            }
            self.expire_timers();
        }
        Ok(())
    }

    pub(super) fn set_clock(&mut self, call: &Call, id: i32, address: u64, format: TimeFormat) -> Outcome {
        let clock = self.settable_clock(call, id, true, Errno::EINVAL)?;
        let time = call.timeout(address, format)?.ok_or(Errno::EFAULT)?;
        self.step_clock(clock, time - self.reading(clock)).and(DONE)
    }

    pub(super) fn adjust_clock(&mut self, call: &mut Call, id: i32, address: u64) -> Outcome {
        let mut request = call.memory.array::<{ timex::SIZE }>(address)?;
        let modes = request.u32_at(0);
        if self.settable_clock(call, id, modes != 0, Errno::EOPNOTSUPP)? == ClockKind::System {
            self.adjust_system_clock(call, &request)?;
            self.describe_system_clock(&mut request);
            call.memory.write(address, request);
            let is_synchronized = self.discipline.status & libc::STA_UNSYNC == 0;
            return Ok(Reply::Value(if is_synchronized { libc::TIME_OK } else { libc::TIME_ERROR }.into()));
        }
        // Linux acts on the first of these modes alone.
        if modes & libc::ADJ_SETOFFSET != 0 {
            self.step_clock(ClockKind::Hardware, requested_step(&request)?)?;
        } else if modes & libc::ADJ_FREQUENCY != 0 {
            let frequency = request.i64_at(timex::FREQUENCY);
            if (i128::from(frequency) * 1000 / i128::from(FREQUENCY_PER_PPM)).abs() > MAX_ADJUSTMENT_PPB.into() {
                return Err(Errno::ERANGE);
            }
            self.discipline.hardware_frequency = frequency;
            self.clocks.set_frequency(ClockKind::Hardware, fraction(frequency));
        } else if modes == 0 {
            call.memory.write(address + timex::FREQUENCY as u64, self.discipline.hardware_frequency.to_le_bytes());
        } else if modes & libc::ADJ_OFFSET != 0 {
            return Err(self.refuse(call, "phase adjustment of the hardware clock (ADJ_OFFSET)", Errno::EOPNOTSUPP));
        } else {
            return Err(Errno::EOPNOTSUPP);
        }
        DONE
    }

    fn adjust_system_clock(&mut self, call: &Call, request: &[u8]) -> Result<(), Errno> {
        let has = |mode: u32| request.u32_at(0) & mode != 0;
        let status = if has(libc::ADJ_STATUS) { request.i32_at(timex::STATUS) } else { self.discipline.status };
        let slews = has(libc::ADJ_OFFSET) && request.i64_at(timex::OFFSET) != 0;
        if has(ADJ_ADJTIME) {
            let only_reads = request.u32_at(0) == libc::ADJ_OFFSET_SS_READ;
            return if slews && !only_reads { Err(self.refuse(call, "adjtime", Errno::EOPNOTSUPP)) } else { Ok(()) };
        }
        if slews && status & libc::STA_PLL != 0 {
            return Err(self.refuse(call, "the kernel's phase-locked loop (ADJ_OFFSET)", Errno::EOPNOTSUPP));
        }
        if has(libc::ADJ_TICK) && !(9000..=11000).contains(&request.i64_at(timex::TICK)) {
            return Err(Errno::EINVAL);
        }
        if has(libc::ADJ_SETOFFSET) {
            self.step_clock(ClockKind::System, requested_step(request)?)?;
        }
        if status & (libc::STA_INS | libc::STA_DEL) != 0 {
            self.notice(self.processes[call.process].job, "a leap second (STA_INS or STA_DEL)".into());
        }

        let (own, constant) = (&mut self.discipline, request.i64_at(timex::CONSTANT));
        if has(libc::ADJ_STATUS) {
            own.status = own.status & libc::STA_RONLY | status & !libc::STA_RONLY;
        }
        if has(libc::ADJ_NANO) {
            own.status |= libc::STA_NANO;
        }
        if has(libc::ADJ_MICRO) {
            own.status &= !libc::STA_NANO;
        }
        for (mode, field, at, range) in [
            (libc::ADJ_FREQUENCY, &mut own.frequency, timex::FREQUENCY, (-MAX_SYSTEM_FREQUENCY, MAX_SYSTEM_FREQUENCY)),
            (libc::ADJ_TICK, &mut own.tick, timex::TICK, (0, i64::MAX)),
            (libc::ADJ_MAXERROR, &mut own.max_error, timex::MAX_ERROR, (0, MAX_ERROR)),
            (libc::ADJ_ESTERROR, &mut own.estimated_error, timex::ESTIMATED_ERROR, (0, MAX_ERROR)),
            (libc::ADJ_TIMECONST, &mut own.time_constant, timex::CONSTANT, (0, 10)),
        ] {
            if has(mode) {
                *field = request.i64_at(at).clamp(range.0, range.1);
            }
        }
        if has(libc::ADJ_FREQUENCY | libc::ADJ_TICK) {
            let from_tick = (own.tick - NOMINAL_TICK) as f64 / NOMINAL_TICK as f64;
            self.clocks.set_frequency(ClockKind::System, from_tick + fraction(own.frequency));
        }
        if has(libc::ADJ_TAI) && (0..=100_000).contains(&constant) {
            self.clocks.tai_offset = constant as i32;
            self.clocks.revision += 1;
            self.expire_timers();
        }
        Ok(())
    }

    fn describe_system_clock(&self, reply: &mut [u8]) {
        let own = &self.discipline;
        reply[timex::OFFSET..].fill(0);
        for (at, value) in [
            (timex::FREQUENCY, own.frequency),
            (timex::MAX_ERROR, own.max_error),
            (timex::ESTIMATED_ERROR, own.estimated_error),
            (timex::CONSTANT, own.time_constant),
            (timex::PRECISION, 1),
            (timex::TOLERANCE, MAX_SYSTEM_FREQUENCY),
            (timex::TICK, own.tick),
        ] {
            reply.put(at, value.to_le_bytes());
        }
        let format = if own.status & libc::STA_NANO == 0 { TimeFormat::Timeval } else { TimeFormat::Timespec };
        reply.put(timex::TIME, format.encode(self.reading(ClockKind::System)));
        reply.put(timex::STATUS, own.status.to_le_bytes());
        reply.put(timex::TAI, self.clocks.tai_offset.to_le_bytes());
    }
}
