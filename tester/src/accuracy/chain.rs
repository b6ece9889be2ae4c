//! The time error along a chain of equal devices, from what was measured of one.
//!
//! A Sync carries two errors: of its time, in ns, and of its rate ratio, in ppb. A device passes each on through a
//! linear response, and adds noise and a bias of its own. So at each frequency the spectrum S of the two errors becomes
//! H S H* + N with each hop, and the device's clock sees G S G*. H and G come from step responses, and N from steady
//! records.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::response::{ClockResponse, StepResponse};
use super::series::{centered, deviation, mean, standard_error, transform};

/// A mean within this many standard errors of zero is taken as chance. Otherwise it would add up over every hop.
const SIGNIFICANT: f64 = 3.0;
const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

/// How the device responds to a step in one of the two errors of the Syncs that it gets.
#[derive(Clone, Debug)]
pub(super) struct Responses {
    pub(super) clock: ClockResponse,
    /// The error of the time in the Syncs that it sends, and that of their rate ratio.
    pub(super) relayed: [StepResponse; 2],
}

/// The device's own errors behind a perfect neighbor.
#[derive(Clone, Debug)]
pub(super) struct SteadyRecord {
    /// In ns.
    pub(super) clock: Vec<f64>,
    /// The two errors of the Sync that it sent in each interval.
    pub(super) relayed: [Vec<f64>; 2],
}

/// All that is measured of the device.
#[derive(Clone, Debug)]
pub(super) struct Device {
    /// To a step in time, and to one in the rate ratio.
    pub(super) responses: [Responses; 2],
    /// Two records of equal length, with its oscillator equally far above and below the grandmaster's.
    pub(super) records: [SteadyRecord; 2],
    /// The rms frequency offset of the chain's oscillators, over the offset in `records`.
    pub(super) spread: f64,
    /// That of the white noise in the grandmaster's transmit timestamps.
    pub(super) grandmaster_variance: f64,
}

/// The predicted error of the clock at one hop, in ns.
#[derive(Clone, Copy, Debug)]
pub(super) struct HopError {
    pub(super) rms: f64,
    /// The largest magnitude to expect within the observation time.
    pub(super) largest: f64,
}

/// The predicted errors at hop 1, 2 and so on, without end.
pub(super) fn predict(device: &Device, observation_s: f64) -> impl Iterator<Item = HopError> {
    let interval_s = device.responses[0].clock.interval_s;
    let length = device.records[0].relayed[0].len();
    let records = device.records.each_ref().map(|record| record.relayed.each_ref().map(|errors| centered(errors)));
    let bin = |index: usize| {
        let angle = TAU * index as f64 / length as f64;
        // Each record has half of the weight, and each bin also stands for its negative frequency.
        let amplitudes =
            records.each_ref().map(|record| record.each_ref().map(|errors| transform(errors, angle) / length as f64));
        Bin::new(device, angle, Covariance::of(amplitudes[0]).plus(Covariance::of(amplitudes[1])))
    };
    let mut bins: Vec<_> = (1..=length / 2).map(bin).collect();
    bins.iter_mut().for_each(|bin| bin.arriving.time = device.grandmaster_variance / (length / 2) as f64);

    let offset =
        |pick: &dyn Fn(&SteadyRecord) -> &[f64]| Offset::of(device.records.each_ref().map(pick), device.spread);
    let own_clock = offset(&|record| &record.clock);
    let own_variance = mean(&device.records.each_ref().map(|record| deviation(&record.clock).powi(2)));
    let relayed = [0, 1].map(|error| offset(&|record| &record.relayed[error]));
    // Frequency zero: the offsets that differ from one device to the next add up like noise.
    let mut constant =
        Bin::new(device, 0.0, Covariance { time: relayed[0].variance, rate: relayed[1].variance, cross: 0.0.into() });
    let clock_gain = device
        .responses
        .each_ref()
        .map(|input| mean(&input.clock.phases.iter().map(|phase| phase.end).collect::<Vec<_>>()));
    let mut bias = [0.0; 2];

    std::iter::repeat_with(move || {
        let (mut variance, mut squared_rate) = (own_variance, own_variance * (0.25 / interval_s).powi(2));
        for bin in &mut bins {
            let power = bin.next_hop();
            variance += power;
            squared_rate += power * (bin.angle / TAU / interval_s).powi(2);
        }
        let steady_variance = constant.next_hop() + own_clock.variance;
        let clock_bias = own_clock.shared + clock_gain[0] * bias[0] + clock_gain[1] * bias[1];
        bias = [0, 1].map(|error| {
            relayed[error].shared + constant.relay[error][0].re * bias[0] + constant.relay[error][1].re * bias[1]
        });
        let steady = (clock_bias * clock_bias + steady_variance).sqrt();
        let cycles = (squared_rate / variance).sqrt() * observation_s;
        HopError { rms: (steady * steady + variance).sqrt(), largest: steady + peak_factor(cycles) * variance.sqrt() }
    })
}

