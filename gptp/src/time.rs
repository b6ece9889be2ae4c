//! Fixed-point time. Each timescale has its own type, so that mixing two of them does not compile.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use serde::{Deserialize, Serialize};

/// Ticks in one nanosecond: the resolution of the wire's correction field.
const TICKS_PER_NS: f64 = 65536.0;

/// The limit of a conversion from floating point. It leaves room for sums and products in 128 bits.
const MAX_TICKS: f64 = 1e30;

/// A signed length of time in ticks of 2^-16 ns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span(i128);

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// From ticks of 2^-16 ns.
    pub const fn from_ticks(ticks: i128) -> Self {
        Self(ticks)
    }

    /// From whole nanoseconds.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self((nanos as i128) << 16)
    }

    /// From whole microseconds.
    pub const fn from_micros(micros: i64) -> Self {
        Self((micros as i128 * 1_000) << 16)
    }

    /// From whole milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self((millis as i128 * 1_000_000) << 16)
    }

    /// From whole seconds.
    pub const fn from_secs(secs: i64) -> Self {
        Self((secs as i128 * 1_000_000_000) << 16)
    }

    /// From nanoseconds, rounded to a tick. NaN gives zero, and absurd values are clamped so that sums cannot overflow.
    #[inline]
    pub fn from_nanos_f64(nanos: f64) -> Self {
        let ticks = nanos * TICKS_PER_NS;
        // Adding 1.5 x 2^52 leaves the rounded integer in the low bits of the mantissa. That is several times faster
        // than rounding and casting.
        const SHIFT: f64 = (3u64 << 51) as f64;
        if ticks.abs() < SHIFT / 4.0 {
            Self(i128::from((ticks + SHIFT).to_bits() as i64 - SHIFT.to_bits() as i64))
        } else {
            Self(wide_ticks(ticks))
        }
    }

    /// From seconds, rounded to a tick.
    pub fn from_secs_f64(secs: f64) -> Self {
        Self::from_nanos_f64(secs * 1e9)
    }

    /// In ticks of 2^-16 ns.
    pub const fn ticks(self) -> i128 {
        self.0
    }

    /// In whole nanoseconds, rounded down. It wraps past 292 years.
    pub const fn whole_nanos(self) -> i64 {
        (self.0 >> 16) as i64
    }

    /// In nanoseconds.
    #[inline]
    pub fn nanos(self) -> f64 {
        let (low, high) = (self.0 as i64, (self.0 >> 64) as i64);
        (if high == low >> 63 { low as f64 } else { wide_float(self.0) }) * (1.0 / TICKS_PER_NS)
    }

    /// In seconds.
    #[inline]
    pub fn secs(self) -> f64 {
        self.nanos() / 1e9
    }

    /// The fraction of a nanosecond that [`whole_nanos`](Self::whole_nanos) drops. It is never negative.
    pub const fn fraction(self) -> Self {
        Self(self.0 & 0xffff)
    }

    /// The magnitude.
    pub const fn abs(self) -> Self {
        Self(self.0.abs())
    }
}

#[cold]
#[inline(never)]
fn wide_ticks(ticks: f64) -> i128 {
    ticks.round().clamp(-MAX_TICKS, MAX_TICKS) as i128
}

#[cold]
#[inline(never)]
fn wide_float(ticks: i128) -> f64 {
    ticks as f64
}

impl Add for Span {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Span {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sub for Span {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Span {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Mul<u32> for Span {
    type Output = Self;
    fn mul(self, count: u32) -> Self {
        Self(self.0 * i128::from(count))
    }
}

/// A point on the timescale `Scale`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Instant<Scale>(Span, PhantomData<Scale>);

impl<Scale> Instant<Scale> {
    /// The timescale's epoch.
    pub const EPOCH: Self = Self::after_epoch(Span::ZERO);

    /// Later than any instant that occurs, with room left to add to it.
    pub const NEVER: Self = Self::after_epoch(Span::from_ticks(1 << 120));

    /// The instant `span` after the epoch.
    pub const fn after_epoch(span: Span) -> Self {
        Self(span, PhantomData)
    }

    /// The time since the epoch.
    pub const fn since_epoch(&self) -> Span {
        self.0
    }
}

impl<Scale> Add<Span> for Instant<Scale> {
    type Output = Self;
    fn add(self, span: Span) -> Self {
        Self::after_epoch(self.0 + span)
    }
}

impl<Scale> Sub<Span> for Instant<Scale> {
    type Output = Self;
    fn sub(self, span: Span) -> Self {
        Self::after_epoch(self.0 - span)
    }
}

impl<Scale> Sub for Instant<Scale> {
    type Output = Span;
    fn sub(self, earlier: Self) -> Span {
        self.0 - earlier.0
    }
}

/// Orders a type by its first field. A derived `<` makes a three-way comparison first, which slows the simulator.
macro_rules! order_by_ticks {
    ($name:ident $(<$scale:ident>)?) => {
        impl$(<$scale: Eq>)? Ord for $name$(<$scale>)? {
            fn cmp(&self, other: &Self) -> Ordering {
                self.0.cmp(&other.0)
            }
        }

        impl$(<$scale: Eq>)? PartialOrd for $name$(<$scale>)? {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }

            #[inline]
            fn lt(&self, other: &Self) -> bool {
                self.0 < other.0
            }

            #[inline]
            fn le(&self, other: &Self) -> bool {
                self.0 <= other.0
            }

            #[inline]
            fn gt(&self, other: &Self) -> bool {
                self.0 > other.0
            }

            #[inline]
            fn ge(&self, other: &Self) -> bool {
                self.0 >= other.0
            }
        }
    };
}

order_by_ticks!(Span);
order_by_ticks!(Instant<Scale>);

/// The timescale of [`LocalTime`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local;

/// The timescale of [`GrandmasterTime`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Grandmaster;

/// A reading of the node's free-running timestamp clock. Something outside the protocol may step it.
pub type LocalTime = Instant<Local>;

/// The time that a domain distributes.
pub type GrandmasterTime = Instant<Grandmaster>;

/// A reading, in nanoseconds, of the counter that runs the node's timers. Unlike [`LocalTime`] it is never stepped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uptime(pub i64);

impl Uptime {
    /// The deadline of a timer that is not running.
    pub const NEVER: Self = Self(i64::MAX);
}

impl Add<Span> for Uptime {
    type Output = Self;
    fn add(self, span: Span) -> Self {
        Self(self.0.saturating_add(span.whole_nanos()))
    }
}

impl Sub for Uptime {
    type Output = Span;
    fn sub(self, earlier: Self) -> Span {
        Span::from_nanos(self.0.saturating_sub(earlier.0))
    }
}
