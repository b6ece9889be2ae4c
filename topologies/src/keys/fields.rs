//! Ties keys to the fields of the emulation's specs, so that defaults live in one place: the specs' `Default`.

use emulation::{ClockModel, DelaySpec, Distribution, LinkSpec, NodeSpec, Timestamping};
use gptp::{Counting, HotStandbySettings, PdelayConvention, RateRatioMethod, Roles, Span};

use crate::shape::Shape;
use crate::syntax::{Item, Value};

/// One instance of each struct whose fields keys can set.
#[derive(Clone, Debug)]
pub(crate) struct Specs {
    pub(crate) node: NodeSpec,
    pub(crate) link: LinkSpec,
    pub(crate) standby: HotStandbySettings,
}

impl Default for Specs {
    fn default() -> Self {
        Self { node: NodeSpec::default(), link: LinkSpec::between(0, 1), standby: HotStandbySettings::default() }
    }
}

/// A field of [`Specs`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Binding {
    /// The field's path in Rust. Two keys that set the same field have equal paths.
    pub(crate) path: &'static str,
    pub(crate) field: fn(&mut Specs) -> &mut dyn Field,
}

/// The bindings of the fields at these paths.
macro_rules! fields {
    ($($($part:ident).+),+) => {
        &[$($crate::keys::Binding { path: stringify!($($part).+), field: |specs| &mut specs.$($part).+ }),+]
    };
}
pub(super) use fields;

/// A type that converts to and from a checked value.
pub(crate) trait Field {
    fn get(&self) -> Option<Value>;
    fn set(&mut self, item: &Item);
}

macro_rules! plain_fields {
    ($($type:ty: |$this:ident| $get:expr, |$item:ident| $set:expr;)*) => {$(
        impl Field for $type {
            fn get(&self) -> Option<Value> {
                let $this = *self;
                Some($get)
            }

            fn set(&mut self, $item: &Item) {
                *self = $set;
            }
        }
    )*};
}

plain_fields! {
    Span: |span| Value::Number(span.nanos()), |item| item.span();
    f64: |number| Value::Number(number), |item| item.number();
    u8: |integer| Value::Integer(integer.into()), |item| item.integer() as u8;
    u16: |integer| Value::Integer(integer.into()), |item| item.integer() as u16;
    u32: |integer| Value::Integer(integer.into()), |item| item.integer() as u32;
    bool: |flag| Value::Flag(flag), |item| item.choice() == 1;
}

impl<T: Field + Default> Field for Option<T> {
    fn get(&self) -> Option<Value> {
        self.as_ref()?.get()
    }

    fn set(&mut self, item: &Item) {
        self.get_or_insert_default().set(item);
    }
}

impl Field for [f64; 4] {
    fn get(&self) -> Option<Value> {
        Some(Value::List(self.iter().map(|&number| Value::Number(number).into()).collect()))
    }

    fn set(&mut self, item: &Item) {
        *self = std::array::from_fn(|index| item.elements().get(index).map_or(0.0, Item::number));
    }
}

impl Field for Vec<String> {
    fn get(&self) -> Option<Value> {
        Some(Value::List(self.iter().map(|word| Value::Text(word.clone()).into()).collect()))
    }

    fn set(&mut self, item: &Item) {
        *self = item.elements().iter().map(|word| word.text().to_owned()).collect();
    }
}

impl Field for Vec<Vec<String>> {
    fn get(&self) -> Option<Value> {
        Some(Value::List(self.iter().filter_map(Field::get).map(Item::from).collect()))
    }

    fn set(&mut self, item: &Item) {
        *self = vec![Vec::new(); item.elements().len()];
        self.iter_mut().zip(item.elements()).for_each(|(words, item)| words.set(item));
    }
}

impl Field for DelaySpec {
    fn get(&self) -> Option<Value> {
        if let Self::Fixed(span) = self { Field::get(span) } else { None }
    }

    fn set(&mut self, item: &Item) {
        let part = |name| item.or_self(name).span();
        *self = if let Some(choice) = item.get("choice") {
            Self::Choice(choice.elements().iter().map(Item::span).collect())
        } else if item.get("mean").is_some() {
            Self::Normal { mean: part("mean"), sigma: part("sigma"), min: part("min"), max: part("max") }
        } else {
            Self::Fixed(item.span())
        };
    }
}

/// An enum that a scenario names in words.
pub(crate) trait Choices: Copy + PartialEq + 'static {
    const VALUES: &[Self];
    const NAMES: &[&str];

    fn of(item: &Item) -> Self {
        Self::VALUES[item.choice()]
    }

    fn index(self) -> usize {
        Self::VALUES.iter().position(|&value| value == self).unwrap_or_default()
    }

    fn word(self) -> &'static str {
        Self::NAMES[self.index()]
    }
}

impl<T: Choices> Field for T {
    fn get(&self) -> Option<Value> {
        Some(Value::Choice(self.index()))
    }

    fn set(&mut self, item: &Item) {
        *self = Self::of(item);
    }
}

macro_rules! choices {
    ($($type:ty { $($variant:ident = $name:literal),+ })*) => {$(
        impl Choices for $type {
            const VALUES: &[Self] = &[$(Self::$variant),+];
            const NAMES: &[&str] = &[$($name),+];
        }
    )*};
}

choices! {
    Shape { Chain = "chain", Ring = "ring", Custom = "custom", Tree = "tree", Star = "star" }
    ClockModel {
        Ideal = "ideal", Constant = "constant", Linear = "linear", Sinusoidal = "sinusoidal",
        Temperature = "temperature", RandomWalk = "random-walk", Trace = "trace"
    }
    emulation::RampShape { Linear = "linear", QuarterSine = "quarter-sine" }
    Distribution { TwoPoint = "two-point", Uniform = "uniform", Normal = "normal" }
    Timestamping { Modelled = "modelled", Kernel = "kernel" }
    Roles { Fixed = "fixed", Elected = "elected" }
    RateRatioMethod { Neighbor = "neighbor", Sync = "sync", Tracked = "tracked" }
    gptp::NrrSource { Pdelay = "pdelay", Sync = "sync" }
    gptp::LinkDelayAverage { Window = "window", Exponential = "exponential" }
    PdelayConvention { Instance = "instance", Cmlds = "cmlds" }
    gptp::Profile { Ieee8021As = "802.1as", Automotive = "automotive" }
    gptp::AsCapable { Measured = "measured", Always = "always" }
    gptp::RequestWhen { Always = "always", Synced = "synced" }
    gptp::TimescaleKind { Ptp = "ptp", Arbitrary = "arbitrary" }
    gptp::Takeover { OwnClock = "own-clock", Continue = "continue" }
    emulation::Measure { Hardware = "hardware", System = "system", None = "none" }
    Counting { WholePhase = "whole-phase", Consecutive = "consecutive", Window = "window" }
    gptp::MessageType {
        Sync = "sync", FollowUp = "follow-up", PdelayReq = "pdelay-req", PdelayResp = "pdelay-resp",
        PdelayRespFollowUp = "pdelay-resp-follow-up", Announce = "announce", Signaling = "signaling"
    }
}