/// The expected largest magnitude of Gaussian noise over so many cycles, in standard deviations.
fn peak_factor(cycles: f64) -> f64 {
    // `max` also replaces the NaN of a device without noise.
    let root = (2.0 * libm::log(2.0 * cycles.max(1.0))).sqrt();
    root + EULER_GAMMA / root
}

/// The constant part of one of a device's errors.
struct Offset {
    /// What every device has.
    shared: f64,
    /// The variance of what depends on its oscillator, or on chance.
    variance: f64,
}

impl Offset {
    fn of(records: [&[f64]; 2], spread: f64) -> Self {
        let [fast, slow] = records.map(mean);
        let uncertainty = libm::hypot(standard_error(records[0]), standard_error(records[1])) / 2.0;
        let significant = |value: f64| if value.abs() > SIGNIFICANT * uncertainty { value } else { 0.0 };
        let by_oscillator = significant((fast - slow) / 2.0) * spread;
        Self { shared: significant((fast + slow) / 2.0), variance: by_oscillator.powi(2) + 2.0 * uncertainty.powi(2) }
    }
}

/// The covariance of the two errors at one frequency.
#[derive(Clone, Copy, Debug, Default)]
struct Covariance {
    time: f64,
    rate: f64,
    cross: Complex64,
}

impl Covariance {
    fn of([time, rate]: [Complex64; 2]) -> Self {
        Self { time: time.norm_sqr(), rate: rate.norm_sqr(), cross: time * rate.conj() }
    }

    fn plus(self, other: Self) -> Self {
        Self { time: self.time + other.time, rate: self.rate + other.rate, cross: self.cross + other.cross }
    }

    /// The covariance of two weighted sums of the errors.
    fn between(self, a: [Complex64; 2], b: [Complex64; 2]) -> Complex64 {
        (a[0] * self.time + a[1] * self.cross.conj()) * b[0].conj()
            + (a[0] * self.cross + a[1] * self.rate) * b[1].conj()
    }
}

/// One frequency, on its way down the chain.
struct Bin {
    angle: f64,
    /// H, with a row for each error that leaves.
    relay: [[Complex64; 2]; 2],
    /// The products of G's two gains, averaged over the Sync interval.
    clock: Covariance,
    /// N.
    added: Covariance,
    /// S, as it arrives at the next hop.
    arriving: Covariance,
}

impl Bin {
    fn new(device: &Device, angle: f64, added: Covariance) -> Self {
        let [time, rate] = &device.responses;
        let scale = (time.clock.phases.len() as f64).sqrt();
        let gains = time
            .clock
            .phases
            .iter()
            .zip(&rate.clock.phases)
            .map(|(time, rate)| [time, rate].map(|phase| phase.gain(angle) / scale));
        Self {
            angle,
            relay: [0, 1].map(|error| [time, rate].map(|input| input.relayed[error].gain(angle))),
            clock: gains.map(Covariance::of).fold(Covariance::default(), Covariance::plus),
            added,
            arriving: Covariance::default(),
        }
    }

    /// Returns the variance that the next device's clock gets from upstream, and passes through that device.
    fn next_hop(&mut self) -> f64 {
        let Self { arriving, clock, relay: [time, rate], .. } = *self;
        let passed = Covariance {
            time: arriving.between(time, time).re,
            rate: arriving.between(rate, rate).re,
            cross: arriving.between(time, rate),
        };
        self.arriving = passed.plus(self.added);
        clock.time * arriving.time + clock.rate * arriving.rate + 2.0 * (clock.cross * arriving.cross).re
    }
}
