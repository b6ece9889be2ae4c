//! A node's oscillator: local time as a seeded function of true time and of injected steps.

mod models;
mod polynomial;
mod power_law;
mod sinusoid;
mod spec;
mod temperature;
#[cfg(test)]
mod tests;
mod trace;

use gptp::{LocalTime, Span, Uptime};

use self::models::FrequencyModel;
use self::polynomial::PhasePolynomial;
pub use self::spec::{AllanDeviation, ClockModel, ClockSpec, RampShape, TemperatureSpec};
pub use self::trace::FrequencyTrace;
use crate::{Action, Fault, Seed, TrueTime};

const PPM: f64 = 1e-6;
/// In nanoseconds.
const SECOND: f64 = 1e9;

const LARGEST_EXACT_NS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Seeded epochs lie in the thousand seconds after this: a present-day time, which leaves room to step back.
const EARLIEST_EPOCH: Span = Span::from_secs(1_700_000_000);
const EPOCH_SPREAD_S: f64 = 1000.0;

/// The oscillator at one true instant.
#[derive(Clone, Copy, Debug)]
pub struct ClockReading {
    /// The reading that gives timestamps. A fault may step it.
    pub local: LocalTime,
    /// The reading that runs timers. It is never stepped.
    pub uptime: Uptime,
}

#[derive(Clone, Debug)]
pub(crate) struct Oscillator {
    node: usize,
    epoch: LocalTime,
    model: FrequencyModel,
    polynomial: PhasePolynomial,
    /// The first nanosecond, and the number of them, in which the polynomial holds and no step needs adding.
    plain: (i64, u64),
    /// A cache of recent polynomials. The Pdelay fast path reads ahead of the device, which then reads the same times again.
    earlier: [PhasePolynomial; 3],
    /// The steps of this node's clock and frequency.
    steps: Vec<Fault>,
}

impl Oscillator {
    pub(crate) fn new(node: usize, spec: &ClockSpec, seed: Seed, host_epoch: Span, faults: &[Fault]) -> Self {
        let seed = seed.named("oscillator").index(node as u64);
        let seeded = EARLIEST_EPOCH + Span::from_secs_f64(EPOCH_SPREAD_S * seed.named("epoch").unit());
        let epoch = LocalTime::after_epoch(if spec.host_epoch { host_epoch } else { seeded });
        let mut oscillator = Self {
            node,
            epoch,
            model: FrequencyModel::new(spec, seed),
            polynomial: PhasePolynomial::default(),
            plain: (0, 0),
            earlier: Default::default(),
            steps: Vec::new(),
        };
        faults.iter().for_each(|fault| oscillator.inject(fault));
        oscillator
    }

    pub(crate) fn node(&self) -> usize {
        self.node
    }

    /// Takes the fault if it is a step of this oscillator.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        if matches!(fault.action, Action::ClockStep { node, .. } | Action::FrequencyStep { node, .. } if node == self.node)
        {
            self.steps.push(fault.clone());
            self.plain = (0, 0);
        }
    }

    #[inline(always)]
    pub(crate) fn read(&mut self, at: TrueTime) -> ClockReading {
        let (first, count) = self.plain;
        if at.since_epoch().whole_nanos().wrapping_sub(first) as u64 >= count {
            return self.read_in_full(at);
        }
        let run = self.run(at);
        ClockReading { local: self.epoch + run, uptime: Uptime(run.whole_nanos()) }
    }

    /// The time counted up to `at`, for which the polynomial must hold, without any steps.
    #[inline(always)]
    fn run(&self, at: TrueTime) -> Span {
        // The fraction of a nanosecond is left out of the phase: at 100 ppm it would add under 0.0001 ns.
        at.since_epoch() + Span::from_nanos_f64(self.polynomial.phase(at.since_epoch().whole_nanos() as f64))
    }

    /// When the timers' counter, which read `uptime` at `now`, will reach `deadline`, if the frequency stays as it is.
    #[inline]
    pub(crate) fn when(&self, now: TrueTime, uptime: Uptime, deadline: Uptime) -> TrueTime {
        if deadline == Uptime::NEVER {
            return TrueTime::NEVER;
        }
        let stepped_ppm = |fault: &Fault| match fault.action {
            Action::FrequencyStep { by_ppm, .. } if fault.covers(now) => by_ppm,
            _ => 0.0,
        };
        let offset = self.polynomial.frequency(now.since_epoch().whole_nanos() as f64)
            + self.steps.iter().map(stepped_ppm).sum::<f64>() * 1e-6;
        // The floor keeps timers running if a linear drift has slowed the clock to nearly nothing.
        let wait_ns = deadline.0.saturating_sub(uptime.0).max(0) as f64 / (1.0 + offset).max(0.5);
        now + Span::from_nanos(wait_ns as i64)
    }

    fn renew(&mut self, nanos: f64) {
        let known = self.earlier.iter().copied().find(|polynomial| polynomial.holds(nanos));
        let polynomial = known.unwrap_or_else(|| self.model.polynomial(nanos));
        if known.is_none() {
            self.earlier.rotate_right(1);
            self.earlier[0] = polynomial;
        }
        self.polynomial = polynomial;
        if self.steps.is_empty() {
            // Both ends are rounded inwards, and stay where an `f64` holds every whole nanosecond.
            let [first, end] =
                [polynomial.start + 1.0, polynomial.end].map(|at| at.clamp(0.0, LARGEST_EXACT_NS) as i64);
            self.plain = (first, (end - first).max(0) as u64);
        }
    }

    /// Reads with the right polynomial, and with the injected steps of time and frequency.
    #[cold]
    fn read_in_full(&mut self, at: TrueTime) -> ClockReading {
        let nanos = at.since_epoch().whole_nanos() as f64;
        if !self.polynomial.holds(nanos) {
            self.renew(nanos);
        }
        let (mut gained_ns, mut jumped) = (0.0, Span::ZERO);
        for fault in self.steps.iter().filter(|fault| fault.at <= at) {
            match fault.action {
                Action::ClockStep { by, .. } if fault.covers(at) => jumped += by,
                Action::FrequencyStep { by_ppm, .. } => {
                    gained_ns += (fault.until.map_or(at, |until| until.min(at)) - fault.at).nanos() * by_ppm * 1e-6
                }
                _ => {}
            }
        }
        let run = self.run(at) + Span::from_nanos_f64(gained_ns);
        ClockReading { local: self.epoch + run + jumped, uptime: Uptime(run.whole_nanos()) }
    }
}
