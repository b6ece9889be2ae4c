//! How many hops of this device stay within 1 us.

use super::chain::{Device, HopError, Responses, SteadyRecord, predict};
use super::measure::{
    LONGEST_RECORD, READINGS, Recording, TIME_STEP_NS, mirror_timestamp_noise, port_clock_since, record,
    restart_and_lock, scaled, spread_residence, start_at_rest, step_time, timestamp_variance, true_rate_ppb,
};
use super::response::{ClockResponse, StepResponse};
use super::series::{mean, thinned};
use crate::bench::Bench;
use crate::case::{BOTH_PROFILES, Case, Need};
use crate::field::RATE_OFFSET;
use crate::frame::{Kind, SCALED_PER_PPM};
use crate::outcome::{Chart, Check};
use crate::setup::Role;

const LIMIT_NS: f64 = 1000.0;
const OBSERVATION_S: f64 = 300.0;
const LEAST_HOPS: usize = 7;
/// The estimate goes no further.
const MOST_HOPS: usize = 1000;
/// The hops whose errors are among the figures, with the names of the rms and of the largest.
const NAMED_HOPS: [(usize, [&str; 2]); 3] = [
    (7, ["rms_at_hop_7_ns", "max_abs_at_hop_7_ns"]),
    (30, ["rms_at_hop_30_ns", "max_abs_at_hop_30_ns"]),
    (100, ["rms_at_hop_100_ns", "max_abs_at_hop_100_ns"]),
];
/// A linear model says nothing of errors past this.
const LARGEST_MODELLED_NS: f64 = 1e5;
/// A step of the stated rate ratio, which moves a clock by about 1 us in a Sync interval.
const RATE_STEP_PPB: f64 = 8000.0;
/// The chain's oscillators are spread evenly within this, and the device's is measured at plus and minus the second.
const CHAIN_OFFSET_PPM: f64 = 50.0;
const MEASURED_OFFSET_PPM: f64 = 40.0;

pub(super) const HOPS: Case = Case {
    id: "accuracy.hops",
    title: "By estimate, a chain of at least 7 such devices stays within 1 us",
    roles: &[Role::Bridge],
    profiles: BOTH_PROFILES,
    needs: &[Need::TrueClock, Need::Restart],
    seconds: 680,
    limits: "1 us over 7 hops is recalled from IEEE 802.1AS, and not checked against it. The estimate is for the largest \
             error in 300 s, with constant frequency offsets within 50 ppm. It stops at 1000 hops.",
    run: |b| {
        let responses = step_responses(b)?;
        let records = [steady_record(b, MEASURED_OFFSET_PPM)?, steady_record(b, -MEASURED_OFFSET_PPM)?];
        let grandmaster_variance = timestamp_variance(&b.setup.device().tx);
        let device = Device {
            responses,
            records,
            grandmaster_variance,
            spread: CHAIN_OFFSET_PPM / 3f64.sqrt() / MEASURED_OFFSET_PPM,
        };
        let errors: Vec<_> = predict(&device, OBSERVATION_S)
            .take(MOST_HOPS)
            .take_while(|error| error.largest < LARGEST_MODELLED_NS)
            .collect();
        let hops = errors.iter().take_while(|error| error.largest <= LIMIT_NS).count();
        note(b, hops, &errors);
        b.step("steps of the time and of the rate ratio, and steady time at two frequencies");
        b.require(
            hops >= LEAST_HOPS,
            format!("an estimate of at least {LEAST_HOPS} hops within 1 us"),
            hops.to_string(),
        )
    },
};

/// Steps the time, and then the rate ratio that the Syncs state.
fn step_responses(b: &mut Bench<'_>) -> Check<[Responses; 2]> {
    let (at_rest, reference) = start_at_rest(b)?;
    let after_time = step_time(b, &at_rest, &reference)?;
    let at_rest_again = record(b, &reference, at_rest.intervals())?;
    b.step("a rate ratio in the Follow_Ups that is 8 ppm too high");
    let scaled_step = (RATE_STEP_PPB / 1e3 * SCALED_PER_PPM).round() as i32;
    b.tamper(0, move |frame| if frame.is(Kind::FollowUp) { frame.plus(RATE_OFFSET, scaled_step) } else { frame });
    let after_rate = record(b, &reference, after_time.intervals())?;
    let interval_s = b.neighbors[0].sync.interval().secs();
    let responses = |before: &Recording, after: &Recording, size: f64| Responses {
        clock: ClockResponse::new(&before.clock, &after.clock, size, READINGS, interval_s),
        relayed: [0, 1].map(|error| StepResponse::new(&before.relayed[error], &after.relayed[error], size)),
    };
    Ok([responses(&at_rest, &after_time, TIME_STEP_NS), responses(&at_rest_again, &after_rate, RATE_STEP_PPB)])
}

/// The errors of a settled device with its own timestamps, and an oscillator that is `ppm` off.
fn steady_record(b: &mut Bench<'_>, ppm: f64) -> Check<SteadyRecord> {
    restart_and_lock(b, ppm, spread_residence)?;
    mirror_timestamp_noise(b);
    b.wait(scaled(b, 30))?;
    let (start, reference) = (b.step("steady time"), b.neighbors[0].time);
    let Recording { clock, relayed: [times, rates] } = record(b, &reference, LONGEST_RECORD)?;
    // Without Pdelay responses the next device cannot measure this one's rate, and makes no use of a bias in it.
    let truth = true_rate_ppb(&port_clock_since(b, start), &reference).unwrap_or_else(|| mean(&rates));
    Ok(SteadyRecord { clock, relayed: [times, rates.iter().map(|stated| stated - truth).collect()] })
}

fn note(b: &mut Bench<'_>, hops: usize, errors: &[HopError]) {
    b.figure("hops", hops as f64);
    for (hop, [rms, largest]) in NAMED_HOPS {
        if let Some(error) = errors.get(hop - 1) {
            b.figure(rms, error.rms);
            b.figure(largest, error.largest);
        }
    }
    let line =
        |pick: fn(&HopError) -> f64| thinned(&(1..).map(f64::from).zip(errors.iter().map(pick)).collect::<Vec<_>>());
    b.chart(Chart {
        title: "Estimated error along a chain",
        axes: ["Hops from the grandmaster", "Error (ns)"],
        is_log: [false, true],
        lines: vec![("Largest in 300 s", line(|error| error.largest)), ("Rms", line(|error| error.rms))],
        limits: vec![LIMIT_NS],
    });
}
